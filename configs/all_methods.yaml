title: All methods on the same draws
description: >-
  This library's default, the paper's pipeline and the baselines. Gaussian PSF with σ = 0.1, B = 11,
  N = 51, K = 3, L = 20. A trial is resolved if every error is below half the least separation.
measure: [error, resolved]
trials: 200
statistic: median
axes:
  case:
    Independent sources: {correlation: 0}
    Correlation 0.95: {correlation: 0.95}
  snr_db: {from: -10, to: 30, step: 5}
  method:
    Default: {estimator: default}
    Modified ESPRIT + GD: {init: modified_esprit, solver: gradient_descent, tolerance: 1e-5}
    MUSIC: {estimator: music}
    Root-MUSIC: {estimator: root_music}
    Root-MUSIC, forward-backward: {estimator: root_music_fb}
    Matrix pencil: {estimator: matrix_pencil}
    NOMP: {estimator: nomp}
    BLASSO: {estimator: blasso}
panels:
  - {x: snr_db, y: [error, crb], split: case}
  - {x: snr_db, y: resolved, split: case}
claims:
  - claim: The default's median error is nowhere clearly above that of the best other method.
    of: {where: {method: Default}}
    over: {take: min, along: method}
    at_most: 1.25
    note: >-
      With correlated sources in strong noise, BLASSO has the lower error at -10 dB,
      and resolves more trials up to 5 dB.
