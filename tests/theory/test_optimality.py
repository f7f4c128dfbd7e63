"""`prove_global` and its bounds, against least squares written out in NumPy."""

import itertools

import jax
import numpy as np
import pytest
import scipy.optimize

import varprosd_jax as vp
from varprosd_jax.theory import prove_global
from varprosd_jax.theory.certificate.exclusion import BoxTerms, Energy
from varprosd_jax.theory.measured.landscape import Landscape

PERIOD = 51 / 11
TRUTH = np.array([0.02, 0.3, 0.75])
KINDS = ["paper", "one snapshot", "many snapshots", "weights", "real", "real, shifted", "uneven"]


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


class Case:
    """A model of some kind, its data, and its loss by no code of the library."""

    def __init__(self, kind="paper", truth=TRUTH, noise=0.03, seed=0):
        rng = np.random.default_rng(seed)
        self.f = (np.arange(51) - 25) / PERIOD + {"real, shifted": 0.07}.get(kind, 0)
        self.real = kind.startswith("real")
        weights = np.ones(51)
        spectrum = np.exp(-0.2 * self.f**2)
        window = None
        if kind == "weights":
            weights = rng.uniform(0.2, 2, 51) * (rng.random(51) > 0.2)
            spectrum = spectrum * gaussian(rng, 51)
        if kind == "uneven":
            self.f = np.sort(rng.uniform(-3, 4, 51))
            window = 2.0
        grid = vp.Grid(self.f, window=window)
        self.model = vp.Model(vp.Sampled(spectrum), grid, weights, real_amplitudes=self.real)
        n_snapshots = {"one snapshot": 1, "many snapshots": 80}.get(kind, 20)
        x = gaussian(rng, len(truth), n_snapshots)
        atoms = spectrum[:, None] * np.exp(-2j * np.pi * np.outer(self.f, truth))
        self.y = atoms @ (x.real if self.real else x) + noise * gaussian(rng, 51, n_snapshots)
        self.g = np.sqrt(weights) * spectrum
        self.white = np.sqrt(weights)[:, None] * self.y
        self.empty_loss = np.sum(abs(self.white) ** 2) / (2 * n_snapshots)

    def loss(self, points):
        """At (..., K) points. Spikes that coincide stand for an atom and its derivatives."""
        points = np.asarray(points)
        repeats = np.tril(points[..., :, None] == points[..., None, :], -1).sum(axis=-1)
        rate = -2j * np.pi * self.f[:, None]
        atoms = self.g[:, None] * np.exp(rate * points[..., None, :])
        atoms = atoms * rate ** repeats[..., None, :]
        y = self.white
        if self.real:
            atoms = np.concatenate([atoms.real, atoms.imag], axis=-2)
            y = np.concatenate([y.real, y.imag])
        explained = abs(np.linalg.qr(atoms).Q.conj().swapaxes(-1, -2) @ y) ** 2
        return self.empty_loss - explained.sum(axis=(-1, -2)) / (2 * y.shape[1])

    def minimum_near(self, start):
        options = {
            "xatol": 1e-8,
            "fatol": 1e-14,
            "initial_simplex": start + 0.01 * np.tri(len(start) + 1, len(start), -1),
        }
        return scipy.optimize.minimize(self.loss, start, method="Nelder-Mead", options=options).x

    def energy(self, n_spikes):
        return Energy(Landscape(self.model, np.arange(n_spikes) / 10, self.y))

    def share(self, energy, points):
        return 1 - self.loss(points * energy.width) / self.empty_loss


@pytest.mark.slow
def test_the_default_fit_is_proved(paper_model, paper_draw):
    fit = vp.estimate(paper_model, paper_draw.y, 3)
    proof = prove_global(paper_model, paper_draw.y, fit)
    assert (proof.proved, proof.better, proof.verdict, bool(proof)) == (True, None, "proved", True)
    assert proof.loss == pytest.approx(float(fit.loss), rel=1e-9)
    assert proof.gap == pytest.approx(proof.tolerance)
    assert proof.tolerance < 2e-6 * proof.loss


