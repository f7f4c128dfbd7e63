"""The processes of one run: process 0 alone touches the disk, and tells the others what to do."""

import platform
from collections import Counter
from importlib import metadata

import jax
import numpy as np

from varprosd_jax.support import all_gather

REFUSED, FINISHED, UNFINISHED = range(3)


def is_leader() -> bool:
    return jax.process_index() == 0


def is_alone() -> bool:
    return jax.process_count() == 1


def from_leader(values: list[int]) -> list[int]:
    """Process 0's values, on every process. All must pass the same number of them."""
    return all_gather(np.array(values, np.int64))[0].tolist()


def require_same(digest: bytes) -> None:
    """Every process raises unless all have the same digest of their work."""
    digests = all_gather(np.frombuffer(digest, np.uint8))
    if (others := np.flatnonzero((digests != digests[0]).any(axis=1))).size:
        raise ValueError(
            f"process {others[0]} has other configs, plugins, options or versions than process 0; "
            "give every process the same command, apart from --process-id and --out"
        )


def versions() -> dict[str, str]:
    """Of everything that can change a number."""
    names = ("varprosd-jax", "jax", "jaxlib", "numpy", "scipy")
    return {name: metadata.version(name) for name in names}


def provenance() -> dict[str, object]:
    kinds = Counter(device.device_kind for device in jax.devices())
    return {
        "versions": versions(),
        "python": platform.python_version(),
        "machine": f"{platform.system()} {platform.machine()}",
        "device": ", ".join(f"{count} x {kind}" for kind, count in kinds.items()),
        "processes": jax.process_count(),
    }
