title: How far beyond the basin of convexity does descent converge?
description: >-
  The paper's first open question. Radii in d2 around two spikes, as medians and quartiles of three
  draws: the paper's, with its unstated constant set to 1; the certified and the measured basin of
  convexity; and the distance to the nearest start found from which a solver misses the minimiser.
  Gaussian PSF with σ = 0.1, B = 11, N = 51, L = 20. The paper's radius is 0 until the separation
  passes (2/3) ρ κ², and is drawn whether or not its hypothesis on the noise holds.
measure: radii
fixed: {n_spikes: 2, spacing: even, span: 4.6}
axes:
  trial: [0, 1, 2]
parts:
  separation:
    fixed: {snr_db: 15}
    axes: {separation: [0.05, 0.1, 0.2, 0.4, 0.8, 1.2, 1.6, 2.3]}
  close:
    fixed: {separation: 0.2}
    axes: &levels {snr_db: [-5, 0, 5, 10, 20, 30]}
  far:
    fixed: {separation: 1.6}
    axes: *levels
panels:
  - &radii
    title: 15 dB
    where: {part: separation}
    y: [radius, certified_radius, paper_radius, descent_radius, gauss_newton_radius]
    y_label: Radius
    median_over: trial
    log_y: true
  - {<<: *radii, title: Separation 0.2, where: {part: close}}
  - {<<: *radii, title: Separation 1.6, where: {part: far}}
claims:
  - claim: The certified basin lies within the measured one.
    of: {column: certified_radius}
    over: {column: radius}
    at_most: 1
  - claim: Gradient descent converges from well beyond the basin of convexity.
    of: {column: descent_radius}
    over: {column: radius}
    judge: median
    at_least: 2
    note: A search can miss a pocket of bad starts, so these two radii are estimates from above.
  - claim: So does Gauss-Newton.
    of: {column: gauss_newton_radius}
    over: {column: radius}
    judge: median
    at_least: 2
