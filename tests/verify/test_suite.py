"""The verdict on each claim of the paper, and the counterexamples."""

import ast
import inspect

import numpy as np
import pytest

from varprosd_jax.verify import verify
from varprosd_jax.verify.paper import counterexamples
from varprosd_jax.verify.suite import CHECKS
from varprosd_jax.verify.verdicts import (
    FALSE_AS_PRINTED,
    HOLDS,
    MISPRINT,
    UNDER_A_READING,
    count_verdicts,
)

CHANGED = {
    "eq:jacobian_at_0": UNDER_A_READING,
    "subsec:comp_of_bounds": UNDER_A_READING,
    "remark (low-pass)": UNDER_A_READING,
    "lem:jacobian_iota": MISPRINT,
    "lem:G_frob": MISPRINT,
    "eq:main_lem_res": MISPRINT,
    "lem:second_order": MISPRINT,
    "thm:local_geometry": MISPRINT,
    "thm:minimizer_error": MISPRINT,
    "remark (D)": MISPRINT,
    "lem:bounding_sing_val_phi_gamm_phi_tau": FALSE_AS_PRINTED,
    "lem:local_geometry (mu)": FALSE_AS_PRINTED,
    "lem:local_geometry (nu)": FALSE_AS_PRINTED,
    "thm:local_geometry (weak spike)": FALSE_AS_PRINTED,
    "thm:gd_convergence": FALSE_AS_PRINTED,
    "eq:eta_bounds_D": FALSE_AS_PRINTED,
    "remark (rank one)": FALSE_AS_PRINTED,
    "lem:ferreira_thm_3 (second moment)": FALSE_AS_PRINTED,
}


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.label)
def test_each_verdict(cases_of, check):
    row = check.row(cases_of(check))
    assert row.corrected.holds
    assert row.corrected.cases >= 10
    assert row.verdict == (CHANGED.get(row.label, HOLDS) if row.result else None)
    assert row.note or row.label not in CHANGED
    if row.verdict == FALSE_AS_PRINTED:
        assert row.counterexample.refutes


def test_every_numbered_result_has_a_row():
    theorems = {f"Theorem {n}" for n in (1, 2, 3, 6)}
    lemmas = {f"Lemma {n}" for n in (4, 5, *range(7, 22))}
    assert theorems | lemmas | {"Remark 1", "Remark 2"} <= {check.result for check in CHECKS}


def test_a_result_counts_once_with_its_gravest_verdict():
    counts = count_verdicts([("a", MISPRINT), ("a", HOLDS), ("b", HOLDS), ("b", HOLDS)])
    assert {verdict: n for verdict, n in counts.items() if n} == {HOLDS: 1, MISPRINT: 1}


def test_a_row_depends_on_the_seed_and_not_on_the_other_rows():
    (row,) = verify(only="khatri_hadamard")
    assert row in verify(only="hadamard")
    assert verify(only="khatri_hadamard", seed=1) != [row]


def test_the_counterexamples_share_no_code_with_the_checks():
    nodes = list(ast.walk(ast.parse(inspect.getsource(counterexamples))))
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {node.names[0].name for node in nodes if isinstance(node, ast.Import)}
    assert modules == {"dataclasses", "collections.abc", "numpy"}


def test_no_constant_rescues_the_theorems_from_the_missing_factor():
    """Whatever c1 and c2 are, enough snapshots refute the printed forms, and one does not."""
    assert counterexamples.convexity(n_snapshots=25_000, c1=0.01).refutes
    assert not counterexamples.convexity(n_snapshots=1).refutes
    few, many = (counterexamples.error_bound(n, c2=2) for n in (1, 1000))
    assert not few.refutes
    np.testing.assert_allclose(few.limit / many.limit, 1000, rtol=1e-6)


@pytest.mark.parametrize(("c1", "kappa"), [(0.3, 10), (0.1, 30), (0.05, 60)])
def test_no_constant_keeps_a_weak_spike_in_the_ball(c1, kappa):
    found = counterexamples.weak_spike(c1, kappa)
    assert found.refutes
    assert found.value == 2
    assert not counterexamples.weak_spike(c1, kappa // 5).meets_hypotheses
