"""No row of `verify` passes by construction: each fails once its formula has a slip."""

import dataclasses
from types import SimpleNamespace

import jax
import numpy as np
import pytest

from varprosd_jax import batch, closed_forms, estimators, theory
from varprosd_jax.theory import lemmas
from varprosd_jax.verify.cases import draw_cases
from varprosd_jax.verify.inequalities import explore
from varprosd_jax.verify.paper import conditioning, fast_forms, instances
from varprosd_jax.verify.suite import CHECKS

BY_LABEL = {check.label: check for check in CHECKS}
DESCENT = "thm:gd_convergence"
CONVEXITY = "thm:local_geometry"
WEAK_SPIKE = "thm:local_geometry (weak spike)"
MOMENTS = "library (moments)"


def scaled(found, **factors):
    changes = {name: getattr(found, name) * factor for name, factor in factors.items()}
    return dataclasses.replace(found, **changes)


def conjugated(real_matrix):
    return real_matrix * np.repeat([[1, -1]], real_matrix.shape[1] // 2, axis=1)


def beta_without_t(right, model, beta, *rest, **options):
    return right(model, beta / model.grid.period, *rest, **options)


def swapped_sides(right, *case, **options):
    pair = right(*case, **options)
    return dataclasses.replace(pair, majorant=pair.minorant, minorant=pair.majorant)


def moment_without_t(right, model, *rest, **options):
    return scaled(right(model, *rest, **options), second_moment=1 / model.grid.period)


def without_second_norm(right, a, b):
    return scaled(right(a, b), upper=1 / lemmas.spectral_norm(b))


def without_l(right, model, locations, y):
    return right(model, locations, y) * y.shape[1]


# The function that is replaced, and its replacement, which is given the right one first.
FUNCTIONS = {
    "eq:loss_function": (closed_forms, "loss", without_l),
    "lem:expression_for_q_alg": (closed_forms, "gradient", lambda f, *a: -f(*a)),
    "lem:expression_for_jac_alg": (closed_forms, "jacobian_gramian", lambda f, *a: f(*a).conj()),
    "lem:expression_for_hess_alg": (closed_forms, "hessian", without_l),
    "eq:cross_deriv_with_factor": (
        closed_forms,
        "cross_derivative",
        lambda f, *a: conjugated(f(*a)),
    ),
    "library (ESPRIT)": (estimators, "esprit", lambda f, *a: f(*a, variant="standard")),
    "library (descent)": (batch, "locate_batch", lambda f, m, y, k, **o: f(m, y * 1.01, k, **o)),
    "lem:jacobian_iota": (lemmas, "khatri_rao", lambda f, a, b: f(a.conj(), b)),
    "lem:zhan_hadamard": (lemmas, "hadamard_norm", without_second_norm),
    "lem:khatri_hadamard": (lemmas, "khatri_rao", lambda f, a, b: f(a.conj(), b)),
    "lem:khatri_spectral_norm": (lemmas, "khatri_rao_norm", without_second_norm),
    "text (bound on R)": (
        theory,
        "residual_covariance_bound",
        lambda f, model, x, variance: f(model, x / model.grid.period**0.5, variance),
    ),
    "eq:jacobian_at_0": (theory, "adversarial_noise", lambda f, *a: f(*a).conj()),
    "remark (D)": (theory, "inverse_map_jacobian", without_l),
    "remark (rank one)": (theory, "inverse_map_jacobian", lambda f, *a: conjugated(f(*a))),
    "remark (conclusion)": (theory, "adversarial_noise", lambda f, *a: f(*a).real),
    "subsec:comp_of_bounds": (
        theory,
        "theorems",
        lambda f, *a: scaled(f(*a), simplified_error=len(a[1]) ** -0.5),
    ),
    "lem:ferreira_thm_3 (sides)": (theory, "beurling_selberg", swapped_sides),
    "lem:ferreira_thm_3 (band)": (theory, "beurling_selberg", beta_without_t),
    "lem:ferreira_thm_3 (excess)": (theory, "beurling_selberg", beta_without_t),
    "lem:ferreira_thm_3 (second moment)": (theory, "beurling_selberg", moment_without_t),
    "remark (low-pass)": (
        theory,
        "spectral_descriptors",
        lambda f, model: scaled(f(model), energies=model.grid.period),
    ),
}


def over(divisor):
    return lambda bound, s: scaled(bound, upper=1 / divisor(s), lower=1 / divisor(s))


# The rows that share a compiled search are changed where its cases hold their two sides.
BOUNDS = [
    ("lem:ferreira_thm1", "atoms", over(lambda s: s.T**0.5)),
    ("lem:cor_of_ferreira_thm1", "derivatives", over(lambda s: s.T**0.5)),
    ("lem:G_frob", "spectrum", over(lambda s: s.T**0.5)),
    ("lem:bounding_sing_val_phi_gamm_phi_tau", "mixed", over(lambda s: s.T)),
    ("eq:main_lem_res", "cross", over(lambda s: s.T)),
    ("eq:main_lem_res2", "perturbation", over(lambda s: s.T**0.5)),
    ("lem:exsv_schur_comp", "schur", over(lambda s: s.T)),
    ("lem:second_order", "second", over(lambda s: s.T)),
    ("lem:local_geometry (mu)", "mu", lambda bound, s: scaled(bound, value=s.L)),
    ("lem:local_geometry (nu)", "nu", over(lambda s: s.T)),
    ("lem:local_geometry (nu)", "nu", over(lambda s: s.kappa**2)),
    ("eq:eta_bounds_D", "eta", lambda b, s: dataclasses.replace(b, upper=1 - 1 / s.kappa**2)),
    ("thm:local_geometry (explicit)", "explicit", over(lambda s: 1 / s.L)),
    ("thm:minimizer_error", "stochastic", over(lambda s: s.K**0.5)),
    ("thm:minimizer_error", "stochastic", over(lambda s: s.L)),
    ("lem:spectral_norm_grad", "cross", over(lambda s: s.T**0.5)),
    ("thm:mainalt", "adversarial", over(lambda s: s.kappa**2)),
    ("thm:mainalt", "adversarial", over(lambda s: s.T**-0.5)),
    ("eq:simplifies_gd_bound", "simplified", over(lambda s: s.K**0.5)),
    ("eq:simplifies_gd_bound", "simplified", over(lambda s: s.kappa**2)),
    (DESCENT, "rate", lambda bound, s: dataclasses.replace(bound, upper=6 / 7)),
]


def symbols(check, case):
    if check.draw is conditioning.draw:
        return SimpleNamespace(T=20 ** np.sin(case[1][0]))
    x, angles = case[2], case[5]
    kappa = np.linalg.norm(x, 2) / np.linalg.norm(x, axis=1).min()
    return SimpleNamespace(K=x.shape[0], L=x.shape[1], T=10 ** np.sin(angles[0]), kappa=kappa)


def test_every_row_has_a_mutant():
    assert {*FUNCTIONS, *(label for label, *_ in BOUNDS), CONVEXITY, WEAK_SPIKE, MOMENTS} == set(
        BY_LABEL
    )


@pytest.mark.parametrize("label", FUNCTIONS)
def test_a_slip_in_a_function_fails_its_row(monkeypatch, label):
    (module, name, slip), check = FUNCTIONS[label], BY_LABEL[label]
    right = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *case, **options: slip(right, *case, **options))
    assert check.corrected(check.draw(np.random.default_rng(0))).failures > 0


