"""A fit's error bars: the sandwich with the bread and fillings that its options call for."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Inexact

from ...linalg import inverse, tuned_jit
from ...model import BaseModel
from ...objective import Factorization, Problem, derivatives
from ..detection import residual_freedom
from ..stochastic import shrunk_amplitudes
from . import sandwich
from .levels import ratio
from .pulse import pulse_filling
from .robust import robust_covariance
from .sandwich import Matrix


class _Pulse(NamedTuple):
    filling: Matrix
    other_noise: Float[Array, ""]  # the share of the residual that is not the pulse's noise


class Bars(eqx.Module):
    """What the error bars of a fit depend on."""

    problem: Problem
    positions: Float[Array, " P*K"]
    significant: Bool[Array, " K"]
    stochastic: bool = eqx.field(static=True)
    separate: bool = eqx.field(static=True)  # whether the columns are snapshots
    pulse: _Pulse | None = None

    def with_pulse_noise(self, model: BaseModel, at: Factorization) -> "Bars":
        found = pulse_filling(model, self.problem, self.positions, at, self._amplitudes(at))
        if found is None:
            return self
        # The residual holds the pulse's noise too, which must not count twice. Noise that passes
        # for it in one draw has its floor, so that an overstated level hides nothing.
        other = jnp.maximum(1 - ratio(found[1], jnp.sum(at.row_energies), 1), 0.05)
        pulse = _Pulse(found[0], other)
        return eqx.tree_at(lambda b: b.pulse, self, pulse, is_leaf=lambda leaf: leaf is None)

    def white(self, at: Factorization) -> dict:
        """The fields of the `Fit`, if the noise is white."""
        x = self._amplitudes(at)
        variance = jnp.sum(at.row_energies) / residual_freedom(self.problem, self._count)
        if self.stochastic or self.pulse is not None:
            bread = self._bread(at, x)
        else:
            bread = sandwich.expected_bread(self.problem, at, variance, self.significant)
        noise = sandwich.sandwich(bread, sandwich.white_filling(at, x, variance))
        return self._fields(at, x, bread, noise, 0 * noise)

    @tuned_jit
    def robust(self) -> dict:
        at = self.problem.factorize(self.positions)
        x = self._amplitudes(at)
        bread = self._bread(at, x)
        found = robust_covariance(self.problem, at, x, bread, self.separate)
        return self._fields(at, x, bread, *found) | {"robust": jnp.array(True)}

    @property
    def _count(self) -> Array | int:
        active = self.problem.active
        return len(self.significant) if active is None else jnp.sum(active)

    def _amplitudes(self, at: Factorization) -> Inexact[Array, "J L"]:
        return shrunk_amplitudes(self.problem, at) if self.stochastic else at.amplitudes

    def _bread(self, at: Factorization, x: Inexact[Array, "J L"]) -> Matrix:
        if self.stochastic:
            return inverse(derivatives.signal_term(at, x).real)
        return sandwich.observed_bread(at)

    def _fields(
        self, at: Factorization, x: Array, bread: Matrix, noise: Matrix, shared: Matrix
    ) -> dict:
        """`shared` is what the residual shows of errors that are the same in all snapshots."""
        total = noise + shared
        if self.pulse is not None:
            known = noise * self.pulse.other_noise + sandwich.sandwich(bread, self.pulse.filling)
            total = jnp.where(jnp.trace(shared) > 3 * jnp.trace(known), total, known)
        total += sandwich.rounding(self.problem, self.positions, at, x, bread)
        total = sandwich.bounded(self.problem, total, bread, self.significant)
        return sandwich.error_fields(self.problem, self.positions, total)
