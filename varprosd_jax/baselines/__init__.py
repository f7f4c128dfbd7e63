"""Other authors' methods, to compare with. Each is `f(model, y, n_spikes) -> sorted locations`.

All use the model's PSF and weights, take amplitudes to be complex, and work under `jit` and `vmap`.
No solver of ours refines their answers, and none has a derivative. `solve_blasso` gives the whole
measure that `blasso` takes its K spikes from.
"""

from .convex import blasso, solve_blasso
from .pencil import matrix_pencil
from .pursuit import nomp
from .subspace import music, root_music

__all__ = ["blasso", "matrix_pencil", "music", "nomp", "root_music", "solve_blasso"]
