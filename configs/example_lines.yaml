# Copy this file, change it, and run `varprosd-run my.yaml`.
title: How close may two spikes be?
trials: 200
statistic: median
fixed:                      # whatever is left out takes the paper's value
  psf: gaussian
  sigma: 0.1
  n_spikes: 2
  spacing: even             # exactly `separation` apart
  init: modified_esprit
  solver: gauss_newton
axes:                       # every combination is a point
  separation: {from: 1e-2, to: 0.4, points: 12, log: true}
  snr_db: [0, 15, 30]
panels:
  - {x: separation, y: [error, crb]}
claims:
  - claim: At 30 dB, spikes at least half a pulse width apart are found to within 0.005.
    where: {snr_db: 30, separation: {from: 0.05}}
    at_most: 5e-3
