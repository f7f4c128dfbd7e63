"""PSFs by name, for commands and configs."""

import inspect

from .psf import PSF, Dirac, Gaussian, LowPass, Morlet

NAMED_PSFS: dict[str, type[PSF]] = {
    "dirac": Dirac,
    "lowpass": LowPass,
    "gaussian": Gaussian,
    "morlet": Morlet,
}
_FORMS = "dirac, lowpass:CUTOFF, gaussian:SIGMA or morlet[:CENTER,SHARPNESS,GAIN]"


def psf_from_text(text: str) -> PSF:
    """The PSF that text such as `gaussian:0.1` names."""
    name, _, listed = text.partition(":")
    kind = NAMED_PSFS.get(name.strip().lower())
    if kind is None:
        raise ValueError(f"unknown PSF {name!r}; use {_FORMS}")
    try:
        parameters = [float(word) for word in listed.split(",")] if listed.strip() else []
        inspect.signature(kind.__init__).bind(None, *parameters)
    except (TypeError, ValueError):
        raise ValueError(f"cannot read the parameters of the PSF {text!r}; use {_FORMS}") from None
    return kind(*parameters)
