import dataclasses

import jax.numpy as jnp
import numpy as np
import pytest

from varprosd_jax import theory
from varprosd_jax.objective import derivatives
from varprosd_jax.theory import lemmas
from varprosd_jax.verify import conditioning, verify
from varprosd_jax.verify.rows import agreement, inequality

# Every lemma and theorem of the paper. The one corollary is its two equations.
RIGHT = """
lem:expression_for_q_alg lem:expression_for_jac_alg lem:expression_for_hess_alg
eq:cross_deriv_with_factor lem:ferreira_thm1 lem:cor_of_ferreira_thm1 lem:exsv_schur_comp
eq:main_lem_res2 lem:zhan_hadamard lem:khatri_hadamard lem:khatri_spectral_norm
lem:ferreira_thm_3 thm:mainalt eq:loss_function
""".split()  # noqa: SIM905
CORRECTED = """
lem:jacobian_iota lem:local_geometry eq:main_lem_res lem:second_order lem:G_frob
lem:bounding_sing_val_phi_gamm_phi_tau thm:minimizer_error thm:gd_convergence
eq:jacobian_at_0 remark
""".split()  # noqa: SIM905
OPEN = ["thm:local_geometry", "lem:spectral_norm_grad"]


@pytest.fixture(scope="module")
def rows():
    return verify()


@pytest.mark.parametrize("label", RIGHT + CORRECTED + OPEN)
def test_each_result(rows, label):
    own = [row for row in rows if row.label.split()[0] == label]
    assert own
    for row in own:
        assert row.corrected.holds
        assert row.corrected.cases >= 10
        if label in OPEN:
            assert row.printed is None
        else:
            assert row.printed.holds == (label in RIGHT)
        assert row.note or label in RIGHT


def test_a_row_depends_on_the_seed_and_not_on_the_other_rows(rows):
    (row,) = verify(only="zhan")
    assert row in rows
    assert verify(only="zhan", seed=1) != [row]


CHANGES = {
    "loss": ("eq:loss_function", lambda right, at: 2 * right(at)),
    "gradient": ("q_alg", lambda right, at: -right(at)),
    # The sign of the second of two terms, in each of the rest.
    "jacobian_gramian": (
        "jac_alg",
        lambda right, at: 2 * derivatives.signal_term(at, at.amplitudes) - right(at),
    ),
    "hessian": ("hess_alg", lambda right, at: 2 * derivatives.gauss_newton_matrix(at) - right(at)),
    "cross_derivative": (
        "cross_deriv",
        lambda right, at: right(at) * jnp.repeat(jnp.array([[1, -1]]), at.y.size, axis=1),
    ),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_changed_sign_or_factor_in_a_closed_form_is_caught(monkeypatch, name):
    (label, change), right = CHANGES[name], getattr(derivatives, name)
    monkeypatch.setattr(derivatives, name, lambda at: change(right, at))
    (row,) = verify(only=label)
    assert row.corrected.failures == row.corrected.cases > 0


@pytest.mark.parametrize(
    ("name", "factor", "label"),
    [("mu", 16, "(mu)"), ("nu", 0.5, "(nu)"), ("rate", 0.5, "gd_convergence")],
)
def test_a_changed_factor_in_a_theorem_is_caught(monkeypatch, name, factor, label):
    right = theory.theorems

    def changed(*instance, **constants):
        found = right(*instance, **constants)
        return dataclasses.replace(found, **{name: factor * getattr(found, name)})

    monkeypatch.setattr(theory, "theorems", changed)
    (row,) = verify(only=label)
    assert row.corrected.failures > 0


def test_the_cases_come_near_enough_to_the_lemmas_to_catch_a_halved_bound():
    cases = conditioning.draw(np.random.default_rng(0))
    for name in ("atoms", "derivatives", "spectrum", "mixed", "perturbation", "schur", "second"):
        halved = (dataclasses.replace(case[name], upper=case[name].upper / 2) for case in cases)
        assert inequality(halved).failures > 0, name


def test_nan_and_an_empty_check_do_not_pass():
    assert not agreement([(np.nan, 1.0)]).holds
    assert not inequality([lemmas.Bound(value=np.nan, upper=1.0)]).holds
    assert not inequality([lemmas.Bound(value=0.0, upper=1.0, applies=False)]).holds
