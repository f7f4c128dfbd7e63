title: The default estimator against the paper's pipeline
description: >-
  The global search that vp.estimate uses by default, and modified ESPRIT refined by Gauss-Newton,
  on the same draws. Gaussian PSF with σ = 0.1, B = 11, N = 51, K = 3, L = 20.
trials: 500
statistic: mean
axes:
  case:
    Independent sources: {amplitudes: gaussian}
    Coherent sources, Δ ≥ 0.15: {amplitudes: coherent, separation: 0.15}
  snr_db: {from: -10, to: 20, step: 2.5}
  method:
    Default (global search): {init: global, solver: none}
    Modified ESPRIT + GN: {init: modified_esprit, solver: gauss_newton}
panels:
  - {x: snr_db, y: [error, crb], split: case}
  - {x: snr_db, y: outliers, split: case}
claims:
  - claim: With independent sources, the default has hardly any outliers from 0 dB up.
    where: {case: Independent sources, method: Default (global search), snr_db: {from: 0}}
    of: {column: outliers}
    at_most: 0.005
  - claim: With coherent sources, the default has few outliers from 5 dB up.
    where: {case: "Coherent sources, Δ ≥ 0.15", method: Default (global search), snr_db: {from: 5}}
    of: {column: outliers}
    at_most: 0.02
  - claim: With independent sources, its mean error is near the CRB from 0 dB up.
    where: {case: Independent sources, method: Default (global search), snr_db: {from: 0}}
    over: {column: crb}
    at_most: 1.25
    note: >-
      One outlier can be a hundred times the CRB, so one or two in 500 trials decide this claim and
      the next; the bands show it.
  - claim: With coherent sources, its mean error is near the CRB from 5 dB up.
    where: {case: "Coherent sources, Δ ≥ 0.15", method: Default (global search), snr_db: {from: 5}}
    over: {column: crb}
    at_most: 1.25
  - claim: The default is nowhere worse than the paper's pipeline.
    of: {where: {method: Default (global search)}}
    over: {where: {method: Modified ESPRIT + GN}}
    at_most: 1.05
