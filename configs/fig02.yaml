title: The basin of convexity grows with the separation
description: >-
  Where the Hessian of the two-spike loss is positive definite (white), for the first draw of the
  data. Gaussian PSF with σ = 0.3, N = 11, T = 1, L = 20, 20 dB. The circle is the largest around
  the truth that stays inside the region. It varies from draw to draw, so its claims use 25 draws.
fixed: {psf: gaussian, sigma: 0.3, n_samples: 11, bandwidth: 11, n_spikes: 2, spacing: even, snr_db: 20}
axes:
  separation: [0.1, 0.4]
parts:
  shown: {measure: basin_map}
  draws: {measure: basin, axes: {trial: {from: 0, to: 24, step: 1}}}
panels:
  - {kind: basin, where: {part: shown}}
claims:
  - claim: The region grows with the separation.
    source: paper
    where: {part: shown}
    of: {column: area, take: fall, along: separation}
    at_least: 1.25
  - claim: The circle grows with the separation.
    source: paper
    where: {part: draws}
    of: {column: radius, take: fall, along: separation}
    judge: median
    at_least: 1.25
  - claim: The circle is the neighbourhood that the theory predicts.
    source: paper
    untestable: true
    note: >-
      The predicted radius has an unstated constant. The text also defines the circle as the largest
      that fits into the region, which is the one drawn; open_radii compares the two.
  - claim: At Δ = 0.1, the local minimiser lies inside the circle.
    where: {part: draws, separation: 0.1}
    of: {column: minimiser_distance}
    over: {column: radius}
    judge: median
    at_most: 1
    note: Not in every draw. In the one pictured it lies in the region, just outside the circle.
  - claim: At Δ = 0.4, the local minimiser lies inside the circle.
    where: {part: draws, separation: 0.4}
    of: {column: minimiser_distance}
    over: {column: radius}
    judge: median
    at_most: 1
