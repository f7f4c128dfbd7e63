"""The third stage: checks that most fits can do without. Each returns some fields of the `Fit`."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp

from ..model import BaseModel
from ..model.data import Data
from ..trust.bars import Bars
from ..trust.causes import diagnose
from ..trust.rivals import Spikes, find_rivals
from ..trust.sandwich import error_fields
from .plan import Plan


def robust(model: BaseModel, y: Data, spikes: Spikes, plan: Plan) -> dict:
    problem, positions = plan.problem(model, y).only(spikes.active), spikes.positions
    at = problem.likelihood.nearest_least_squares(problem, positions).factorize(positions)
    covariance = Bars(problem, positions, at, spikes.variance, spikes.significant).robust()
    return error_fields(problem, positions, covariance) | {"robust": jnp.array(True)}


def causes(model: BaseModel, y: Data, spikes: Spikes, plan: Plan) -> dict:
    return {"diagnosis": diagnose(plan.problem(model, y).only(spikes.active), spikes.positions)}


def rivals(model: BaseModel, y: Data, spikes: Spikes, plan: Plan) -> dict:
    return find_rivals(plan.problem(model, y).only(spikes.active), spikes)


class Check(NamedTuple):
    run: Callable[[BaseModel, Data, Spikes, Plan], dict]
    fields: tuple[str, ...]


CHECKS = {
    "robust": Check(robust, ("covariance", "extra_errors", "shared_errors", "robust")),
    "causes": Check(causes, ("diagnosis",)),
    "rivals": Check(rivals, ("ambiguous", "rivals", "rival_odds")),
}
