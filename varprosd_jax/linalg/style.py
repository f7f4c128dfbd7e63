"""The two ways to write each kernel: tuned to run fast, or plain, to compile fast.

Plain forms have about half as many operations. They suit a single small fit, and the checks that
few trials of a batch need. Both give the same values, up to rounding.
"""

from contextlib import AbstractContextManager

import jax

_plain = jax.make_user_context(False)  # which `jit` counts among its arguments


def plainly(plain: bool = True) -> AbstractContextManager:
    """Within this context, kernels are traced in their plain forms."""
    return _plain(plain or is_plain())


def is_plain() -> bool:
    return bool(_plain.value)
