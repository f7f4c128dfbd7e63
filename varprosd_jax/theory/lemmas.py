"""The paper's conditioning lemmas. Each function evaluates both sides for the case it is given.

The bounds are the corrected ones of docs/corrections.md. A is the matrix of atoms, scaled by the
model's weights, and Lambda = diag(-2j pi f) with f counted from the middle of the band.
"""

import equinox as eqx
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from ..closed_forms import cross_derivative
from ..families.fourier import Model, require_paper_model
from ..geometry import min_separation, torus_distance
from ..geometry.torus import torus_difference
from ..linalg import adjoint, matmul
from ..model import checks
from .paper.descriptors import has_even_psd, spectral_descriptors
from .paper.explicit import summarize
from .paper.quantities import signal_and_noise, spectral_norm

__all__ = [
    "Bound",
    "atom_perturbation",
    "atom_singular_values",
    "cross_derivative_norm",
    "cross_gram_deviation",
    "derivative_norms",
    "hadamard_norm",
    "khatri_rao",
    "khatri_rao_norm",
    "mixed_energy",
    "schur_eigenvalues",
    "second_order_eigenvalues",
    "spectrum_norm",
]


class Bound(eqx.Module):
    """The claim lower <= value <= upper, entry by entry, which a lemma makes if it `applies`.

    Attributes:
        value: The side that is bounded.
        upper: Its upper bound.
        lower: Its lower bound, or minus infinity.
        applies: Whether the hypotheses hold.
    """

    value: Float[Array, "..."]
    upper: Float[Array, "..."]
    lower: Float[Array, "..."]
    applies: Bool[Array, ""]

    def __init__(
        self,
        value: ArrayLike,
        upper: ArrayLike,
        lower: ArrayLike = -jnp.inf,
        applies: ArrayLike = True,
    ):
        self.value, self.upper = jnp.asarray(value), jnp.asarray(upper)
        self.lower, self.applies = jnp.asarray(lower), jnp.asarray(applies)

    @property
    def margin(self) -> Float[Array, ""]:
        """The least slack as a fraction of the upper bound; negative if the claim fails."""
        slack = jnp.minimum(self.upper - self.value, self.value - self.lower)
        return jnp.min(slack / jnp.where(self.upper == 0, 1, jnp.abs(self.upper)))

    @property
    def holds(self) -> Bool[Array, ""]:
        """Whether the claim is true here, to within rounding."""
        return self.margin >= -100 * jnp.finfo(self.margin.dtype).eps


def atom_singular_values(model: Model, locations: ArrayLike) -> Bound:
    """Lemma 14: the singular values of A lie in sqrt(T E_g (1 +- rho_g / (2 Delta))).

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: The true locations tau, (K,).

    Returns:
        Both sides, and whether the lemma applies.
    """
    energy, ratio = _scales(model)
    spread = ratio[0] / (2 * _separation(model, locations))
    crowded = spread >= 1  # the root must not see these, or every gradient would be NaN
    return Bound(
        value=jnp.linalg.svdvals(_atoms(model, locations)),
        lower=jnp.where(crowded, 0, jnp.sqrt(energy[0] * jnp.where(crowded, 1, 1 - spread))),
        upper=jnp.sqrt(energy[0] * (1 + spread)),
    )


def derivative_norms(model: Model, locations: ArrayLike) -> Bound:
    """Lemma 15: the same upper bound for Lambda A and Lambda^2 A.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: The true locations tau, (K,).

    Returns:
        Both sides, and whether the lemma applies.
    """
    energy, ratio = _scales(model)
    return Bound(
        value=jnp.stack([spectral_norm(_atoms(model, locations, order)) for order in (1, 2)]),
        upper=jnp.sqrt(energy[1:] * (1 + ratio[1:] / (2 * _separation(model, locations)))),
    )


def spectrum_norm(model: Model) -> Bound:
    """Lemma 16: |G|_F <= sqrt(T E_g (1 + rho_g / (2 T))), the case of one spike.

    Args:
        model: The paper's model, `Model(psf, grid)`.

    Returns:
        Both sides, and whether the lemma applies.
    """
    single = atom_singular_values(model, jnp.zeros(1))
    return Bound(value=single.value[0], upper=single.upper)


