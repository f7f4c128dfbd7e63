"""The majorants, and the remark on a flat spectrum."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from ... import theory
from ...families.fourier import Model
from ...model import Dirac, Grid, Sampled
from ...theory.lemmas import Bound
from ..outcomes import Outcome, agreement, inequality
from ..rows import Check
from . import counterexamples
from .draws import complex_gaussian, log_uniform

# Frequencies in units of 1 / beta. The tails left out hold 0.4% of a second moment at most.
_AXIS = np.arange(-400, 401) / 4


class Case(NamedTuple):
    """Bounds on the rough density of g, g' or g'', and all three total variations."""

    bounds: theory.Majorants
    beta: float
    derivative: int
    variations: Float[np.ndarray, " 3"]

    def excess(self, power: int) -> float:
        """The mean of the two bounds' distances from the density, times (2 pi f)^power."""
        f, gap = self.bounds.frequencies, self.bounds.majorant - self.bounds.minorant
        return float(np.trapezoid((2 * np.pi * f) ** power * gap, f) / 2)


def draw_majorants(rng: np.random.Generator) -> list[Case]:
    cases = []
    for index in range(30):
        period, derivative = log_uniform(rng, 0.1, 10), index % 3
        model = Model(Sampled(complex_gaussian(rng, 12)), Grid.centered(12, period))
        beta = period * log_uniform(rng, 0.05, 1)
        bounds = theory.beurling_selberg(model, beta, _AXIS / beta, derivative=derivative, order=2)
        descriptors = theory.spectral_descriptors(model)
        variations = np.asarray(descriptors.energies * descriptors.variation_ratios)
        cases.append(Case(jax.device_get(bounds), beta, derivative, variations))
    return cases


def _sides(cases: list[Case]) -> Outcome:
    def bound(pair: theory.Majorants) -> Bound:
        # A bound touches zero far out, so slack is measured against the peak.
        peak = pair.density.max()
        return Bound(pair.density + peak, upper=pair.majorant + peak, lower=pair.minorant + peak)

    return inequality(bound(case.bounds) for case in cases)


def _excess(cases: list[Case]) -> Outcome:
    areas = ((c.excess(0), 2 * c.variations[c.derivative] / (3 * c.beta)) for c in cases)
    return agreement(areas, tolerance=1e-5)


def _second_moment(cases: list[Case]) -> Outcome:
    return agreement(((c.excess(2), c.bounds.second_moment) for c in cases), tolerance=0.01)


def _printed_second_moment(cases: list[Case]) -> Outcome:
    of_g = (case for case in cases if case.derivative == 0)
    return inequality(Bound(c.excess(2), c.variations[1] / (2 * c.beta)) for c in of_g)


def _band_limit(cases: list[Case]) -> Outcome:
    def low_passed(values: Float[Array, " M"]) -> tuple[np.ndarray, np.ndarray]:
        # The window ends the slow tails, and widens the band by less than a tenth.
        transform = np.fft.rfft(values * np.kaiser(_AXIS.size, 30))
        return transform * (np.fft.rfftfreq(_AXIS.size, 1 / 4) < 1.1), transform

    return agreement(
        low_passed(side) for c in cases for side in (c.bounds.majorant, c.bounds.minorant)
    )


def draw_low_passes(rng: np.random.Generator) -> list[Model]:
    return [Model(Dirac(), Grid.centered(12, log_uniform(rng, 0.1, 10))) for _ in range(10)]


def _low_pass(*, steps_short: int) -> Callable[[list[Model]], Outcome]:
    def pair(model: Model) -> tuple[np.ndarray, np.ndarray]:
        band = (model.grid.size - steps_short) / float(model.grid.period)
        formula = np.array([band, np.pi**2 / 3 * band**3, np.pi**4 / 5 * band**5])
        return formula / np.asarray(theory.spectral_descriptors(model).energies), np.ones(3)

    return lambda models: agreement(map(pair, models), tolerance=1e-6)


CHECKS = (
    Check("Lemma 13", "lem:ferreira_thm_3 (sides)", "C- <= P <= C+", draw_majorants, _sides),
    Check(
        "Lemma 13",
        "lem:ferreira_thm_3 (band)",
        "C+ and C- are band-limited",
        draw_majorants,
        _band_limit,
    ),
    Check(
        "Lemma 13",
        "lem:ferreira_thm_3 (excess)",
        "their excess is 2 V / (3 beta)",
        draw_majorants,
        _excess,
        note="for the library's second-order kernels; the paper cites its own",
    ),
    Check(
        "Lemma 13",
        "lem:ferreira_thm_3 (second moment)",
        "the second moment of their excess",
        draw_majorants,
        corrected=_second_moment,
        printed=_printed_second_moment,
        note="any kernels need a term in 1 / beta^3; the library's give "
        "(2 / (3 beta)) int (2 pi f)^2 |dP| + 8 V / beta^3. The instance's beta is far below "
        "the 13.3 that Theorem 1 would use, and from 1.56 on that pair meets the printed bound",
        counterexample=counterexamples.second_moment,
    ),
    Check(
        "Remark 1",
        "remark (low-pass)",
        "the energies of a flat spectrum",
        draw_low_passes,
        corrected=_low_pass(steps_short=1),
        printed=_low_pass(steps_short=0),
        if_refuted="holds under a stated reading",
        note="read as the limit of many samples: the band J_N is (N - 1) / T wide, not N / T",
    ),
)
