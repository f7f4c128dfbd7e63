title: Error over bandwidth and pulse width
description: >-
  Median error of gradient descent (GD) from the truth and from modified ESPRIT. Gaussian PSF, N = 51,
  K = 3, L = 20, noise variance 0.025. The paper states no step or budget for this figure. Panels (a)
  and (b) run this library's step to convergence. Panels (c) and (d) take 200 steps of the size in the
  paper's proof, 2/(μ+ν) with μ and ν as printed, chosen because that gives the failure band it describes.
  At large σ or small B those steps end far short of the minimiser, so the oracle's B of least error means
  little there. Panel (e) shows another reading of modified ESPRIT.
measure: [error, rho]
trials: 100
statistic: median
fixed: {tolerance: 1e-5, psf: gaussian, noise_variance: 0.025, solver: gradient_descent}
axes:
  inverse_sigma: {from: 2, to: 100, points: 10, log: true}
  bandwidth: {from: 1, to: 51, points: 10, log: true}
  method: {Oracle: {init: oracle}, Modified ESPRIT: {init: modified_esprit}}
parts:
  printed step:
    fixed: {step_size: paper_as_printed, max_steps: 200}
    axes:
      inverse_sigma: {from: 2, to: 100, points: 20, log: true}
      bandwidth: {from: 1, to: 51, points: 20, log: true}
  other ESPRIT:
    fixed: {step_size: paper_as_printed, max_steps: 200}
    axes: {method: {Ratio ESPRIT: {init: ratio_esprit}}}
  converged: {}
  step times L:
    fixed: {step_size: paper, max_steps: 200}
    axes: {inverse_sigma: [2, 3, 4.5], bandwidth: [22, 33, 51]}
panels:
  - &map
    {kind: heatmap, x: inverse_sigma, y: bandwidth, marks: [b_opt, b_opt_no_jumps, minimum],
     where: {part: converged}, title: Converged}
  - {<<: *map, where: {part: printed step}, title: Printed step, show_failures: false}
  - {<<: *map, where: {part: other ESPRIT}, title: "Printed step, ratio ESPRIT", show_failures: false}
claims:
  - &agrees
    claim: The measured best B agrees with the one that ρ predicts.
    source: paper
    reading: Descent run to convergence, and ρ without the edge jumps.
    where: {part: converged}
    of: {take: argmin, along: bandwidth}
    over: {column: b_opt_no_jumps, take: first, along: bandwidth}
    at_least: 0.667
    at_most: 1.5
    note: The widest pulses only just pass, on a grid whose bandwidths are a factor of 1.55 apart.
  - <<: *agrees
    claim: It agrees with the one that ρ predicts with the edge jumps, as ρ is defined.
    source: own
    reading: ""
    over: {column: b_opt, take: first, along: bandwidth}
    note: ""
  - <<: *agrees
    claim: It agrees after 200 of the printed steps.
    source: own
    reading: ""
    where: {part: printed step}
    note: ""
  - &band
    claim: At large σ and B, modified ESPRIT + GD fails where oracle GD succeeds.
    source: paper
    reading: 200 steps of 2/(μ+ν), with μ and ν as printed.
    where: {part: printed step, inverse_sigma: {to: 5}, bandwidth: {from: 20}}
    of: {where: {method: Modified ESPRIT}}
    over: {where: {method: Oracle}}
    judge: median
    at_least: 2
    note: The printed step is L times too short for the loss, so the oracle succeeds by hardly moving.
  - <<: *band
    claim: The same with the step multiplied by L, which suits the loss's factor 1/L.
    source: own
    reading: ""
    where: {part: step times L}
    note: ""
  - <<: *band
    claim: The same when descent runs to convergence.
    source: own
    reading: ""
    where: {part: converged, inverse_sigma: {to: 5}, bandwidth: {from: 20}}
    note: >-
      Both starts fail there. So few samples carry signal that the root CRB nears or passes the
      distance between the spikes, and descent from the truth drifts until two of them merge.
