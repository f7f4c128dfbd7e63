title: Error against SNR and number of snapshots
description: >-
  Mean error of gradient descent (GD) and Gauss-Newton (GN), from modified ESPRIT and from the
  truth, with the CRB. Gaussian PSF with σ = 0.1, B = 11, N = 51, K = 3.
trials: 500
statistic: mean
fixed: {tolerance: 1e-5, psf: gaussian, sigma: 0.1, bandwidth: 11}
parts:
  snr:
    axes: {snr_db: {from: -10, to: 20, step: 2.5}}
  snapshots:
    fixed: {noise_variance: 0.25}
    axes: {n_snapshots: [5, 10, 20, 40, 80, 160, 320]}
axes:
  method:
    Modified ESPRIT: {init: modified_esprit, solver: none}
    Modified ESPRIT + GD: {init: modified_esprit, solver: gradient_descent}
    Modified ESPRIT + GN: {init: modified_esprit, solver: gauss_newton}
    Oracle GD: {init: oracle, solver: gradient_descent}
    Oracle GN: {init: oracle, solver: gauss_newton}
panels:
  - {title: 20 snapshots, where: {part: snr}, x: snr_db, y: [error, crb]}
  - {title: Noise variance 0.25, where: {part: snapshots}, x: n_snapshots, y: [error, crb]}
claims:
  - claim: From 5 to 20 dB, all four refined methods are near the CRB.
    where:
      snr_db: {from: 5, to: 20}
      method: [Modified ESPRIT + GD, Modified ESPRIT + GN, Oracle GD, Oracle GN]
    over: {column: crb}
    at_most: 1.25
  - claim: Refinement substantially improves on the initialisation.
    where: {snr_db: {from: 5, to: 20}}
    of: {where: {method: Modified ESPRIT}}
    over: {where: {method: [Modified ESPRIT + GD, Modified ESPRIT + GN]}}
    at_least: 1.25
  - claim: Below 5 dB, even the oracle fails to match the CRB.
    where: {snr_db: {to: 2.5}, method: [Oracle GD, Oracle GN]}
    over: {column: crb}
    judge: median
    at_least: 1.25
    note: >-
      From the truth, both solvers stay near the CRB down to about -5 dB. The loss of accuracy below
      5 dB comes from ESPRIT's start.
  - claim: From the truth, the error falls as 1/√L.
    where: {part: snapshots, method: [Oracle GD, Oracle GN]}
    of: {take: slope, along: n_snapshots}
    at_least: -0.6
    at_most: -0.4
  - claim: From modified ESPRIT, the error falls as 1/√L.
    where: {part: snapshots, method: [Modified ESPRIT + GD, Modified ESPRIT + GN]}
    of: {take: slope, along: n_snapshots}
    at_least: -0.6
    at_most: -0.4
    note: >-
      It falls faster. With few snapshots ESPRIT sometimes starts outside the basin, and those
      outliers dominate the mean. From L = 40 it follows the oracle.