@pytest.mark.parametrize("kind", KINDS)
def test_the_minimum_is_proved_and_its_neighbour_refuted(kind):
    case = Case(kind, truth=TRUTH[1:])
    best = case.minimum_near(TRUTH[1:])
    proof = prove_global(case.model, case.y, best)
    assert proof.proved
    assert proof.loss == pytest.approx(case.loss(best), rel=1e-9)
    near = prove_global(case.model, case.y, best + 1e-4)
    assert (near.verdict, bool(near)) == ("refuted", False)
    np.testing.assert_allclose(near.better, best, atol=1e-6)
    assert near.gap >= case.loss(best + 1e-4) - case.loss(best)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n_spikes", [1, 2])
def test_the_verdict_agrees_with_a_dense_grid(n_spikes, seed):
    """In noise so strong that the best local minima are near rivals."""
    case = Case(truth=TRUTH[:n_spikes], noise=2.0, seed=seed)
    axis = np.arange(120) * PERIOD / 120
    points = np.stack(np.meshgrid(*[axis] * n_spikes, indexing="ij"), axis=-1)
    losses = case.loss(points)
    shifts = itertools.product([-1, 0, 1], repeat=n_spikes)
    lowest = np.min([np.roll(losses, shift, range(n_spikes)) for shift in shifts], axis=0)
    dips = (losses == lowest) & np.all(np.diff(points, axis=-1) > 0, axis=-1)
    minima = [case.minimum_near(start) for start in points[dips][losses[dips].argsort()[:4]]]
    best, *others = sorted(minima, key=case.loss)
    assert case.loss(best) <= losses.min()
    assert prove_global(case.model, case.y, best).proved
    assert len(others) == 3
    for other in others:
        proof = prove_global(case.model, case.y, other)
        assert proof.verdict == "refuted"
        assert case.loss(proof.better) < case.loss(other)


def test_a_budget_too_small_decides_nothing_and_bounds_the_gap():
    case = Case(noise=0.3)
    best = case.minimum_near(TRUTH)
    proofs = [prove_global(case.model, case.y, best, max_boxes=n) for n in (1, 1500)]
    assert [proof.verdict for proof in proofs] == ["undecided"] * 2
    assert proofs[0].n_boxes <= 1 < proofs[1].n_boxes <= 1500
    assert proofs[0].gap >= proofs[1].gap > proofs[1].tolerance


def test_the_tolerance_admits_a_fit_that_is_nearly_the_best():
    case = Case(truth=TRUTH[1:])
    best = case.minimum_near(TRUTH[1:])
    excess = 1 - case.loss(best) / case.loss(best + 1e-3)
    assert prove_global(case.model, case.y, best + 1e-3, tolerance=4 * excess).proved
    assert not prove_global(case.model, case.y, best + 1e-3, tolerance=0.9 * excess).proved


def test_clean_silent_merged_and_covariance_data():
    clean = Case(noise=0)
    assert prove_global(clean.model, clean.y, TRUTH).proved
    assert prove_global(clean.model, 0 * clean.y, TRUTH).proved
    for merged in ([0.3, 0.3, 0.75], [0.3, 0.3, 0.3]):
        assert clean.loss(prove_global(clean.model, clean.y, merged).better) < clean.loss(merged)
    case = Case("many snapshots", truth=TRUTH[1:])
    best = case.minimum_near(TRUTH[1:])
    proof = prove_global(case.model, vp.Covariance(case.y @ case.y.conj().T / 80, 80), best)
    assert proof.proved
    assert proof.loss == pytest.approx(case.loss(best), rel=1e-6)


def test_float32_and_nanoseconds():
    case = Case(truth=TRUTH[1:], noise=0.1)
    best = case.minimum_near(TRUTH[1:])
    with jax.enable_x64(False):
        model = vp.Model(vp.Sampled(case.g), vp.Grid(case.f * 1e9))
        assert prove_global(model, 1e-12 * case.y, 1e-9 * best).proved
        better = prove_global(model, 1e-12 * case.y, 1e-9 * (best + 0.01)).better
    np.testing.assert_allclose(better, 1e-9 * best, rtol=1e-4)


