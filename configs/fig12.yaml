title: Random and adversarial noise of equal norm
description: >-
  Mean error against SNR. In each trial the worst-case noise is scaled to the Frobenius norm of the
  Gaussian noise. Gaussian PSF with σ = 0.1, B = 11, N = 51, K = 3, L = 20.
trials: 500
statistic: mean
fixed: {tolerance: 1e-5, psf: gaussian, sigma: 0.1, bandwidth: 11}
axes:
  snr_db: {from: -10, to: 30, step: 5}
  noise: [gaussian, adversarial]
  init: [modified_esprit, oracle]
  method:
    Gradient descent: {solver: gradient_descent}
    Gauss-Newton: {solver: gauss_newton}
panels:
  - {x: snr_db, y: error, split: method}
claims:
  - claim: Above 5 dB, adversarial noise does clearly more harm than Gaussian noise.
    source: paper
    where: {snr_db: {from: 5}}
    of: {where: {noise: adversarial}}
    over: {where: {noise: gaussian}}
    at_least: 2
  - claim: Below 0 dB, adversarial noise makes the estimator collapse, to errors beyond the separation.
    source: paper
    where: {snr_db: {to: -1}, noise: adversarial}
    at_least: 0.1
    note: >-
      Adversarial noise often drives two spikes into one, which is why most of this figure's
      unconverged trials are in the column merged.
  - claim: At high SNR, starting from modified ESPRIT is as good as starting from the truth.
    source: paper
    where: {snr_db: {from: 10}}
    of: {where: {init: modified_esprit}}
    over: {where: {init: oracle}}
    at_most: 1.25
