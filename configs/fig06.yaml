title: Error over bandwidth and pulse width
description: >-
  Median error of gradient descent from the truth and from modified ESPRIT, with the bandwidth that
  ρ predicts and the best one measured. Gaussian PSF, N = 51, K = 3, L = 20, noise variance 0.025.
measure: [error, rho]
trials: 25
statistic: median
fixed: {tolerance: 1e-5, psf: gaussian, noise_variance: 0.025}
axes:
  inverse_sigma: {from: 2, to: 100, points: 20, log: true}
  bandwidth: {from: 1, to: 51, points: 20, log: true}
  method:
    Oracle GD: {init: oracle, solver: gradient_descent}
    Modified ESPRIT + GD: {init: modified_esprit, solver: gradient_descent}
panels:
  - {kind: heatmap, x: inverse_sigma, y: bandwidth, marks: [b_opt, b_opt_no_jumps, minimum]}
claims:
  - claim: The measured best B agrees with the one that ρ predicts.
    of: {take: argmin, along: bandwidth}
    over: {column: b_opt, take: first, along: bandwidth}
    judge: median
    at_least: 0.667
    at_most: 1.5
  - claim: It agrees with the one that ρ predicts without the edge jumps.
    of: {take: argmin, along: bandwidth}
    over: {column: b_opt_no_jumps, take: first, along: bandwidth}
    judge: median
    at_least: 0.667
    at_most: 1.5
  - claim: At large σ and B, modified ESPRIT + GD fails where oracle GD succeeds.
    where: {inverse_sigma: {to: 5}, bandwidth: {from: 20}}
    of: {where: {method: Modified ESPRIT + GD}}
    over: {where: {method: Oracle GD}}
    judge: median
    at_least: 2
    note: >-
      Both starts fail there. So few samples carry signal that the root CRB nears or passes the
      distance between the spikes, and descent from the truth drifts until two of them merge. The
      paper does not state its range of σ or its step budget, and it only cites modified ESPRIT;
      another reading of that method may well break down sooner.
