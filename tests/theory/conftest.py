"""Instances that the theory's tests share, and a loss that shares no code with the library."""

from typing import NamedTuple

import jax
import numpy as np
import pytest

import varprosd_jax as vp


class Instance(NamedTuple):
    model: vp.Model
    locations: np.ndarray
    amplitudes: np.ndarray
    y: np.ndarray

    @property
    def signal(self):
        return np.asarray(self.model.signal(self.locations, self.amplitudes))

    def loss(self, locations):
        weights = 1 if self.model.weights is None else np.asarray(self.model.weights)[:, None]
        phases = np.exp(-2j * np.pi * np.outer(self.model.grid.frequencies, locations))
        atoms = np.sqrt(weights) * np.asarray(self.model.spectrum)[:, None] * phases
        y = np.sqrt(weights) * np.nan_to_num(self.y).reshape(len(atoms), -1)
        if self.model.real_amplitudes:
            atoms, y = np.vstack([atoms.real, atoms.imag]), np.vstack([y.real, y.imag])
        return np.linalg.norm(y - atoms @ np.linalg.lstsq(atoms, y)[0]) ** 2 / (2 * y.shape[1])

    def curvatures(self, point, step=1e-4):
        """The Hessian's eigenvalues, by central differences."""
        moves = step * np.eye(len(point))

        def entry(a, b):
            return sum(s * t * self.loss(point + s * a + t * b) for s in (1, -1) for t in (1, -1))

        return np.linalg.eigvalsh([[entry(a, b) for a in moves] for b in moves]) / (4 * step**2)

    def ball(self, radius, count):
        """Points around the locations, half of them on the rim."""
        rng = np.random.default_rng(0)
        rays = rng.normal(size=(count, len(self.locations)))
        lengths = float(radius) * np.minimum(2 * rng.random(count), 1)
        return self.locations + rays * (lengths / np.linalg.norm(rays, axis=1))[:, None]


def _draw(model, locations, n_snapshots=20, snr_db=20, seed=0):
    rng, locations = np.random.default_rng(seed), np.asarray(locations, float)

    def normal(*shape):
        return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)

    x = normal(len(locations), n_snapshots)
    x = x.real if model.real_amplitudes else x
    signal = np.asarray(model.signal(locations, x))
    deviation = np.sqrt(np.mean(abs(signal) ** 2)) * 10 ** (-snr_db / 20)
    return Instance(model, locations, x, signal + deviation * normal(*signal.shape))


@pytest.fixture(scope="session")
def draw():
    return _draw


@pytest.fixture(scope="session")
def default():
    """The paper's default setting."""
    model = vp.Model(vp.Gaussian(0.1), vp.Grid.centered(51, 51 / 11))
    return _draw(model, [0.2, 0.5, 0.85], snr_db=15)


@pytest.fixture(scope="session")
def figure_2():
    """The setting of the paper's Figure 2, by the gap between its two spikes."""
    model = vp.Model(vp.Gaussian(0.3), vp.Grid.centered(11, 1.0))
    return {gap: _draw(model, [0.3, 0.3 + gap]) for gap in (0.1, 0.4)}


@pytest.fixture(scope="session")
def sparse():
    """The default's shapes, with spikes so far apart that the paper's hypotheses hold."""
    model = vp.Model(vp.Gaussian(0.015), vp.Grid.centered(51, 1.0))
    return _draw(model, [0.1, 0.43, 0.77], snr_db=50)


@pytest.fixture
def float32():
    with jax.enable_x64(False):
        yield
