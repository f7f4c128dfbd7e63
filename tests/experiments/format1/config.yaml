version: 1
name: sample
title: A sample of format 1
seed: 0
trials: 8
statistic: median
fixed: {psf: gaussian, sigma: 0.1, n_samples: 51, n_snapshots: 20, n_spikes: 3, separation: 0.1, spacing: random,
  span: 1.0, amplitudes: gaussian, noise: gaussian, init: modified_esprit, max_steps: 1000, tolerance: 1.0e-08,
  solver: none}
axes:
  snr_db: [0.0, 10.0, 20.0]
  bandwidth: [5.0, 11.0]
panels:
- {x: snr_db}
- kind: heatmap
  x: snr_db
  y: [bandwidth]
  marks: [minimum]
claims:
- claim: The error falls with the SNR.
  of: {take: rise, along: snr_db}
  at_most: 1.0
- {claim: ESPRIT is exact., at_most: 1.0e-09}
