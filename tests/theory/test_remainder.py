"""Each step of the proof in docs/certificate.md, against the quantity that it bounds."""

import itertools
import math

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from numpy.testing import assert_allclose

import varprosd_jax as vp
from varprosd_jax.theory.certificate.bernstein import (
    bernstein_coefficients,
    chebyshev_nodes,
    lebesgue_bound,
)
from varprosd_jax.theory.certificate.covering import Box, enclose
from varprosd_jax.theory.certificate.remainder import Remainder
from varprosd_jax.theory.measured.landscape import Landscape

OFFSET = np.array([0.01, -0.02])
GRID = np.array(list(itertools.product(np.linspace(-1, 1, 8), repeat=2)))


@pytest.fixture(params=["close", "apart", "real"])
def case(request, figure_2, draw):
    if request.param != "real":
        return figure_2[0.1 if request.param == "close" else 0.4]
    model = vp.Model(vp.Gaussian(0.05), vp.Grid(np.arange(11.0) + 0.3), real_amplitudes=True)
    return draw(model, [0.3, 0.6], snr_db=5)


def interpolation_matrix(order, points):
    vandermonde = chebyshev.chebvander(chebyshev.chebpts1(order), order - 1)
    return chebyshev.chebvander(points, order - 1) @ np.linalg.inv(vandermonde)


def continued_fit(case, z):
    """tr(P Y Y^H) / 2L at complex locations, and the tangent of the angle to the real span."""
    f, g, y = np.asarray(case.model.grid.frequencies), np.asarray(case.model.spectrum), case.y
    if case.model.real_amplitudes:
        f, g, y = np.append(f, -f), np.append(g, g.conj()), np.vstack([y, y.conj()]) / np.sqrt(2)
    a, mirror, real = (
        g[:, None] * np.exp(-2j * np.pi * np.outer(f, point))
        for point in (z, z.conj(), case.locations + OFFSET)
    )
    projector = a @ np.linalg.solve(mirror.conj().T @ a, mirror.conj().T)
    cosine = np.linalg.svdvals(np.linalg.qr(real)[0].conj().T @ np.linalg.qr(a)[0])[-1]
    return np.trace(y.conj().T @ projector @ y) / 40, np.tan(np.arccos(min(cosine, 1)))


def test_steps_1_and_2_bound_the_loss_at_complex_locations(case):
    remainder = Remainder(Landscape(case.model, case.locations, case.y))
    middle = case.locations + OFFSET
    fitted, _ = continued_fit(case, middle.astype(complex))
    assert np.linalg.norm(case.y) ** 2 / 40 - fitted == pytest.approx(case.loss(middle))
    sizes, turns = remainder.loss_bounds(OFFSET), remainder._turns(OFFSET)
    corners = np.exp(2j * np.pi * np.random.default_rng(0).random((30, 2)))
    for index in np.flatnonzero(np.isfinite(sizes))[-1:-60:-10]:
        points = middle + remainder._radii[index] * corners
        values, tangents = np.abs([continued_fit(case, z) for z in points]).T
        assert values.max() <= sizes[index]
        assert turns[index] / 10 < tangents.max() <= turns[index]


def test_steps_3_and_4_bound_the_error_of_interpolation(case):
    landscape = Landscape(case.model, case.locations, case.y)
    half_widths = landscape.pulse_width * np.array([0.03, 0.015])
    bounds = Remainder(landscape).errors(OFFSET, half_widths, 5)
    exact = landscape.hessians(OFFSET + half_widths * GRID)
    for order, bound in enumerate(bounds, start=1):
        values = landscape.hessians(OFFSET + half_widths * chebyshev_nodes(order, 2))
        along = interpolation_matrix(order, np.linspace(-1, 1, 8))
        error = np.tensordot(np.kron(along, along), values, 1) - exact
        assert np.linalg.norm(error, 2, axis=(1, 2)).max() < bound < np.inf


def test_step_4_is_the_formula_of_the_proof(figure_2):
    case, (wide, narrow) = figure_2[0.4], (0.01, 0.004)
    remainder = Remainder(Landscape(case.model, case.locations, case.y))
    rooms, sizes = remainder._radii - wide, remainder.loss_bounds(OFFSET)
    for n, bound in enumerate(remainder.errors(OFFSET, np.array([narrow, wide]), 4), start=1):
        derivative = np.min((math.factorial(n + 2) * sizes / rooms ** (n + 2))[rooms > 0])
        spans = wide**n + (1 + 2 / np.pi * np.log(n)) * narrow**n
        assert bound == pytest.approx(derivative * spans / (2 ** (n - 1) * math.factorial(n)))


@pytest.mark.parametrize("order", range(1, 9))
def test_the_lebesgue_constant(order):
    constant = abs(interpolation_matrix(order, np.linspace(-1, 1, 501))).sum(axis=1).max()
    assert 0.95 * lebesgue_bound(order) < constant <= lebesgue_bound(order) + 1e-12


def test_bernstein_coefficients_of_a_known_polynomial():
    s, t = (chebyshev_nodes(3, 2).T + 1) / 2
    expected = np.outer([0, 0, 1], [0, 0.5, 1]) + 1
    assert_allclose(bernstein_coefficients(s**2 * t + 1, 3, 2).reshape(3, 3), expected)


def test_step_5_encloses_the_eigenvalues_on_a_box(case):
    landscape = Landscape(case.model, case.locations, case.y)
    box = Box(np.zeros(2), np.full(2, 0.003))
    low, high = enclose(landscape, Remainder(landscape), box, 0.0, 8)
    found = [case.curvatures(case.locations + box.half_widths * point) for point in GRID]
    assert 0 < low <= np.min(found)
    assert np.max(found) <= high < 2 * np.max(found)


@pytest.mark.parametrize("middle", [[0.0, 0.0], [3.0, -4.0]])
def test_the_parts_of_a_box_tile_it(middle):
    box = Box(np.array(middle), np.array([1.0, 3.0]))
    parts = box.split()
    for point in box.middle + 0.999 * box.half_widths * GRID:
        (owner,) = [part for part in parts if np.all(abs(point - part.middle) <= part.half_widths)]
        assert box.distance <= owner.distance <= np.linalg.norm(point)
