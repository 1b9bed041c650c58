# Is there an absorption trough, a ripple, or both? The priors are those of Bevins et al. 2021
# (arXiv:2007.14970). A pair is a uniform prior, and a single number fixes a parameter.

components:
  trough:
    kind: gaussian
    amplitude: [0, 0.25]  # K
    centre: [50, 100]  # MHz
    sigma: [0, 20]  # MHz
  ripple:
    kind: sinusoid
    amplitude: [0.03, 0.08]  # K
    period: [0, 25]  # MHz
    # The phase takes the whole circle unless it is given.

sets:
  none: []  # the foreground alone
  trough: [trough]
  ripple: [ripple]
  both: [trough, ripple]
