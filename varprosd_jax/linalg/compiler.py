"""XLA options that suit small problems on a CPU."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp

P = ParamSpec("P")
T = TypeVar("T")

_CPU_OPTIONS = {
    # The older code generator compiles these programs in two thirds of the time.
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_prefer_vector_width": 512,
}


@functools.cache
def compiler_options() -> dict[str, Any]:
    """Those that this JAX knows. They are no stable interface, and only speed depends on them."""
    if jax.default_backend() != "cpu":
        return {}
    return {name: value for name, value in _CPU_OPTIONS.items() if _is_known(name, value)}


def tuned_jit(function: Callable[P, T]) -> Callable[P, T]:
    """`eqx.filter_jit` with those options wherever JAX allows them: outside any transformation."""
    nested = eqx.filter_jit(function)

    @functools.cache
    def outermost() -> Callable[P, T]:
        """Made on first use: asking for the options starts JAX, which an import must not."""
        options: dict[str, Any] = {"compiler_options": compiler_options()}
        return eqx.filter_jit(function, **options)

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        leaves = [*jax.tree.leaves((args, kwargs)), jnp.zeros(())]  # under jit, even that is traced
        traced = any(isinstance(leaf, jax.core.Tracer) for leaf in leaves)
        return (nested if traced else outermost())(*args, **kwargs)

    return call


def _is_known(name: str, value: Any) -> bool:
    try:
        jax.jit(lambda x: x).lower(0).compile({name: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True
