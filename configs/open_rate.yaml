title: How fast does Gauss-Newton converge?
description: >-
  The paper's second open question. Near the minimiser each step shrinks the error by the spectral
  radius of I - G⁻¹H, where G is Gauss-Newton's curvature matrix and H the Hessian. That prediction is
  drawn with the rate of a real run, as medians and quartiles of 50 draws. Gaussian PSF with σ = 0.1,
  B = 11, N = 51, K = 3, L = 20.
measure: rate
axes:
  snr_db: {from: 0, to: 20, step: 2.5}
  trial: {from: 0, to: 49, step: 1}
panels:
  - {x: snr_db, y: [predicted_rate, measured_rate], y_label: Error after a step over that before, median_over: trial, log_y: true}
claims:
  - claim: The predicted rate is within 5% of the measured one.
    of: {column: predicted_rate}
    over: {column: measured_rate}
    judge: median
    at_least: 0.95
    at_most: 1.05
