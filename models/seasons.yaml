# Is a component the same in every spectrum of likelihoods/edges-seasons.yaml?
# Amplitudes are in K; centres, widths and periods in MHz.

components:
  trough: &trough
    kind: flattened_gaussian
    amplitude: [0, 1]
    centre: [60, 90]
    width: [1, 40]
    flattening: [0, 20]
  ripple: &ripple
    kind: sinusoid
    amplitude: [0.03, 0.08]
    period: [0, 25]

sets:
  none: []
  one trough: [trough]
  one ripple: [ripple]
  a trough each: {<<: *trough, each: true}
  a ripple each: {<<: *ripple, each: true}