def mixed_energy(
    model: Model,
    locations: ArrayLike,
    perturbed: ArrayLike,
    u: ArrayLike,
    v: ArrayLike,
) -> Bound:
    """Lemma 7: |A_gamma u + A_tau v|^2 is near T E_g |u + v|^2.

    The perturbation's term carries sum |Re(conj(u_k) v_k)|. It needs an even PSD and
    d_inf < Delta / 2.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: The true locations tau, (K,).
        perturbed: The moved locations gamma, (K,), in the order of `locations`.
        u: The amplitudes at `perturbed`, (K,).
        v: The amplitudes at `locations`, (K,).

    Returns:
        Both sides, and whether the lemma applies.
    """
    u, v = jnp.asarray(u), jnp.asarray(v)
    if not u.shape == v.shape == jnp.asarray(locations).shape:
        raise ValueError(f"u and v must hold one value per location, got {u.shape} and {v.shape}")
    energy, ratio = _scales(model)
    gap, drift = _gap_and_drift(model, locations, perturbed)
    middle = energy[0] * jnp.linalg.norm(u + v) ** 2
    spread = middle * 2 * ratio[0] / (3 * gap) + drift * jnp.abs((u.conj() * v).real).sum()
    moved, atoms = _atom_pair(model, locations, perturbed)
    return Bound(
        value=jnp.linalg.norm((moved * u[None]).sum(axis=1) + (atoms * v[None]).sum(axis=1)) ** 2,
        lower=middle - spread,
        upper=middle + spread,
        applies=(gap > 0) & has_even_psd(model),
    )


def cross_gram_deviation(model: Model, locations: ArrayLike, perturbed: ArrayLike) -> Bound:
    """Lemma 8, first part: |A_gamma^H A_tau - T E_g I|, for an even PSD and d_inf < Delta / 2.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: The true locations tau, (K,).
        perturbed: The moved locations gamma, (K,), in the order of `locations`.

    Returns:
        Both sides, and whether the lemma applies.
    """
    energy, ratio = _scales(model)
    gap, drift = _gap_and_drift(model, locations, perturbed)
    moved, atoms = _atom_pair(model, locations, perturbed)
    cross = matmul(adjoint(moved), atoms)
    return Bound(
        value=spectral_norm(cross - energy[0] * jnp.eye(len(cross))),
        upper=energy[0] * 2 * ratio[0] / (3 * gap) + drift,
        applies=(gap > 0) & has_even_psd(model),
    )


def atom_perturbation(model: Model, locations: ArrayLike, perturbed: ArrayLike) -> Bound:
    """Lemma 8, second part: |P_perp A_tau| and |A_gamma - A_tau|, for d_inf < Delta / 2.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: The true locations tau, (K,).
        perturbed: The moved locations gamma, (K,), in the order of `locations`.

    Returns:
        Both sides, and whether the lemma applies.
    """
    gap, drift = _gap_and_drift(model, locations, perturbed)
    moved, atoms = _atom_pair(model, locations, perturbed)
    return Bound(
        value=jnp.stack(
            [spectral_norm(_outside(moved, atoms - moved)), spectral_norm(moved - atoms)]
        ),
        upper=jnp.sqrt(drift),
        applies=gap > 0,
    )


def schur_eigenvalues(model: Model, locations: ArrayLike) -> Bound:
    """Lemma 9: S = F^H F has eigenvalues in T E_g' (1 +- 2 rho_g' / (3 Delta)).

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: The true locations tau, (K,).

    Returns:
        Both sides, and whether the lemma applies.
    """
    tangents = _outside(_atoms(model, locations), _atoms(model, locations, 1))
    return _near_derivative_energy(model, locations, tangents, _scales(model)[1][1])


def second_order_eigenvalues(model: Model, locations: ArrayLike) -> Bound:
    """Lemma 10: the same, with rho, for the Gram matrix of [sqrt(E_g'/E_g) A, Lambda A].

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: The true locations tau, (K,).

    Returns:
        Both sides, and whether the lemma applies.
    """
    energy, ratio = _scales(model)
    balanced = jnp.sqrt(energy[1] / energy[0]) * _atoms(model, locations)
    columns = jnp.hstack([balanced, _atoms(model, locations, 1)])
    return _near_derivative_energy(model, locations, columns, ratio.max())


def cross_derivative_norm(
    model: Model, locations: ArrayLike, amplitudes: ArrayLike, y: ArrayLike, perturbed: ArrayLike
) -> Bound:
    """Lemma 12: the real cross-derivative at `perturbed`, with no unknown c.

    Args:
        model: The paper's model, `Model(psf, grid)`.
        locations: The true locations tau, (K,).
        amplitudes: The true amplitudes X, (K, L) or (K,).
        y: The data, (N, L) or (N,).
        perturbed: The moved locations gamma, (K,), in the order of `locations`.

    Returns:
        Both sides, and whether the lemma applies.
    """
    shift = _shift(model, locations, perturbed)
    _, noise = signal_and_noise(model, locations, amplitudes, y)
    instance = summarize(model, locations, amplitudes, y)
    upper = instance.cross_derivative_bound(shift, spectral_norm(noise))
    # The bound is for whitened noise, and a weight w scales the noise by sqrt(w).
    gain = 1 if model.weights is None else jnp.sqrt(model.weights.max())
    value = spectral_norm(cross_derivative(model, perturbed, y))
    return Bound(value=value, upper=gain * upper, applies=jnp.isfinite(upper))


