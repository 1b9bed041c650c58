# The systematics that Bevins et al. 2021 (arXiv:2007.14970) fitted to LEDA, with their priors.
#
# The paper's "period" prior, 0 to 1 per MHz, is read here as uniform in 2 pi / period. In the
# period itself that is a density proportional to 1 / period^2 above 2 pi MHz, which is exactly
# the Pareto distribution below. A prior uniform in the period gives other evidences.

components:
  damped:
    kind: damped_sinusoid
    power: [0, 3]
    amplitude: [25, 75]  # K, at the middle of the band
    period: &period {scipy: {name: pareto, b: 1, scale: 6.283185307179586}}  # MHz
  ripple:
    kind: sinusoid
    amplitude: [10, 30]  # K
    period: *period

sets:
  none: []
  damped: [damped]
  both: [damped, ripple]
