"""A box of points whose axes wrap or do not."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, PRNGKeyArray

from .torus import torus_difference

_ATTEMPTS = 256  # for each spike that is drawn in a plane


class Domain(eqx.Module):
    """The points from `start` to `start + length`. The ends of a `periodic` axis are one place.

    Arrays of points have their D coordinates along the first axis.
    """

    start: Float[Array, " D"]
    length: Float[Array, " D"]
    periodic: tuple[bool, ...] = eqx.field(static=True)

    def first(self, count: int) -> "Domain":
        """The domain of the first few coordinates."""
        return Domain(self.start[:count], self.length[:count], self.periodic[:count])

    def extended(self, start: Float[Array, " E"], length: Float[Array, " E"]) -> "Domain":
        """With more coordinates, which do not wrap."""
        periodic = self.periodic + (False,) * len(start)
        return Domain(jnp.append(self.start, start), jnp.append(self.length, length), periodic)

    @property
    def periods(self) -> Float[Array, " D"]:
        """For the distances of a torus. A circle far longer than an axis makes it not wrap."""
        return jnp.where(np.array(self.periodic), self.length, 16 * self.length)

    def difference(
        self, a: Float[Array, "D ..."], b: Float[Array, "D ..."]
    ) -> Float[Array, "D ..."]:
        """a - b, the short way round on the axes that wrap."""
        straight = a - b
        if not any(self.periodic):
            return straight
        around = torus_difference(a, b, along(self.length, straight))
        return jnp.where(along(np.array(self.periodic), straight), around, straight)

    def distance(self, a: Float[Array, "D ..."], b: Float[Array, "D ..."]) -> Float[Array, "..."]:
        """The distance in the coordinate that parts two points most."""
        return jnp.max(jnp.abs(self.difference(a, b)), axis=0)

    def distances(self, a: Float[Array, "D J"], b: Float[Array, "D K"]) -> Float[Array, "J K"]:
        """From each point of one set to each of another."""
        return self.distance(a[:, :, None], b[:, None, :])

    @property
    def limits(self) -> tuple[Float[Array, " D"], Float[Array, " D"]]:
        """The lowest and the highest value of each coordinate; infinite if it wraps."""
        wraps = np.array(self.periodic)
        low = jnp.where(wraps, -jnp.inf, self.start)
        return low, jnp.where(wraps, jnp.inf, self.start + self.length)

    def excess(self, points: Float[Array, "D ..."]) -> Float[Array, "D ..."]:
        """How far each coordinate lies beyond its limits, or 0."""
        low, high = (along(limit, points) for limit in self.limits)
        return jnp.maximum(jnp.maximum(low - points, points - high), 0)

    def grid_point(self, index: ArrayLike, shape: tuple[int, ...]) -> Float[Array, "D ..."]:
        """The points with these flat indices, of an even grid that begins at `start`."""
        strides = np.cumprod((*shape[1:], 1)[::-1])[::-1].tolist()
        index = jnp.asarray(index)
        shares = jnp.stack([index // step % n / n for step, n in zip(strides, shape, strict=True)])
        return along(self.start, shares) + shares.astype(self.length.dtype) * along(
            self.length, shares
        )

    def grid(self, shape: tuple[int, ...]) -> Float[Array, "D points"]:
        """All points of that grid, in C order."""
        return self.grid_point(jnp.arange(np.prod(shape)), shape)

    def draw(
        self, key: PRNGKeyArray, count: int, separation: ArrayLike, span: ArrayLike | None = None
    ) -> Float[Array, "D K"]:
        """Random points within `span` of the start, sorted, and at least `separation` apart."""
        if len(self.periodic) == 1:
            return (
                self.start[:, None]
                + random_locations(key, count, separation, self.length[0], span)[None]
            )
        sides = self.length if span is None else jnp.minimum(span, self.length)
        offers = jax.random.uniform(key, (count, len(sides), _ATTEMPTS)) * sides[None, :, None]

        def place(k: Array, points: Float[Array, "D K"]) -> Float[Array, "D K"]:
            """The first offer that keeps its distance. If none does, the point is NaN."""
            squares = jnp.sum(self.difference(offers[k][:, :, None], points[:, None]) ** 2, axis=0)
            free = ~jnp.any(squares < separation**2, axis=1)
            return points.at[:, k].set(
                jnp.where(free.any(), offers[k][:, jnp.argmax(free)], jnp.nan)
            )

        points = jax.lax.fori_loop(0, count, place, jnp.full((len(sides), count), jnp.nan))
        return self.start[:, None] + points[:, jnp.argsort(points[0])]


def along(values: Float[ArrayLike, " D"], points: Float[Array, "D ..."]) -> Float[Array, "D ..."]:
    """One value for each coordinate, shaped to broadcast against `points`."""
    return jnp.reshape(values, (-1,) + (1,) * (points.ndim - 1))


def random_locations(
    key: PRNGKeyArray,
    n_spikes: int,
    separation: ArrayLike,
    period: ArrayLike,
    span: ArrayLike | None = None,
) -> Float[Array, " K"]:
    """Sorted locations in [0, span), uniform among those `separation` apart on the torus.

    Nothing is rejected: points are drawn in a shortened interval and the gaps are put back in.
    """
    separation, period = jnp.asarray(separation), jnp.asarray(period)
    span = period if span is None else jnp.minimum(span, period)
    draws = jax.random.uniform(key, (n_spikes + 1,))
    gaps = separation * jnp.arange(n_spikes)
    room = jnp.minimum(span, period - separation) - separation * (n_spikes - 1)
    on_segment = jnp.sort(draws[1:]) * room + gaps
    # Around the whole circle, the first spike goes anywhere and the others follow it.
    following = jnp.sort(draws[1:].at[:1].set(0)) * room + gaps
    on_circle = jnp.sort((draws[0] * period + following) % period)
    return jnp.where(span < period, on_segment, on_circle)
