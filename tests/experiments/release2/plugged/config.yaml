version: 1
name: plugged
title: ''
seed: 0
trials: 4
statistic: median
axes:
  snr_db: [0.0, 10.0]
  estimator: [middle]
fixed: {psf: gaussian, sigma: 0.1, n_samples: 51, bandwidth: 11.0, n_snapshots: 20, n_spikes: 3, separation: 0.1,
  spacing: random, span: 1.0, amplitudes: gaussian, noise: gaussian}
