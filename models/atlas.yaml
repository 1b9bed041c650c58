# Every signal with every systematic: six sets, for likelihoods/mock.yaml or edges.yaml.
# Amplitudes are in K; centres, widths and periods in MHz.

atlas:
  signal:
    no signal: []
    gaussian:
      kind: gaussian
      amplitude: [0, 0.25]
      centre: [50, 100]
      sigma: [0, 20]
    flattened:
      kind: flattened_gaussian
      amplitude: [0, 1]
      centre: [60, 90]
      width: [1, 40]
      flattening: [0, 20]
  systematic:
    no ripple: []
    ripple:
      kind: sinusoid
      amplitude: [0.03, 0.08]
      period: [0, 25]
