"""Small dense kernels in plain XLA.

Batched LAPACK calls are slow on tiny matrices, can deadlock on a CPU with few cores, and run one
matrix at a time on a GPU. These kernels fuse across a batch instead. `benchmarks/kernels.py` times
each against the library routine that it replaces.
"""

from .cholesky import (
    inverse,
    inverse_cholesky,
    is_clearly_definite,
    is_definite,
    orthonormal_rows,
    solve,
    square_root,
)
from .eigen import eigh, eigvals
from .gamma import log_gamma
from .loops import WIDE, only_if, select, while_loop
from .phasor import cosine, phasor
from .products import (
    abs2,
    adjoint,
    argmax,
    diagonal,
    epsilon,
    inner,
    less_product,
    materialize,
    matmul,
    ratio,
    scaled,
    times_few,
)
from .subspace import dominant_subspace

__all__ = [
    "WIDE",
    "abs2",
    "adjoint",
    "argmax",
    "cosine",
    "diagonal",
    "dominant_subspace",
    "eigh",
    "eigvals",
    "epsilon",
    "inner",
    "inverse",
    "inverse_cholesky",
    "is_clearly_definite",
    "is_definite",
    "less_product",
    "log_gamma",
    "materialize",
    "matmul",
    "only_if",
    "orthonormal_rows",
    "phasor",
    "ratio",
    "scaled",
    "select",
    "solve",
    "square_root",
    "times_few",
    "while_loop",
]
