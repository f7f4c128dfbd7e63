import jax
import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax import theory


def assert_true(case, certificate, count=40, step=1e-4):
    assert certificate.radius > 0
    found = [case.curvatures(point, step) for point in case.ball(certificate.radius, count)]
    assert 0 < certificate.mu <= np.min(found)
    assert np.max(found) <= certificate.nu


def measured(case):
    return theory.measured_radius(case.model, case.locations, case.y)


def certify(case, **options):
    return theory.certify(case.model, case.locations, case.y, **options)


def test_the_default_setting_where_the_papers_bound_proves_nothing(default):
    assert theory.certified_radius(*default, method="explicit") == 0
    certificate = certify(default, max_hessians=30_000)
    assert_true(default, certificate)
    assert 0.25 < certificate.radius / measured(default) < 1


@pytest.mark.parametrize("gap", [0.1, 0.4])
def test_figure_2_is_proved_nearly_to_the_edge(figure_2, gap):
    case = figure_2[gap]
    certificate = certify(case)
    assert_true(case, certificate)
    assert 0.9 < certificate.radius / measured(case) < 1


def test_rough_pulses_and_heavy_noise_never_get_a_wrong_radius(draw):
    """A dense map is the judge, since these basins have ragged edges."""
    rng, offsets, proved = np.random.default_rng(0), np.linspace(-1, 1, 31), 0
    inside = np.hypot(*np.meshgrid(offsets, offsets)) <= 1
    for seed in range(12):
        psf = vp.Sampled(rng.normal(size=11) + 1j * rng.normal(size=11))
        model = vp.Model(psf, vp.Grid.centered(11, 1.0))
        case = draw(model, [0, rng.uniform(0.03, 0.5)], snr_db=rng.uniform(-15, 10), seed=seed)
        radius = float(certify(case, max_hessians=6000).radius)
        axes = case.locations[:, None] + radius * offsets
        assert radius == 0 or np.all(theory.curvature_map(model, case.y, *axes)[inside] > 0)
        assert radius <= measured(case)
        proved += radius > 0
    assert proved >= 8


def test_weights_a_missing_row_and_an_uneven_grid_off_centre(draw):
    rng = np.random.default_rng(0)
    grid = vp.Grid(40 + rng.uniform(0, 8, 11), window=1.0)
    model = vp.Model(vp.Dirac(), grid, weights=np.append(rng.uniform(0.2, 3, 10), 0))
    case = draw(model, [0.3, 0.55])
    case.y[-1] = np.nan
    certificate = certify(case)
    assert_true(case, certificate)
    assert theory.certified_radius(*case) == certificate.radius > 0.9 * measured(case)
    with pytest.raises(ValueError, match="evenly spaced"):
        theory.certified_radius(*case, method="explicit")


def test_real_amplitudes(draw):
    model = vp.Model(vp.Gaussian(0.05), vp.Grid(np.arange(11.0) + 0.3), real_amplitudes=True)
    case = draw(model, [0.3, 0.6])
    certificate = certify(case)
    assert_true(case, certificate)
    assert theory.certified_radius(*case) == certificate.radius > 0.9 * measured(case)


def test_one_spike_and_one_snapshot(default, draw):
    model, locations, x, y = draw(default.model, [0.3], 1, np.inf)
    assert 0.097 < theory.certified_radius(model, locations, x[:, 0], y[:, 0]) < 0.1


def test_units_do_not_matter(figure_2):
    case = figure_2[0.4]
    model = vp.Model(vp.Gaussian(0.3e-9), vp.Grid.centered(11, 1e-9))
    tiny = theory.certify(model, 1e-9 * case.locations, 1e-12 * case.y)
    assert 1e9 * float(tiny.radius) == pytest.approx(float(certify(case).radius), rel=0.02)


def test_a_small_budget_gives_a_smaller_ball(figure_2):
    radii = [certify(figure_2[0.1], max_hessians=n).radius for n in (1, 3000, 100_000)]
    assert 0 == radii[0] < radii[1] < radii[2]


