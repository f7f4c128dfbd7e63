title: The stable rank of the worst-case noise
description: >-
  Mean stable rank of the adversarial noise against the number of snapshots.
  Gaussian PSF with σ = 0.1, B = 11, N = 51, K = 3.
measure: stable_rank
trials: 500
statistic: mean
fixed: {psf: gaussian, sigma: 0.1, bandwidth: 11}
axes:
  n_snapshots: [5, 10, 20, 40, 80, 160, 320, 640, 1280, 2560, 5120, 10240]
panels:
  - {x: n_snapshots, y: stable_rank}
claims:
  - claim: The stable rank falls as L grows.
    of: {column: stable_rank, take: slope, along: n_snapshots}
    at_most: 0
  - claim: It comes within 5% of 1.
    of: {column: stable_rank, take: last, along: n_snapshots}
    at_most: 1.05
  - claim: It tends to 1, and so is within 1% of it at L = 10,240.
    of: {column: stable_rank, take: last, along: n_snapshots}
    at_most: 1.01
    note: >-
      The mean levels off. The noise has rank one in the limit when one spike is harder to locate
      than all others. In about half of the draws two spikes tie to within 1%, and the worst noise
      goes on moving both. The median does come within 1% (--set statistic=median).
