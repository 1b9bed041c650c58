# The EDGES low-band sky spectrum (Bowman et al. 2018, Nature 555, 67), for models/orders.yaml.
# There is no foreground here, because every set of that atlas has its own.

spectrum:
  dataset: edges

noise:
  kind: white
  sigma: {log_uniform: [0.001, 0.1]}  # K
