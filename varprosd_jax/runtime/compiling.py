"""The one place that compiles: XLA's options, and how many programs stay loaded."""

import functools
import hashlib
import itertools
import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple, ParamSpec, TypeVar

import equinox as eqx
import jax

P = ParamSpec("P")
T = TypeVar("T")

MOST_PROGRAMS = 64
"""A program holds hundreds of memory mappings, and Linux allows a process 65,530."""

PROGRAMS_PER_CLEARING = 256
"""JAX keeps the traces of its own functions for each new shape: about 1 MB for each program."""

_CPU_OPTIONS = {
    # The older code generator compiles these programs in two thirds of the time.
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_prefer_vector_width": 512,
    # Short sums are several times faster as plain loops than as library calls or trees.
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
}
# The second pass would drop the barriers of `materialize` before they can stop a fusion, and the
# third fails on a loop that has one.
_HARMFUL_PASSES = ("tree_reduction_rewriter", "cse_barrier_expander", "small-while-loop-hoisting")
_SLOW_PASSES = (
    "simplify-while-loops",
    "while-loop-invariant-code-motion",
    "while-loop-constant-sinking",
)
_THREADING_PASS = "cpu-parallel-task-assigner"
_SMALL_BYTES = 2**18
_TRACE_SETTINGS = ("jax_enable_x64", "jax_threefry_partitionable", "jax_default_device")


class Effort(NamedTuple):
    """How to compile."""

    optimized: bool  # Without, a small fit compiles in half the time, and runs in a millisecond.
    threaded: bool  # whether loops are shared among the cores, which only long ones repay

    @classmethod
    def of(cls, optimized: bool = True, threaded: bool = False) -> "Effort":
        """The same, but heeding JAX's own switch."""
        allowed = not jax.config.read("jax_disable_most_optimizations")
        return cls(optimized and allowed, threaded)


class Static(NamedTuple):
    """All of a pytree but its arrays, in a form that can be hashed."""

    structure: Any
    leaves: tuple
    types: tuple  # which tell 1 from 1.0

    @classmethod
    def split(cls, tree: Any) -> tuple[list[Any], "Static"]:
        leaves, structure = jax.tree.flatten(tree)
        rest = tuple(None if eqx.is_array(leaf) else leaf for leaf in leaves)
        arrays = [leaf for leaf, other in zip(leaves, rest, strict=True) if other is None]
        return arrays, cls(structure, rest, tuple(map(type, rest)))

    def fill(self, arrays: Iterable[Any]) -> Any:
        """The tree again."""
        given = iter(arrays)
        leaves = [next(given) if leaf is None else leaf for leaf in self.leaves]
        return jax.tree.unflatten(self.structure, leaves)


class _Program(NamedTuple):
    executable: Callable[..., list[jax.Array]]
    result: Static


_loaded: OrderedDict[Hashable, _Program] = OrderedDict()
_lock = threading.Lock()
_compilations = itertools.count(1)


def compiled(function: Callable[P, T], *, optimize: bool = False) -> Callable[P, T]:
    """`eqx.filter_jit`, with XLA's options and the bounded store of programs outside any
    transformation.

    A call with small arguments is compiled hastily, unless `optimize` says that it runs for long.
    """
    nested = eqx.filter_jit(function)

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> T:
        arrays, static = Static.split((args, kwargs))
        if _setting("jax_disable_jit") or any(isinstance(a, jax.core.Tracer) for a in arrays):
            if _reads_user_code((args, kwargs)):
                return function(*args, **kwargs)
            return nested(*args, **kwargs)
        large = sum(array.nbytes for array in arrays) > _SMALL_BYTES
        return _run(function, static, arrays, Effort.of(optimize or large, threaded=large))

    return call


optimized = functools.partial(compiled, optimize=True)
"""`compiled`, for a function that runs for long."""


def program(function: Callable[..., T], arguments: tuple, effort: Effort) -> Callable[..., T]:
    """`function` compiled for many calls, with arrays like these and the same other leaves."""
    arrays, static = Static.split((arguments, {}))
    executable, result = _load(function, static, arrays, effort)
    return lambda *arguments: result.fill(executable(*Static.split(arguments)[0]))


