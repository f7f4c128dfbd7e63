"""The words on a figure."""

from typing import Any

from ..config.settings import LABELLED_AXES, PULSE_FILES, is_parameter

# The long name of an axis or a column, and its symbol.
_NAMES = {
    "snr_db": ("SNR (dB)", ""),
    "noise_variance": ("Noise variance", r"\sigma_Z^2"),
    "bandwidth": ("Bandwidth", "B"),
    "n_samples": ("Samples", "N"),
    "n_snapshots": ("Snapshots", "L"),
    "n_spikes": ("Spikes", "K"),
    "separation": ("Separation", r"\Delta"),
    "sigma": ("Pulse width", r"\sigma"),
    "inverse_sigma": ("Inverse width", r"1/\sigma"),
    "psf": ("PSF", ""),
    "init": ("Initialiser", ""),
    "time": ("Time", "t"),
    "frequency": ("Frequency", "f"),
    "pulse": ("Pulse", "g(t)"),
    "psd": ("Power spectral density", "|G(f)|^2"),
    "rho": ("PSF characteristic", r"\rho"),
    "rho_no_jumps": (r"$\rho$ without edge jumps", ""),
    "crb": (r"$\sqrt{\mathrm{CRB}}$", ""),
    "b_opt": (r"$B_{\mathrm{opt}}$ from $\rho$", ""),
    "b_opt_no_jumps": (r"$B_{\mathrm{opt}}$ from $\rho$ without edge jumps", ""),
    "outliers": ("Share of outliers", ""),
    "stable_rank": ("Stable rank", ""),
    "mean_stable_rank": ("Mean stable rank", ""),
    "resolved": ("Share resolved", ""),
    "coverage": ("Coverage of 95% intervals", ""),
    "order": ("Share with the right order", ""),
    "proved": ("Share proved global", ""),
    "bias": ("Bias", ""),
    "seconds": ("Time for each trial (s)", ""),
    "assumed_sigma": ("Assumed pulse width", r"\hat\sigma"),
    "assumed_psf": ("Assumed PSF", ""),
    "radius": ("Basin of convexity", ""),
    "paper_radius": (r"The paper's radius ($c_1 = 1$)", ""),
    "certified_radius": ("Certified basin", ""),
    "descent_radius": ("Gradient descent converges", ""),
    "gauss_newton_radius": ("Gauss-Newton converges", ""),
    "predicted_rate": ("Predicted rate", ""),
    "measured_rate": ("Measured rate", ""),
    "steps": ("Median number of steps", ""),
}
_STATISTICS = {"mean": "Mean", "median": "Median", "rms": "RMS"}
_AVERAGED = {"error": "error $d_2$", "stable_rank": "stable rank"}
_VALUES = {"none": "no solver", "gauss_newton": "Gauss-Newton", "lowpass": "low-pass"}
_VALUES |= {"root_music": "root-MUSIC", "root_music_fb": "root-MUSIC (FB)", "nomp": "NOMP"}
_VALUES |= {"music": "MUSIC", "music_fb": "MUSIC (FB)", "blasso": "BLASSO"}
_SUFFIXED = ("noise", "amplitudes", "spacing", "errors", "likelihood")
_PREFIXED = (
    "step_size",
    "n_spikes",
    "psf_scale",
    "edge_jumps",
    "rho_on",
    "band",
    "nonnegative",
    "assumed_psf",
)
_PROPER = ("ESPRIT", "Gaussian", "Poisson", "Dirac", "Morlet", "Newton", "Levenberg", "Marquardt")


def verbatim(text: str) -> str:
    """A user's words, which Matplotlib must not read as mathematics."""
    return " ".join(text.split()).replace("$", r"\$")


def axis_label(name: str, statistic: str) -> str:
    if name in _AVERAGED:
        return f"{_STATISTICS[statistic]} {_AVERAGED[name]}"
    words, symbol = _NAMES.get(name, (name.replace("_", " ").capitalize(), ""))
    return f"{words} ${symbol}$" if symbol else words


def short_label(name: str) -> str:
    words, symbol = _NAMES.get(name, (name.replace("_", " "), ""))
    return f"${symbol}$" if symbol else words


def column_label(name: str, statistic: str) -> str:
    return axis_label(name, statistic) if name in _AVERAGED else short_label(name)


def value_label(axis: str, value: Any) -> str:
    if not isinstance(value, str):
        return f"{value:g}"
    if axis in (*LABELLED_AXES, "part", *PULSE_FILES) or is_parameter(axis):
        return verbatim(value)
    words = _VALUES.get(value, value.replace("_", " "))
    for proper in _PROPER:
        words = words.replace(proper.lower(), proper)
    return f"{words} {axis}" if axis in _SUFFIXED else words


def point_label(coordinates: dict[str, Any]) -> str:
    """Such as "Modified ESPRIT, L = 20"."""
    label = ", ".join(_coordinate(axis, value) for axis, value in coordinates.items())
    users_own = next(iter(coordinates), None) in (*LABELLED_AXES, "part")
    return label if users_own else label[:1].upper() + label[1:]


def _coordinate(axis: str, value: Any) -> str:
    if axis == "snr_db":
        return f"SNR = {value:g} dB"
    if isinstance(value, str):
        words = value_label(axis, value)
        return f"{short_label(axis)} {words}" if axis in _PREFIXED or is_parameter(axis) else words
    return f"{short_label(axis)} = {value_label(axis, value)}"
