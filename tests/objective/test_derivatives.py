"""The closed forms against autodiff and central differences of a loss written from scratch."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import varprosd_jax as vp

pytestmark = pytest.mark.optimized

CASES = {
    "odd N": {"n": 15, "k": 3, "snapshots": 4},
    "even N, one snapshot": {"n": 12, "k": 2, "snapshots": 1},
    "one spike, L > N": {"n": 8, "k": 1, "snapshots": 19},
    "five spikes, weights": {"n": 21, "k": 5, "snapshots": 3, "weighted": True},
    "real amplitudes": {"n": 12, "k": 2, "snapshots": 3, "real": True},
}


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def relative_error(actual, expected):
    return np.linalg.norm(actual - expected) / np.linalg.norm(expected)


def central_differences(function, x, step=1e-6):
    columns = [function(x + step * e) - function(x - step * e) for e in np.eye(len(x))]
    return np.stack(columns, axis=-1) / (2 * step)


class Case:
    """A complex PSF on an off-centre grid, with data that no spikes explain."""

    def __init__(self, n, k, snapshots, weighted=False, real=False):
        rng = np.random.default_rng(n)
        self.f, self.g = 0.7 + np.arange(n) / 1.3, complex_normal(rng, n)
        self.w = rng.uniform(0.5, 2, n) * (np.arange(n) != 4) if weighted else np.ones(n)
        self.y, self.real = complex_normal(rng, n, snapshots), real
        self.tau = (np.arange(k) + rng.uniform(0, 0.5, k)) / k
        self.model = vp.Model(
            vp.Sampled(self.g), vp.Grid(self.f), self.w if weighted else None, real
        )

    def residual(self, tau, y):
        a = self.g[:, None] * jnp.exp(-2j * jnp.pi * jnp.outer(self.f, tau))
        a, y = np.sqrt(self.w)[:, None] * a, np.sqrt(self.w)[:, None] * y
        if self.real:
            a, y = jnp.concatenate([a.real, a.imag]), jnp.concatenate([y.real, y.imag])
        return (y - a @ jnp.linalg.solve(a.conj().T @ a, a.conj().T @ y)).ravel()

    def loss(self, tau, y):
        r = self.residual(tau, y)
        return jnp.vdot(r, r).real / (2 * y.shape[1])

    def with_noise(self, z):
        re, im = z.reshape(2, *self.y.T.shape)
        return self.y + (re + 1j * im).T


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return Case(**CASES[request.param])


def test_closed_forms_match_autodiff(case):
    @jax.jit
    def expected(tau, z):
        jacobian = jax.jacfwd(case.residual)(tau, case.y)
        return {
            "loss": case.loss(tau, case.y),
            "gradient": jax.grad(case.loss)(tau, case.y),
            "jacobian_gramian": jacobian.conj().T @ jacobian,
            "hessian": jax.hessian(case.loss)(tau, case.y),
            "cross_derivative": jax.jacrev(lambda z: jax.grad(case.loss)(tau, case.with_noise(z)))(
                z
            ),
        }

    for name, value in expected(case.tau, np.zeros(2 * case.y.size)).items():
        actual = getattr(vp, name)(case.model, case.tau, case.y)
        assert actual.shape == value.shape
        assert relative_error(actual, value) < 1e-10, name


def test_closed_forms_match_central_differences(case):
    model, tau, y = case.model, case.tau, case.y
    residual, loss = jax.jit(case.residual), jax.jit(case.loss)
    jacobian = central_differences(lambda t: residual(t, y), tau)
    expected = {
        vp.gradient: central_differences(lambda t: loss(t, y), tau),
        vp.jacobian_gramian: jacobian.conj().T @ jacobian,
        vp.hessian: central_differences(lambda t: vp.gradient(model, t, y), tau),
        vp.cross_derivative: central_differences(
            lambda z: vp.gradient(model, tau, case.with_noise(z)), np.zeros(2 * y.size)
        ),
    }
    for form, value in expected.items():
        assert relative_error(form(model, tau, y), value) < 1e-6, form.__name__


def test_the_loss_itself_can_be_differentiated_twice():
    case = Case(**CASES["odd N"])
    by_autodiff = jax.hessian(vp.loss, argnums=1)(case.model, case.tau, case.y)
    assert relative_error(by_autodiff, vp.hessian(case.model, case.tau, case.y)) < 1e-10


def test_a_covariance_gives_the_same_loss_and_hessian():
    case = Case(**CASES["five spikes, weights"])
    covariance = vp.Covariance.from_snapshots(case.y)
    for form in (vp.loss, vp.hessian):
        expected = form(case.model, case.tau, case.y)
        assert relative_error(form(case.model, case.tau, covariance), expected) < 1e-10


def test_the_loss_does_not_cancel_at_high_snr():
    case = Case(**CASES["odd N"])
    signal = case.model.signal(case.tau, case.y[:3])
    small = vp.loss(case.model, case.tau, signal + 1e-10 * case.y)
    assert relative_error(small, 1e-20 * case.loss(case.tau, case.y)) < 1e-4


@pytest.mark.parametrize("form", [vp.loss, vp.gradient, vp.jacobian_gramian, vp.hessian])
def test_no_n_by_n_matrix_is_formed(form):
    model = vp.Model(vp.Dirac(), vp.Grid.centered(97))
    program = str(jax.make_jaxpr(form)(model, jnp.array([0.1, 0.5]), jnp.ones((97, 5))))
    assert "97,5" in program
    assert "97,97" not in program
