"""Small dense kernels in plain XLA.

Batched LAPACK calls are slow on tiny matrices, can deadlock on a CPU with few cores, and run one
matrix at a time on a GPU. These kernels fuse across a batch instead. `benchmarks/kernels.py` times
each against the library routine that it replaces.
"""

from .cholesky import (
    inverse,
    inverse_cholesky,
    orthonormal_rows,
    solve,
    square_root,
)
from .compiler import Static, compiler_options, tuned_jit
from .eigen import eigh, eigvals
from .loops import while_loop
from .phasor import cosine, phasor
from .products import (
    abs2,
    adjoint,
    argmax,
    diagonal,
    epsilon,
    inner,
    interleaved,
    matmul,
    stored,
    transposed,
)
from .programs import kept
from .subspace import dominant_subspace

__all__ = [
    "Static",
    "abs2",
    "adjoint",
    "argmax",
    "compiler_options",
    "cosine",
    "diagonal",
    "dominant_subspace",
    "eigh",
    "eigvals",
    "epsilon",
    "inner",
    "interleaved",
    "inverse",
    "inverse_cholesky",
    "kept",
    "matmul",
    "orthonormal_rows",
    "phasor",
    "solve",
    "square_root",
    "stored",
    "transposed",
    "tuned_jit",
    "while_loop",
]
