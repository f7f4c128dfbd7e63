# Copy this file, change it, and run `varprosd-run my.yaml`.
title: How many snapshots make up for a low SNR?
description: The share of trials whose error is above four times the root CRB.
trials: 100
axes:
  snr_db: {from: -10, to: 10, step: 2}
  n_snapshots: {from: 4, to: 20, step: 2}
  method:                   # a labelled group of settings for each value
    Modified ESPRIT + GN: {init: modified_esprit, solver: gauss_newton}
    Weighted ESPRIT + GN: {init: weighted_esprit, solver: gauss_newton}
panels:                     # the axis left over gives one heat map for each of its values
  - {kind: heatmap, x: snr_db, y: n_snapshots, color: outliers}
