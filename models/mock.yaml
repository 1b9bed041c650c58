# The sets of edges.yaml, with room for the deep trough of likelihoods/mock.yaml.

components:
  trough: {kind: gaussian, amplitude: [0, 0.5], centre: [60, 90], sigma: [1, 10]}  # K, MHz, MHz
  ripple: {kind: sinusoid, amplitude: [0, 0.1], period: [1, 25]}  # K, MHz

sets:
  none: []  # the foreground alone
  trough: [trough]
  ripple: [ripple]
  both: [trough, ripple]
