"""The stages traced one after another, as a user's `jit`, `vmap` or `grad` needs them."""

import dataclasses
from collections.abc import Callable
from typing import Any

from ..linalg import only_if
from ..model import BaseModel
from ..model.data import Data
from .checks import CHECKS
from .locating import Found, Given, settle, start
from .plan import Plan
from .summary import Draft

Report = Callable[[BaseModel, Data, Found, Plan], Draft]
"""`summary.summarize`, or `summary.located`."""


def in_a_row(model: BaseModel, y: Data, given: Given, plan: Plan, report: Report) -> Any:
    """The fit. A later stage still runs only where it is needed, and has no derivative there."""
    found = start(model, y, given, plan)
    if found.settled is not None:
        found = only_if(
            ~found.settled, lambda inputs: settle(*inputs), (model, y, found, plan), found
        )
    draft = report(model, y, found, plan)
    fit = draft.fit
    for name, needed in draft.needs.items():
        check, inputs = CHECKS[name], (model, y, draft.spikes, plan)
        if name == plan.errors:  # asked for outright, so it keeps its derivative
            fields = check.run(*inputs)
        else:
            unchanged = {field: getattr(fit, field) for field in check.fields}
            fields = only_if(needed, lambda inputs: check.run(*inputs), inputs, unchanged)  # noqa: B023
        fit = dataclasses.replace(fit, **fields)
    return fit