def temporary_bytes(function: Callable, arguments: tuple, effort: Effort) -> int:
    """The memory that such a `program` needs beside its arguments and results."""
    arrays, static = Static.split((arguments, {}))
    executable: Any = _load(function, static, arrays, effort).executable
    return getattr(executable.memory_analysis(), "temp_size_in_bytes", 0)


def forget_programs() -> None:
    with _lock:
        _loaded.clear()


def _run(function: Callable[..., T], static: Static, arrays: list[Any], effort: Effort) -> T:
    executable, result = _load(function, static, arrays, effort)
    return result.fill(executable(*arrays))


def _load(function: Callable, static: Static, arrays: list[Any], effort: Effort) -> _Program:
    """A loaded program if there is one, or else a new one in place of the least recently used.

    A user's function may read values that have changed. So a call that involves one is always
    traced, and finds its program by the text of that trace.
    """
    settings = tuple(_setting(name) for name in _TRACE_SETTINGS)
    key: Hashable = function, static, tuple(map(_kind, arrays)), effort, settings
    if found := _recall(key):
        return found
    lowered, result = _lower(function, static, arrays)
    if _reads_user_code(static.fill(arrays)):
        key = key, digest(lowered)
    found = _recall(key) or _Program(_compile(lowered, effort), result)
    with _lock:
        _loaded[key] = found
        while len(_loaded) > MOST_PROGRAMS:
            _loaded.popitem(last=False)
    return found


def _compile(lowered: jax.stages.Lowered, effort: Effort) -> Callable[..., list[jax.Array]]:
    if next(_compilations) % PROGRAMS_PER_CLEARING == 0:
        jax.clear_caches()  # which leaves the loaded programs as they are
    return lowered.compile(compiler_options(effort))


def _setting(name: str) -> Any:
    return getattr(jax.config, name)


def _recall(key: Hashable) -> _Program | None:
    with _lock:
        if found := _loaded.pop(key, None):
            _loaded[key] = found
    return found


def _lower(function: Callable, static: Static, arrays: list[Any]) -> tuple[Any, Static]:
    results = []

    def flat(*arrays: jax.Array) -> list[jax.Array]:
        args, kwargs = static.fill(arrays)
        outputs, result = Static.split(function(*args, **kwargs))
        results.append(result)
        return outputs

    flat.__name__ = getattr(function, "__name__", "flat")  # for logs and profiles
    return jax.jit(flat).lower(*arrays), results[0]


def digest(lowered: jax.stages.Lowered) -> str:
    """What tells one computation from another, its constants included."""
    return hashlib.sha256(lowered.as_text().encode()).hexdigest()


def _reads_user_code(tree: Any) -> bool:
    def is_marked(node: Any) -> bool:
        return getattr(node, "is_user_code", False) is True

    return any(map(is_marked, jax.tree.leaves(tree, is_leaf=is_marked)))


def _kind(array: Any) -> tuple:
    """What a compiled program requires of an argument."""
    placed = array.sharding if getattr(array, "committed", False) else None
    return array.shape, array.dtype, getattr(array, "weak_type", False), placed


@functools.cache
def compiler_options(effort: Effort) -> dict[str, Any]:
    """Those that this JAX knows. They are no stable interface, and only speed depends on them."""
    options = wanted_options(effort)
    if _are_known(options):
        return options
    return {name: value for name, value in options.items() if _are_known({name: value})}


def wanted_options(effort: Effort) -> dict[str, Any]:
    if jax.default_backend() != "cpu":
        return {}
    disabled = list(_HARMFUL_PASSES)
    if not effort.optimized:
        disabled += _SLOW_PASSES
    if not effort.threaded:
        disabled.append(_THREADING_PASS)
    return _CPU_OPTIONS | {
        # Level 1 vectorises too. The higher ones take longer, and gain nothing.
        "xla_backend_optimization_level": int(effort.optimized),
        "xla_disable_hlo_passes": ",".join(disabled),
        # Each part of the code has a fixed cost, and XLA makes 32 however few the cores are.
        "xla_cpu_parallel_codegen_split_count": min(usable_cores(), 32),
    }


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _are_known(options: dict[str, Any]) -> bool:
    try:
        jax.jit(jax.lax.optimization_barrier).lower(0).compile(options)
    except jax.errors.JaxRuntimeError:
        return False
    return True
