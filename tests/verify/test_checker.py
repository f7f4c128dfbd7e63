"""A user's own formulas: right ones pass, and each usual slip is caught."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from varprosd_jax.theory.lemmas import Bound
from varprosd_jax.verify import check_gradient, check_hessian, check_inequality, check_jacobian
from varprosd_jax.verify.outcomes import agreement, inequality


def real_case(rng):
    return rng.normal(size=3), rng.normal(size=(3, 3))


def complex_case(rng):
    return tuple(a + 1j * b for a, b in zip(real_case(rng), real_case(rng), strict=True))


def energy(x, a):
    return jnp.sum(abs(a @ x) ** 2)


def gram(x, a):
    return a.conj().T @ a


def test_a_real_gradient_and_the_case_where_a_wrong_one_is_worst():
    assert check_gradient(lambda x, a: 2 * a.T @ a @ x, energy, real_case).holds
    found = check_gradient(lambda x, a: 2 * a @ a.T @ x, energy, real_case)
    assert found.failures == found.cases == 25
    x, a = found.case
    right = a.T @ a @ x
    assert found.worst == pytest.approx(np.linalg.norm(a @ a.T @ x - right) / np.linalg.norm(right))


@pytest.mark.parametrize("by", ["parts", "conj", "z"])
def test_each_complex_convention_accepts_its_own_gradient_alone(by):
    formulas = {
        "parts": lambda x, a: 2 * gram(x, a) @ x,
        "conj": lambda x, a: gram(x, a) @ x,
        "z": lambda x, a: (gram(x, a) @ x).conj(),
    }
    for name, formula in formulas.items():
        assert check_gradient(formula, energy, complex_case, by=by).holds == (name == by)


def test_hessians():
    assert check_hessian(lambda x, a: 2 * a.T @ a, energy, real_case).holds
    assert check_hessian(gram, energy, complex_case).holds
    assert not check_hessian(lambda x, a: gram(x, a).T, energy, complex_case).holds


def test_jacobians():
    assert check_jacobian(lambda x, a: a, lambda x, a: a @ x, complex_case).holds
    assert not check_jacobian(lambda x, a: a.T, lambda x, a: a @ x, real_case).holds
    assert check_jacobian(lambda x, a: a, lambda x, a: a @ x.conj(), complex_case, by="conj").holds


def test_the_work_is_in_float64_whatever_the_setting():
    with jax.enable_x64(False):
        assert check_gradient(np.cos, jnp.sin, lambda rng: rng.normal()).worst < 1e-14


def test_the_climb_finds_a_violation_that_random_cases_miss():
    def cauchy_schwarz(constant):
        return lambda x, y: (
            abs(jnp.vdot(x, y)),
            constant * jnp.linalg.norm(x) * jnp.linalg.norm(y),
        )

    def draw(rng):
        return tuple(rng.normal(size=(2, 20)) + 1j * rng.normal(size=(2, 20)))

    assert check_inequality(cauchy_schwarz(0.99), draw, n_steps=0).holds
    x, y = check_inequality(cauchy_schwarz(0.99), draw).case
    assert abs(np.vdot(x, y)) > 0.99 * np.linalg.norm(x) * np.linalg.norm(y)
    sharp = check_inequality(cauchy_schwarz(1), draw)
    assert sharp.holds
    assert sharp.worst < 1e-3


def test_the_climb_keeps_to_the_hypothesis():
    def draw(rng):
        return rng.uniform(0.1, 0.5)

    assert check_inequality(lambda x: (x**2, x, (x > 0) & (x < 1)), draw).holds
    found = check_inequality(lambda x: (x**2, x, (x > 0) & (x < 1.1)), draw)
    assert not found.holds
    assert 1 < found.case[0] < 1.1


def test_nan_and_an_empty_check_do_not_pass():
    assert not agreement([(np.nan, 1.0)]).holds
    assert not inequality([Bound(value=np.nan, upper=1.0)]).holds
    found = check_inequality(lambda x: (x, x + 1, False), lambda rng: rng.normal())
    assert (found.holds, found.cases, found.case) == (False, 0, None)


@pytest.mark.parametrize(
    ("check", "message"),
    [
        (lambda: check_gradient(gram, energy, real_case), r"shape \(3, 3\), but the derivative"),
        (lambda: check_gradient(gram, gram, real_case), "use check_jacobian"),
        (lambda: check_gradient(gram, energy, real_case, by="wirtinger"), "by must be one of"),
        (lambda: check_gradient(np.cos, jnp.sin, lambda rng: 3), "start with real or complex"),
        (lambda: check_hessian(gram, energy, real_case, by="z"), "by must be a pair"),
        (lambda: check_inequality(lambda x, a: x < 1, real_case), "return the two sides"),
        (lambda: check_inequality(lambda x, a: (x, 1), complex_case), "must be real"),
    ],
)
def test_refusals(check, message):
    with pytest.raises(ValueError, match=message):
        check()


def test_a_failed_check_is_falsy():
    def draw(rng):
        return rng.normal(size=3)

    assert check_gradient(lambda x: 2 * x, lambda x: x @ x, draw)
    assert not check_gradient(lambda x: x, lambda x: x @ x, draw)