@pytest.mark.slow
def test_refusals():
    case = Case()
    with pytest.raises(ValueError, match="one by one"):
        prove_global(case.model, case.y, [TRUTH, TRUTH])
    with pytest.raises(ValueError, match="max_boxes"):
        prove_global(case.model, case.y, TRUTH, max_boxes=0)
    with pytest.raises(ValueError, match="locations"):
        prove_global(case.model, case.y, [0.1, np.nan])
    with pytest.raises(ValueError, match="outside jit"):
        jax.jit(lambda y: prove_global(case.model, y, TRUTH))(case.y)
    family = vp.Family(lambda t: jax.numpy.exp(-((case.f - t) ** 2)), window=(-1, 1))
    with pytest.raises(ValueError, match="only to the paper's model"):
        prove_global(family, case.y.real, TRUTH)


def random_boxes(rng, energy, n_boxes):
    """Boxes near the spikes and far from them; half of them hold a collision of 2 to K spikes."""
    k = energy.n_spikes
    spread = 10 ** rng.uniform(-2, 1, (n_boxes, 1))
    centres = np.resize(TRUTH, k) / energy.width + spread * rng.normal(size=(n_boxes, k))
    colliding = np.arange(k) < rng.integers(1, k + 1, (n_boxes, 1)) * rng.integers(
        2, size=(n_boxes, 1)
    )
    centres = np.where(colliding, centres[:, :1], centres)
    sizes = 10 ** rng.uniform(-2.5, 0, (n_boxes, 1)) * rng.choice([0.5, 1], (n_boxes, k))
    return centres, sizes


def points_in(rng, centres, sizes):
    """Corners, inner points and the centre itself, where collisions are exact."""
    shape = 8, *centres.shape
    moves = [rng.choice([-1, 1], shape), rng.uniform(-1, 1, shape), np.zeros((1, *centres.shape))]
    return centres + sizes * np.concatenate(moves)


@pytest.mark.parametrize("n_spikes", [1, 2, 3, 5])
@pytest.mark.parametrize("kind", KINDS)
def test_the_bounds_hold_at_random_points(kind, n_spikes):
    rng = np.random.default_rng(1)
    case = Case(kind, noise=0.3)
    energy = case.energy(n_spikes)
    centres, sizes = random_boxes(rng, energy, 150)
    points = points_in(rng, centres, sizes)
    highest = case.share(energy, points).max(axis=0)
    _, frame, bounds = energy.box_bound(centres, sizes)
    assert np.all(highest <= bounds)
    assert np.max((highest - frame.explained) / (bounds - frame.explained)) > 0.5  # and bite
    assert np.all(highest <= energy.cell_bound(centres[:, 0], sizes[:, 0]))


@pytest.mark.parametrize("kind", ["paper", "many snapshots"])
def test_the_cell_bound_needs_its_slope_and_the_other_spikes(kind):
    case = Case(kind, noise=0.3)
    best = case.minimum_near(TRUTH)
    energy = case.energy(3)
    highest = case.share(energy, best / energy.width)
    assert highest <= energy.cell_bound(best / energy.width, 0).min()
    far = best[2:] / energy.width + 3
    assert energy.cell_bound(far, 0) < highest <= energy.cell_bound(far, 3)


@pytest.mark.parametrize("n_spikes", [1, 2, 3, 4])
def test_shift_and_bend_bound_the_change_of_divided_differences(n_spikes):
    """All spikes joined. Within a factor of 3 in some box, so the bounds are not idle."""
    rng = np.random.default_rng(2)
    energy = Case().energy(n_spikes)

    def differences(point):
        columns = [energy.atom_rows(point)]
        for n in range(1, n_spikes):
            columns.append(np.diff(columns[-1], axis=0) / (point[n:] - point[:-n])[:, None])
        return np.array([column[0] for column in columns]).T

    shares = []
    for _ in range(40):
        point = np.cumsum(rng.uniform(0.1, 0.3, n_spikes))
        sizes = rng.uniform(0.01, 0.02, n_spikes)
        move = sizes * rng.choice([-1, 1], n_spikes)
        terms = energy.box_terms(point[None], sizes[None], energy.frame(point[None]))
        here = differences(point)
        scale = np.linalg.inv(np.linalg.qr(here).R)
        change = differences(point + move) - here
        linear = (differences(point + move / 100) - differences(point - move / 100)) * 50
        true = np.linalg.norm([change @ scale, (change - linear) @ scale], axis=(1, 2))
        shares.append(true / [terms.shift[-1, 0], terms.bend[-1, 0]])
    assert np.max(shares) <= 1
    assert np.all(np.max(shares, axis=0) > 1 / 3)


