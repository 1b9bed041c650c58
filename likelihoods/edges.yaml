# The EDGES low-band sky spectrum (Bowman et al. 2018, Nature 555, 67), with the foreground of
# Bevins et al. 2021 (arXiv:2007.14970). The data are downloaded on first use. Offline, pass
# --data figure1_plotdata.csv, or set JOINTFIT_DATA to the folder that holds that file.

spectrum:
  dataset: edges

foreground:
  kind: smooth
  basis: difference_polynomial
  terms: 11

noise:
  kind: white
  sigma: {log_uniform: [0.001, 0.1]}  # K