def hadamard_norm(a: ArrayLike, b: ArrayLike) -> Bound:
    """Lemma 17: |A o B| <= min(longest row of A, longest column of A) |B|.

    Args:
        a: A, (M, N).
        b: B, (M, N).

    Returns:
        Both sides, in the spectral norm.
    """
    a, b = jnp.asarray(a), jnp.asarray(b)
    longest = jnp.minimum(jnp.linalg.norm(a, axis=0).max(), jnp.linalg.norm(a, axis=1).max())
    return Bound(value=spectral_norm(a * b), upper=longest * spectral_norm(b))


def khatri_rao(a: ArrayLike, b: ArrayLike) -> Array:
    """The column-wise Kronecker product; Lemma 18 gives its Gram matrix.

    Args:
        a: A, (M, K).
        b: B, (N, K).

    Returns:
        The product, (M * N, K).
    """
    products = jnp.einsum("mk,nk->mnk", a, b, precision="highest")
    return products.reshape(-1, products.shape[-1])


def khatri_rao_norm(a: ArrayLike, b: ArrayLike) -> Bound:
    """Lemma 19: the column-wise Kronecker product has norm at most |A| |B|.

    Args:
        a: A, (M, K).
        b: B, (N, K).

    Returns:
        Both sides, in the spectral norm.
    """
    a, b = jnp.asarray(a), jnp.asarray(b)
    return Bound(value=spectral_norm(khatri_rao(a, b)), upper=spectral_norm(a) * spectral_norm(b))


def _near_derivative_energy(
    model: Model, locations: ArrayLike, columns: Array, ratio: Float[Array, ""]
) -> Bound:
    energy = _scales(model)[0][1]
    spread = 2 * ratio / (3 * _separation(model, locations))
    return Bound(
        value=jnp.linalg.eigvalsh(matmul(adjoint(columns), columns)),
        lower=energy * (1 - spread),
        upper=energy * (1 + spread),
        applies=has_even_psd(model),
    )


def _scales(model: Model) -> tuple[Float[Array, " 3"], Float[Array, " 3"]]:
    """T times the energies, which the atoms' squared norms are near, and the variation ratios."""
    descriptors = spectral_descriptors(model)
    return model.grid.period * descriptors.energies, descriptors.variation_ratios


def _separation(model: Model, locations: ArrayLike) -> Float[Array, ""]:
    return min_separation(checks.real("locations", locations, ndim=1), model.grid.period)


def _shift(model: Model, locations: ArrayLike, perturbed: ArrayLike) -> Float[Array, ""]:
    """d_inf, spike by spike."""
    require_paper_model(model, "the theory")
    if jnp.asarray(perturbed).shape != jnp.asarray(locations).shape:
        raise ValueError("perturbed must hold one location for each of locations, in their order")
    return torus_distance(locations, perturbed, model.grid.period).max()


def _gap_and_drift(
    model: Model, locations: ArrayLike, perturbed: ArrayLike
) -> tuple[Float[Array, ""], Float[Array, ""]]:
    """The separation that survives the perturbation, and the bound on |A_gamma - A_tau|^2."""
    shift = _shift(model, locations, perturbed)
    energy, ratio = _scales(model)
    gap = _separation(model, locations) - 2 * shift
    return gap, shift**2 * energy[1] * (1 + ratio[1] / (2 * gap))


def _atoms(model: Model, locations: ArrayLike, order: int = 0) -> Array:
    """Lambda^order A, with the phase of the band's middle taken out of each column."""
    rates = -2j * jnp.pi * require_paper_model(model, "the theory").grid.offsets[:, None]
    phases = jnp.exp(rates * checks.real("locations", locations, ndim=1)[None])
    return model.whiten(rates**order * model.spectrum[:, None] * phases)


def _atom_pair(model: Model, locations: ArrayLike, perturbed: ArrayLike) -> tuple[Array, Array]:
    """A_gamma and A_tau, with gamma unwrapped: for even N a whole period flips an atom's sign."""
    nearest = jnp.asarray(locations) + torus_difference(perturbed, locations, model.grid.period)
    return _atoms(model, nearest), _atoms(model, locations)


def _outside(atoms: Array, columns: Array) -> Array:
    basis, _ = jnp.linalg.qr(atoms)
    return columns - matmul(basis, matmul(adjoint(basis), columns))
