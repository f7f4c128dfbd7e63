"""The paper's four theorems, evaluated for one instance.

The paper gives its constants c1, c2, c5 and c6 no values. They are arguments here, and whatever
depends on one shows how a quantity scales; it is not a guarantee. `certificate` has guarantees.
"""

import equinox as eqx
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from ...families.fourier import Model
from ...model import checks
from ...runtime.compiling import optimized
from .descriptors import has_even_psd, spectral_descriptors
from .explicit import Instance, summarize
from .quantities import amplitude_range, signal_and_noise, spectral_norm


def _nan() -> Float[Array, ""]:
    return jnp.array(jnp.nan)


class Hypothesis(eqx.Module):
    """The condition value < limit.

    Attributes:
        value: The side that must be smaller.
        limit: The side that must be larger.
    """

    value: Float[Array, ""]
    limit: Float[Array, ""]

    @property
    def holds(self) -> Bool[Array, ""]:
        return self.value < self.limit

    @property
    def margin(self) -> Float[Array, ""]:
        """limit / value: above 1 when it holds, and 0.1 when it fails by a factor of ten."""
        return jnp.where(self.limit > 0, self.limit / self.value, 0)


class Theorems(eqx.Module):
    """Hypotheses and conclusions, with the corrections of docs/corrections.md.

    Attributes:
        separation: (2/3) rho kappa^2 < Delta. The only one free of unknown constants.
        covariance: Theorem 1's condition on L |R| / (T E_g r_min^2). Depends on c1.
        noise: Theorem 3's condition on |Z|, for the adversarial bound only. Depends on c5.
        even_psd: Whether the PSD is symmetric about the middle of the band, as the paper's real g
            makes it.
        radius: Theorem 1: the basin's radius, or 0 if the spikes are too close. Depends on c1.
        stochastic_error: Theorem 2: the bound on d2 from the residual covariance. Depends on c2.
        adversarial_error: Theorem 3: the bound on d2 from the noise's Frobenius norm. Depends on
            c6.
        mu: T E_g' r_min^2 / (3 L): the basin's least curvature, given `wide_separation`, small c1.
        nu: T E_g' r_max^2 (1 + 2 rho / (3 Delta)) (1 + 4 c1) / L: its greatest curvature.
        rate: Theorem 6: the factor by which a step of `step_size` shrinks the error.
        wide_separation: 2 rho kappa^2 < Delta - 2 radius. The paper's proofs use this, and `mu`
            needs it.
        simplified_error: Theorem 2, simplified: the stochastic bound from the spectral norm of Z.
            Depends on c2.
    """

    separation: Hypothesis
    covariance: Hypothesis
    noise: Hypothesis
    even_psd: Bool[Array, ""]
    radius: Float[Array, ""]
    stochastic_error: Float[Array, ""]
    adversarial_error: Float[Array, ""]
    mu: Float[Array, ""]
    nu: Float[Array, ""]
    rate: Float[Array, ""]
    wide_separation: Hypothesis = eqx.field(default_factory=lambda: Hypothesis(_nan(), _nan()))
    simplified_error: Float[Array, ""] = eqx.field(default_factory=_nan)

    @property
    def step_size(self) -> Float[Array, ""]:
        return 2 / (self.mu + self.nu)

    @property
    def applies(self) -> Bool[Array, ""]:
        """Whether the hypotheses that all four theorems share hold, for the c1 given."""
        return self.separation.holds & self.covariance.holds & self.even_psd


def theorems(
    model: Model,
    locations: ArrayLike,
    amplitudes: ArrayLike,
    y: ArrayLike,
    *,
    c1: ArrayLike = 1.0,
    c2: ArrayLike = 1.0,
    c5: ArrayLike = 1.0,
    c6: ArrayLike = 1.0,
) -> Theorems:
    """Evaluate the theorems for data `y` whose true spikes are `locations` and `amplitudes`.

    The constants default to 1, which is a placeholder and not a value that the paper proves. The
    conclusions are computed whether or not the hypotheses hold, so check `applies`.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: The true locations tau, (K,).
        amplitudes: The true amplitudes X, (K, L) or (K,).
        y: The data, (N, L) or (N,).
        c1: Theorem 1's constant, in its radius and its condition on R.
        c2: The constant of Theorem 2's bound.
        c5: The constant of Theorem 3's condition on Z.
        c6: The constant of Theorem 3's bound.

    Returns:
        The hypotheses with their margins, and the conclusions.
    """
    given = {"c1": c1, "c2": c2, "c5": c5, "c6": c6}
    constants = {name: checks.positive(name, value) for name, value in given.items()}
    instance = summarize(model, locations, amplitudes, y)
    _, noise = signal_and_noise(model, locations, amplitudes, y)
    return _theorems(model, instance, noise, **constants)


