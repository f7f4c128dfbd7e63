"""Data given by their covariance, which is all that the loss depends on."""

from collections.abc import Iterable
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Inexact

from ..linalg import adjoint, matmul
from ..runtime.compiling import compiled
from . import checks


class Covariance(eqx.Module):
    """The sample covariance Y Y^H / L (no mean removed) of `n_snapshots` snapshots.

    `estimate` takes it in place of the data. Adding two pools their snapshots.

    Attributes:
        matrix: (N, N), Hermitian.
        n_snapshots: L, the number of snapshots that it averages.
    """

    matrix: Inexact[Array, "N N"]
    n_snapshots: Float[Array, ""]

    def __init__(self, matrix: Any, n_snapshots: ArrayLike):
        self.matrix = checks.inexact("matrix", matrix)
        self.n_snapshots = checks.positive("n_snapshots", n_snapshots)
        if self.matrix.ndim != 2 or self.matrix.shape[0] != self.matrix.shape[1]:
            raise ValueError(f"matrix must be square, (N, N), got shape {self.matrix.shape}")
        if not checks.is_traced(self.matrix):
            _require_semidefinite(np.asarray(matrix))

    @classmethod
    def from_snapshots(cls, y: Any) -> "Covariance":
        """The covariance of one data set.

        Args:
            y: (N, L) or (N,).

        Returns:
            Y Y^H / L, with L.
        """
        y = checks.inexact("y", y)
        if y.ndim not in (1, 2) or y.size == 0:
            raise ValueError(f"y must have shape (N, L) or (N,), got {y.shape}")
        return _sample_covariance(y.reshape(len(y), -1))

    @classmethod
    def from_chunks(cls, chunks: Iterable[Any]) -> "Covariance":
        """The covariance of more snapshots than fit in memory, holding one chunk at a time.

        Args:
            chunks: Arrays of shape (N, L_i).

        Returns:
            The covariance of all their snapshots.
        """
        total = None
        for chunk in chunks:
            part = cls.from_snapshots(chunk)
            # Waiting keeps a fast producer from queueing every chunk in memory.
            total = jax.block_until_ready(part if total is None else total + part)
        if total is None:
            raise ValueError("chunks is empty")
        return total

    def __add__(self, other: "Covariance") -> "Covariance":
        if self.matrix.shape != other.matrix.shape:
            raise ValueError(
                f"cannot pool snapshots of {len(self.matrix)} and {len(other.matrix)} samples; "
                "chunks must have shape (N, L_i)"
            )
        return _pool(self, other)


@compiled
def _sample_covariance(y: Inexact[Array, "N L"]) -> Covariance:
    return Covariance(matmul(y, adjoint(y)) / y.shape[1], y.shape[1])


@compiled
def _pool(a: Covariance, b: Covariance) -> Covariance:
    total = a.n_snapshots + b.n_snapshots
    return Covariance(a.matrix + (b.matrix - a.matrix) * (b.n_snapshots / total), total)


def _require_semidefinite(matrix: np.ndarray) -> None:
    known = np.isfinite(np.diagonal(matrix))  # missing samples may be NaN; `estimate` checks those
    block = matrix[np.ix_(known, known)]
    checks.require_finite("matrix", block)
    slack = 100 * np.finfo(np.result_type(block, np.float32)).eps * abs(np.trace(block))
    if np.any(np.abs(block - block.conj().T) > slack):
        raise ValueError("matrix must be Hermitian; pass Y @ Y.conj().T / L")
    if np.any(np.linalg.eigvalsh(block) < -slack):
        raise ValueError("matrix has a negative eigenvalue; pass Y @ Y.conj().T / L, noise and all")
