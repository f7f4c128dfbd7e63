title: The basin of convexity grows with the separation
description: >-
  Where the Hessian of the two-spike loss is positive definite (white), for one draw of the data.
  Gaussian PSF with σ = 0.3, N = 11, T = 1, L = 20, 20 dB. The circle is the largest around the
  truth that stays inside the region.
measure: basin
fixed: {psf: gaussian, sigma: 0.3, n_samples: 11, bandwidth: 11, n_spikes: 2, spacing: even, snr_db: 20}
axes:
  separation: [0.1, 0.4]
panels:
  - {kind: basin}
claims:
  - claim: The region grows with the separation.
    of: {column: area, take: fall, along: separation}
    at_least: 1.25
  - claim: The circle grows with the separation.
    of: {column: radius, take: fall, along: separation}
    at_least: 1.25
  - claim: The circle's radius is near 0.03 at Δ = 0.1.
    of: {column: radius, where: {separation: 0.1}}
    at_least: 0.02
    at_most: 0.045
  - claim: The circle's radius is near 0.13 at Δ = 0.4.
    of: {column: radius, where: {separation: 0.4}}
    at_least: 0.087
    at_most: 0.195
  - claim: The local minimiser lies inside the circle.
    of: {column: minimiser_distance}
    over: {column: radius}
    at_most: 1
