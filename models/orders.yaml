# 72 sets for likelihoods/edges-orders.yaml, in which the evidence chooses the foreground too. The
# four axes are those of Sims & Pober 2020 (arXiv:1910.03165); the priors are our own.
# Amplitudes are in K; centres, widths and periods in MHz.

atlas:
  foreground:
    # Sum of a_n (frequency / 75 MHz)^(n - 2.5), with each a_n in kelvin.
    5 terms: &polynomial {kind: edges_polynomial, terms: 5, prior: {normal: [0, 1e4]}}
    6 terms: {<<: *polynomial, terms: 6}
    7 terms: {<<: *polynomial, terms: 7}
    8 terms: {<<: *polynomial, terms: 8}
    9 terms: {<<: *polynomial, terms: 9}
    10 terms: {<<: *polynomial, terms: 10}
  signal:
    no signal: []
    gaussian:
      kind: gaussian
      amplitude: [0, 1]
      centre: [60, 90]
      sigma: [1, 20]
    flattened:
      kind: flattened_gaussian
      amplitude: [0, 1]
      centre: [60, 90]
      width: [1, 40]
      flattening: [0, 20]
  systematic:
    no ripple: []
    ripple:
      kind: damped_sinusoid
      power: [0, 3]
      amplitude: [0, 0.1]
      period: [10, 15]
  noise:
    white: []  # That of the likelihood file.
    radiometric:
      kind: radiometric
      fraction: {log_uniform: [5e-7, 5e-5]}
