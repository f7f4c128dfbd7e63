import numpy as np
import pytest
from numpy.testing import assert_allclose

import varprosd_jax as vp
from varprosd_jax import theory

BETA = 0.8
AXIS = np.arange(-400, 401) / (4 * BETA) + 0.01


def transform(values, lags):
    return np.exp(-2j * np.pi * np.outer(lags, AXIS)) @ np.asarray(values) / (4 * BETA)


@pytest.mark.parametrize("derivative", [0, 1])
def test_sides_band_and_excess_for_a_gaussian(default, derivative):
    bounds = theory.beurling_selberg(default.model, BETA, AXIS, derivative=derivative)
    omega = 2 * np.pi * AXIS
    density = omega ** (2 * derivative) * np.exp(-((0.1 * omega) ** 2)) * (abs(AXIS) <= 275 / 51)
    assert_allclose(bounds.density, density, atol=2e-3 * density.max())
    assert np.all(bounds.minorant <= density)
    assert np.all(density <= bounds.majorant)

    energy, ratio = [(2.820943, 0.708983), (141.0416, 1.043322)][derivative]
    excess = energy * ratio / (2 * BETA)
    assert float(bounds.excess) == pytest.approx(excess, rel=1e-4)
    for bound, side in ((bounds.majorant, 1), (bounds.minorant, -1)):
        assert side * (np.trapezoid(bound, AXIS) - energy) == pytest.approx(excess, rel=0.01)
        beyond = transform(bound * np.kaiser(AXIS.size, 30), BETA * np.linspace(1.06, 2, 30))
        assert abs(beyond).max() < 1e-10 * energy


def test_the_kernels_are_vaalers_and_fejers():
    """A flat density has two unit jumps, and the transforms of both kernels are known."""
    model = vp.Model(vp.Sampled(np.ones(12, complex)), vp.Grid.centered(12, 2.0))
    bounds, band = theory.beurling_selberg(model, BETA, AXIS), 5.5
    t = np.linspace(0.05, 0.95, 19)
    vaaler = np.pi * t * (1 - t) / np.tan(np.pi * t) + t
    middle, half = (bounds.majorant + bounds.minorant) / 2, (bounds.majorant - bounds.minorant) / 2
    assert_allclose(
        transform(middle, BETA * t), band * np.sinc(band * BETA * t) * vaaler, atol=1e-4
    )
    fejer = np.cos(np.pi * band * BETA * t) * (1 - t) / BETA
    assert_allclose(transform(half, BETA * t), fejer, atol=1e-3)


def test_the_plot_draws_the_density_between_its_bounds(default):
    lines = vp.plot.plot_majorants(default.model, BETA).axes[0].lines
    curves = {line.get_label(): np.asarray(line.get_ydata()) for line in lines}
    assert np.all(curves["minorant"] <= curves["truncated PSD"])
    assert np.all(curves["truncated PSD"] <= curves["majorant"])
    assert curves["truncated PSD"].max() == pytest.approx(1)


def test_refusals(default):
    with pytest.raises(ValueError, match="beta must be positive"):
        theory.beurling_selberg(default.model, 0.0)
    with pytest.raises(ValueError, match="derivative must be"):
        theory.beurling_selberg(default.model, 1.0, derivative=3)
