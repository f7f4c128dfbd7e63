"""Each step of the series' proof in docs/certificate.md, against the quantity that it bounds."""

import itertools

import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax import theory
from varprosd_jax.theory.certificate.monomials import Monomials
from varprosd_jax.theory.certificate.series import Series, expand
from varprosd_jax.theory.measured.landscape import Landscape


def rays(count, n_spikes):
    points = np.random.default_rng(0).normal(size=(count, n_spikes))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.fixture(params=["default", "close", "real"])
def case(request, default, figure_2, draw):
    if request.param != "real":
        return default if request.param == "default" else figure_2[0.1]
    model = vp.Model(vp.Gaussian(0.05), vp.Grid(np.arange(11.0) + 0.3), real_amplitudes=True)
    return draw(model, [0.3, 0.6], snr_db=5)


def test_every_monomial_has_one_row_in_its_layer():
    terms = Monomials(3, 4)
    for degree in range(5):
        expected = [e for e in itertools.product(range(5), repeat=3) if sum(e) == degree]
        assert sorted(map(tuple, terms.exponents[terms.layer(degree)])) == expected


def test_a_layer_is_bounded_on_the_sphere():
    terms, rng = Monomials(3, 4), np.random.default_rng(0)
    polynomial, scale = rng.normal(size=(35, 2, 2)), rng.normal(size=(2, 2))
    for degree in range(5):
        layer = terms.layer(degree)
        powers = (rays(500, 3)[:, None] ** terms.exponents[layer]).prod(axis=2)
        values = scale.T @ np.tensordot(powers, polynomial[layer], 1) @ scale
        largest = np.linalg.norm(values, 2, axis=(1, 2)).max()
        assert 0.3 < largest / terms.sphere_bound(polynomial, degree, scale) <= 1 + 1e-12


@pytest.mark.parametrize("degree", [3, 6, 11])
def test_the_remainder_bounds_what_the_polynomial_misses(case, degree):
    landscape = Landscape(case.model, case.locations, case.y)
    series, width = Series(landscape, degree), landscape.pulse_width
    for radius in landscape.reach / width * np.array([0.1, 0.15]) * (degree / 11) ** 2:
        offsets = radius * rays(32, len(case.locations))
        errors = series.at(offsets) - landscape.hessians(width * offsets) * width**2
        error = np.linalg.norm(errors, 2, axis=(1, 2)).max()
        assert error <= series.remainder(radius) < np.inf


def test_the_series_alone_proves_true_bounds(case):
    floor = case.curvatures(case.locations)[0] / 4
    ball = expand(Landscape(case.model, case.locations, case.y), floor, 3000)
    found = [case.curvatures(point) for point in case.ball(ball.radius, 40)]
    assert floor < ball.lowest <= np.min(found)
    assert np.max(found) <= ball.highest
    assert ball.radius > 0.3 * theory.measured_radius(case.model, case.locations, case.y)


@pytest.mark.parametrize("n_spikes", [4, 6])
def test_half_of_the_basin_is_proved_beyond_three_spikes(default, draw, n_spikes):
    model, locations, _, y = draw(default.model, 0.15 * np.arange(n_spikes), snr_db=15)
    proved = theory.certify(model, locations, y).radius
    assert 0.5 < proved / theory.measured_radius(model, locations, y) < 1


def test_a_series_that_rounding_has_spoilt_proves_nothing(default, draw):
    case = draw(default.model, [0.3, 0.30001, 0.6], snr_db=np.inf)
    assert expand(Landscape(case.model, case.locations, case.y), 0.0, 3000).radius == 0
