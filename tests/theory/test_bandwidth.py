import numpy as np
import pytest
from numpy.testing import assert_allclose

import varprosd_jax as vp
from varprosd_jax import theory

BANDS = np.arange(1, 51.25, 0.25)


@pytest.mark.parametrize(
    ("sigma", "with_jumps", "without"), [(0.1, 8.25, 5.25), (0.05, 16.25, 10.5), (0.01, 51, 51)]
)
def test_a_gaussians_bandwidth_by_rho(sigma, with_jumps, without):
    psf = vp.Gaussian(sigma)
    assert theory.bandwidth_by_rho(psf, 51, BANDS) == with_jumps
    assert theory.bandwidth_by_rho(psf, 51, BANDS, edge_jumps=False) == without


def test_with_its_jumps_a_gaussians_rho_falls_to_a_plateau():
    rho = np.asarray(theory.descriptors_over_bandwidths(vp.Gaussian(0.1), 51, BANDS).rho)
    assert np.all(np.diff(rho) < 1e-4)
    assert np.ptp(rho[BANDS >= 15]) < 1e-4
    assert rho[BANDS == 11] == pytest.approx(1.043322, rel=1e-5)


def test_rho_misses_the_morlets_lobes_and_the_crb_does_not(default):
    spikes = default.locations, default.amplitudes
    assert theory.bandwidth_by_rho(vp.Morlet(), 51, BANDS, edge_jumps=False) == 17.25
    assert theory.bandwidth_by_rho(vp.Morlet(), 51, BANDS) == 15.75
    assert theory.bandwidth_by_crb(vp.Morlet(), 51, BANDS, *spikes) > 10 * np.pi
    errors = theory.crb_over_bandwidths(vp.Morlet(), 51, BANDS, *spikes, 0.025)
    assert errors[BANDS == 19] > 100 * errors[BANDS == 33]


def test_the_crb_of_one_spike_and_a_flat_spectrum():
    errors = theory.crb_over_bandwidths(vp.Dirac(), 51, BANDS, [0.0], [2.0], 0.5)
    slope_energy = (2 * np.pi * BANDS / 51) ** 2 * np.sum(np.arange(-25, 26) ** 2)
    assert_allclose(errors, np.sqrt(0.5 / (2 * 4 * slope_energy)))


def test_spikes_must_fit_in_the_period(default):
    spikes = [0.0, 1.0, 5.1], default.amplitudes
    errors = theory.crb_over_bandwidths(vp.Morlet(), 51, BANDS, *spikes)
    assert np.all(np.isinf(errors[BANDS > 10]))
    assert np.isnan(theory.bandwidth_by_crb(vp.Morlet(), 51, BANDS + 10, *spikes))


def test_a_sampled_psf_needs_a_row_for_each_bandwidth():
    found = theory.descriptors_over_bandwidths(vp.Sampled(np.ones((2, 5))), 5, [1.0, 2.0])
    assert_allclose(found.energies[:, 0], [0.8, 1.6])
    with pytest.raises(ValueError, match="a row for each bandwidth"):
        theory.descriptors_over_bandwidths(vp.Sampled(np.ones(5)), 5, [1.0, 2.0])


@pytest.mark.parametrize("bands", [[], [1.0, 0.0], [np.nan], 3.0])
def test_bad_bandwidths(bands):
    with pytest.raises(ValueError, match="bandwidths"):
        theory.bandwidth_by_rho(vp.Dirac(), 51, bands)
