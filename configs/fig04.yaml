title: Three ESPRITs against the bandwidth
description: >-
  Mean error of the initialisers alone, with the CRB. N = 51, K = 3, L = 20, noise variance 0.025.
trials: 500
statistic: mean
fixed: {noise_variance: 0.025}
axes:
  case:
    Dirac PSF: {psf: dirac}
    Gaussian PSF: {psf: gaussian, sigma: 0.1}
  bandwidth: {from: 1, to: 51, points: 24, log: true}
  method:
    Standard ESPRIT: {init: standard_esprit, solver: none}
    Equalized ESPRIT: {init: equalized_esprit, solver: none}
    Modified ESPRIT: {init: modified_esprit, solver: none}
panels:
  - {x: bandwidth, y: [error, crb], split: case}
claims:
  - claim: With a Dirac PSF the three variants are alike.
    source: paper
    where: {case: Dirac PSF}
    of: {take: spread, along: method}
    at_most: 1.25
  - claim: With a Dirac PSF the error falls nearly monotonically with B.
    source: paper
    where: {case: Dirac PSF}
    of: {take: rise, along: bandwidth}
    at_most: 1.25
  - claim: With a Gaussian PSF equalized ESPRIT diverges as B grows.
    source: paper
    where: {case: Gaussian PSF, method: Equalized ESPRIT}
    of: {take: last, along: bandwidth}
    over: {take: min, along: bandwidth}
    at_least: 2
    note: >-
      It fails outright from about B = 9. Its error falls after that only because d2 is measured on
      a circle of length N / B.
  - claim: Standard ESPRIT levels off.
    source: paper
    where: {case: Gaussian PSF, method: Standard ESPRIT, bandwidth: {from: 10}}
    of: {take: slope, along: bandwidth}
    at_least: -0.1
    at_most: 0.1
  - claim: Modified ESPRIT has the lowest error over most of the range.
    source: paper
    where: {case: Gaussian PSF}
    of: {where: {method: Modified ESPRIT}}
    over: {where: {method: [Standard ESPRIT, Equalized ESPRIT]}, take: min, along: method}
    judge: median
    at_most: 1
  - claim: Its error reaches a minimum and then rises.
    source: paper
    where: {case: Gaussian PSF, method: Modified ESPRIT}
    of: {where: {bandwidth: [1, 51]}}
    over: {take: min, along: bandwidth}
    at_least: 1.25
  - claim: It keeps a gap to the CRB.
    source: paper
    reading: Over most of the range. It is above the CRB at every B.
    where: {case: Gaussian PSF, method: Modified ESPRIT}
    over: {column: crb}
    judge: median
    at_least: 1.25
    note: The gap narrows on the widest bands, where few samples carry any signal and the CRB rises too.
