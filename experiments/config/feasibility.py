"""Points that cannot be computed."""

import math
from typing import Any

from .measures import ASSUMED
from .settings import ESPRITS, PSF_PARAMETERS, assumed, band_width

Problem = tuple[str, tuple[str, ...]]
"""Why not, and the settings to blame."""


def impossibility(s: dict[str, Any], measures: tuple[str, ...]) -> Problem | None:
    if "pulse" in measures and not PSF_PARAMETERS.get(s["psf"]):
        return "only a Gaussian, low-pass or Morlet pulse has a shape to draw", ("psf",)
    if "psd" in measures and "pulse_file" in s:
        return "psd needs a PSF with a formula", ("pulse_file",)
    if "proved" in measures and ("max_spikes" in s or assumed(s)):
        return "a proof needs a given n_spikes and the true pulse", ("n_spikes", *ASSUMED)
    if "family" in s:
        return _of_family(s) or _of_method(s)
    if s.get("noise") == "poisson":
        return "counts need a plugin's family of real data; set family", ("noise",)
    if "n_samples" not in s:
        return None
    period = s["n_samples"] / band_width(s, s["bandwidth"])
    if s["n_samples"] < 2:
        return "n_samples must be at least 2", ("n_samples",)
    if period < s["span"] * (1 - 1e-9):
        return (
            f"the period n_samples / bandwidth = {period:.4g} is shorter than the span "
            f"{s['span']:g} in which the spikes lie; lower bandwidth or span",
            ("bandwidth", "n_samples", "span"),
        )
    if "basin_map" in measures and s["n_spikes"] != 2:
        return "the basin is mapped for two spikes; set n_spikes: 2", ("n_spikes",)
    return (_of_spikes(s, period) or _of_method(s)) if "n_spikes" in s else None


def _of_family(s: dict[str, Any]) -> Problem | None:
    """The rest is known only to the family, and the library checks it at the first trial."""
    if s["spacing"] == "even" and s["n_spikes"] > 1 and not s.get("separation"):
        return "evenly spaced spikes need a separation above 0", ("separation", "spacing")
    return None


def _of_spikes(s: dict[str, Any], period: float) -> Problem | None:
    k, gap = s["n_spikes"], s["separation"]
    if k >= s["n_samples"]:
        return "n_spikes must be less than n_samples", ("n_spikes", "n_samples")
    if k >= s["n_samples"] - round(s.get("missing", 0) * s["n_samples"]):
        return f"too few samples are left for {k} spikes", ("missing",)
    if s.get("correlation") and s["amplitudes"] != "gaussian":
        return "correlation needs Gaussian amplitudes", ("correlation",)
    if s["psf"] == "lowpass" and (passed := _samples_below_cutoff(s, period)) <= k:
        return f"the filter passes {passed} samples, too few for {k} spikes", ("cutoff", "psf")
    if (k - 1) * gap >= s["span"] or (k > 1 and k * gap > period):
        return (
            f"{k} spikes {gap:g} apart do not fit into a span of {s['span']:g} and a period of "
            f"{period:.4g}; lower n_spikes or separation",
            ("separation", "n_spikes", "span"),
        )
    if k > 1 and gap == 0 and s["spacing"] == "even":
        return "evenly spaced spikes need a separation above 0", ("separation",)
    return None


def _of_method(s: dict[str, Any]) -> Problem | None:
    start = s.get("init", s.get("estimator"))
    if "max_spikes" in s and (
        start not in (None, "default", "global") or s["max_spikes"] < s["n_spikes"]
    ):
        return (
            "n_spikes: auto needs estimator: default, and max_spikes of true_spikes or more",
            ("estimator", "max_spikes", "n_spikes"),
        )
    from_truth = start == "oracle" or str(s.get("step_size")).startswith("paper")
    if assumed(s) and (from_truth or "max_spikes" in s):
        return "an assumed pulse goes with neither oracle, the paper's step nor auto", ASSUMED
    if s.get("solver") == "none" and s["init"] == "oracle":
        return "init oracle is the truth itself, so it needs a solver", ("solver", "init")
    looks = s["n_snapshots"] * (2 if str(start).endswith("_fb") else 1)
    subspace = (*ESPRITS, "music", "music_fb", "root_music", "root_music_fb")
    if start in subspace and looks < s["n_spikes"]:
        return (
            "ESPRIT and MUSIC need at least as many snapshots as spikes; init: global does not",
            ("n_snapshots", "n_spikes", "init"),
        )
    return None


def _samples_below_cutoff(settings: dict[str, Any], period: float) -> int:
    n = settings["n_samples"]
    per_side = min(settings["cutoff"] * period, n)
    return min(n, 2 * math.floor(per_side) + 1 if n % 2 else 2 * math.floor(per_side + 0.5))
