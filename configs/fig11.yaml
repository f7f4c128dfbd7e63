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
panels:  # Each solver has its own row, since their curves would hide each other.
  - title: Gradient descent, 20 snapshots
    where: {part: snr, method: &gd [Modified ESPRIT, Modified ESPRIT + GD, Oracle GD]}
  - {title: "Gradient descent, noise variance 0.25", where: {part: snapshots, method: *gd}}
  - title: Gauss-Newton, 20 snapshots
    where: {part: snr, method: &gn [Modified ESPRIT, Modified ESPRIT + GN, Oracle GN]}
  - {title: "Gauss-Newton, noise variance 0.25", where: {part: snapshots, method: *gn}}
claims:
  - claim: From 5 to 20 dB, refined ESPRIT nearly coincides with the oracle.
    source: paper
    where: {snr_db: {from: 5, to: 20}}
    of: {where: {method: [Modified ESPRIT + GD, Modified ESPRIT + GN]}}
    over: {where: {method: Oracle GD}}
    at_most: 1.25
  - claim: There, all four refined methods are near the CRB (counted with fig01).
    where:
      snr_db: {from: 5, to: 20}
      method: [Modified ESPRIT + GD, Modified ESPRIT + GN, Oracle GD, Oracle GN]
    over: {column: crb}
    at_most: 1.25
  - claim: Refinement substantially improves on the initialisation.
    source: paper
    where: {snr_db: {from: 5, to: 20}}
    of: {where: {method: Modified ESPRIT}}
    over: {where: {method: [Modified ESPRIT + GD, Modified ESPRIT + GN]}}
    at_least: 1.25
  - claim: At very low SNR, even the oracle fails to match the CRB.
    source: paper
    reading: At the low end of the range below 5 dB, whose extent the paper's text does not give.
    where: {snr_db: -10, method: [Oracle GD, Oracle GN]}
    over: {column: crb}
    at_least: 1.25
  - claim: Modified ESPRIT's refinements leave the CRB earlier than the oracle's.
    source: paper
    where: {snr_db: {to: 2.5}}
    of: {where: {method: [Modified ESPRIT + GD, Modified ESPRIT + GN]}}
    over: {where: {method: Oracle GD}}
    judge: median
    at_least: 1.25
  - claim: The oracle fails to match the CRB over most of the range below 5 dB.
    where: {snr_db: {to: 2.5}, method: [Oracle GD, Oracle GN]}
    over: {column: crb}
    judge: median
    at_least: 1.25
    note: >-
      From the truth, both solvers stay near the CRB down to about -5 dB. The loss of accuracy below
      5 dB comes from ESPRIT's start.
  - claim: The error of gradient descent falls as 1/√L.
    source: paper
    reading: From L = 20 on; the paper's text does not give its range of L.
    where: {n_snapshots: {from: 20}, method: [Oracle GD, Modified ESPRIT + GD]}
    of: &slope {take: slope, along: n_snapshots}
    at_least: -0.6
    at_most: -0.4
  - claim: From modified ESPRIT, it does so from L = 5 on.
    where: {part: snapshots, method: [Modified ESPRIT + GD, Modified ESPRIT + GN]}
    of: *slope
    at_least: -0.6
    at_most: -0.4
    note: >-
      It falls faster. With few snapshots ESPRIT sometimes starts outside the basin, and those
      outliers dominate the mean.
  - claim: Modified ESPRIT + GN shows occasional spikes in its error.
    source: paper
    untestable: true
    note: That describes single outliers among the paper's own draws, with its own Gauss-Newton.
