title: The stable rank of the worst-case noise
description: >-
  The stable rank of the adversarial noise against the number of snapshots. The paper does not say
  how it averages here. The median leads, as its usual statistic and the closer to its result.
  Gaussian PSF with σ = 0.1, B = 11, N = 51, K = 3.
measure: stable_rank
trials: 500
statistic: median
fixed: {psf: gaussian, sigma: 0.1, bandwidth: 11}
axes:
  n_snapshots: [5, 10, 20, 40, 80, 160, 320, 640, 1280, 2560, 5120, 10240]
panels:
  - {x: n_snapshots, y: [stable_rank, mean_stable_rank], y_label: Stable rank}
claims:
  - claim: The stable rank converges to 1 as L grows.
    source: paper
    reading: The median over the draws, as in most of the paper's experiments.
    of: {column: stable_rank, take: last, along: n_snapshots}
    at_most: 1.01
    note: The paper gives no rate, so the threshold of 1% at L = 10,240 is ours.
  - claim: So does its mean.
    of: {column: mean_stable_rank, take: last, along: n_snapshots}
    at_most: 1.01
    note: >-
      The mean levels off. The noise has rank one in the limit when one spike is harder to locate
      than all others; where two spikes nearly tie, the worst noise goes on moving both.
