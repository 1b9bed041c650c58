"""What the likelihood gives the samplers, with a row for each point."""

import math
from dataclasses import dataclass

import numpy as np

from jointfit._rows import Rows
from jointfit._types import FloatArray

_CLEARLY_WORSE = 1.001  # A factor on chi-squared that rounding cannot undo.
# MultiNest redraws, and anesthetic drops, points of very low likelihood. Either would shrink
# the prior and raise the evidence, so values below this are squeezed, keeping their order.
SQUEEZE_BELOW = -1e20


def squeezed(values: FloatArray | float) -> FloatArray:
    excess = np.maximum(values / SQUEEZE_BELOW, 1)
    return np.where(excess > 1, SQUEEZE_BELOW * (1 + np.log(excess)), values)


@dataclass(frozen=True)
class Scores(Rows):
    """The log of the guide at some points, integrated over the levels.

    The `chi2` under a single level is kept, so that the level can be drawn with no further call.
    """

    values: FloatArray
    chi2: FloatArray | None = None

    def ceiling(self, row: int) -> float:
        """A chi-squared beyond which a fit can be abandoned, if only points above `row` matter."""
        return math.inf if self.chi2 is None else _CLEARLY_WORSE * float(self.chi2[row])


@dataclass(frozen=True)
class Misfits(Rows):
    """Scores, with the residuals of all the spectra side by side, whitened for a level of 1.

    Dividing those of each level by its column of `levels` puts them in sigma.
    """

    values: FloatArray
    residuals: FloatArray
    levels: FloatArray


@dataclass(frozen=True)
class Corrections(Rows):
    """The log of the likelihood over the guide, at some points.

    `levels` are drawn from the likelihood, as prior probabilities, and `log_likelihood` is there.
    """

    log_ratio: FloatArray
    log_likelihood: FloatArray
    levels: FloatArray
