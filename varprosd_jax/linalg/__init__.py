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
from .compiler import Effort, Static, compiler_options, in_stages, tuned_jit
from .eigen import eigh, eigvals
from .loops import WIDE, while_loop
from .phasor import cosine, phasor
from .products import (
    abs2,
    adjoint,
    argmax,
    diagonal,
    epsilon,
    inner,
    less_product,
    matmul,
    scaled,
    stored,
)
from .programs import kept
from .style import is_plain, plainly
from .subspace import dominant_subspace

__all__ = [
    "WIDE",
    "Effort",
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
    "in_stages",
    "inner",
    "inverse",
    "inverse_cholesky",
    "is_plain",
    "kept",
    "less_product",
    "matmul",
    "orthonormal_rows",
    "phasor",
    "plainly",
    "scaled",
    "solve",
    "square_root",
    "stored",
    "tuned_jit",
    "while_loop",
]
