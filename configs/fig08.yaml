title: ρ and the error against the bandwidth, for both PSFs
description: >-
  ρ, and the median error of modified ESPRIT + GD, for the Gaussian (σ = 0.1) and Morlet PSFs.
  N = 51, K = 3, L = 20, noise variance 0.025.
measure: [error, rho]
trials: 500
statistic: median
fixed: {tolerance: 1e-5, init: modified_esprit, solver: gradient_descent, noise_variance: 0.025}
axes:
  case:
    Gaussian: {psf: gaussian, sigma: 0.1}
    Morlet: {psf: morlet}
  bandwidth: {from: 1, to: 51, step: 2}
panels:
  - {title: PSF characteristic, x: bandwidth, y: [rho, rho_no_jumps], marks: [b_opt, b_opt_no_jumps]}
  - {title: Modified ESPRIT + GD, x: bandwidth, y: error, marks: minimum}
claims:
  - claim: For the Gaussian, ρ is least near B = 4.
    where: {case: Gaussian}
    of: {column: b_opt, take: first, along: bandwidth}
    at_least: 2.67
    at_most: 6
  - claim: For the Gaussian, ρ without the edge jumps is least near B = 4.
    where: {case: Gaussian}
    of: {column: b_opt_no_jumps, take: first, along: bandwidth}
    at_least: 2.67
    at_most: 6
  - claim: For Morlet, ρ is least near B = 19.
    where: {case: Morlet}
    of: {column: b_opt, take: first, along: bandwidth}
    at_least: 12.7
    at_most: 28.5
  - claim: For Morlet, ρ without the edge jumps is least near B = 19.
    where: {case: Morlet}
    of: {column: b_opt_no_jumps, take: first, along: bandwidth}
    at_least: 12.7
    at_most: 28.5
  - claim: For the Gaussian, the error is least near the B that ρ predicts.
    where: {case: Gaussian}
    of: {take: argmin, along: bandwidth}
    over: {column: b_opt, take: first, along: bandwidth}
    at_least: 0.667
    at_most: 1.5
  - claim: For Morlet, the error is least near the B that ρ predicts.
    where: {case: Morlet}
    of: {take: argmin, along: bandwidth}
    over: {column: b_opt, take: first, along: bandwidth}
    at_least: 0.667
    at_most: 1.5
