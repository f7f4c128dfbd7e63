"""The algorithm of Kalra, Ferreira Da Costa and Lee as printed, to be read from top to bottom.

The data are Y = G Phi(tau) X + Z: L snapshots of N Fourier samples of K spikes at tau, blurred by
a pulse whose spectrum is the diagonal of G. Variable projection solves for the amplitudes X, which
leaves a loss in the locations alone. Modified ESPRIT gives a start for gradient descent:

    start = modified_esprit(y, frequencies, spectrum, n_spikes=3)
    locations = gradient_descent(start, y, frequencies, spectrum, step_size=1e-3, n_steps=500)

Nothing here checks its input or is arranged for speed; `vp.estimate` is for use on data.
`varprosd verify` holds the library's fast forms to these functions.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Complex, Float, Inexact

__all__ = ["gradient", "gradient_descent", "loss", "modified_esprit"]

Locations = Float[ArrayLike, " K"]
Snapshots = Inexact[ArrayLike, "N L"]
Frequencies = Float[ArrayLike, " N"]
Spectrum = Inexact[ArrayLike, " N"]


def _atoms(
    locations: Locations, frequencies: Frequencies, spectrum: Spectrum
) -> Complex[Array, "N K"]:
    """A = G Phi: column k is the spectrum of a unit spike at the k-th location."""
    phi = jnp.exp(-2j * jnp.pi * jnp.outer(jnp.asarray(frequencies), jnp.asarray(locations)))
    return jnp.diag(spectrum) @ phi


def _complement(a: Complex[Array, "N K"]) -> Complex[Array, "N N"]:
    """P_perp = I - A A^+, the projector onto what the atoms cannot explain."""
    return jnp.eye(len(a)) - a @ jnp.linalg.pinv(a)


def loss(
    locations: Locations, y: Snapshots, frequencies: Frequencies, spectrum: Spectrum
) -> Float[Array, ""]:
    """The VarProSD objective, |P_perp Y|_F^2 / 2L.

    Args:
        locations: gamma, (K,), all distinct.
        y: Y, (N, L).
        frequencies: f, (N,), in cycles per unit of location.
        spectrum: The pulse's Fourier transform at those frequencies, (N,).

    Returns:
        The loss at the best amplitudes.
    """
    n_snapshots = jnp.shape(y)[1]
    residual = _complement(_atoms(locations, frequencies, spectrum)) @ y
    return jnp.vdot(residual, residual).real / (2 * n_snapshots)


def gradient(
    locations: Locations, y: Snapshots, frequencies: Frequencies, spectrum: Spectrum
) -> Float[Array, " K"]:
    """Lemma 5: entry k is -Re[e_k^H A^+ Y Y^H P_perp Lambda A e_k] / L.

    Args:
        locations: gamma, (K,), all distinct.
        y: Y, (N, L).
        frequencies: f, (N,), in cycles per unit of location.
        spectrum: The pulse's Fourier transform at those frequencies, (N,).

    Returns:
        The derivative of `loss` by each location, (K,).
    """
    n_snapshots = jnp.shape(y)[1]
    a = _atoms(locations, frequencies, spectrum)
    lambda_ = -2j * jnp.pi * jnp.diag(frequencies)
    product = jnp.linalg.pinv(a) @ y @ jnp.conj(y).T @ _complement(a) @ lambda_ @ a
    return -jnp.diag(product).real / n_snapshots


def modified_esprit(
    y: Snapshots, frequencies: Frequencies, spectrum: Spectrum, n_spikes: int
) -> Float[Array, " K"]:
    """ESPRIT with the pulse in its shift invariance, after Swindlehurst and Gunther.

    The paper cites this method without stating it, so this is our reading. Let U span the signal
    subspace, and let 1 and 2 mark a matrix without its last and its first sample. Then
    G2 U1 Psi = G1 U2, and the eigenvalues of Psi are exp(-2j pi tau / T).

    Args:
        y: Y, (N, L), with at least K snapshots.
        frequencies: f, (N,), ascending in steps of 1 / T.
        spectrum: The pulse's Fourier transform at those frequencies, (N,).
        n_spikes: K.

    Returns:
        Sorted locations in [0, T), (K,).
    """
    period = 1 / jnp.diff(frequencies).mean()
    singular_vectors, _, _ = jnp.linalg.svd(y, full_matrices=False)
    u = singular_vectors[:, :n_spikes]
    g = jnp.diag(spectrum)
    psi = jnp.linalg.pinv(g[1:, 1:] @ u[:-1]) @ g[:-1, :-1] @ u[1:]
    turns = -jnp.angle(jnp.linalg.eigvals(psi)) / (2 * jnp.pi)
    return jnp.sort(period * (turns % 1))


def gradient_descent(
    start: Locations,
    y: Snapshots,
    frequencies: Frequencies,
    spectrum: Spectrum,
    step_size: Float[ArrayLike, ""],
    n_steps: int,
) -> Float[Array, " K"]:
    """The iteration of Theorem 6: gamma <- gamma - alpha grad loss(gamma).

    Args:
        start: The first locations, (K,).
        y: Y, (N, L).
        frequencies: f, (N,), in cycles per unit of location.
        spectrum: The pulse's Fourier transform at those frequencies, (N,).
        step_size: The constant alpha. `vp.theory.paper_step_size` gives that of the proof.
        n_steps: How many steps to take; there is no other rule for stopping.

    Returns:
        The last iterate, (K,), neither sorted nor wrapped into [0, T).
    """

    def step(_: int, locations: Float[Array, " K"]) -> Float[Array, " K"]:
        return locations - step_size * gradient(locations, y, frequencies, spectrum)

    return jax.lax.fori_loop(0, n_steps, step, jnp.asarray(start, float))
