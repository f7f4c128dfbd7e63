title: ρ and the error against the bandwidth, for both PSFs
description: >-
  ρ, and the median error of modified ESPRIT + GD, for the Gaussian (σ = 0.1) and Morlet PSFs.
  N = 51, K = 3, L = 20, noise variance 0.025.
trials: 500
statistic: median
fixed: {tolerance: 1e-5, init: modified_esprit, solver: gradient_descent, noise_variance: 0.025}
axes:
  case:
    Gaussian: {psf: gaussian, sigma: 0.1}
    Morlet: {psf: morlet}
parts:
  fine: {measure: rho, axes: {bandwidth: {from: 1, to: 51, step: 0.25}}}
  trials: {measure: [error, rho], axes: {bandwidth: {from: 1, to: 51, step: 2}}}
panels:
  - title: PSF characteristic
    where: {part: fine}
    y: [rho, rho_no_jumps]
    marks: [b_opt, b_opt_no_jumps]
  - {title: Modified ESPRIT + GD, where: {part: trials}, y: error, marks: minimum}
claims:
  - claim: For the Gaussian, ρ is least near B = 4.
    where: {part: trials, case: Gaussian}
    of: {column: b_opt, take: first, along: bandwidth}
    at_least: 2.67
    at_most: 6
    note: >-
      With the jumps at the band's edges, which the definition of ρ includes, ρ falls to a plateau.
      The paper's value fits ρ without them.
  - claim: For the Gaussian, ρ without the edge jumps is least near B = 4.
    where: {part: trials, case: Gaussian}
    of: {column: b_opt_no_jumps, take: first, along: bandwidth}
    at_least: 2.67
    at_most: 6
  - claim: For Morlet, ρ is least near B = 19.
    where: {part: trials, case: Morlet}
    of: {column: b_opt, take: first, along: bandwidth}
    at_least: 12.7
    at_most: 28.5
  - claim: For Morlet, ρ without the edge jumps is least near B = 19.
    where: {part: trials, case: Morlet}
    of: {column: b_opt_no_jumps, take: first, along: bandwidth}
    at_least: 12.7
    at_most: 28.5
  - claim: For the Gaussian, the error is least near the B that ρ predicts.
    where: {part: trials, case: Gaussian}
    of: {take: argmin, along: bandwidth}
    over: {column: b_opt, take: first, along: bandwidth}
    at_least: 0.667
    at_most: 1.5
    note: >-
      The minimum is flat: the intervals at B = 5, 7 and 9 overlap, so the predicted B costs little.
  - claim: For the Gaussian, it is least near the B that ρ predicts without the edge jumps.
    where: {part: trials, case: Gaussian}
    of: {take: argmin, along: bandwidth}
    over: {column: b_opt_no_jumps, take: first, along: bandwidth}
    at_least: 0.667
    at_most: 1.5
  - claim: For Morlet, the error is least near the B that ρ predicts.
    where: {part: trials, case: Morlet}
    of: {take: argmin, along: bandwidth}
    over: {column: b_opt, take: first, along: bandwidth}
    at_least: 0.667
    at_most: 1.5
    note: >-
      The lobes lie at ±15.7 and the band is [-B/2, B/2], so it takes B above 32 to cover them. ρ
      does not depend on how much energy the band holds, and is least where the band sees only the
      lobes' tails. Choose B by the CRB for such a pulse (varprosd design).
