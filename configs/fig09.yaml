title: ρ over bandwidth and number of samples
description: >-
  ρ of three Gaussian PSFs. Grey cells have B > N, where the period N / B would be below 1.
measure: rho
skip_impossible: true  # the cells with B > N
fixed: {psf: gaussian}
axes:
  sigma: [0.01, 0.05, 0.1]
  n_samples: {from: 11, to: 101, step: 5}
  bandwidth: {from: 1, to: 101, points: 41, log: true}
panels:
  - {kind: heatmap, x: n_samples, y: bandwidth, color: rho, marks: [b_opt, b_opt_no_jumps]}
claims:
  - claim: For σ = 0.01, the best B saturates near 50.
    where: {sigma: 0.01, bandwidth: 1}
    of: {column: b_opt, take: last, along: n_samples}
    at_least: 33.3
    at_most: 75
    note: >-
      With the edge jumps the plateau begins near B = 0.8 / σ. Without them the minimum lies near
      0.5 / σ, which fits the paper's values.
  - claim: For σ = 0.01, the best B without the edge jumps saturates near 50.
    where: {sigma: 0.01, bandwidth: 1}
    of: {column: b_opt_no_jumps, take: last, along: n_samples}
    at_least: 33.3
    at_most: 75
  - claim: For σ = 0.05, the best B saturates near 15.
    where: {sigma: 0.05, bandwidth: 1}
    of: {column: b_opt, take: last, along: n_samples}
    at_least: 10
    at_most: 22.5
  - claim: For σ = 0.05, the best B without the edge jumps saturates near 15.
    where: {sigma: 0.05, bandwidth: 1}
    of: {column: b_opt_no_jumps, take: last, along: n_samples}
    at_least: 10
    at_most: 22.5
  - claim: For σ = 0.1, the best B saturates near 5.
    where: {sigma: 0.1, bandwidth: 1}
    of: {column: b_opt, take: last, along: n_samples}
    at_least: 3.33
    at_most: 7.5
    note: >-
      The plateau begins near B = 0.8 / σ here too.
  - claim: For σ = 0.1, the best B without the edge jumps saturates near 5.
    where: {sigma: 0.1, bandwidth: 1}
    of: {column: b_opt_no_jumps, take: last, along: n_samples}
    at_least: 3.33
    at_most: 7.5
