"""Choosing the number of spikes."""

import jax
import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax.estimators import order
from varprosd_jax.estimators.options import make_plan
from varprosd_jax.objective.detection import log_false_alarm
from varprosd_jax.runtime.compiling import optimized
from varprosd_jax.stages import locating


def chosen(model, y):
    """The order alone: a final fit would compile a program for each."""
    return order.choose(model, y, make_plan(model, 20, "auto", max_spikes=30))[1]


@pytest.mark.parametrize("k", range(5))
def test_finds_the_order_in_noise_and_without(paper_model, k):
    rng = np.random.default_rng(k)
    misses = []
    for snr in [0, 15, np.inf] * 4:
        locations = np.sort(rng.uniform(0, 1 - 0.15 * k, k)) + 0.15 * np.arange(k)
        x, z = (rng.normal(size=(n, 20)) + 1j * rng.normal(size=(n, 20)) for n in (k, 51))
        f = np.asarray(paper_model.grid.frequencies)[:, None]
        signal = np.exp(-2 * (np.pi * 0.1 * f) ** 2 - 2j * np.pi * f * locations) @ x
        power = np.mean(np.abs(signal) ** 2) if k else 1
        if chosen(paper_model, signal + z * np.sqrt(power / 2) * 10 ** (-snr / 20)) != k:
            misses.append(snr)
    assert len(misses) <= 1 and np.inf not in misses


def test_reports_its_evidence(paper_model, paper_draw):
    fit = vp.estimate(paper_model, paper_draw.y, "auto")
    np.testing.assert_allclose(fit.locations, paper_draw.locations, atol=0.01)
    assert (fit.evidence.p_values < 0.01).tolist() == [False, True, True, True, False, False]
    assert float(fit.evidence.loss[3]) == pytest.approx(float(fit.loss))


def test_noise_alone_gives_an_empty_fit(paper_model, paper_draw):
    noise = paper_draw.y - paper_model.signal(paper_draw.locations, paper_draw.amplitudes)
    fit = vp.estimate(paper_model, noise, "auto")
    assert fit.locations.shape == (0,) and fit.amplitudes.shape == (0, 20) and fit.converged


def test_the_false_alarm_rate_is_as_stated(paper_model):
    """The best single spike in pure noise, found by brute force."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=(3000, 51, 4)) + 1j * rng.normal(size=(3000, 51, 4))
    atoms = np.asarray(paper_model.atoms(np.linspace(0, 51 / 11, 400)))
    gains = np.sum(np.abs(atoms.conj().T @ z) ** 2, axis=2).max(axis=1)
    gains /= np.linalg.norm(atoms[:, 0]) ** 2
    rests = np.sum(np.abs(z) ** 2, axis=(1, 2)) - gains
    problem = paper_model.problem(z[0])
    chances = np.exp(jax.jit(log_false_alarm)(problem, gains, gains, rests, 1))
    assert 0.03 < np.mean(chances < 0.05) < 0.06


def test_needs_a_ceiling_under_jit(paper_model, paper_draw):
    with pytest.raises(ValueError, match="cannot run under jit or in a batch without max_spikes"):
        jax.jit(lambda y: vp.estimate(paper_model, y, "auto"))(paper_draw.y)


def test_a_batch_masks_the_places_that_it_does_not_need(paper_model, paper_draw):
    tau, x = paper_draw.locations, paper_draw.amplitudes
    noise = paper_draw.y - paper_model.signal(tau, x)
    ys = np.stack([noise + paper_model.atoms(tau)[:, :k] @ x[:k] for k in range(4)])
    fits = vp.estimate_batch(paper_model, ys, "auto", max_spikes=5)
    np.testing.assert_array_equal(fits.active, np.arange(5) < np.arange(4)[:, None])
    np.testing.assert_array_equal(np.isfinite(fits.locations), fits.active)
    assert fits.converged.all() and not fits.warnings
    alone = vp.estimate(paper_model, ys[3], "auto")
    np.testing.assert_allclose(fits.locations[3, :3], alone.locations, atol=1e-8)
    np.testing.assert_allclose(fits.covariance[3, :3, :3], alone.covariance, rtol=1e-6)
    np.testing.assert_allclose(fits.amplitudes[3, :3], alone.amplitudes, atol=1e-6)


@pytest.mark.parametrize("first", [1, 100], ids=["equal", "one strong"])
def test_many_tones_neither_hide_each_other_nor_pass_for_clutter(first):
    rng, steps = np.random.default_rng(0), np.arange(128) - 63.5
    tones = (np.sort(rng.uniform(0, 128 - 19 * 1.5, 19)) + 1.5 * np.arange(19)) / 128
    amplitudes = np.exp(2j * np.pi * rng.random(19)) * np.append(first, np.ones(18))
    noise = rng.normal(size=(128, 2)) @ [0.1, 0.1j]
    y = np.exp(-2j * np.pi * np.outer(steps, tones)) @ amplitudes + noise
    model = vp.Model(vp.Dirac(), vp.Grid.centered(128))
    solution, k, _ = order.choose(model, y, make_plan(model, 1, "auto", max_spikes=50))
    assert k == 19 and vp.matching_distance(solution.positions, tones, 1.0) < 0.2 / 128


def test_damped_tones_that_lie_apart_are_added_together():
    t, rng = np.arange(256.0), np.random.default_rng(0)
    lines, decays = np.linspace(-0.4, 0.4, 6), np.array([1, 2, 1, 2, 1, 2]) / 200
    y = np.exp(np.outer(t, 2j * np.pi * lines - decays)).sum(axis=1)
    y += rng.normal(size=(256, 2)) @ [0.05, 0.05j]
    model = vp.families.tones(t, real=False, damped=True)
    plan = make_plan(model, 1, "auto", max_spikes=8)
    growth, choice, _ = optimized(locating.choose)(model, y, None, np.int32(8), plan)
    assert choice.active.sum() == 6
    assert growth.passes < 6  # One at a time, they would take a pass each.
    np.testing.assert_allclose(np.sort(choice.solution.positions[:6]) - 0.5, lines, atol=1e-3)
