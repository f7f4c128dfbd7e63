"""The majorants, and the paper's two remarks."""

from collections.abc import Callable

import jax
import numpy as np
from jaxtyping import Array, Float

from .. import theory
from ..model import Dirac, Grid, Model, Sampled
from ..theory.lemmas import Bound, khatri_rao
from .draws import complex_gaussian, log_uniform
from .rows import Check, Outcome, agreement, inequality

# Frequencies in units of 1 / beta. The tails left out hold 0.1% of the excess.
_AXIS = np.arange(-400, 401) / 4


def draw_majorants(rng: np.random.Generator) -> list[tuple[theory.Majorants, float, float]]:
    """Bounds on rough spectra, with their beta and the total variation by the descriptors."""
    cases = []
    for index in range(30):
        period, derivative = log_uniform(rng, 0.1, 10), index % 3
        model = Model(Sampled(complex_gaussian(rng, 12)), Grid.centered(12, period))
        beta = period * log_uniform(rng, 0.05, 1)
        bounds = theory.beurling_selberg(model, beta, _AXIS / beta, derivative=derivative)
        descriptors = theory.spectral_descriptors(model)
        variation = (descriptors.energies * descriptors.variation_ratios)[derivative]
        cases.append((jax.device_get(bounds), beta, float(variation)))
    return cases


def _sides(cases: list[tuple[theory.Majorants, float, float]]) -> Outcome:
    def bound(pair: theory.Majorants) -> Bound:
        # A bound touches zero far out, so slack is measured against the peak.
        peak = pair.density.max()
        return Bound(pair.density + peak, upper=pair.majorant + peak, lower=pair.minorant + peak)

    return inequality(bound(pair) for pair, _, _ in cases)


def _excess(cases: list[tuple[theory.Majorants, float, float]]) -> Outcome:
    areas = (
        (np.trapezoid(pair.majorant - pair.minorant, pair.frequencies) / 2, variation / (2 * beta))
        for pair, beta, variation in cases
    )
    return agreement(areas, tolerance=0.01)


def _band_limit(cases: list[tuple[theory.Majorants, float, float]]) -> Outcome:
    def low_passed(values: Float[Array, " M"]) -> tuple[np.ndarray, np.ndarray]:
        # The window ends the slow tails, and widens the band by less than a tenth.
        transform = np.fft.rfft(values * np.kaiser(_AXIS.size, 30))
        return transform * (np.fft.rfftfreq(_AXIS.size, 1 / 4) < 1.1), transform

    return agreement(low_passed(c) for pair, _, _ in cases for c in (pair.majorant, pair.minorant))


def draw_low_passes(rng: np.random.Generator) -> list[Model]:
    return [Model(Dirac(), Grid.centered(12, log_uniform(rng, 0.1, 10))) for _ in range(10)]


def _low_pass(*, steps_short: int) -> Callable[[list[Model]], Outcome]:
    def pair(model: Model) -> tuple[np.ndarray, np.ndarray]:
        band = (model.grid.size - steps_short) / float(model.grid.period)
        formula = np.array([band, np.pi**2 / 3 * band**3, np.pi**4 / 5 * band**5])
        return formula / np.asarray(theory.spectral_descriptors(model).energies), np.ones(3)

    return lambda models: agreement(map(pair, models), tolerance=1e-6)


def draw_factors(rng: np.random.Generator) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    return [
        (complex_gaussian(rng, 6, 4), complex_gaussian(rng, 6, 4), rng.uniform(1, 2, 4))
        for _ in range(10)
    ]


def _kronecker(*, as_sum: bool) -> Callable[[list], Outcome]:
    def pair(a: np.ndarray, b: np.ndarray, d: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        product = np.asarray(khatri_rao(a, b))
        terms = (
            w * np.kron(np.outer(x, x.conj()), np.outer(z, z.conj()))
            for w, x, z in zip(d, a.T, b.T, strict=True)
        )
        formula = sum(terms) if as_sum else np.kron(a * d @ a.conj().T, b @ b.conj().T)
        return np.asarray(formula), product * d @ product.conj().T

    return lambda factors: agreement(pair(*three) for three in factors)


CHECKS = (
    Check("lem:ferreira_thm_3 (sides)", "C- <= P <= C+", draw_majorants, _sides),
    Check("lem:ferreira_thm_3 (band)", "C+ and C- are band-limited", draw_majorants, _band_limit),
    Check(
        "lem:ferreira_thm_3 (excess)",
        "their excess is V / (2 beta)",
        draw_majorants,
        _excess,
        note="Vaaler's kernels; the second moment needs kernels that the paper does not give",
    ),
    Check(
        "remark (low-pass)",
        "the energies of a flat spectrum",
        draw_low_passes,
        corrected=_low_pass(steps_short=1),
        printed=_low_pass(steps_short=0),
        note="the band J_N is (N - 1) / T wide, not N / T",
    ),
    Check(
        "remark (rank one)",
        "the Jacobian's Gramian factors",
        draw_factors,
        corrected=_kronecker(as_sum=True),
        printed=_kronecker(as_sum=False),
        note="it is a sum of Kronecker products, not a single one",
    ),
)
