"""The Hessian bound in the proof of Lemma 11, evaluated with no constant absorbed.

The letters (a) to (m) are the proof's own. The signal's terms carry the loss's factor 1/L.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from ...families.fourier import Model, require_paper_model
from ...geometry import min_separation
from ...model import checks
from ...model.base import amplitude_matrix
from ...runtime.compiling import optimized
from .descriptors import (
    SpectralDescriptors,
    spectral_descriptors,
    total_variation,
    truncated_psd,
)
from .quantities import (
    AmplitudeRange,
    amplitude_range,
    residual_covariance_norm,
)

_BISECTIONS = 50


class Instance(eqx.Module):
    """All that the paper's bounds know about a model, its true spikes and its data."""

    descriptors: SpectralDescriptors
    amplitudes: AmplitudeRange
    period: Float[Array, ""]
    separation: Float[Array, ""]
    residual_norm: Float[Array, ""]
    tilt: Float[Array, " 2"]
    """The size of the integral of 2 pi f P_g, and its total variation, over sqrt(E_g E_g')."""
    n_spikes: int = eqx.field(static=True)
    n_snapshots: int = eqx.field(static=True)

    @property
    def slope_energy(self) -> Float[Array, ""]:
        """T E_g', which the squared norm of an atom's derivative is near."""
        return self.atom_energy / self.descriptors.widths[0] ** 2

    @property
    def atom_energy(self) -> Float[Array, ""]:
        """T E_g, which the squared norm of an atom is near."""
        return self.period * self.descriptors.energies[0]

    def curvature_bounds(self, shift: ArrayLike) -> tuple[Float[Array, ""], Float[Array, ""]]:
        """Bounds on the Hessian's eigenvalues wherever no spike has moved by more than `shift`."""
        widths, x = self.descriptors.widths, self.amplitudes
        gap, plus, minus = self.conditioning(shift)
        rate = jnp.sqrt(plus / minus) / widths[0]  # (f) times (g)
        bend = 1 / widths[1]
        leak = shift * rate  # |pinv(A_gamma) (A_tau - A_gamma)|
        misfit = plus * ((1 + leak) * (shift * bend + 2 * leak) + leak**2)  # (b) to (g)
        crosstalk = self._schur_deviation(gap) * (1 + leak) ** 2  # (l)
        unit = self.slope_energy / self.n_snapshots
        slack = unit * x.norm**2 * (misfit + crosstalk)
        slack += self.residual_norm * rate * (bend + 4 * rate)
        lower = unit * jnp.maximum(x.r_min - leak * x.norm, 0) ** 2 - slack  # (k)
        upper = unit * (x.r_max + leak * x.norm) ** 2 + slack  # (m)
        valid = (gap > 0) & (minus > 0)
        return jnp.where(valid, lower, -jnp.inf), jnp.where(valid, upper, jnp.inf)

    def cross_derivative_bound(self, shift: ArrayLike, noise_norm: ArrayLike) -> Float[Array, ""]:
        """Lemma 12 before its constants are absorbed, for the real K x 2NL matrix."""
        widths = self.descriptors.widths
        gap, plus, minus = self.conditioning(shift)
        rate = jnp.sqrt(plus / minus) / widths[0]
        signal = jnp.sqrt(self.slope_energy * plus) * self.amplitudes.norm
        bound = (signal * (1 + 2 * shift * rate) + 2 * rate * noise_norm) / self.n_snapshots
        return jnp.where((gap > 0) & (minus > 0), bound, jnp.inf)

    @optimized
    def largest_ball(self, min_curvature: ArrayLike) -> tuple[Array, Array, Array]:
        """The largest shift at which the lower bound exceeds `min_curvature`, and both bounds."""

        def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (ends[0] + ends[1]) / 2
            proved = self.curvature_bounds(middle)[0] > min_curvature
            return jnp.where(proved, middle, ends[0]), jnp.where(proved, ends[1], middle)

        ends = jnp.zeros_like(self.separation), self.separation / 2
        radius, _ = jax.lax.fori_loop(0, _BISECTIONS, halve, ends)
        return radius, *self.curvature_bounds(radius)

    def conditioning(self, shift: ArrayLike) -> tuple[Array, Array, Array]:
        """The separation left after the shift, and the squares of eta_+ and eta_-."""
        gap = self.separation - 2 * shift
        spread = 2 * self.descriptors.rho / (3 * gap)
        return gap, 1 + spread, 1 - spread

    def _schur_deviation(self, gap: Float[Array, ""]) -> Float[Array, ""]:
        """|S - T E_g' I| / (T E_g'): the paper's bound, or a first-order one if that is larger.

        The paper's rests on second-order kernels that it does not give, and on an even PSD. The
        other needs neither: S = B^H B - B^H A inv(A^H A) A^H B with B = Lambda A, and Vaaler's
        majorants bound all three Gram matrices.
        """
        ratio = self.descriptors.variation_ratios
        coupling = (self.tilt[0] + self.tilt[1] / (2 * gap)) ** 2 / (1 - ratio[0] / (2 * gap))
        return jnp.maximum(2 * ratio.max() / (3 * gap), ratio[1] / (2 * gap) + coupling)


def summarize(model: Model, locations: ArrayLike, amplitudes: ArrayLike, y: ArrayLike) -> Instance:
    require_paper_model(model, "the theory")
    if model.real_amplitudes:
        raise ValueError(
            "the paper's bounds are for the loss with complex amplitudes; use a model without "
            "real_amplitudes, or certify(), which takes either"
        )
    locations = checks.real("locations", locations, ndim=1)
    residual_norm = residual_covariance_norm(model, locations, amplitudes, y)
    return _summarize(model, locations, amplitude_matrix(amplitudes, len(locations)), residual_norm)


@optimized
def _summarize(model: Model, locations: Array, amplitudes: Array, residual_norm: Array) -> Instance:
    descriptors = spectral_descriptors(model)
    offsets, density = truncated_psd(model)
    moment = 2 * jnp.pi * offsets * density
    tilt = jnp.stack([jnp.abs(jnp.trapezoid(moment, offsets)), total_variation(moment)])
    return Instance(
        descriptors=descriptors,
        amplitudes=amplitude_range(amplitudes),
        period=model.grid.period,
        separation=min_separation(locations, model.grid.period),
        residual_norm=residual_norm,
        tilt=tilt * descriptors.widths[0] / descriptors.energies[0],
        n_spikes=amplitudes.shape[0],
        n_snapshots=amplitudes.shape[1],
    )
