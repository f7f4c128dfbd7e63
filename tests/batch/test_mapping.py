"""Every trial reaches the function once and whole, wherever it lies in memory."""

import jax
import numpy as np
import pytest

from varprosd_jax.batch.mapping import map_trials


def ends(factor, trial):
    return factor * trial[::500]


@pytest.mark.parametrize("total", [1, 17, 513, 529, 1100])
@pytest.mark.parametrize(("offset", "chunk_size"), [(0, None), (3, None), (7, 300), (1, 5)])
def test_views_and_copies_hold_the_right_trials(total, offset, chunk_size):
    trials = np.arange(offset + total * 1001.0)[offset:].reshape(total, 1001)
    found = map_trials(ends, np.array(2.0), trials, chunk_size=chunk_size)
    np.testing.assert_array_equal(found, 2 * trials[:, ::500])


def test_one_trial_at_a_time_gives_the_same():
    trials = np.arange(40 * 1001.0).reshape(40, -1)
    rows = np.array([3, 4, 17, 39])
    found = map_trials(ends, 2, trials, rows=rows, stragglers=True)
    np.testing.assert_array_equal(found, 2 * trials[rows, ::500])


def draw(key, index):
    return jax.random.uniform(jax.random.fold_in(key, index))


def test_a_key_may_be_shared():
    key = jax.random.key(0)
    assert map_trials(draw, key, np.arange(3))[2] == draw(key, 2)
