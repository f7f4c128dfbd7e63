title: ρ and the error against the bandwidth, for both PSFs
description: >-
  ρ (top) and the median error of modified ESPRIT + GD (bottom), for the Morlet and Gaussian (σ = 0.1)
  PSFs. N = 51, K = 3, L = 20, noise variance 0.025. Each column is a reading. The first leads, chosen
  because it is closest to the paper's Morlet bandwidth of 19: the spectrum is scaled to a peak of 1 in
  the band, and ρ is taken on the samples without the jumps at the band's edges. The second takes the
  band as [-B, B], which is what lets B = 19 cover the lobes at ±5π. The third takes every formula
  literally.
trials: 500
statistic: median
fixed: {tolerance: 1e-5, init: modified_esprit, solver: gradient_descent, noise_variance: 0.025}
axes:
  case:
    Morlet: {psf: morlet}
    Gaussian: {psf: gaussian, sigma: 0.1}
parts:
  rho:
    measure: rho
    axes:
      method: &readings
        Peak of 1: {rho_on: samples, edge_jumps: ignored}
        Band [-B, B]: {band: one_sided}
        Literal: {}
      bandwidth: {from: 1, to: 51, step: 0.25}
  error:
    measure: [error, rho]
    axes:
      method:
        <<: *readings
        Peak of 1: {rho_on: samples, edge_jumps: ignored, psf_scale: peak}
      bandwidth: {from: 1, to: 51, step: 2}
skip_impossible: true  # with the band [-B, B], the period falls below 1 beyond B = 25.5
figure: {equal_axes: true}
panels:
  - {where: {part: rho}, x: bandwidth, y: rho, marks: b_opt, split: method}
  - {where: {part: error}, x: bandwidth, y: error, marks: minimum, split: method}
claims:
  - claim: For the Gaussian, ρ is least near B = 4.
    source: paper
    reading: ρ without the edge jumps. The band [-B, B] fits as well.
    where: {part: error, case: Gaussian, method: Peak of 1}
    of: &best {column: b_opt, take: first, along: bandwidth}
    at_least: 2.67
    at_most: 6
  - claim: For Morlet, ρ is least near B = 19.
    source: paper
    where: {part: error, case: Morlet, method: [Peak of 1, Literal]}
    of: *best
    at_least: 12.7
    at_most: 28.5
  - claim: Beyond its sweet spot, the Gaussian's ρ flattens.
    source: paper
    where: {part: rho, case: Gaussian, bandwidth: {from: 6}}
    of: {column: rho, take: slope, along: bandwidth}
    at_least: -0.1
    at_most: 0.1
  - claim: Beyond its sweet spot, Morlet's ρ rises again.
    source: paper
    where: {part: rho, case: Morlet}
    of: {column: rho, take: last, along: bandwidth}
    over: {column: rho, take: min, along: bandwidth}
    at_least: 1.25
    note: It peaks where the band's edges reach the lobes, and then falls back part of the way.
  - claim: For both PSFs, the error is least near the B that ρ predicts.
    source: paper
    reading: The spectrum scaled to a peak of 1 within the band, and ρ without the edge jumps.
    where: {part: error, method: Peak of 1}
    of: &least {take: argmin, along: bandwidth}
    over: *best
    at_least: 0.667
    at_most: 1.5
  - claim: With a peak of 1, Morlet's error is least for B between 15 and 23.
    where: {part: error, case: Morlet, method: Peak of 1}
    of: *least
    at_least: 15
    at_most: 23
  - claim: That least error is below 0.001.
    where: {part: error, case: Morlet, method: Peak of 1}
    of: {take: min, along: bandwidth}
    at_most: 1e-3
  - claim: With the band [-B, B], the Gaussian's ρ is least near B = 4.
    where: {part: error, case: Gaussian, method: "Band [-B, B]"}
    of: *best
    at_least: 2.67
    at_most: 6
  - claim: With the band [-B, B], Morlet's ρ is least near B = 19.
    where: {part: error, case: Morlet, method: "Band [-B, B]"}
    of: *best
    at_least: 12.7
    at_most: 28.5
    note: Its error is least at B = 17 under that reading, but its ρ at half of that.
  - claim: With the band [-B, B], the error is least near the B that ρ predicts.
    where: {part: error, method: "Band [-B, B]"}
    of: *least
    over: *best
    at_least: 0.667
    at_most: 1.5
  - claim: Read literally, the Gaussian's ρ is least near B = 4.
    where: {part: error, case: Gaussian, method: Literal}
    of: *best
    at_least: 2.67
    at_most: 6
  - claim: Read literally, the error is least near the B that ρ predicts.
    where: {part: error, method: Literal}
    of: *least
    over: *best
    at_least: 0.667
    at_most: 1.5
    note: >-
      Morlet's lobes lie at ±15.7, so a band of [-B/2, B/2] covers them only above B = 32, and ρ does
      not depend on how much energy the band holds. With a pulse of fixed energy, choose B by the CRB
      (varprosd design).
