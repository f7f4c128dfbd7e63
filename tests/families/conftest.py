"""One case of each family, with its columns written again in NumPy."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import erf

import varprosd_jax as vp


class Case(NamedTuple):
    model: Any
    column: Any  # of (location, *extras)
    parameters: Any  # (P, K)
    amplitudes: Any  # (K, L)
    noise: float  # its standard deviation
    fixed: Any = None

    @property
    def extras(self):
        return dict(zip(self.model.extras, np.array(self.parameters)[1:], strict=True))

    def signal(self, parameters=None, amplitudes=None):
        parameters = np.array(self.parameters if parameters is None else parameters)
        atoms = np.column_stack([self.column(*spike) for spike in parameters.T])
        y = atoms @ np.array(self.amplitudes if amplitudes is None else amplitudes)
        return y.real if self.model.real_data else y

    def draws(self, n_trials):
        """Noisy data, on a baseline if the model has one."""
        y, rng = self.signal(), np.random.default_rng(0)
        z = rng.normal(size=(n_trials, *y.shape, 2))
        z = z[..., 0] if self.model.real_data else z @ [0.5**0.5, 0.5**0.5 * 1j]
        if self.model.weights is not None:
            weights = np.asarray(self.model.weights)
            z /= np.sqrt(np.where(weights > 0, weights, np.nan))[:, None]
        return y + self.noise * z + (0 if self.fixed is None else self.fixed.sum(1, keepdims=True))


def burst(t):
    return np.exp(-((t - 2) ** 2) / 0.125 + 2j * np.pi * 5 * (t - 2))


def edge(t):
    return (1 + erf((t - 4) / 0.3)) / 2


def damped_tones():
    t = np.arange(200.0)
    return Case(
        vp.families.tones(t, real=False, damped=True),
        lambda f, decay: np.exp((2j * np.pi * f - decay) * t),
        [[0.1, 0.11, 0.3], [0.005, 0.02, 0.04]],
        [[1], [1j], [-1]],
        0.02186,  # 30 dB
    )


def ringdown():
    t = np.sort(np.random.default_rng(1).uniform(0, 1, 120))
    t, weights = t - t[0], np.linspace(0.5, 2, 120) * (np.arange(120) % 7 != 3)
    return Case(
        vp.families.tones(t, real=True, damped=True, baseline=1, weights=weights, sample_rate=90),
        lambda f, decay: np.exp((2j * np.pi * f - decay) * t),
        [[12, 31], [0.8, 4]],
        [[1 + 0.5j, 1], [-0.7j, 0.5]],
        0.05,
        np.column_stack([t**0, 2 * t]),
    )


def half_a_cycle():
    t = np.arange(100.0)
    return Case(
        vp.families.tones(t, real=True, baseline=0),
        lambda f: np.exp(2j * np.pi * f * t),
        [[0.005]],
        [[np.exp(0.7j)]],
        0.003,
        np.ones((100, 1)),
    )


def lossy_cable():
    f = np.arange(1, 101) * 0.015
    return Case(
        vp.families.echoes(vp.Model(vp.Dirac(), vp.Grid(f)), attenuation="sqrt"),
        lambda delay, loss: np.exp(-2j * np.pi * f * delay - loss * np.sqrt(f)),
        [[5, 37], [0.3, 2.2]],
        [[0.2], [-0.9j]],
        0.01,
    )


def cut_echo():
    t = np.arange(200) * 0.04
    return Case(
        vp.families.trace(t, burst(t[:100]).real, t[:100]),
        lambda delay: burst(t - delay),
        [[1.013, 5.96]],  # the second one's middle is on the last sample
        [[1], [0.6 - 0.3j]],
        0.005,
    )


def steps():
    t = np.arange(200) * 0.1
    return Case(
        vp.families.trace(t, edge(t), t),
        lambda delay: edge(t - delay),
        [[0, 3.03, 5.5]],
        [[1], [0.2], [-0.12]],
        0.003,
        np.ones((200, 1)),
    )


def ring():
    turns = 2 * np.pi * np.arange(8) / 8
    xy = 0.6 * np.column_stack([np.sin(turns), np.cos(turns)])
    return Case(
        vp.families.array(xy),
        lambda angle: np.exp(2j * np.pi * 0.6 * np.cos(np.radians(angle) - turns)),
        [[-130, 40, 65]],
        np.random.default_rng(2).normal(size=(3, 6, 2)) @ [1, 1j],
        0.2,
    )


def lifetimes():
    t = np.linspace(0, 10, 100)
    return Case(
        vp.Family(lambda lifetime: jnp.exp(-t / lifetime), (0.1, 6), fixed=np.ones(100)),
        lambda lifetime: np.exp(-t / lifetime),
        [[0.4, 2.5]],
        [[1, 0.3], [0.5, 1]],
        0.002,
        np.ones((100, 1)),
    )


CASES = {
    make.__name__: make
    for make in (
        damped_tones,
        ringdown,
        half_a_cycle,
        lossy_cable,
        cut_echo,
        steps,
        ring,
        lifetimes,
    )
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return CASES[request.param]()
