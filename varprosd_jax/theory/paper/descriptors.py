"""The energies and total variations through which a PSF enters every bound of the paper."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ...families.fourier import Model, require_paper_model
from ...linalg import abs2
from ...model import Sampled
from ...runtime.compiling import optimized

# Nodes across the band for a PSF with a formula: enough for four digits while the spectrum's
# narrowest feature is a hundredth of the band.
_NODES = 2**14


class SpectralDescriptors(eqx.Module):
    """Descriptors of the truncated power spectral densities of g, g' and g'', in that order.

    Attributes:
        energies: The densities' integrals: E_g, E_g', E_g''.
        variation_ratios: Total variation over energy: rho_g, rho_g', rho_g''. Each is a length,
            like a location.
        widths: sqrt(E_g / E_g') and sqrt(E_g' / E_g''): lengths, finite even where an energy
            overflows.
    """

    energies: Float[Array, "*batch 3"]
    variation_ratios: Float[Array, "*batch 3"]
    widths: Float[Array, "*batch 2"]

    @property
    def rho(self) -> Float[Array, "*batch"]:
        """The largest variation ratio: spikes much further apart than this barely interact."""
        return self.variation_ratios.max(axis=-1)


@optimized
def spectral_descriptors(model: Model, *, edge_jumps: bool = True) -> SpectralDescriptors:
    """The three energies, the three variation ratios and rho of a model on a uniform grid.

    The truncated density drops to zero at both ends of the band. Those jumps belong to its total
    variation and every bound needs them; `edge_jumps=False` leaves them out, as the paper's plots
    of rho appear to do.

    Frequencies count from the middle of the band. On the paper's grid that is zero, and moving a
    band together with its spectrum does not change the loss.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        edge_jumps: Whether the total variation counts the jumps at the band's edges.

    Returns:
        The descriptors of g, g' and g''.
    """
    offsets, density = truncated_psd(model)
    half_band, peak = offsets[-1], density.max()
    # Work at unit band and unit peak: the fourth power of a frequency in hertz overflows float32.
    position = jnp.linspace(-1, 1, offsets.size, dtype=density.dtype)
    densities = jnp.stack([density / peak * position**power for power in (0, 2, 4)])
    areas = jnp.trapezoid(densities, dx=2 / (offsets.size - 1))
    units = peak * half_band * (2 * jnp.pi * half_band) ** jnp.array([0, 2, 4])
    return SpectralDescriptors(
        energies=areas * units,
        variation_ratios=total_variation(densities, edge_jumps=edge_jumps) / (areas * half_band),
        widths=jnp.sqrt(areas[:2] / areas[1:]) / (2 * jnp.pi * half_band),
    )


def truncated_psd(
    model: Model, *, n_nodes: int = _NODES
) -> tuple[Float[Array, " nodes"], Float[Array, " nodes"]]:
    """Evenly spaced offsets from the middle of the band, and the power spectral density there.

    Between nodes the density is taken to be linear. The nodes include the model's own
    frequencies, and the paper's lemmas hold for any density that is right at those, so a bound
    built on this one is valid however coarse the nodes are. That is what lets a sampled PSF, or a
    model with weights (whose density is weights * |g_hat|^2), do without a formula.
    """
    require_paper_model(model, "the theory")
    grid = model.grid
    if not grid.periodic:
        raise ValueError(
            "the paper's spectral descriptors and bounds need evenly spaced frequencies; put the "
            "samples on a uniform grid with weight 0 at the missing ones, or use certify() and "
            "measured_radius(), which take any grid"
        )
    order = slice(None) if grid.order is None else grid.order
    samples = abs2(model.whiten(model.spectrum[:, None]))[order, 0]
    if isinstance(model.psf, Sampled) or model.weights is not None:
        return grid.offsets[order], samples
    stride = -(-n_nodes // (grid.size - 1))
    offsets = grid.offsets.max() * jnp.linspace(-1, 1, (grid.size - 1) * stride + 1)
    # Rounding could put a node on the other side of a jump from the sample that it stands for.
    return offsets, abs2(model.psf.spectrum(grid.center + offsets)).at[::stride].set(samples)


def total_variation(
    values: Float[Array, "*batch nodes"], *, edge_jumps: bool = True
) -> Float[Array, "*batch"]:
    """The total variation of the broken line through `values`, which is zero beyond its ends."""
    inside = jnp.abs(jnp.diff(values)).sum(axis=-1)
    return inside + jnp.where(edge_jumps, jnp.abs(values[..., 0]) + jnp.abs(values[..., -1]), 0)


def has_even_psd(model: Model) -> Bool[Array, ""]:
    """Whether the density is symmetric about the middle of the band, to within rounding."""
    _, density = truncated_psd(model)
    tolerance = jnp.sqrt(jnp.finfo(density.dtype).eps) * density.max()
    return jnp.abs(density - density[::-1]).max() <= tolerance
