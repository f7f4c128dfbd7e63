title: The PSF characteristic ρ over bandwidth and pulse width
description: >-
  ρ of a Gaussian PSF at N = 51, with the B at which it is least. Panel (a) leaves out the jumps at
  the band's edges, and leads because the bandwidths that the paper quotes fit it best. The definition
  of ρ counts them, as in (b): ρ then falls to a plateau, and its best B is the first within 1% of it.
measure: rho
fixed: {psf: gaussian}
axes:
  edge_jumps: [ignored, counted]
  inverse_sigma: {from: 2, to: 100, points: 39, log: true}
  bandwidth: {from: 1, to: 51, points: 41, log: true}
panels:
  - {kind: heatmap, x: inverse_sigma, y: bandwidth, color: rho, marks: b_opt}
claims:
  - claim: The best B never falls as 1/σ grows.
    where: {bandwidth: 1}  # b_opt is the same in every row of a column
    of: {column: b_opt, take: fall, along: inverse_sigma}
    at_least: 1
  - claim: It grows from the widest pulse to the narrowest.
    where: {bandwidth: 1}
    of: {column: b_opt, take: last, along: inverse_sigma}
    over: {column: b_opt, take: first, along: inverse_sigma}
    at_least: 2
