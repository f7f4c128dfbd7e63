"""How a fit ended. Numerical trouble is data, so that one bad trial cannot stop its batch."""

import enum


class Status(enum.IntEnum):
    """The values of `fit.status`. Arrays compare with them: `fit.status == Status.MERGED`."""

    CONVERGED = 0
    STEP_LIMIT = 1
    MERGED = 2
    NON_FINITE = 3

    @property
    def message(self) -> str:
        return _MESSAGES[self]


_MESSAGES = {
    Status.CONVERGED: "converged",
    Status.STEP_LIMIT: "the solver reached its step limit before it converged",
    Status.MERGED: "two spikes merged, so their amplitudes mean nothing; try fewer spikes",
    Status.NON_FINITE: "the data or the solver's steps held NaN or infinite values",
}
