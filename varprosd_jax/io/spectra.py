"""The names that `varprosd design` imports from `preparation.spectra`."""

from .preparation.spectra import known_band, pulse_spectrum

__all__ = ["known_band", "pulse_spectrum"]
