title: The PSF characteristic ρ over bandwidth and pulse width
description: >-
  ρ of a Gaussian PSF at N = 51. By its definition ρ counts the jumps at the band's edges and falls
  to a plateau, so its best B is the first within 1% of the minimum. Without the jumps it has a true
  minimum.
measure: rho
fixed: {psf: gaussian}
axes:
  inverse_sigma: {from: 2, to: 100, points: 39, log: true}
  bandwidth: {from: 1, to: 51, points: 41, log: true}
panels:
  - {kind: heatmap, x: inverse_sigma, y: bandwidth, color: rho, marks: [b_opt, b_opt_no_jumps]}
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
