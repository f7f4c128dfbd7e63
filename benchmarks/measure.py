"""Timing, memory, and running a measurement in a process of its own."""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple


class Timing(NamedTuple):
    seconds: float  # the median of the warm runs
    startup: float  # what the first run took beyond that: compiling, for JAX
    cores: float  # processor time over wall time


def timed(function: Callable[[], Any], budget: float = 3.0) -> tuple[Any, Timing]:
    """A function's result, and its timing over warm runs that fill `budget` seconds."""
    start = time.perf_counter()
    result = function()
    first, processor = time.perf_counter() - start, time.process_time()
    times: list[float] = []
    while not times or sum(times) < budget:
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    seconds, cores = sorted(times)[len(times) // 2], (time.process_time() - processor) / sum(times)
    return result, Timing(seconds, max(first - seconds, 0), cores)


def peak_megabytes() -> float:
    """This process's. Linux's `ru_maxrss` starts at the parent's size, so parents stay small."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def in_own_process(script: str, *arguments: str, timeout: float) -> Any:
    """The JSON on the script's last line of output, or a string that says why there is none."""
    command = [sys.executable, script, *arguments]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=timeout)
    except subprocess.TimeoutExpired:
        return f"no result within {timeout:g} s"
    if done.returncode:
        return f"failed: {(done.stderr.strip().splitlines() or [done.returncode])[-1]}"
    return json.loads(done.stdout.splitlines()[-1])
