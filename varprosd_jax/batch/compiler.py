"""XLA options that suit blocks of small problems on a CPU."""

import functools
from typing import Any

import jax

_CPU_OPTIONS = {
    # The older code generator compiles these programs faster, and they run several times as fast.
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_prefer_vector_width": 512,
}


@functools.cache
def compiler_options() -> dict[str, Any]:
    """Those that this JAX knows. They are no stable interface, and only speed depends on them."""
    if jax.default_backend() != "cpu":
        return {}
    return {name: value for name, value in _CPU_OPTIONS.items() if _is_known(name, value)}


def _is_known(name: str, value: Any) -> bool:
    try:
        jax.jit(lambda x: x).lower(0).compile({name: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True
