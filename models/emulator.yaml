# Which astrophysics does EDGES allow, and does any of it fit as well as the flattened profile?
# For likelihoods/edges.yaml. The network is the one released with globalemu (Bevins et al. 2021,
# MNRAS 508, 2923). It is downloaded on first use, and reading it needs jointfit[hdf5].

components:
  signal:
    kind: globalemu
    dataset: globalemu  # or `folder:` and the path of a network of your own
    logs: [0, 1, 2]  # the first three parameters were logged in training
    priors:  # in the network's order and in physical units
      f_star: {log_uniform: [1e-4, 0.5]}  # star formation efficiency
      v_c: {log_uniform: [4.2, 100]}  # least circular velocity of a star-forming halo, km/s
      f_x: {log_uniform: [1e-6, 1000]}  # X-ray efficiency
      tau: [0.04, 0.1737]  # optical depth of the CMB
      alpha: [1, 1.5]  # slope of the X-ray spectrum
      nu_min: [0.1, 3]  # its low-energy cut-off, keV
      r_mfp: [10, 50]  # mean free path of ionising photons, Mpc
  flattened:
    kind: flattened_gaussian
    amplitude: [0, 1]  # K
    centre: [60, 90]  # MHz
    width: [1, 40]  # MHz
    flattening: [0, 20]
  ripple:
    kind: sinusoid
    amplitude: [0.03, 0.08]  # K
    period: [0, 25]  # MHz

sets:
  none: []  # the foreground alone
  emulator: [signal]
  flattened: [flattened]
  ripple: [ripple]
  emulator + ripple: [signal, ripple]
