title: ρ over bandwidth and number of samples
description: >-
  ρ of three Gaussian PSFs. Grey cells have B > N, where the period N / B would be below 1. The top
  row leaves out the jumps at the band's edges, and leads because it fits the paper's values: its
  minimum lies near B = 0.5 / σ. With the jumps, a plateau begins near 0.8 / σ.
measure: rho
skip_impossible: true  # the cells with B > N
fixed: {psf: gaussian}
axes:
  edge_jumps: [ignored, counted]
  sigma: [0.01, 0.05, 0.1]
  n_samples: {from: 11, to: 101, step: 5}
  bandwidth: {from: 1, to: 101, points: 41, log: true}
panels:
  - {kind: heatmap, x: n_samples, y: bandwidth, color: rho, marks: b_opt}
claims:
  - claim: For σ = 0.01, the best B saturates near 50.
    source: paper
    reading: ρ without the edge jumps.
    where: {sigma: 0.01, bandwidth: 1, edge_jumps: ignored}
    of: {column: b_opt, take: last, along: n_samples}
    at_least: 33.3
    at_most: 75
  - claim: With the edge jumps, for σ = 0.01 it saturates near 50.
    where: {sigma: 0.01, bandwidth: 1, edge_jumps: counted}
    of: {column: b_opt, take: last, along: n_samples}
    at_least: 33.3
    at_most: 75
  - claim: For σ = 0.05, the best B saturates near 15.
    source: paper
    where: {sigma: 0.05, bandwidth: 1}
    of: {column: b_opt, take: last, along: n_samples}
    at_least: 10
    at_most: 22.5
  - claim: For σ = 0.1, the best B saturates near 5.
    source: paper
    reading: ρ without the edge jumps.
    where: {sigma: 0.1, bandwidth: 1, edge_jumps: ignored}
    of: {column: b_opt, take: last, along: n_samples}
    at_least: 3.33
    at_most: 7.5
  - claim: With the edge jumps, for σ = 0.1 it saturates near 5.
    where: {sigma: 0.1, bandwidth: 1, edge_jumps: counted}
    of: {column: b_opt, take: last, along: n_samples}
    at_least: 3.33
    at_most: 7.5
