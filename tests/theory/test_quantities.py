import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import varprosd_jax as vp
from varprosd_jax import theory


def test_amplitude_range():
    x = theory.amplitude_range(np.array([[3j, 0], [0, 1]]))
    assert (x.r_min, x.r_max, x.norm, x.kappa) == (1, 3, 3, 3)
    assert float(theory.amplitude_range([1.0, -1.0]).kappa) == pytest.approx(np.sqrt(2))
    with pytest.raises(ValueError, match="amplitudes must have shape"):
        theory.amplitude_range([])


@pytest.mark.parametrize("n_snapshots", [1, 20, 60])
def test_the_residual_covariance_is_minimised_over_c(default, draw, n_snapshots):
    case = draw(default.model, default.locations, n_snapshots, snr_db=0)
    excess = (case.y @ case.y.conj().T - case.signal @ case.signal.conj().T) / n_snapshots
    best = minimize_scalar(lambda c: np.linalg.norm(excess - c * np.eye(51), 2), tol=1e-12)
    assert float(theory.residual_covariance_norm(*case)) == pytest.approx(best.fun, rel=1e-8)


def test_it_is_linear_in_faint_noise(default):
    noise = default.y - default.signal
    faint, fainter = (
        float(theory.residual_covariance_norm(*default[:3], default.signal + size * noise))
        for size in (1e-6, 1e-11)
    )
    assert fainter == pytest.approx(1e-5 * faint, rel=1e-4, abs=0)


def test_refusals(default):
    with pytest.raises(ValueError, match="these very snapshots"):
        theory.residual_covariance_norm(*default[:3], default.y[:, :5])
    with pytest.raises(ValueError, match="not their covariance"):
        theory.residual_covariance_norm(*default[:3], vp.Covariance(np.eye(51), 20))
