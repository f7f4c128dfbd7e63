title: Refinement closes ESPRIT's gap to the CRB
description: >-
  Mean error against SNR for modified ESPRIT, alone and refined by gradient descent.
  Gaussian PSF with σ = 0.1, B = 11, N = 51, K = 3, L = 20.
trials: 500
statistic: mean
fixed: {tolerance: 1e-5, psf: gaussian, sigma: 0.1, bandwidth: 11}
axes:
  snr_db: {from: -10, to: 25, step: 2.5}
  method:
    Modified ESPRIT: {init: modified_esprit, solver: none}
    Modified ESPRIT + GD: {init: modified_esprit, solver: gradient_descent}
    Oracle GD: {init: oracle, solver: gradient_descent}
panels:
  - {x: snr_db, y: [error, crb]}
claims:
  - claim: Modified ESPRIT stays above the CRB.
    source: paper
    where: {method: Modified ESPRIT}
    over: {column: crb}
    at_least: 1.25
  - claim: Refined by gradient descent, it nears the CRB from 5 dB up.
    source: paper
    where: {method: Modified ESPRIT + GD, snr_db: {from: 5}}
    over: {column: crb}
    at_most: 1.25
