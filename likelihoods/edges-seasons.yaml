# The 138 daily spectra behind the EDGES release, averaged into four parts of the campaign. Each
# part gets its own foreground and noise. Use it with models/seasons.yaml.

spectrum:
  dataset: edges_days
  groups: 4

foreground:
  kind: smooth
  terms: 11

noise:
  kind: white
  sigma: {log_uniform: [0.001, 1]}  # K
