"""What nested sampling and importance sampling both give."""

from dataclasses import dataclass

from jointfit._types import FloatArray

DEFAULT_PRECISION = 0.02
# Log-likelihoods that differ by less than this differ by rounding.
ROUNDING = 1e-8


@dataclass(frozen=True)
class Estimate:
    """An evidence, and weighted points of the cube with their plain log-likelihoods.

    Where a guide was corrected, `log_ratios` holds each point's likelihood over that guide.
    """

    log_evidence: float
    error: float
    cubes: FloatArray
    log_likelihood: FloatArray
    weights: FloatArray
    log_ratios: FloatArray | None = None
