# A SIMULATED spectrum like that of LEDA: no LEDA measurement is in it. The band, the channel
# width, both ripples and the noise are those that Bevins et al. 2021 (arXiv:2007.14970) fitted
# to the real one. The sky is a plain power law. Use it with models/leda.yaml.

spectrum:
  simulate:
    frequency: {start: 40, stop: 85, step: 1.008}
    model:
      - {kind: damped_sinusoid, power: 1.8, amplitude: 30, period: 19, phase: 6.2}
      - {kind: sinusoid, amplitude: 17, period: 16, phase: 1.5}
    noise: 7.2
    seed: 1

foreground:
  kind: smooth
  basis: difference_polynomial
  terms: 9

noise:
  kind: white
  sigma: {log_uniform: [0.01, 10]}  # K
