title: How often is the fit proved to be the global minimum?
description: >-
  The share of trials in which vp.theory.prove_global shows that no three locations fit better, for
  the default estimator and for the paper's pipeline on the same draws. The other trials ended at
  another minimum, or used up the proof's budget, which is a twentieth of the default here. Gaussian
  PSF with σ = 0.1, B = 11, N = 51, L = 20, and three evenly spaced spikes.
measure: proved
trials: 20
fixed: {spacing: even, max_boxes: 50000}
axes:
  method:
    Default: {estimator: default}
    Modified ESPRIT + GD: {init: modified_esprit, solver: gradient_descent}
  snr_db: [0, 10, 20, 30]
  separation: [0.1, 0.15, 0.2, 0.3]
figure: {equal_axes: true}
panels:
  - {kind: heatmap, x: snr_db, y: separation, color: proved, contours: 0.9, log_y: false}