def test_nothing_is_proved_at_a_saddle_or_for_coincident_spikes(figure_2):
    model, locations, _, y = figure_2[0.4]
    for centre in (locations + 0.25, [0.3, 0.3], [0.3, 0.3 + 1e-9]):
        certificate = theory.certify(model, centre, y)
        assert (certificate.radius, certificate.start_radius) == (0, 0)
        assert np.isnan(certificate.mu)
        assert np.isinf(certificate.error_bound)


def test_the_promises_about_gradient_descent(figure_2):
    case = figure_2[0.4]
    floor = case.curvatures(case.locations)[0] / 4
    certificate = certify(case, min_curvature=floor)
    assert certificate.mu > floor
    assert certificate.start_radius > 0
    for start in case.ball(certificate.start_radius, 5):
        path = [start]
        for _ in range(150):
            slope = np.asarray(vp.gradient(case.model, path[-1], case.y))
            path.append(path[-1] - float(certificate.step_size) * slope)
        distances = np.linalg.norm(np.array(path[:8]) - path[-1], axis=1)
        assert np.all(distances[1:] <= certificate.rate * distances[:-1])
        assert np.linalg.norm(path[-1] - case.locations) <= certificate.error_bound


def test_the_explicit_bound_is_true_and_small(sparse):
    certificate = theory.explicit_certificate(*sparse)
    assert_true(sparse, certificate, step=1e-5)
    assert 0.01 < certificate.radius / measured(sparse) < 0.15
    assert theory.certified_radius(*sparse, max_hessians=1) == certificate.radius


def test_the_explicit_bound_allows_for_an_uneven_density(draw):
    """The paper's lemma on S fails here, so a bound that relied on it would be wrong."""
    proved = []
    for tilt in (0.2, 1.0, 6.0):
        psf = vp.Sampled(np.exp(tilt * np.linspace(-1, 1, 51)))
        case = draw(vp.Model(psf, vp.Grid.centered(51, 1.0)), [0.3], 1, 60)
        certificate = jax.jit(theory.explicit_certificate)(*case)
        proved.append(bool(certificate.radius > 0))
        if proved[-1]:
            assert_true(case, certificate, count=10, step=1e-5)
    assert proved[0]
    assert not proved[-1]


def test_the_explicit_bound_in_float32_and_nanoseconds(sparse, request):
    expected = float(theory.explicit_certificate(*sparse).radius)
    assert expected > 0
    request.getfixturevalue("float32")
    model = vp.Model(vp.Gaussian(0.015e-9), vp.Grid.centered(51, 1e-9))
    radius = theory.explicit_certificate(model, 1e-9 * sparse.locations, *sparse[2:]).radius
    assert 1e9 * float(radius) == pytest.approx(expected, rel=1e-2)


def test_refusals(default):
    with pytest.raises(ValueError, match="method must be one of"):
        theory.certified_radius(*default, method="exact")
    with pytest.raises(ValueError, match="min_curvature must be positive or zero"):
        certify(default, min_curvature=-1)
    with pytest.raises(ValueError, match="max_hessians"):
        certify(default, max_hessians=0)


@pytest.mark.slow
def test_the_certificates_gradient_is_right_in_float32(default, request):
    """At a minimiser that is rounded to float32, where the gradient is tiny."""
    point = np.float32(vp.estimate(default.model, default.y, 3).locations).astype(float)
    y = np.asarray(default.y, np.complex64)
    grid = vp.Grid.centered(51, 4.0)  # its frequencies are exact in float32
    spectrum = np.float32(default.model.spectrum)
    point = point * 4 / float(default.model.grid.period)
    exact = vp.Model(vp.Sampled(spectrum.astype(float)), grid)
    expected = np.linalg.norm(vp.gradient(exact, point, y.astype(complex)))
    request.getfixturevalue("float32")
    model = vp.Model(vp.Sampled(spectrum), vp.Grid.centered(51, 4.0))
    found = theory.certify(model, point, y, max_hessians=100)
    assert float(found.gradient_norm) == pytest.approx(expected, rel=1e-5)
