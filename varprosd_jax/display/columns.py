"""Results as named columns, which both the printed tables and the data frames are made from."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from . import words


class SpikeColumns:
    """Columns with a row for each spike; in a batch, for each spike of each fit.

    Attributes:
        values: The columns by name, each of shape (rows,).
        errors: For a column that has standard errors, the name of the column that holds them.
    """

    def __init__(self, status: Any, locations: Any, noun: str = "spike"):
        self.shape = np.shape(locations)[: np.ndim(status) + 1]
        self.values: dict[str, np.ndarray] = {}
        self.errors: dict[str, str] = {}
        *fits, spikes = np.indices(self.shape)
        for axis, index in enumerate(fits):  # nested `vmap`s give several axes
            self.add("fit" if len(fits) == 1 else f"fit_{axis}", index)
        self.add(noun, spikes)

    def add(self, name: str, values: Any) -> str:
        """Add one value for each spike, and return the name that the column got."""
        while name in self.values:  # a user's parameter may have any name
            name += "_"
        self.values[name] = np.broadcast_to(values, self.shape).flatten()
        return name

    def add_per_fit(self, name: str, values: Any) -> None:
        self.add(name, np.asarray(values)[..., None])

    def add_measured(self, name: str, values: Any, error_name: str, errors: Any) -> None:
        """Add values with their errors, if any: a pair of columns for each coordinate."""
        if np.ndim(values) > len(self.shape):
            for axis in range(np.shape(values)[-1]):
                along = None if errors is None else errors[..., axis]
                self.add_measured(
                    f"{name}_{axis}", values[..., axis], f"{error_name}_{axis}", along
                )
            return
        name = self.add(name, values)
        if errors is not None:
            self.errors[name] = self.add(error_name, errors)

    def add_amplitudes(self, amplitudes: Any) -> None:
        """Add the magnitude, as the RMS over the snapshots."""
        if amplitudes is not None:
            snapshots = tuple(range(len(self.shape), np.ndim(amplitudes)))
            self.add("amplitude", np.sqrt(np.mean(np.abs(amplitudes) ** 2, axis=snapshots)))


def of_fit(fit: Any) -> SpikeColumns:
    """The columns that are printed."""
    columns = SpikeColumns(fit.status, fit.locations)
    columns.add_measured("location", fit.locations, "std_error", fit.std_errors)
    for name, values, errors in with_errors(fit.extras, fit.extra_errors):
        columns.add_measured(name, values, f"{name}_error", errors)
    columns.add_amplitudes(fit.amplitudes)
    return columns


def with_errors(values: dict | None, errors: dict | None) -> Iterable[tuple[str, Any, Any]]:
    """The name, value and standard error of each parameter. Either dict may be None."""
    for name, value in (values or {}).items():
        yield name, value, (errors or {}).get(name)


def shared_parameters(fit: Any) -> Iterable[tuple[str, Any, Any]]:
    return with_errors(getattr(fit, "shared", None), getattr(fit, "shared_errors", None))


def fit_frame(fit: Any) -> dict[str, np.ndarray]:
    """The columns of `Fit.to_pandas`."""
    columns = SpikeColumns(fit.status, fit.locations)
    columns.add_measured("location", fit.locations, "std_error", fit.std_errors)
    columns.add_amplitudes(fit.amplitudes)
    columns.add("significant", fit.significant)
    if fit.ambiguous is not None:
        columns.add("ambiguous", fit.ambiguous)
    if fit.rivals is not None:
        columns.add_measured("rival", fit.rivals, "", None)
    if fit.active is not None:
        columns.add("active", fit.active)
    columns.add_per_fit("status", words.status_names(fit.status))
    for name in ("converged", "loss", "noise_variance", "relative_residual", "steps"):
        columns.add_per_fit(name, getattr(fit, name))
    # Users' names come last, so that they cannot displace ours.
    for name, values, errors in with_errors(fit.extras, fit.extra_errors):
        columns.add_measured(name, values, f"{name}_error", errors)
    for name, value, error in shared_parameters(fit):
        columns.add_per_fit(name, value)
        if error is not None:
            columns.add_per_fit(f"{name}_error", error)
    return columns.values


def located_frame(located: Any) -> dict[str, np.ndarray]:
    """The columns of `Located.to_pandas`."""
    columns = SpikeColumns(located.status, located.locations)
    columns.add_measured("location", located.locations, "", None)
    columns.add_per_fit("status", words.status_names(located.status))
    return columns.values


def trials_frame(trials: Any) -> dict[str, np.ndarray]:
    """The columns of `Trials.to_pandas`."""
    columns = {
        "trial": np.arange(len(trials.status)),
        "distance": trials.distances,
        "root_crb": trials.root_crb,
        "outlier": trials.outliers,
        "resolved": trials.resolved,
        "order": trials.order,
        "status": words.status_names(trials.status),
        "converged": trials.converged,
        "loss": trials.loss,
        "steps": trials.steps,
    }
    per_spike = {
        "location": trials.locations,
        "error": trials.errors,
        "std_error": trials.std_errors,
    }
    for name, values in per_spike.items():
        for index in np.ndindex(values.shape[1:]):
            columns["_".join([name, *map(str, index)])] = values[:, *index]
    return {name: values for name, values in columns.items() if values is not None}