def paper_step_size(model: Model, amplitudes: ArrayLike) -> Float[Array, ""]:
    """The step 2 / (mu + nu) for the paper's own mu and nu, given the loss's factor 1 / L.

    It takes the true amplitudes. Unlike `theorems().step_size`, its nu bounds nothing.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        amplitudes: The true amplitudes X, (K, L) or (K,).

    Returns:
        The step, for `GradientDescent` or `vp.paper.gradient_descent`.
    """
    x, n_snapshots = amplitude_range(amplitudes), jnp.asarray(amplitudes)[0].size
    descriptors = spectral_descriptors(model)
    slope_energy = model.grid.period * descriptors.energies[0] / descriptors.widths[0] ** 2
    return 2 * n_snapshots / (slope_energy * (x.r_min**2 / 3 + x.r_max**2))


def residual_covariance_bound(
    model: Model, amplitudes: ArrayLike, noise_variance: ArrayLike
) -> Float[Array, ""]:
    """The paper's bound on `residual_covariance_norm` under white Gaussian noise.

    For spikes that meet the separation hypothesis, it fails with a probability that falls
    exponentially with N, at a rate that the paper does not give.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        amplitudes: The true amplitudes X, (K, L) or (K,).
        noise_variance: E|z|^2 of one sample.

    Returns:
        The bound on the spectral norm of R.
    """
    x, n_snapshots = amplitude_range(amplitudes), jnp.asarray(amplitudes)[0].size
    variance = checks.positive("noise_variance", noise_variance, or_zero=True)
    atom_energy, size = spectral_descriptors(model).energies[0] * model.grid.period, model.grid.size
    mixed = 6 * jnp.sqrt(3 * variance * atom_energy * size) * x.norm
    return (mixed + 8 * variance * max((size * n_snapshots) ** 0.5, size)) / n_snapshots


@optimized
def _theorems(
    model: Model, instance: Instance, noise: Array, *, c1: Array, c2: Array, c5: Array, c6: Array
) -> Theorems:
    x, width = instance.amplitudes, instance.descriptors.widths[0]
    atom_norm = jnp.sqrt(instance.atom_energy)
    separation, covariance, radius = _local_geometry(instance, c1)
    curvature = instance.slope_energy / instance.n_snapshots
    crosstalk = 2 * instance.descriptors.rho / (3 * instance.separation)
    gain, noise_norm = x.kappa**2 * width / (atom_norm * x.norm), spectral_norm(noise)
    return Theorems(
        separation=separation,
        wide_separation=Hypothesis(3 * separation.value, separation.limit - 2 * radius),
        covariance=covariance,
        noise=Hypothesis(noise_norm, c5 * atom_norm * x.norm),
        even_psd=has_even_psd(model),
        radius=radius,
        stochastic_error=c2 * instance.n_spikes**0.5 * width * covariance.value,
        simplified_error=c2 * instance.n_spikes**0.5 * gain * noise_norm,
        adversarial_error=c6 * gain * jnp.linalg.norm(noise),
        mu=curvature * x.r_min**2 / 3,
        # The noise and the shift that c1 admits add curvature. The 4 is searched, not proved.
        nu=curvature * x.r_max**2 * (1 + crosstalk) * (1 + 4 * c1),
        rate=6 / (6 + (x.r_min / x.r_max) ** 2),
    )


def _local_geometry(
    instance: Instance, c1: Array
) -> tuple[Hypothesis, Hypothesis, Float[Array, ""]]:
    """The two hypotheses of Theorem 1, and its radius."""
    x, widths = instance.amplitudes, instance.descriptors.widths
    separation = Hypothesis(2 / 3 * instance.descriptors.rho * x.kappa**2, instance.separation)
    room = jnp.maximum(separation.limit - separation.value, 0) / 2
    radius = jnp.minimum(room, c1 * widths.min() / x.kappa**2)
    # The paper has a factor r_max / r_min on the radius here. With it, noise can move a weak spike
    # out of the ball, whatever c1 is (docs/corrections.md).
    length = jnp.minimum(widths.min(), radius / instance.n_spikes**0.5)
    residual = instance.n_snapshots * instance.residual_norm / (instance.atom_energy * x.r_min**2)
    return separation, Hypothesis(residual, c1 * length / widths[0]), radius
