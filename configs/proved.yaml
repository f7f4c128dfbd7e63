title: How often is the fit proved to be the global minimum?
description: >-
  The share of trials in which vp.theory.prove_global shows that no three locations fit better, for
  the default estimator and for the paper's pipeline on the same draws. The other trials ended at
  another minimum, or used up the proof's budget. Gaussian PSF with σ = 0.1, B = 11, N = 51, L = 20,
  and three evenly spaced spikes.
measure: proved
trials: 25
fixed: {spacing: even}
axes:
  method:
    Default: {estimator: default}
    Modified ESPRIT + GD: {init: modified_esprit, solver: gradient_descent}
  snr_db: {from: -5, to: 15, step: 5}
  separation: [0.05, 0.1, 0.15, 0.2, 0.3]
figure: {equal_axes: true}
panels:
  - {kind: heatmap, x: snr_db, y: separation, color: proved, contours: 0.9, log_y: false}
claims:
  - claim: From 5 dB up, nearly all the default's fits to spikes a pulse width apart are proved.
    where: {method: Default, snr_db: {from: 5}, separation: {from: 0.1}}
    of: {column: proved}
    at_least: 0.9
