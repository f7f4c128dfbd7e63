"""Planes, counts, signs, bounds, shared unknowns and uncorrelated sources, against SciPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment, minimize
from scipy.special import xlogy

import varprosd_jax as vp

pytestmark = pytest.mark.filterwarnings("ignore::varprosd_jax.FitWarning")

PIXELS = np.arange(12.0)
CENTERS = np.array([[2.6, 3.3], [7.7, 8.4]])
KEY = jax.random.key(0)


def spot(center, width=1.2, xp=jnp):
    rows, columns = (xp.exp(-((PIXELS - c) ** 2) / (2 * width**2)) for c in center)
    return xp.outer(rows, columns).ravel()


def spots(**options):
    return vp.Family(spot, [(0, 11), (0, 11)], fixed=np.ones(144), **options)


def mean_of(unknowns):
    """Of two snapshots: four coordinates, a width, four amplitudes and two backgrounds."""
    atoms = np.column_stack(
        [spot(center, unknowns[4], np) for center in unknowns[:4].reshape(2, 2)]
    )
    return atoms @ unknowns[5:9].reshape(2, 2) + unknowns[9:]


TRUTH = np.array([*CENTERS.ravel(), 1.2, 60, 50, 40, 0, 3, 4])
COUNTS = np.random.default_rng(2).poisson(mean_of(TRUTH)).astype(float)
SHARED = {"shared": {"width": (0.8, 2)}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "options"),
    [
        ({}, {}),
        (SHARED, {}),
        ({}, {"nonnegative": True}),
        ({}, {"likelihood": "poisson"}),
        (
            {"shared": {"width": (1.25, 2)}, "bounded": True},
            {"likelihood": "poisson", "nonnegative": True},
        ),
    ],
    ids=["plane", "shared", "nonnegative", "poisson", "all"],
)
def test_each_kind_of_fit_is_scipys_minimiser(family, options):
    y = COUNTS.copy()
    y[:, 1] = np.maximum(
        y[:, 1] - np.round(2 * spot(CENTERS[1], xp=np)), 0
    )  # a dip, where the spike is off

    def cost(unknowns):
        mean = mean_of(unknowns)
        if options.get("likelihood"):
            return np.sum(mean - y + xlogy(y, y) - xlogy(y, np.maximum(mean, 1e-9)))
        return np.sum((y - mean) ** 2) / 2

    signs = [(0 if options.get("nonnegative") else None, None)] * 4
    bounds = (
        [(0, 11)] * 4
        + [family.get("shared", {}).get("width", (1.2, 1.2)), *signs]
        + [(0.1, None)] * 2
    )
    best = minimize(
        cost, TRUTH, bounds=bounds, jac="3-point", options={"ftol": 1e-15, "gtol": 1e-9}
    )
    fit = vp.estimate(spots(**family), y, 2, **options)
    assert fit.converged and fit.locations.shape == fit.std_errors.shape == (2, 2)
    assert np.all(np.abs(fit.locations - best.x[:4].reshape(2, 2)) < 0.01 * fit.std_errors)
    np.testing.assert_allclose(fit.amplitudes.ravel(), best.x[5:9], atol=0.02)
    assert float(fit.loss) == pytest.approx(best.fun / 2, rel=1e-6)
    assert (fit.amplitudes[1, 1] == 0) == bool(options.get("nonnegative"))
    if family:
        assert abs(fit.shared["width"] - best.x[4]) < 0.01 * fit.shared_errors["width"]


@pytest.mark.slow
def test_all_of_them_at_once_in_a_batch_and_under_grad():
    model, options = spots(bounded=True, **SHARED), {"likelihood": "poisson", "nonnegative": True}
    change = np.random.default_rng(0).random(COUNTS.shape) * (COUNTS > 0)

    def place(step):
        return vp.estimate(model, COUNTS + step * change, 2, init=CENTERS, **options).locations[
            1, 0
        ]

    steps = np.array([0, -1e-3, 1e-3])
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(place)))(steps)
    assert float(slopes[0]) == pytest.approx(float(values[2] - values[1]) / 2e-3, rel=1e-3)
    batch = vp.locate_batch(
        model, COUNTS + steps[:, None, None] * change, 2, init=CENTERS, **options
    )
    np.testing.assert_allclose(batch.locations[:, 1, 0], values, atol=1e-7)


@pytest.mark.slow
def test_the_poisson_bound_is_the_inverse_of_fishers_matrix():
    slopes = [(mean_of(TRUTH + h) - mean_of(TRUTH - h)).ravel() / 2e-6 for h in 1e-6 * np.eye(11)]
    mean = (mean_of(TRUTH) - TRUTH[9:] + 3).ravel()
    expected = np.linalg.inv(np.array(slopes) / mean @ np.transpose(slopes))[:5, :5]
    truth = {"shared": {"width": 1.2}, "likelihood": "poisson", "background": 3}
    bound = vp.crb(spots(**SHARED), CENTERS, TRUTH[5:9].reshape(2, 2), **truth)
    np.testing.assert_allclose(bound, expected, atol=1e-6 * expected.max())


@pytest.mark.slow
def test_auto_counts_spots_of_photons():
    fit = vp.estimate(spots(), COUNTS, "auto", likelihood="poisson")
    assert np.all(np.abs(fit.locations - CENTERS) < 4 * fit.std_errors) and not fit.warnings


@pytest.mark.slow
def test_a_product_is_the_plane_of_its_factors(tmp_path):
    first, second = np.arange(6.0), np.arange(5.0) / 2
    model = vp.families.product(*(vp.Model(vp.Dirac(), vp.Grid(f)) for f in (first, second)))
    truth = np.array([[0.98, 0.3], [0.4, 1.2]])
    y = sum(np.exp(-2j * np.pi * np.add.outer(first * a, second * b)).ravel() for a, b in truth)
    np.testing.assert_allclose(model.signal(truth, [1, 1]), y, atol=1e-12)
    fit = vp.estimate(model, y, 2)
    assert vp.matching_distance(fit.locations, truth, model.window.period) < 1e-8
    assert "location_1" in fit._repr_html_() and len(fit.to_pandas()) == 2
    assert vp.plot.plot_fit(model, y, fit, unit="mm").axes[0].get_xlabel() == "Coordinate 0 (mm)"
    vp.io.save_fit(tmp_path / "fit.npz", fit, model=model, y=y)
    np.testing.assert_array_equal(vp.io.load_fit(tmp_path / "fit.npz").std_errors, fit.std_errors)
    np.testing.assert_allclose(
        vp.io.load_problem(tmp_path / "fit.npz")[0].signal(truth, [1, 1]), y, atol=1e-12
    )


def test_matching_in_a_plane_is_scipys_assignment():
    a, b = np.random.default_rng(0).random((2, 6, 2))
    gaps = a[None] - b[:, None]
    gaps[..., 0] -= np.round(gaps[..., 0])
    matched = gaps[linear_sum_assignment(np.sum(gaps**2, axis=2))]
    np.testing.assert_allclose(
        jax.jit(vp.location_errors)(a, b, np.array([1, np.inf])), matched, atol=1e-12
    )


def test_the_squared_matching_distance_has_a_gradient_at_zero():
    tau = np.array([0.1, 0.5])
    assert not jax.jit(jax.grad(lambda a: vp.matching_distance(a, tau, 1.0) ** 2))(tau).any()


@pytest.mark.slow
def test_a_spike_that_leaves_its_window_says_so_unless_it_is_bounded():
    t = np.linspace(0, 10, 50)
    y = np.exp(-t / 4) + 1e-3 * np.random.default_rng(0).normal(size=50)
    free, held = (
        vp.estimate(vp.Family(lambda life: jnp.exp(-t / life), (0.5, 3), bounded=bounded), y, 1)
        for bounded in (False, True)
    )
    assert free.outside[0] and any("left the window" in text for text in free.warnings)
    assert held.locations[0] == pytest.approx(3) and held.converged and not held.outside[0]


@pytest.mark.slow
def test_nonnegative_spikes_pass_over_a_dip_in_the_papers_model(paper_model):
    model = vp.Model(paper_model.psf, paper_model.grid, real_amplitudes=True)
    y = model.signal([0.5, 2.0, 3.5], [1.0, -3.0, 0.5])
    np.testing.assert_allclose(
        vp.estimate(model, y, 2, nonnegative=True).locations, [0.5, 3.5], atol=1e-3
    )


@pytest.mark.slow
def test_a_freely_sampled_pulse_leaves_only_the_separations(paper_model, paper_draw):
    free = vp.Model(vp.Sampled(np.asarray(paper_model.spectrum, complex)), paper_model.grid)
    with pytest.warns(vp.FitWarning, match="common shift"):
        fit = vp.calibrate(free, paper_draw.y, 3).fit
    known = vp.estimate(paper_model, paper_draw.y, 3).separation_errors
    assert fit.std_errors.min() > 1 and np.all(
        (0.9 * known < fit.separation_errors) & (fit.separation_errors < 3 * known)
    )


@pytest.mark.slow
def test_calibration_counts_the_spikes_under_the_fitted_pulse(paper_model, paper_draw):
    found = vp.calibrate(vp.Model(vp.Gaussian(0.08), paper_model.grid), paper_draw.y, "auto")
    assert len(found.fit.locations) == 3 and found.psf.sigma == pytest.approx(0.1, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("powers", [[1, 1, 1], [1, 0.1, 0.01]], ids=["alike", "spread"])
def test_uncorrelated_is_scipys_minimiser_of_the_textbook_likelihood(
    paper_model, paper_scenario, powers
):
    truth = vp.simulate(KEY, paper_model, paper_scenario(10, powers=powers))
    sample = np.asarray(truth.y @ truth.y.conj().T / 20)
    f, g = np.asarray(paper_model.grid.frequencies), np.asarray(paper_model.spectrum)

    def cost(unknowns):
        atoms = g[:, None] * np.exp(-2j * np.pi * np.outer(f, unknowns[:3] / 100))
        covariance = atoms * np.exp(unknowns[4:]) @ atoms.conj().T + np.exp(unknowns[3]) * np.eye(
            51
        )
        return 20 * (
            np.linalg.slogdet(covariance)[1] + np.trace(np.linalg.solve(covariance, sample)).real
        )

    start = np.append(100 * truth.locations, np.log([truth.noise_variance, *powers]))
    common, each = (minimize(cost, start[:size], jac="3-point", tol=1e-7) for size in (5, 7))
    best = each if 2 * (common.fun - each.fun) > 5.99 else common
    assert (best is common) == (powers[1] == 1)
    fit = vp.estimate(paper_model, truth.y, 3, likelihood="uncorrelated")
    assert np.all(np.abs(fit.locations - best.x[:3] / 100) < 0.01 * fit.std_errors)


@pytest.mark.slow
def test_uncorrelated_has_a_derivative(paper_model, paper_draw):
    change = np.random.default_rng(0).normal(size=(51, 20))

    def place(step):
        options = {"init": paper_draw.locations, "likelihood": "uncorrelated"}
        return vp.locate_batch(
            paper_model, (paper_draw.y + step * change)[None], 3, **options
        ).locations[0, 0]

    run = jax.jit(lambda step: jax.jvp(place, (step,), (1.0,)))
    assert run(0.0)[1] == pytest.approx(float(run(1e-3)[0] - run(-1e-3)[0]) / 2e-3, rel=1e-3)


@pytest.mark.slow
def test_a_batch_has_a_gradient_by_the_pulse_outside_jit(paper_model, paper_draw):
    def place(sigma):
        model = vp.Model(vp.Gaussian(sigma), paper_model.grid)
        return vp.estimate_batch(model, paper_draw.y[None], 3, init=paper_draw.locations).locations[
            0, 0
        ]

    def alone(sigma):
        return vp.estimate(
            vp.Model(vp.Gaussian(sigma), paper_model.grid), paper_draw.y, 3
        ).locations[0]

    assert jax.grad(place)(0.1) == pytest.approx(
        float(alone(0.1001) - alone(0.0999)) / 2e-4, rel=1e-3
    )


LINE = vp.Model(vp.Dirac(), vp.Grid(np.arange(4.0)))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: vp.estimate(spots(), COUNTS - 5, 1, likelihood="poisson"), "negative values"),
        (
            lambda: vp.estimate_batch(spots(), -COUNTS[None], 1, likelihood="poisson"),
            "negative values",
        ),
        (lambda: vp.estimate(spots(), COUNTS + 1j, 1, likelihood="poisson"), "poisson.*complex"),
        (lambda: vp.estimate(LINE, np.ones(4), 1, likelihood="poisson"), "poisson.*complex"),
        (lambda: vp.estimate(LINE, np.ones(4), 1, nonnegative=True), "real amplitudes"),
        (lambda: vp.estimate(spots(), COUNTS, 2, init=[1.0, 2.0]), r"shape \(K, 2\)"),
        (lambda: vp.Family(spot, [(0, 1)] * 4), "window must be .* list of 4"),
        (lambda: vp.Family(spot, [(0, 11)] * 3), "the window gives a location 3"),
        (lambda: vp.Family(spot, (0, 11)), "the window gives a location 1"),
        (lambda: spots(periodic=[True] * 3), "periodic has 3 values"),
        (lambda: spots(candidates=10**4), "too large for memory"),
        (lambda: vp.families.product(LINE), "two or three"),
        (lambda: vp.Scenario(1, counts=True, snr_db=3), "their own noise"),
        (
            lambda: jax.grad(
                lambda snr: vp.monte_carlo(KEY, LINE, vp.Scenario(1, snr_db=snr), 2).rms_error
            )(1.0),
            "cannot be used under",
        ),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.slow
def test_tones_in_a_plane_reach_the_bound(benchmark_module):
    bench = benchmark_module("beyond")
    scenario = bench.tone_scenario(locations=[[0.2, 0.6], [0.2, 0.3], [0.8, 0.1]])
    run = vp.monte_carlo(KEY, bench.tones(12), scenario, 200)
    outliers, ratio, coverage = bench.figures(run)
    assert outliers <= 0.01 and ratio <= 1.1 and 0.93 <= coverage <= 0.97
    assert "<table" in run._repr_html_()


@pytest.mark.slow
def test_lifetimes_reach_the_poisson_bound(benchmark_module):
    ratios, outliers, coverage = benchmark_module("beyond").lifetime_figures(
        200, likelihood="poisson", init="truth"
    )
    assert np.all(ratios < 1.15) and outliers <= 0.01 and 0.92 <= coverage <= 0.98


@pytest.mark.slow
@pytest.mark.optimized
def test_uncorrelated_halves_the_outliers_at_low_snr(paper_model, paper_scenario):
    options = {"likelihood": "uncorrelated", "error_bars": False}
    assert (
        vp.monte_carlo(KEY, paper_model, paper_scenario(-10), 150, **options).outliers.mean() < 0.15
    )
