"""A user's function as it computes now: its trace, and the arrays that it reads.

JAX would key a compiled program by the function itself, and so miss a global that has changed.
Keyed by its trace, it sees the present values, and functions that compute alike share a program.
"""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..linalg.loops import evaluate
from ..runtime.compiling import digest


class _Trace:
    """Equal to another if both, and their derivatives, are the same computation."""

    def __init__(self, trace: Any, function: Callable):
        self.function = function
        self.trace = trace.replace(consts=[None] * len(trace.consts))
        constants = [jax.ShapeDtypeStruct(c.shape, c.dtype) for c in map(jax.typeof, trace.consts)]
        argument = _argument_of(trace)

        def with_slope(constants: list[Array], x: Array, direction: Array) -> Any:
            return jax.jvp(lambda x: evaluate(self.trace, constants, [x]), (x,), (direction,))

        lowered = jax.jit(with_slope).lower(constants, argument, argument)
        # The text does not say which Python function a callback calls.
        self.key = (
            digest(lowered),
            function if trace.effects or "callback" in lowered.as_text() else None,
        )

    def __hash__(self) -> int:
        return hash(self.key[0])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Trace) and other.key == self.key

    def __deepcopy__(self, _: dict) -> "_Trace":
        return self

    def __reduce__(self) -> tuple:
        """A trace cannot be sent to another process, so its function goes and is traced there."""
        argument = _argument_of(self.trace)
        return _traced_again, (self.function, argument.shape, argument.dtype)


def _argument_of(trace: Any) -> jax.ShapeDtypeStruct:
    (argument,) = trace.in_avals
    return jax.ShapeDtypeStruct(argument.shape, argument.dtype)


def _traced_again(function: Callable, shape: tuple[int, ...], dtype: Any) -> _Trace:
    return _Trace(jax.make_jaxpr(function)(jax.ShapeDtypeStruct(shape, dtype)), function)


class Traced(eqx.Module):
    """A function of one array. Its leaves are the arrays that it reads."""

    constants: list[Array]
    program: _Trace = eqx.field(static=True)
    result: jax.ShapeDtypeStruct = eqx.field(static=True)

    def __init__(self, function: Callable[[Array], Array], example: Any):
        trace = jax.make_jaxpr(function)(example)
        (result,) = trace.out_avals
        with jax.ensure_compile_time_eval():
            self.constants = [jnp.array(constant) for constant in trace.consts]  # copies
        self.program = _Trace(trace, function)
        self.result = jax.ShapeDtypeStruct(result.shape, result.dtype)

    def __call__(self, x: Array) -> Array:
        trace = self.program.trace
        return evaluate(trace, self.constants, [x.astype(trace.in_avals[0].dtype)])[0]
