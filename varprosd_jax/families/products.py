"""Spikes in a plane or a volume whose columns are products of one factor for each axis."""

import functools
import itertools
import math
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..linalg import abs2, matmul
from ..model import checks
from ..model.base import BaseModel, checked_weights, replaced
from ..model.data import require_model
from ..runtime.compiling import compiled
from .base import BaseFamily, checked_fixed, no_extras, plane_points, require_small_scan
from .problem import Overlaps, OverlapScore
from .survey import CELL


class Product(BaseFamily):
    """The Kronecker product of the factors' columns. Their extras follow the coordinates."""

    factors: tuple[BaseModel, ...]

    @property
    def size(self) -> int:
        return math.prod(factor.size for factor in self.factors)

    def sampled(self) -> Self:
        return replaced(self, factors=tuple(factor.sampled() for factor in self.factors))

    def column(self, parameters: Float[Array, " P"]) -> Inexact[Array, " N"]:
        extras = parameters[len(self.factors) :]
        columns = [
            self._factor(axis, parameters[axis], extras) for axis in range(len(self.factors))
        ]
        return functools.reduce(lambda a, b: jnp.outer(a, b).ravel(), columns)

    def _factor(
        self, axis: int, coordinate: Float[Array, ""], extras: Float[Array, " E"]
    ) -> Inexact[Array, " n"]:
        factor = self.factors[axis]
        first = sum(len(before.extras) for before in self.factors[:axis])
        column = factor.column(jnp.append(coordinate, extras[first : first + len(factor.extras)]))
        return column.real if factor.real_data else column

    def equivalent(self, shares: Float[Array, "D K"]) -> Float[Array, "D K"]:
        rows = list(super().equivalent(shares))
        for axis, factor in enumerate(self.factors):
            if isinstance(factor, BaseFamily):
                rows[axis] = factor.equivalent(shares[axis, None])[0]
        return jnp.stack(rows)

    def probes(self) -> Float[Array, "probes D"]:
        """One will do if each factor is alike all over its window, as the paper's model is."""
        varies = any(isinstance(f, BaseFamily) and len(f.probes()) > 1 for f in self.factors)
        return super().probes() if varies else jnp.full((1, len(self.factors)), 0.5)

    def scan(
        self,
        rows: Inexact[Array, "rows N"],
        weights: Float[Array, " N"],
        others: Float[Array, " E"],
        score: OverlapScore,
    ) -> Float[Array, " points"]:
        """Axis by axis, so that no candidate's whole column is formed."""
        candidates = []
        for axis, factor in enumerate(self.factors):
            places = factor.domain.grid((self.points[axis],))[0]
            candidates.append(jax.vmap(self._factor, (None, 0, None), 1)(axis, places, others))
        products = _contracted(rows, [a.conj() for a in candidates])
        power = _contracted(weights[None], [abs2(a) for a in candidates])[0]
        pseudo_power = _contracted(weights[None], [a * a for a in candidates])[0]
        return score(Overlaps(products, power, pseudo_power))


def _contracted(
    rows: Inexact[Array, "rows N"], matrices: list[Inexact[Array, "n points"]]
) -> Inexact[Array, "rows points"]:
    """Each row times the Kronecker product of the matrices."""
    count = len(rows)
    for matrix in matrices:  # The leading axis is summed over, and its candidates go last.
        leading = rows.reshape(count, len(matrix), -1).swapaxes(1, 2).reshape(-1, len(matrix))
        rows = matmul(leading, matrix)
    return rows.reshape(count, -1)


def product(
    *models: BaseModel, weights: Any = None, fixed: Any = None, bounded: bool = False
) -> BaseModel:
    """Spikes with a coordinate for each of two or three models, such as delay and Doppler.

    A spike's samples are the outer product of the models' columns, flattened in C order. Locations
    have shape (K, D). An extra of model i is called as it was, with `_i` appended.

    Args:
        *models: Each of one coordinate, with no fixed columns or shared parameters. Their weights
            multiply.
        weights: (N,) for all N samples, in place of the models' own.
        fixed: (N, F) columns that every fit includes, such as ones for a background.
        bounded: Whether a fit must keep locations and extras within their ranges.

    Returns:
        A model for `estimate`.
    """
    _check_factors(models)
    size = math.prod(model.size for model in models)
    if weights is None and any(model.weights is not None for model in models):
        own = [jnp.ones(model.size) if model.weights is None else model.weights for model in models]
        weights = functools.reduce(jnp.kron, own)
    with jax.ensure_compile_time_eval():
        widths = checks.on_host(
            "each model of a product", [_width(model.sampled()) for model in models]
        )
    points = plane_points(1 / (CELL * widths))
    extras = _extras(models)
    require_small_scan(points, len(extras["levels"]))
    real_data = all(model.real_data for model in models)
    return Product(
        start=jnp.stack([model.window.start for model in models]),
        period=jnp.stack([model.window.period for model in models]),
        periodic=tuple(model.window.periodic for model in models),
        points=points,
        weights=checked_weights(weights, size),
        fixed=checked_fixed(fixed, size, real_data),
        real_amplitudes=all(model.real_amplitudes for model in models),
        real_data=real_data,
        bounded=bool(bounded) or any(getattr(model, "bounded", False) for model in models),
        factors=models,
        **extras,
    )


def _check_factors(models: tuple[BaseModel, ...]) -> None:
    if len(models) not in (2, 3):
        raise ValueError(f"a product takes two or three models, got {len(models)}")
    for model in models:
        require_model(model)
        if model.location_shape:
            raise ValueError("each model of a product must have one coordinate")
        if model.n_fixed:
            raise ValueError(
                "a model of a product has fixed columns or a baseline; give fixed= to the product "
                "instead"
            )
        if model.shared:
            raise ValueError(
                "a model of a product has shared parameters; write the whole as one vp.Family"
            )
        if model.real_data and not model.real_amplitudes:
            raise ValueError(
                "the real part of a wave with a phase is no factor; write the whole as one "
                "vp.Family"
            )


@compiled
def _width(model: BaseModel) -> Float[Array, ""]:
    """The share of the window over which a column changes by its own size."""
    return jax.lax.stop_gradient(model.problem(jnp.zeros(model.size)).width)


def _extras(models: tuple[BaseModel, ...]) -> dict[str, Any]:
    families = {axis: model for axis, model in enumerate(models) if isinstance(model, BaseFamily)}
    names = tuple(f"{name}_{axis}" for axis, family in families.items() for name in family.names)
    if not names:
        return no_extras()
    choices = itertools.product(*(np.asarray(family.levels) for family in families.values()))
    return {
        "names": names,
        "ranges": jnp.concatenate([family.ranges for family in families.values()]),
        "levels": jnp.asarray(np.array([np.concatenate(choice) for choice in choices])),
    }
