"""A fast kernel for the local model of the loss, on grids symmetric about their centre.

It takes about half the time of `Factorization` (`benchmarks/kernels.py`), in two ways.

- Pairing the frequencies +-f turns the atoms into cosines and sines, so B = [A, Lambda A]^H Y is
  one real matrix product.
- The closed forms need only B B^H and the atoms' Gram matrices, so the rest is K x K algebra.

These are normal equations, which lose digits when spikes are close or very unequal. So each result
comes with an estimate of its rounding error, and `derivatives` remains the reference.
"""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Inexact

from ...linalg import abs2, adjoint, cosine, diagonal, epsilon, inner, inverse, materialize, matmul
from ...objective import Quadratic


class Moments(eqx.Module):
    """A problem with complex amplitudes, folded onto H cosines and H sines."""

    frequencies: Float[Array, " 2*H"]
    phases: Float[Array, " 2*H"]  # in turns: 0 for a cosine, 1/4 for a sine
    data: Float[Array, "2 H 2 L"]  # the matched data, G^H Y
    powers: Float[Array, "2 3 H"]  # the pulse's power times 1, f and f^2: even and odd parts
    totals: Float[Array, "2 3"]  # their sums
    n_snapshots: Float[Array, ""]
    precision: Float[Array, ""]  # eps, or more if the grid is not quite symmetric

    def __init__(self, problem: Any):
        f, response = problem.frequencies, problem.response
        upper = f[len(f) // 2 :]
        self.frequencies = jnp.tile(upper, 2)
        self.phases = jnp.asarray(np.repeat([0, 0.25], len(upper)), f.dtype)
        self.data = fold(response.conj(), problem.y)
        powers = fold(abs2(response), jnp.stack([jnp.ones_like(f), f, f**2], axis=1))
        self.powers = jnp.stack([powers[0, :, 0].T, powers[1, :, 1].T])
        self.totals = jnp.sum(self.powers, axis=2)
        self.n_snapshots = problem.n_snapshots
        self.precision = epsilon(f) + jnp.max(jnp.abs(f + f[::-1]))

    def quadratic(self, positions: Float[Array, " K"]) -> Quadratic:
        """The Gauss-Newton model at `positions`."""
        return self._model(positions, order=1)[0]

    def with_hessian(self, positions: Float[Array, " K"]) -> tuple[Quadratic, Float[Array, "K K"]]:
        """The same, and the Hessian."""
        return self._model(positions, order=2)

    def _model(self, positions: Float[Array, " K"], order: int) -> tuple[Quadratic, Array]:
        """In the symbols of `derivatives`, with B0, B1 and B2 for (Lambda^i A)^H Y."""
        k = len(positions)
        gram, coupling, derivative_gram = self._atom_grams(positions)
        b = self._correlations(positions, order)
        h = _outer_products(b[: 2 * k])
        h00, h01, h11 = h[:k, :k], h[:k, k:], h[k:, k:]
        gram_inverse = inverse(gram)
        absorbed = matmul(gram_inverse, coupling)  # A^+ Lambda A
        x_b = matmul(gram_inverse, h00)  # X B0^H
        x_x = matmul(x_b, gram_inverse)  # X X^H
        b_w = h01 - matmul(h00, absorbed)  # B0 W^H
        x_w = matmul(gram_inverse, b_w)  # X W^H
        w_w = h11 - matmul(adjoint(h01), absorbed) - matmul(adjoint(absorbed), b_w)
        tangent_gram = derivative_gram - matmul(adjoint(coupling), absorbed)
        signal_term, residual_term = (tangent_gram * x_x.T).real, (gram_inverse * w_w.T).real
        spread = diagonal(gram_inverse).real  # 0 for an atom that was lost in rounding
        explained = jnp.sum(diagonal(x_b).real)
        model = Quadratic(
            explained=explained,
            cost=-explained,
            gradient=-diagonal(x_w).real / self.n_snapshots,
            curvature=(signal_term + residual_term) / self.n_snapshots,
            rounding=self.precision * jnp.sum(jnp.where(spread > 0, spread, jnp.inf)),
        )
        if order == 1:
            return model, model.curvature
        mixed = (absorbed * x_w.T).real
        # X (P Y)^H Lambda^2 A = X B2^H - X X^H A^H Lambda^2 A, and Lambda^H = -Lambda.
        b2_b0 = inner(b[2 * k :], b[:k])  # (B0 B2^H)^T
        bends = jnp.sum((gram_inverse * b2_b0 + x_x * derivative_gram.T).real, axis=1)
        hessian = signal_term - residual_term + mixed + mixed.T - jnp.diag(bends)
        return model, hessian / self.n_snapshots

    def _correlations(self, positions: Float[Array, " K"], order: int) -> Complex[Array, "J L"]:
        """B: the rows a^H Y for each atom a, then their derivatives up to `order`."""
        f, k = self.frequencies[None], len(positions)
        orders = np.repeat(np.arange(order + 1), k)[:, None]
        times = _combined(np.tile(np.eye(k), (order + 1, 1)), positions)
        sizes = jnp.concatenate([(2 * jnp.pi * f) ** i for i in orders[:, 0].tolist()])
        waves = sizes * cosine(
            times[:, None] * f - self.phases[None] + (orders / 4).astype(f.dtype)
        )
        return jax.lax.complex(*jnp.split(matmul(waves, self.data.reshape(f.size, -1)), 2, axis=1))

    def _atom_grams(self, positions: Float[Array, " K"]) -> tuple[Complex[Array, "K K"], ...]:
        """A^H A, A^H Lambda A and (Lambda A)^H Lambda A, which depend on the gaps alone."""
        identity = np.eye(len(positions))
        above = np.triu_indices(len(positions), 1)
        pair = np.zeros(identity.shape, int)  # each entry's place in `sums`, where no gap is first
        pair[above] = 1 + np.arange(len(above[0]))
        gaps = _combined(identity[above[0]] - identity[above[1]], positions)
        waves = materialize(cosine(gaps[:, None] * self.frequencies[None] - self.phases[None]))
        waves = waves.reshape(len(gaps), 2, 1, self.powers.shape[2])
        sums = materialize(jnp.sum(waves * self.powers[None], axis=3))
        sums = jnp.concatenate([self.totals[None], sums])
        even, odd = sums[pair + pair.T].transpose(2, 3, 0, 1)
        grams = jax.lax.complex(even, odd * np.sign(pair - pair.T)[None])
        return grams[0], -2j * jnp.pi * grams[1], 4 * jnp.pi**2 * grams[2]


def fold(g: Inexact[Array, " N"], y: Inexact[Array, "N M"]) -> Float[Array, "2 H 2 M"]:
    """The coefficients of the cosines and sines in sum_n g_n y_n exp(2j pi f_n t), as (Re, Im).

    It is written in real arithmetic, with no reshaping, so that XLA makes one vectorised loop.
    """
    half = (len(y) + 1) // 2
    share = jnp.where(np.arange(half) < len(y) % 2, 0.5, 1)  # f = 0 pairs with itself

    def side(g: Array, y: Array, sign: int) -> Array:
        # exp(+-ix) = cos x +- i sin x, and Im z = Re(-iz)
        units = jnp.array([[1, -1j], [sign * 1j, sign]])
        c = (units[:, None] * (share * g)[None, :, None])[..., None]
        return c.real * y.real[None, :, None] - c.imag * y.imag[None, :, None]

    return side(g[-half:], y[-half:], 1) + side(g[half - 1 :: -1], y[half - 1 :: -1], -1)


def _outer_products(b: Complex[Array, "J L"]) -> Complex[Array, "J J"]:
    """B B^H, from the sum of its symmetric real part and its antisymmetric imaginary one."""
    real, imag = b.real[:, None], b.imag[:, None]
    both = materialize(
        jnp.sum(real * (b.real - b.imag)[None] + imag * (b.real + b.imag)[None], axis=2)
    )
    return jax.lax.complex((both + both.T) / 2, (both - both.T) / 2)


def _combined(
    matrix: Float[np.ndarray, "J K"], positions: Float[Array, " K"]
) -> Float[Array, " J"]:
    """Stored, since XLA would fuse indexing into the cosines and not vectorise them."""
    return materialize(jnp.sum(matrix.astype(positions.dtype) * positions[None], axis=1))
