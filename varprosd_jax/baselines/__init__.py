"""Other authors' methods, to compare with. Each is `f(model, y, n_spikes) -> sorted locations`.

All use the model's PSF and weights, take amplitudes to be complex, and work under `jit` and `vmap`.
None is refined by least squares, and none has a derivative.
"""

from .pencil import matrix_pencil
from .pursuit import nomp
from .subspace import music, root_music

__all__ = ["matrix_pencil", "music", "nomp", "root_music"]