def tilted_planes(n_cases=4000):
    """Steps 3 and 4 for a line in the plane, with every term at its exact size.

    Q = (1, 0) moves to Q + E, with E = linear + nonlinear. This returns the terms, the true sine
    of the angle, and the true rise of phi.
    """
    rng = np.random.default_rng(3)
    sizes = 10 ** rng.uniform(-3, -0.2, (2, 2, n_cases))
    linear, nonlinear = sizes * rng.choice([-1, 1], sizes.shape)
    inside, outside, coupling = 10 ** rng.uniform(-3, 0, (3, n_cases))
    change = linear + nonlinear
    angle = np.arctan2(change[1], 1 + change[0])
    rise = coupling * np.sin(2 * angle) + (outside - inside) * np.sin(angle) ** 2
    terms = BoxTerms(
        linear=2 * coupling * abs(linear[1]),
        coupling=coupling,
        curvature=np.maximum(outside - inside, 0),
        tilt=abs(linear[1]),
        shift=np.hypot(*change),
        bend=np.hypot(*nonlinear),
    )
    return terms, abs(np.sin(angle)), rise


def test_no_term_of_the_turn_or_the_rise_is_missing():
    terms, turn, rise = tilted_planes()
    assert np.all(turn <= terms.turn * (1 + 1e-12))
    assert np.all(rise <= terms.rise * (1 + 1e-12))


@pytest.mark.parametrize("term", BoxTerms._fields)
def test_no_term_of_the_bound_is_idle(term):
    terms, _, rise = tilted_planes()
    assert np.any(rise > 1.5 * terms._replace(**{term: 0 * rise}).rise)


def test_the_allowance_covers_the_rounding_of_phi():
    """Spikes 1e-7 to 1e-13 apart explain what a double one does, but for rounding."""
    case = Case(noise=0.3)
    energy = case.energy(2)
    gaps = np.geomspace(1e-13, 1e-7, 30)
    points = 2.0 + np.outer(gaps, [-0.5, 0.5])
    frame = energy.frame(points)
    errors = frame.explained - case.share(energy, np.array([2.0, 2.0]))
    assert np.all(abs(errors) <= frame.rounding)
    assert abs(errors).max() > 1e-6
    *_, bounds = energy.box_bound(points, np.full(points.shape, 1e-16))
    assert np.all(frame.explained - errors <= bounds)


def test_the_terms_bound_the_curvature_of_a_turn():
    """k against the eigenvalues of C inside and outside the span, near the fit and far off."""
    case = Case(noise=1.0)
    energy = case.energy(2)
    points = np.sort(np.random.default_rng(4).uniform(0, 8, (200, 2)))
    terms = energy.box_terms(points, np.ones_like(points), energy.frame(points))
    bases = np.linalg.qr(energy.atom_rows(points).swapaxes(1, 2), mode="complete").Q
    data = bases.conj().swapaxes(1, 2) @ case.y / np.linalg.norm(case.y)
    inside, outside = (np.linalg.svdvals(part) ** 2 for part in (data[:, :2], data[:, 2:]))
    assert np.all(outside[:, 0] - inside[:, -1] <= terms.curvature)


def test_a_nudged_box_holds_the_given_one():
    energy = Case("uneven").energy(3)
    points, sizes = energy._arranged(np.full((1, 3), 2.0), np.full((1, 3), 0.1))
    assert np.all(np.diff(points) > 0.01)
    assert np.all(abs(points - 2) + 0.1 <= sizes + 1e-12)


def test_the_cell_bound_is_above_the_best_subspace_through_an_atom():
    """In loud noise of full rank, where the bound keeps only the leading eigenvalues of C."""
    case = Case("many snapshots", noise=3.0)
    energy = case.energy(3)
    centres = np.linspace(0, 10, 30)
    bases = np.linalg.qr(energy.atom_rows(centres)[:, :, None], mode="complete").Q
    data = bases.conj().swapaxes(1, 2) @ case.y / np.linalg.norm(case.y)
    own = np.sum(abs(data[:, 0]) ** 2, axis=1)
    others = np.sum(np.linalg.svdvals(data[:, 1:])[:, :2] ** 2, axis=1)
    assert np.all(own + others <= energy.cell_bound(centres, 0))
