# A SIMULATED spectrum with the band and noise of EDGES. It holds a trough and a ripple, so of
# the sets in models/mock.yaml, "both" should win. Temperatures are in K, frequencies in MHz.

spectrum:
  simulate:
    frequency: {start: 51, stop: 99, step: 0.390625}
    model:
      - {kind: gaussian, amplitude: 0.2, centre: 75, sigma: 3}
      - {kind: sinusoid, amplitude: 0.057, period: 12.1, phase: 1.1}
    noise: 0.02
    seed: 1
  # For your own data, pass --data FILE, or replace `simulate` with:
  # path: my_spectrum.csv
  # band: [55, 95]
  # mask: [[87.5, 88.5]]

foreground:
  kind: smooth
  terms: 13  # Eleven leave 5 mK of this sky, enough to bias the trough.

noise:
  kind: white
  sigma: {log_uniform: [0.001, 0.1]}

# Optional. Flags on the command line take precedence.
# sampling:
#   live_points: 500
#   seed: 1
