"""How much of the measured basin do the certificates prove, and are they ever wrong?

    python benchmarks/certificates.py            200 instances of four and of six spikes
    python benchmarks/certificates.py --paper    20 in the paper's own settings
    python benchmarks/certificates.py --spikes   well-separated spikes, against their number

Exits with 1 if a sampled point inside a certified radius has an indefinite Hessian, or if a
certified radius exceeds the measured one.
"""

import argparse
import time
from typing import NamedTuple

import jax
import numpy as np

import varprosd_jax as vp

POINTS = 2000


class Result(NamedTuple):
    measured: float
    certified: float
    explicit: float
    seconds: float
    cpu_seconds: float
    indefinite: int


def crowded_settings(n_instances: int) -> list[tuple[str, vp.Model, vp.Scenario, int]]:
    """The paper's default setting, with more spikes in the same unit span."""
    model = vp.Model(vp.Gaussian(0.1), vp.Grid.centered(51, 51 / 11))
    scenarios = {k: vp.Scenario(k, separation=0.1, span=1.0, noise_variance=0.025) for k in (4, 6)}
    return [(f"K = {k}", model, scenario, n_instances // 2) for k, scenario in scenarios.items()]


def paper_settings(n_instances: int) -> list[tuple[str, vp.Model, vp.Scenario, int]]:
    default = vp.Model(vp.Gaussian(0.1), vp.Grid.centered(51, 51 / 11))
    figure_2 = vp.Model(vp.Gaussian(0.3), vp.Grid.centered(11, 1.0))
    scenario = vp.Scenario(3, separation=0.1, span=1.0, noise_variance=0.025)
    return [("default", default, scenario, n_instances // 2)] + [
        (
            f"Figure 2, gap {gap}",
            figure_2,
            vp.Scenario(locations=[0.3, 0.3 + gap], snr_db=20),
            n_instances // 4,
        )
        for gap in (0.1, 0.4)
    ]


def spike_settings(n_instances: int) -> list[tuple[str, vp.Model, vp.Scenario, int]]:
    """Spikes 8 rho apart at 40 dB, so that the paper's hypothesis holds too."""
    model = vp.Model(vp.Gaussian(0.1), vp.Grid.centered(601, 601 / 9))
    return [
        (f"K = {k}", model, vp.Scenario(locations=8.3 * np.arange(k), snr_db=40), n_instances)
        for k in (1, 2, 3, 4, 6, 8)
    ]


@jax.jit
def hessians(model: vp.Model, points: jax.Array, y: jax.Array) -> jax.Array:
    return jax.lax.map(lambda point: vp.hessian(model, point, y), points, batch_size=50)


def run(seed: int, model: vp.Model, scenario: vp.Scenario) -> Result:
    data = vp.simulate(jax.random.key(seed), model, scenario)
    instance = model, data.locations, data.amplitudes, data.y
    start, cpu_start = time.perf_counter(), time.process_time()
    radius = float(vp.theory.certified_radius(*instance))
    seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - cpu_start

    # Half the points lie on the rim, where a wrong certificate would show first.
    rng, n_spikes = np.random.default_rng(seed), scenario.n_spikes
    rays = rng.normal(size=(POINTS, n_spikes))
    lengths = radius * np.minimum(2 * rng.random(POINTS), 1) ** (1 / n_spikes)
    points = data.locations + rays * (lengths / np.linalg.norm(rays, axis=1))[:, None]
    curvatures = np.linalg.eigvalsh(hessians(model, points, data.y))[:, 0]
    return Result(
        measured=vp.theory.measured_radius(model, data.locations, data.y),
        certified=radius,
        explicit=float(vp.theory.certified_radius(*instance, method="explicit")),
        seconds=seconds,
        cpu_seconds=cpu_seconds,
        indefinite=int(np.sum(~(curvatures > 0))) if radius > 0 else 0,
    )


def report(name: str, results: list[Result]) -> None:
    measured, certified, explicit, seconds, cpu, indefinite = np.array(results).T
    convex = measured > 0
    share, paper = certified[convex] / measured[convex], explicit[convex] / measured[convex]
    print(
        f"| {name} | {len(results)} ({np.sum(~convex)} not convex) | {np.median(measured):.3g} "
        f"| {np.median(share):.1%} ({share.min():.1%} to {share.max():.1%}) "
        f"| {np.median(paper):.1%} | {indefinite.sum():.0f} "
        f"| {np.median(seconds):.1f} ({seconds.max():.1f}) "
        f"| {np.median(cpu):.1f} ({cpu.max():.1f}) |",
        flush=True,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--spikes", action="store_true", help="sweep the number of spikes")
    parser.add_argument("--instances", type=int, help="in all, or for each number of spikes")
    parser.add_argument("--paper", action="store_true", help="the paper's own settings")
    options = parser.parse_args()
    vp.runtime.configure(cpu_devices=1)
    if options.spikes:
        settings = spike_settings(options.instances or 1)
    elif options.paper:
        settings = paper_settings(max(options.instances or 20, 4))
    else:
        settings = crowded_settings(max(options.instances or 200, 2))
    print(
        "| Setting | Instances | Median measured radius | Certified share: median (range) "
        "| Paper's bound | Indefinite points | Seconds: median (most) | CPU seconds |\n"
        + "|---" * 8
        + "|"
    )
    wrong = seed = 0
    for name, model, scenario, count in settings:
        results = [run(seed + index, model, scenario) for index in range(count)]
        report(name, results)
        seed += count
        wrong += sum(r.indefinite + (r.certified > r.measured) for r in results)
    return int(wrong > 0)


if __name__ == "__main__":
    raise SystemExit(main())
