"""One mixin for each kind of object. It goes before `eqx.Module` among a class's bases."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import numpy as np

from . import columns, results, settings
from .summary import Summary, as_html, as_text

if TYPE_CHECKING:
    import pandas


class _Shows:
    """Prints as a table where the numbers are known, and else as its fields and their shapes."""

    def _summary(self) -> Summary:
        """Called on a copy that holds NumPy arrays."""
        raise NotImplementedError

    def __repr__(self) -> str:
        summary = _summary_if_any(self)
        return eqx.tree_pformat(self) if summary is None else as_text(summary)

    def _repr_html_(self) -> str | None:
        summary = _summary_if_any(self)
        return None if summary is None else as_html(summary)


class ShowsFit(_Shows):
    def _summary(self) -> Summary:
        return results.of_fit(self)

    def to_pandas(self) -> "pandas.DataFrame":
        """The fit as a table.

        Returns:
            A row for each spike, of each `fit` in a batch: `spike`, `location`, `std_error`,
            `amplitude` (the RMS over the snapshots), the marks, the fit's `status` and figures,
            and each other parameter with its error. Coordinates are `location_0`, `location_1`.
        """
        return _frame(columns.fit_frame, self)


class ShowsLocated(_Shows):
    def _summary(self) -> Summary:
        return results.of_located(self)

    def to_pandas(self) -> "pandas.DataFrame":
        """The locations as a table.

        Returns:
            A row for each spike of each data set: `fit`, `spike`, `location` and `status`.
        """
        return _frame(columns.located_frame, self)


class ShowsTrials(_Shows):
    def _summary(self) -> Summary:
        return results.of_trials(self)

    def to_pandas(self) -> "pandas.DataFrame":
        """The trials as a table.

        Returns:
            A row for each trial: its place `trial`, its `distance` (the paper's d2), its other
            scores, and `location_k` (the truth), `error_k` and `std_error_k` for spike k. With
            several coordinates these are `location_k_0`, `location_k_1` and so on.
        """
        return _frame(columns.trials_frame, self)


class ShowsTones(_Shows):
    def _summary(self) -> Summary:
        return results.of_tones(self)


class ShowsDirections(_Shows):
    def _summary(self) -> Summary:
        return results.of_directions(self)


class ShowsCalibration(_Shows):
    def _summary(self) -> Summary:
        return results.of_calibration(self)


class ShowsModel(_Shows):
    def _summary(self) -> Summary:
        return settings.of_model(self)


class ShowsScenario(_Shows):
    def _summary(self) -> Summary:
        return settings.of_scenario(self)


def _is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def _summary_if_any(shown: _Shows) -> Summary | None:
    if _is_traced(shown):
        return None
    # `jax.tree.map` can put anything in the fields: shapes, None, means or stacks. Such an object
    # has no table, and must print all the same, for example within JAX's own error messages.
    try:
        with np.errstate(all="ignore"):
            return jax.device_get(shown)._summary()
    except (AttributeError, IndexError, TypeError, ValueError):
        return None


def _frame(columns_of: Callable[[Any], dict], shown: _Shows) -> "pandas.DataFrame":
    if _is_traced(shown):
        raise ValueError("to_pandas needs the numbers, so call it outside jit, vmap and grad")
    import pandas  # slow to import, and printing does without it

    with np.errstate(all="ignore"):
        return pandas.DataFrame(columns_of(jax.device_get(shown)))
