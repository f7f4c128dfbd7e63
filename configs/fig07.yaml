title: The Gaussian and Morlet PSFs
description: >-
  The two pulses in time, and their power spectral densities. The Gaussian has σ = 0.1. Each curve
  is divided by its peak, since Morlet's density is 625 times as high.
axes:
  case:
    Gaussian: {psf: gaussian, sigma: 0.1}
    Morlet: {psf: morlet}
parts:
  time:
    measure: pulse
    axes: {time: {from: -1, to: 1, step: 0.0025}}
  frequency:
    measure: psd
    axes: {frequency: {from: -25, to: 25, step: 0.1}}
panels:
  - {title: Time domain, where: {part: time}, x: time, y: pulse, normalise: true}
  - {title: Frequency domain, where: {part: frequency}, x: frequency, y: psd, normalise: true}
claims:
  - claim: The Morlet PSF has a lobe at 5π.
    where: {case: Morlet, frequency: {from: 0}}
    of: {column: psd, take: argmax, along: frequency}
    at_least: 15.6
    at_most: 15.8
  - claim: It has another at -5π.
    where: {case: Morlet, frequency: {to: 0}}
    of: {column: psd, take: argmax, along: frequency}
    at_least: -15.8
    at_most: -15.6