@pytest.mark.parametrize(("label", "name", "slip"), BOUNDS)
def test_a_slip_in_a_bound_fails_its_row(cases_of, label, name, slip):
    check = BY_LABEL[label]
    trials = [
        trial._replace(bounds={name: slip(trial.bounds[name], symbols(check, trial.case))})
        for trial in cases_of(check)
    ]
    assert check.corrected(trials).failures > 0


def test_a_hypothesis_without_its_l_fails_the_first_theorem(monkeypatch):
    right = theory.theorems

    def lenient(model, locations, x, y, **constants):
        found = right(model, locations, x, y, **constants)
        return dataclasses.replace(found, covariance=scaled(found.covariance, value=1 / x.shape[1]))

    monkeypatch.setattr(theory, "theorems", lenient)
    cases = draw_cases(lambda rng: instances.case(rng, (2, 200)), 0, 30)
    trials = explore(lambda *c: {"convex": instances.bounds(*c)["convex"]}, cases, ["convex"], 0)
    assert BY_LABEL[CONVEXITY].corrected(trials).worst < 0


@pytest.mark.slow
def test_the_printed_condition_on_the_noise_fails_in_a_long_record(monkeypatch):
    right = theory.theorems

    def as_printed(model, locations, x, y, **constants):
        found, rows = right(model, locations, x, y, **constants), theory.amplitude_range(x)
        covariance = scaled(found.covariance, limit=rows.r_max / rows.r_min)
        return dataclasses.replace(found, covariance=covariance)

    monkeypatch.setattr(theory, "theorems", as_printed)
    cases = draw_cases(instances.long_case, 0, instances._LONG_CASES)
    trials = explore(lambda *c: {"inside": instances.bounds(*c)["inside"]}, cases, ["inside"], 0)
    assert BY_LABEL[WEAK_SPIKE].corrected(trials).failures > 0


@pytest.mark.slow
def test_a_slip_in_the_moments_fails_their_row(monkeypatch):
    right = fast_forms.Moments.quadratic

    def slipped(moments, positions):
        local = right(moments, positions)
        return local._replace(curvature=local.curvature * 2)

    monkeypatch.setattr(fast_forms.Moments, "quadratic", slipped)
    # Compiled afresh, so that no program from before the slip is used, and none is left behind.
    plain = fast_forms._by_moments.__wrapped__
    monkeypatch.setattr(fast_forms, "_by_moments", jax.jit(lambda *case: plain(*case)))
    assert BY_LABEL[MOMENTS].corrected(0).failures > 0


def test_a_rate_without_its_kappa_fails_the_theorem_of_descent():
    """Here the search is against the slip itself, as it would be in the row."""

    def slipped(*case):
        return {"rate": dataclasses.replace(instances.bounds(*case)["rate"], upper=np.array(6 / 7))}

    shape, n_steps = next(iter(instances._SHAPES.items()))
    cases = draw_cases(lambda rng: instances.case(rng, shape), 0, instances._CASES)
    trials = explore(slipped, cases, ["rate"], n_steps)
    assert BY_LABEL[DESCENT].corrected(trials).failures > 0


def test_the_cases_come_near_enough_to_the_lemmas_to_catch_a_halved_bound(cases_of):
    trials = cases_of(BY_LABEL["lem:G_frob"])
    for name in ("atoms", "derivatives", "spectrum", "mixed", "perturbation", "schur", "second"):
        assert not all(scaled(trial.bounds[name], upper=0.5).holds for trial in trials), name
