"""`varprosd design`: what the theory says about a PSF and a setting, before any data are taken."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .design_text import describe
from .errors import reported_errors

if TYPE_CHECKING:
    from ..model import PSF

_PULSE_NODES = 4097


def _setting(text: str, **options: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="Setting", show_default=False, **options)


def _constant(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Constants that the paper leaves open")


def design(
    psf: Annotated[
        str | None, typer.Option(help="gaussian:SIGMA, lowpass:CUTOFF, morlet or dirac.")
    ] = None,
    pulse: Annotated[
        Path | None, typer.Option(help="A file with a measured pulse, in place of --psf.")
    ] = None,
    samples: Annotated[int, _setting("Frequency samples N; 51 by default.", min=2)] = 51,
    bandwidth: Annotated[float | None, _setting("B = N / T; by default the CRB's best.")] = None,
    spikes: Annotated[int | None, _setting("Evenly spaced spikes K; 3 by default.", min=1)] = None,
    separation: Annotated[
        float | None, _setting("Their spacing; by default about the pulse's length.")
    ] = None,
    locations: Annotated[str | None, _setting("The spikes themselves, such as 0,0.2,0.7.")] = None,
    snapshots: Annotated[int, _setting("Snapshots L; 20 by default.", min=1)] = 20,
    snr: Annotated[float | None, _setting("In dB, at the bandwidth in use; 15 by default.")] = None,
    noise_variance: Annotated[float | None, _setting("Of one sample, in place of --snr.")] = None,
    seed: Annotated[int, _setting("Of the amplitudes and the noise.", min=0, max=2**32 - 1)] = 0,
    c1: Annotated[float, _constant("In the radius and the covariance condition.")] = 1.0,
    c2: Annotated[float, _constant("In the stochastic error bound.")] = 1.0,
    c5: Annotated[float, _constant("In the condition on adversarial noise.")] = 1.0,
    c6: Annotated[float, _constant("In the adversarial error bound.")] = 1.0,
    max_hessians: Annotated[
        int, typer.Option(min=1, help="The certificate's budget; more proves a larger ball.")
    ] = 60_000,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Suggest a bandwidth, predict the error, and test the paper's theorems for a PSF.

    Only --psf is needed. Lengths are in the PSF's unit and frequencies in its reciprocal.
    """
    from ..runtime import configure
    from ..theory.design.study import Setting, study

    with reported_errors():
        configure()
        setting = Setting(
            n_samples=samples,
            n_snapshots=snapshots,
            n_spikes=spikes,
            separation=separation,
            locations=None if locations is None else _numbers(locations),
            bandwidth=bandwidth,
            snr_db=snr,
            noise_variance=noise_variance,
            seed=seed,
        )
        shape, name, center = _chosen_psf(psf, pulse)
        report = study(shape, setting, {"c1": c1, "c2": c2, "c5": c5, "c6": c6}, max_hessians)
    report["setting"] |= {"psf": name, "band_center": center}
    typer.echo(json.dumps(_finite(report), indent=2) if as_json else describe(report))


def _chosen_psf(text: str | None, pulse: Path | None) -> tuple["PSF", str, float]:
    """The PSF about the middle of its band, its name, and the frequency of that middle."""
    from ..model.names import psf_from_text

    if text is not None and pulse is None:
        return psf_from_text(text), text, 0.0
    if pulse is not None and text is None:
        shape, center = _measured_psf(pulse)
        return shape, str(pulse), center
    raise ValueError("give either --psf, such as --psf gaussian:0.1, or --pulse FILE")


def _measured_psf(path: Path) -> tuple["PSF", float]:
    """The spectrum's magnitude, which is all the theory sees, about the centroid of its power.

    A real pulse counts at positive frequencies only, as in `varprosd estimate`.
    """
    import jax.numpy as jnp
    import numpy as np

    from ..io import read
    from ..io.preparation.spectra import known_band, pulse_spectrum
    from ..model import Custom

    pulse = read(path)
    if pulse.values.shape[1] != 1 or not pulse.values.any():
        raise ValueError(f"{path} must hold a single pulse: an axis and one column, not all zero")
    if np.isnan(pulse.values).any():
        raise ValueError(f"{path} has missing samples; a pulse must be known at every one")
    low, high = known_band(pulse)
    one_sided = pulse.domain == "time" and not np.iscomplexobj(pulse.values)
    frequencies = np.linspace(0 if one_sided else low, high, _PULSE_NODES)
    magnitude = np.abs(pulse_spectrum(pulse, frequencies))
    center = float(np.average(frequencies, weights=(magnitude / magnitude.max()) ** 2))
    table = frequencies - center, magnitude
    return Custom(
        lambda f, table: jnp.interp(f, table[0], table[1], left=0, right=0), table
    ), center


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise ValueError(f"--locations must be numbers between commas, got {text!r}") from None


def _finite(value: Any) -> Any:
    """With null for NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
