title: The worst-case noise tends to rank one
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
  - claim: It tends to 1.
    of: {column: stable_rank, take: last, along: n_snapshots}
    at_most: 1.05
