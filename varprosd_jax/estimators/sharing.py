"""Columns of zeros change no fit, so data with different L can share one compiled program."""

from typing import Any

import jax
import numpy as np

from ..model import Covariance, checks
from ..model.base import replaced
from ..model.data import Data, Padded
from ..results import Fit
from ..stages.plan import Plan

_CHEAP = 2**13  # entries of y that cost a fit next to nothing
_MOST = 2**22  # entries; beyond them the copy matters more than compiling


def shared_width(n_samples: int, n_snapshots: int) -> int:
    """The number of columns: one size for all small data, and at most half as many again."""
    if n_snapshots == 1 or n_samples * n_snapshots > _MOST:
        return n_snapshots
    step = 1 << max(min(_CHEAP // n_samples, 64), n_snapshots // 2).bit_length() - 1
    width = -(-n_snapshots // step) * step
    # Wider data are compressed, which costs digits that these need not lose.
    return min(width, 2 * n_samples) if n_snapshots <= 2 * n_samples else width


def padded(y: Data, plan: Plan) -> Data:
    """Snapshots at their shared width. Under `jit` the caller's own program sets the shapes."""
    if isinstance(y, Covariance | Padded) or checks.is_traced(y) or y.size == len(y):
        return y
    if plan.likelihood.needs_snapshots:  # to which zeros would be data
        return y
    size, count = y.shape
    wide = np.pad(np.asarray(y), ((0, 0), (0, shared_width(size, count) - count)))
    return Padded(wide, np.asarray(count, wide.real.dtype))  # type: ignore[arg-type]


def trimmed(fit: Fit, y: Data) -> Fit:
    """The fit of `y`, from that of `padded(y)`."""
    if isinstance(y, Covariance | Padded) or y.ndim == 1:
        return fit
    count = y.shape[1]

    def cut(x: Any) -> Any:
        if x is None or x.shape[1] == count:
            return x
        # On the host, since each slice would be a program to compile.
        return x[:, :count] if checks.is_traced(x) else jax.device_put(np.asarray(x)[:, :count])

    return replaced(fit, amplitudes=cut(fit.amplitudes), baseline=cut(fit.baseline))
