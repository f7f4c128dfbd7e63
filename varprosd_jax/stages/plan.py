"""The checked options of a fit."""

import dataclasses

import equinox as eqx
from jaxtyping import ArrayLike, Float

from ..model import BaseModel
from ..model.base import replaced
from ..model.data import Data
from ..objective import LeastSquares, Problem
from ..solvers import Solver


class Plan(eqx.Module):
    n_spikes: int = eqx.field(static=True)  # for "auto", the most
    init: str = eqx.field(static=True)  # "global", "auto", "given", or a variant of ESPRIT
    smoothing: int = eqx.field(static=True)  # 0 where there is no subspace start
    grid: tuple[int, ...] = eqx.field(static=True)  # () where the window cannot be scanned
    history: bool = eqx.field(static=True)
    errors: str = eqx.field(static=True)
    solver: Solver | None
    false_alarm: Float[ArrayLike, ""]
    likelihood: LeastSquares

    def problem(self, model: BaseModel, y: Data) -> Problem:
        return dataclasses.replace(model.problem(y), grid=self.grid, likelihood=self.likelihood)

    def for_locating(self) -> "Plan":
        """Without what only the summary reads, so that more fits share a program."""
        return replaced(self, errors="white")

    def for_reporting(self) -> "Plan":
        """Without what only locating reads."""
        return replaced(self, init="", smoothing=0, history=False, solver=None)
