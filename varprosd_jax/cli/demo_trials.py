"""The demo's trials. They are `monte_carlo`'s, in one small program for both methods."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray

from .. import GaussNewton, Model, Scenario, Simulation, Trials, crb, simulate
from ..batch.cases import Case, make_case, map_cases
from ..estimators.options import make_plan
from ..estimators.pipeline import locate_spikes
from ..linalg import plainly, tuned_jit
from ..model import location_errors

SNRS = (-5, 0, 5, 10, 15, 20)
METHODS: dict[str, dict] = {
    "default estimator": {},
    "paper's pipeline": {"init": "modified_esprit", "solver": GaussNewton()},
}
_FEW_TRIALS = 5000  # which take less time to run than tuned kernels would to compile


@tuned_jit
def example(seed: int, model: Model) -> Simulation:
    """The first two spikes blur into one bump."""
    return simulate(jax.random.key(seed), model, Scenario(locations=(0.35, 0.5, 0.9), snr_db=15))


def run_trials(seed: int, model: Model, n_trials: int) -> dict[str, dict[float, Trials]]:
    """By method and SNR."""
    key = jax.random.key(seed)
    scenarios = [Scenario(3, separation=0.1, span=1.0, snr_db=snr) for snr in SNRS]
    with plainly(n_trials <= _FEW_TRIALS):
        runs = [map_cases(_score, key, make_case(model, s), np.arange(n_trials)) for s in scenarios]
    return {name: {snr: run[name] for snr, run in zip(SNRS, runs, strict=True)} for name in METHODS}


def _score(case: Case, key: PRNGKeyArray) -> dict[str, Trials]:
    """Without the error bars, which the demo does not show."""
    model, truth = case.draw(key)
    bound = crb(model, truth.locations, truth.amplitudes, truth.noise_variance)
    k, n_snapshots = truth.amplitudes.shape

    def scored(options: dict) -> Trials:
        found = locate_spikes(model, truth.y, None, make_plan(model, n_snapshots, k, **options))
        return Trials(
            locations=truth.locations,
            errors=location_errors(found.locations, truth.locations, model.window.period),
            std_errors=jnp.full(k, jnp.nan),
            root_crb=jnp.sqrt(jnp.trace(bound)),
            loss=jnp.array(jnp.nan),
            steps=jnp.array(0),
            status=found.status,
        )

    return {name: scored(options) for name, options in METHODS.items()}
