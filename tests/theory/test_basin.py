import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import varprosd_jax as vp
from varprosd_jax import theory


def test_the_map_against_differences_of_the_loss(figure_2):
    case, first, second = figure_2[0.4], [0.2, 0.35], [0.5, 0.7, 1.2]
    found = theory.curvature_map(case.model, case.y, first, second)
    expected = [[case.curvatures(np.array([a, b]))[0] for b in second[:2]] for a in first]
    assert_allclose(found[:, :2], expected, rtol=1e-4)
    assert np.argwhere(np.isnan(found)).tolist() == [[0, 2]]  # a period apart


def test_the_radius_is_the_distance_to_the_maps_nearest_indefinite_point(figure_2):
    offsets, radii = np.linspace(-0.2, 0.2, 161), []
    for case in figure_2.values():
        curvature = theory.curvature_map(case.model, case.y, *(case.locations[:, None] + offsets))
        nearest = np.hypot(*np.meshgrid(offsets, offsets))[~(curvature > 0)].min()
        radii.append(theory.measured_radius(case.model, case.locations, case.y))
        assert nearest - 0.0036 < radii[-1] <= 1.001 * nearest
    assert radii[1] > 2 * radii[0] > 0


def test_one_spike_has_the_radius_of_its_closed_form(default, draw):
    """The noiseless loss is a constant less exp(-t^2 / (2 sigma^2)), convex for |t| < sigma."""
    case = draw(default.model, [0.3], 1, np.inf)
    radius = theory.measured_radius(case.model, case.locations, case.y[:, 0])
    assert radius == pytest.approx(0.1, rel=1e-3)


def test_no_radius_where_the_loss_is_not_convex_or_spikes_coincide(figure_2):
    model, locations, _, y = figure_2[0.4]
    assert figure_2[0.4].curvatures(locations + 0.25)[0] < 0
    assert theory.measured_radius(model, locations + 0.25, y) == 0
    assert theory.measured_radius(model, [0.3, 0.3], y) == 0
    assert theory.measured_radius(model, locations, 0 * y) == 0


def test_a_covariance_gives_the_snapshots_radius(figure_2):
    model, locations, _, y = figure_2[0.4]
    radius = theory.measured_radius(model, locations, vp.Covariance(y @ y.conj().T / 20, 20))
    assert radius == pytest.approx(theory.measured_radius(model, locations, y), rel=1e-4)


def test_refusals(figure_2):
    model, locations, _, y = figure_2[0.4]
    with pytest.raises(ValueError, match="not a mesh"):
        theory.curvature_map(model, y, np.zeros((2, 2)), [0.0])
    with pytest.raises(ValueError, match="1 to 10 spikes"):
        theory.measured_radius(model, [], y)
    with pytest.raises(ValueError, match="outside jit"):
        jax.jit(theory.measured_radius)(model, locations, y)
