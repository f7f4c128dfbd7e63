title: Error over bandwidth and number of samples
description: >-
  Median error of modified ESPRIT + GD for three Gaussian PSFs, with the bandwidth that ρ predicts
  and the best one measured. K = 3, L = 20, noise variance 0.025. Grey cells have B > N. The
  minimum is flat, so the best B measured wanders between neighbouring cells.
measure: [error, rho]
trials: 100
statistic: median
skip_impossible: true  # the cells with B > N
fixed: {tolerance: 1e-5, psf: gaussian, init: modified_esprit, solver: gradient_descent, noise_variance: 0.025}
axes:
  sigma: [0.01, 0.05, 0.1]
  n_samples: {from: 11, to: 101, step: 10}
  bandwidth: [1, 2, 3, 4, 5, 6.5, 8, 10, 12.5, 16, 20, 25, 31, 41, 51, 61, 71, 81, 91, 101]
panels:
  - {kind: heatmap, x: n_samples, y: bandwidth, log_y: true, marks: [b_opt, b_opt_no_jumps, minimum]}
claims:
  - claim: The measured best B agrees with the one that ρ predicts.
    source: paper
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
  - claim: At a fixed B, more samples give only marginal gains.
    source: paper
    reading: Marginal beside the gain from B, which the paper calls the primary driver.
    of: {where: {bandwidth: {from: 5, to: 51}}, take: spread, along: n_samples}
    over: {take: spread, along: bandwidth}
    judge: median
    at_most: 0.5
  - claim: At a fixed B, the error levels off with N.
    where: {bandwidth: {from: 5, to: 51}}
    of: {take: slope, along: n_samples}
    judge: median
    at_least: -0.1
    at_most: 0.1
    note: >-
      The noise variance of one sample is fixed, so more samples average more noise, and the error
      falls about as 1/√N, as the CRB does. That gain is easy to miss on a colour scale of three
      decades.
