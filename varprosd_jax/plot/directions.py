"""One figure of some directions: the array's beam, the sources and the sensors."""

import numpy as np
from jax.typing import ArrayLike
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import families
from ..applications import Directions
from ..model import Covariance
from .panels import DATA, FIT, RESIDUAL, SPIKE_COLOR, Spikes, draw_spikes, finish


def plot_directions(
    snapshots: ArrayLike | Covariance,
    directions: Directions,
    *,
    spacing: float | None = None,
    positions: ArrayLike | None = None,
    title: str | None = None,
) -> Figure:
    """Three panels for what `estimate_directions` found, given the same array and snapshots.

    Args:
        snapshots: (N, L), a row for each sensor, or their `Covariance`.
        directions: What `estimate_directions` returned for them.
        spacing: That of a uniform line of sensors, in wavelengths; 0.5 by default.
        positions: Instead, (N, 2) in wavelengths, for any other array.
        title: Plain text for the top of the figure.

    Returns:
        A Matplotlib figure.
    """
    data = _columns(snapshots)
    line = np.outer(np.arange(len(data)), [spacing or 0.5, 0])
    xy = line if positions is None else np.asarray(positions, float)
    array = families.array(xy)
    view = float(array.window.start), float(array.window.start) + float(array.window.period)
    angles, amplitudes = np.asarray(directions.angles), np.c_[np.asarray(directions.amplitudes)]
    if directions.amplitudes is None:
        atoms = np.asarray(array.atoms(np.nan_to_num(angles)))
        amplitudes = np.linalg.lstsq(atoms, np.nan_to_num(data))[0]
    drawable = amplitudes.size and np.isfinite(amplitudes).all()
    fitted = np.asarray(array.signal(angles, amplitudes)) if drawable else 0 * data
    figure = Figure(figsize=(10, 6), layout="constrained")
    panels = figure.subplot_mosaic("ba\nsa", width_ratios=[2.2, 1])
    scan = np.linspace(*view, 1441)
    _draw_beams(panels["b"], scan, np.asarray(array.atoms(scan)), data, fitted)
    rivals = None if directions.fit.rivals is None else np.asarray(directions.fit.rivals)
    if rivals is not None and positions is None:
        rivals = np.degrees(np.arcsin(np.clip(rivals, -1, 1)))
    found = Spikes(
        angles, np.asarray(directions.std_errors), amplitudes, directions.fit, "sources", rivals
    )
    draw_spikes(panels["s"], found, view, "Angle (degrees)")
    _draw_array(panels["a"], xy, angles)
    finish(figure, title)
    return figure


def _columns(snapshots: ArrayLike | Covariance) -> np.ndarray:
    """The snapshots, or as many as there are sensors that have this covariance."""
    if not isinstance(snapshots, Covariance):
        return np.c_[np.asarray(snapshots)]
    powers, vectors = np.linalg.eigh(np.nan_to_num(np.asarray(snapshots.matrix)))
    return vectors * np.sqrt(len(powers) * np.maximum(powers, 0))


def _draw_beams(
    axes: Axes, angles: np.ndarray, atoms: np.ndarray, data: np.ndarray, fitted: np.ndarray
) -> None:
    def power(columns: np.ndarray) -> np.ndarray:
        present = np.where(np.isnan(data), 0, columns)
        return np.sum(atoms.conj() * (present @ present.conj().T @ atoms), axis=0).real

    peak = power(data).max() or 1
    curves = [("data", data, DATA), ("fit", fitted, FIT), ("residual", data - fitted, RESIDUAL)]
    for name, columns, style in curves:
        axes.plot(
            angles, 10 * np.log10(np.maximum(power(columns) / peak, 1e-8)), label=name, **style
        )
    axes.set_title("Power in a steered beam", loc="left")
    axes.set(xlabel="Angle (degrees)", ylabel="Level (dB)", xlim=angles[[0, -1]])


def _draw_array(axes: Axes, xy: np.ndarray, angles: np.ndarray) -> None:
    middle = xy.mean(axis=0)
    reach = 1.4 * np.linalg.norm(xy - middle, axis=1).max()
    axes.plot(*xy.T, "o", color=DATA["color"], markersize=4)
    for angle in np.radians(angles):
        far = middle + reach * np.array([np.sin(angle), np.cos(angle)])
        axes.plot(*np.column_stack([middle, far]), color=SPIKE_COLOR, marker="*", markevery=[1])
    axes.set_title("Sensors and sources", loc="left")
    axes.set(xlabel="x (wavelengths)", ylabel="y (wavelengths)", aspect="equal")
    axes.set(
        xlim=middle[0] + np.array([-1.1, 1.1]) * reach,
        ylim=middle[1] + np.array([-1.1, 1.1]) * reach,
    )
