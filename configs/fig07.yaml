title: The Gaussian and Morlet PSFs
description: >-
  The two pulses in time, and their power spectral densities. The Gaussian has σ = 0.1. Each curve
  is divided by its peak, since Morlet's density is 625 times as high.
axes:
  case:
    Morlet: {psf: morlet}
    Gaussian: {psf: gaussian, sigma: 0.1}
parts:
  time:
    measure: pulse
    axes: {time: {from: -2.8, to: 2.8, step: 0.004}}
  frequency:
    measure: psd
    axes: {frequency: {from: -25, to: 25, step: 0.1}}
panels:
  - {title: Time domain, where: {part: time}, x: time, y: pulse, normalise: true}
  - {title: Its middle, where: {part: time, time: {from: -0.4, to: 0.4}}, x: time, y: pulse, normalise: true}
  - {title: Frequency domain, where: {part: frequency}, x: frequency, y: psd, normalise: true,
     y_label: Power density / peak}
claims:
  - claim: The Morlet PSF has its lobes at ±5π.
    source: paper
    where: {case: Morlet, frequency: {from: 0}}
    of: {column: psd, take: argmax, along: frequency}
    at_least: 15.6
    at_most: 15.8
  - claim: The negative one is at -5π.
    where: {case: Morlet, frequency: {to: 0}}
    of: {column: psd, take: argmax, along: frequency}
    at_least: -15.8
    at_most: -15.6
