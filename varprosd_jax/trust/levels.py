"""The level of a residual, sample by sample and across the samples' spectrum.

For spectra these two views are frequency and delay; for traces and tones, time and frequency.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact

from ..linalg import abs2, matmul, ratio
from ..objective import Factorization, Problem
from ..objective.whiteness import chi_squared_tail, is_exact, leverages


def spectrum(rows: Inexact[Array, "J N"]) -> Inexact[Array, "J N"]:
    return jnp.fft.fft(rows, norm="ortho")


def moves_among_samples(at: Factorization) -> Bool[Array, ""]:
    """Whether a spike's energy moves with it, as in a trace but not in a spectrum."""
    rows, slopes = (
        a.reshape(1 + at.paired, at.n_spikes, -1) for a in (at.atom_rows, at.columns.slopes[0])
    )
    power = jnp.sum(abs2(rows), axis=0)
    swelling = ratio(jnp.sum((rows.conj() * slopes).real, axis=0) ** 2, power)
    return jnp.sum(swelling) > 1e-3 * jnp.sum(abs2(slopes))


def offsets(at: Factorization) -> Float[Array, "J N"]:
    """Each sample's distance from the middle of each atom's energy, in units of its spread."""
    power = abs2(at.atom_rows)
    power = ratio(power, jnp.sum(power, axis=1, keepdims=True))
    index = jnp.arange(power.shape[1], dtype=power.dtype)[None]
    centered = index - jnp.sum(power * index, axis=1, keepdims=True)
    return ratio(centered, jnp.sqrt(jnp.sum(power * centered**2, axis=1, keepdims=True)))


class View(NamedTuple):
    """A residual's energy in each of N places, and how much unit noise would leave there."""

    energies: Float[Array, " N"]
    kept: Float[Array, " N"]
    room: Float[Array, " N"]  # the same, had nothing been fitted

    @property
    def usable(self) -> Bool[Array, " N"]:
        return self.kept > 0.1 * self.room

    @property
    def levels(self) -> Float[Array, " N"]:
        return jnp.where(self.usable, ratio(self.energies, self.kept), 0)

    @property
    def mean(self) -> Float[Array, ""]:
        return ratio(jnp.sum(self.energies), jnp.sum(self.kept))

    def smoothed(self) -> Float[Array, " N"]:
        """The levels averaged over about a sixth of the places."""
        size = len(self.kept)
        centers = np.linspace(0, 1, min(max(size // 4, 1), 8))
        gaps = (np.linspace(0, 1, size)[None] - centers[:, None]) * len(centers)
        kernels = jnp.asarray(np.exp(-2 * gaps**2), self.kept.dtype)
        energies, kept = matmul(jnp.stack([self.energies, self.kept]), kernels.T)
        return matmul(ratio(energies, kept)[None], kernels)[0] / jnp.sum(kernels, axis=0)


def by_sample(
    problem: Problem, residual: Inexact[Array, "N L"], leverages: Float[Array, " N"]
) -> View:
    """`leverages` is the share of each sample's noise that the fit took."""
    room = (problem.sensitivity > 0) * problem.n_snapshots * problem.sample_freedom
    return View(jnp.sum(abs2(residual), axis=1), room * jnp.maximum(1 - leverages, 0), room)


def by_spectrum(
    problem: Problem, residual: Inexact[Array, "N L"], taken: Inexact[Array, "J N"], more: Any = 0
) -> View:
    """The fit took the orthonormal rows `taken` out, and a share `more` of each bin's noise."""
    whole = problem.amplitude_freedom / problem.sample_freedom
    leverages = whole * jnp.sum(abs2(spectrum(taken)), axis=0) + more
    present = problem.n_samples / len(residual)
    room = jnp.full_like(leverages, problem.n_snapshots * problem.sample_freedom * present)
    energies = jnp.sum(abs2(spectrum(residual.T)), axis=0)
    return View(energies, room * jnp.maximum(1 - leverages / present, 0), room)


def along_the_signal(
    problem: Problem, at: Factorization
) -> tuple[Inexact[Array, "N L"], Float[Array, " N"], Float[Array, " N"]]:
    """The fitted signal's rows at unit norm, and the residual's energy along and across them.

    Both energies are for one direction, with what the fit took put back, so noise makes them equal.
    """
    signal = matmul(at.basis_rows.T, at.coordinates)
    signal *= jnp.sqrt(ratio(jnp.ones(()), jnp.sum(abs2(signal), axis=1), 1))[:, None]
    kept = jnp.maximum(1 - leverages(problem, at), 0.1)
    along = abs2(jnp.sum(signal.conj() * at.residual, axis=1)) / kept
    return signal, along, (at.row_energies / kept - along) / jnp.maximum(at.n_snapshots - 1, 1)


def chance_of_flat_spectrum(problem: Problem, at: Factorization) -> Float[Array, ""]:
    """The p-value of the residual's spectrum being flat, by its highest bin and by all (Bartlett).

    The correlation of neighbouring samples, which `whiteness` tests, says little of one snapshot,
    and nothing of a real tone at a quarter of the sample rate.
    """
    bins = by_spectrum(problem, at.residual, problem.taken_rows(at))
    ratios, shape = ratio(bins.levels, bins.mean), problem.n_snapshots
    # A real spectrum is mirrored, and missing samples tie neighbouring bins together.
    distinct = problem.sample_freedom * problem.n_samples / len(ratios)
    count = jnp.sum(bins.usable) * distinct
    inner_bins = np.arange(len(ratios)) * 2 % len(ratios) > 0  # the other two may be real
    peak = jnp.max(ratios, where=inner_bins, initial=0)
    highest = len(ratios) * chi_squared_tail(2 * shape * peak, 2 * shape)
    gaps = jnp.where(ratios > 0, ratios - 1 - jnp.log(jnp.where(ratios > 0, ratios, 1)), 0)
    uneven = chi_squared_tail(2 * shape * distinct * jnp.sum(gaps) / (1 + 1 / (6 * shape)), count)
    return jnp.where(is_exact(at), 1, 2 * jnp.minimum(highest, uneven))


def chance_of_peaks(problem: Problem, at: Factorization) -> Float[Array, ""]:
    """The p-value of the noise being no higher under the spikes than elsewhere in the spectrum."""
    bins = by_spectrum(problem, at.residual, problem.taken_rows(at))
    powers = abs2(spectrum(at.tangent_rows))
    weights = jnp.sum(ratio(powers, jnp.sum(powers, axis=1, keepdims=True)), axis=0)
    expected = jnp.sum(weights * bins.kept)
    freedom = 2 * problem.sample_freedom * ratio(expected**2, jnp.sum(weights**2 * bins.kept))
    excess = ratio(jnp.sum(weights * bins.energies), expected * bins.mean)
    return chi_squared_tail(excess * freedom, freedom)
