title: Where two spikes are resolved
description: >-
  The share of trials in which both of two spikes are found within half their separation, for three
  methods on the same draws. Gaussian PSF with σ = 0.1, B = 11, N = 51, L = 20. The figure is 3.5
  inches wide, for one column of a journal, and table.tex holds its numbers.
measure: resolved
trials: 200
fixed: {n_spikes: 2, spacing: even}
axes:
  method:
    Default: {estimator: default}
    Modified ESPRIT: {estimator: modified_esprit}
    MUSIC: {estimator: music}
  snr_db: {from: -10, to: 20, step: 5}
  separation: [0.01, 0.015, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3]
figure: {width: 3.5, height: 2.1, columns: 3, equal_axes: true}
panels:
  - {kind: heatmap, x: snr_db, y: separation, color: resolved, contours: 0.9}
claims:
  - claim: From 10 dB up, the default resolves spikes one pulse width apart in 90% of trials.
    where: {method: Default, snr_db: {from: 10}, separation: {from: 0.1}}
    of: {column: resolved}
    at_least: 0.9
