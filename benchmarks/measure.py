"""Timing, memory, and running a measurement in a process of its own."""

import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np


def clocked(function: Callable[..., Any], *arguments: Any) -> tuple[Any, np.ndarray]:
    """A call's result, and its seconds on the clock and of processor time."""
    start = np.array([time.perf_counter(), time.process_time()])
    return function(*arguments), np.array([time.perf_counter(), time.process_time()]) - start


def timed(function: Callable[[], Any], budget: float = 1.0) -> tuple[Any, float]:
    """A function's result, and the median processor time of warm runs that fill the `budget`."""
    result, times = function(), []
    while sum(times) < budget:
        times.append(clocked(function)[1][1])
    return result, float(np.median(times))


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
