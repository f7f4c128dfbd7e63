version: 1
name: grown
title: A study of release 5ed5067
seed: 0
trials: 6
statistic: median
measure: [resolved]
fixed: {psf: gaussian, sigma: 0.1, n_samples: 51, bandwidth: 11.0, n_snapshots: 20, n_spikes: 3, separation: 0.1,
  spacing: random, span: 1.0, amplitudes: gaussian, noise: gaussian, init: modified_esprit, max_steps: 1000,
  tolerance: 1.0e-08, solver: none}
axes:
  snr_db: [0.0, 10.0]
