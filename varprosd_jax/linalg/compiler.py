"""Compiling, with XLA options that suit small problems on a CPU."""

import functools
import itertools
import os
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, ParamSpec, TypeVar

import equinox as eqx
import jax
from jax._src import core

from .programs import kept
from .style import is_plain, plainly

P = ParamSpec("P")
T = TypeVar("T")
U = TypeVar("U")

_CPU_OPTIONS = {
    # The older code generator compiles these programs in two thirds of the time.
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_prefer_vector_width": 512,
    # Short sums are several times faster as plain loops than as library calls or trees.
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
}
# The second pass would drop the barriers of `stored` before they can stop a fusion, and the third
# fails on a loop that has one.
_HARMFUL_PASSES = ("tree_reduction_rewriter", "cse_barrier_expander", "small-while-loop-hoisting")
_SLOW_PASSES = (
    "simplify-while-loops",
    "while-loop-invariant-code-motion",
    "while-loop-constant-sinking",
)
_THREADING_PASS = "cpu-parallel-task-assigner"
_SMALL_BYTES = 2**18


class Effort(NamedTuple):
    """How to compile."""

    optimized: bool  # Without, a small fit compiles in half the time, and runs in a millisecond.
    threaded: bool  # whether loops are shared among the cores, which only long ones repay

    @classmethod
    def of(cls, optimized: bool = True, threaded: bool = False) -> "Effort":
        """The same, but heeding JAX's own switch."""
        allowed = not jax.config.values.get("jax_disable_most_optimizations")
        return cls(optimized and allowed, threaded)


@functools.cache
def compiler_options(effort: Effort) -> dict[str, Any]:
    """Those that this JAX knows. They are no stable interface, and only speed depends on them."""
    if jax.default_backend() != "cpu":
        return {}
    passes = [*_HARMFUL_PASSES, *_SLOW_PASSES * (not effort.optimized)]
    options = _CPU_OPTIONS | {
        # Level 1 vectorises too. The higher ones take longer, and gain nothing.
        "xla_backend_optimization_level": int(effort.optimized),
        "xla_disable_hlo_passes": ",".join(passes + [_THREADING_PASS] * (not effort.threaded)),
        # Each part of the code has a fixed cost, and XLA makes 32 however few the cores are.
        "xla_cpu_parallel_codegen_split_count": min(usable_cores(), 32),
    }
    if _are_known(options):
        return options
    return {name: value for name, value in options.items() if _are_known({name: value})}


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Static(NamedTuple):
    """All of a pytree but its arrays, in a form that can be hashed."""

    structure: Any
    leaves: tuple
    types: tuple  # which tell 1 from 1.0

    @classmethod
    def split(cls, tree: Any) -> tuple[list[Any], "Static"]:
        leaves, structure = jax.tree.flatten(tree)
        rest = tuple(None if eqx.is_array(leaf) else leaf for leaf in leaves)
        return list(filter(eqx.is_array, leaves)), cls(structure, rest, tuple(map(type, rest)))

    def fill(self, arrays: Iterable[Any]) -> Any:
        """The tree again."""
        given = iter(arrays)
        leaves = [next(given) if leaf is None else leaf for leaf in self.leaves]
        return jax.tree.unflatten(self.structure, leaves)

    @property
    def outline(self) -> Any:
        """The tree with an ellipsis for each array."""
        return self.fill(itertools.repeat(...))


class _Result(eqx.Module):
    """What a compiled function returns: arrays, and beside them any leaves that are not."""

    arrays: Any
    rest: tuple = eqx.field(static=True)

    def __init__(self, tree: Any):
        self.arrays, self.rest = jax.tree.map(_array_or_zero, tree), Static.split(tree)[1].leaves

    def tree(self) -> Any:
        leaves, structure = jax.tree.flatten(self.arrays)
        pairs = zip(leaves, self.rest, strict=True)
        return jax.tree.unflatten(structure, (a if other is None else other for a, other in pairs))


def _array_or_zero(leaf: Any) -> Any:
    return leaf if eqx.is_array(leaf) else 0


def tuned_jit(function: Callable[P, T], *, optimize: bool = False) -> Callable[P, T]:
    """`eqx.filter_jit`, with those options and `programs.kept` outside any transformation.

    A call with small arguments is compiled hastily, unless `optimize` says that it runs for long.
    """
    nested = eqx.filter_jit(function)

    @functools.lru_cache(maxsize=256)
    def program(static: Static, effort: Effort, plain: bool) -> Callable[..., _Result]:
        def flat(*arrays: jax.Array) -> _Result:
            args, kwargs = static.fill(arrays)
            with plainly(plain):
                return _Result(function(*args, **kwargs))

        flat.__name__ = getattr(function, "__name__", "flat")  # for logs and profiles
        return kept(flat, (call, static.outline, effort, plain), lambda: compiler_options(effort))

    def run(args: tuple, kwargs: dict, work: Callable[[T], Any] | None) -> T:
        if not core.trace_state_clean():
            return nested(*args, **kwargs)
        arrays, static = Static.split((args, kwargs))
        large = sum(array.nbytes for array in arrays) > _SMALL_BYTES
        slow = optimize or large
        compiled = program(static, Effort.of(slow, threaded=large), is_plain() or not slow)
        meanwhile = None if work is None else lambda zeros: work(zeros.tree())
        return compiled(*arrays, meanwhile=meanwhile).tree()

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        return run(args, kwargs, None)

    call.run = run  # type: ignore[attr-defined]
    return call


def in_stages(first: Callable[..., T], arguments: tuple, second: Callable[[T], U]) -> U:
    """`second(first(*arguments))` for a `tuned_jit` function, which compiles while `second` does.

    For that, `second` may first be called on zeros.
    """
    return second(first.run(arguments, {}, second))  # type: ignore[attr-defined]


def _are_known(options: dict[str, Any]) -> bool:
    try:
        jax.jit(jax.lax.optimization_barrier).lower(0).compile(options)
    except jax.errors.JaxRuntimeError:
        return False
    return True
