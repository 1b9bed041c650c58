"""What every sampler hands back."""

from dataclasses import dataclass

import numpy as np

from jointfit._types import FloatArray

# Log-likelihoods that differ by less than this differ by rounding.
FLAT = 1e-8


@dataclass(frozen=True)
class NestedRun:
    """Dead and final live points in the unit cube, in order of rising likelihood.

    A sampler that integrates the noise level out orders its points by that integral. It then
    draws a level for each, and `at_level` is the plain log-likelihood there.
    """

    cube: FloatArray
    log_likelihood: FloatArray
    birth_contour: FloatArray
    calls: int
    at_level: FloatArray | None = None

    @property
    def is_flat(self) -> bool:
        return bool(np.ptp(self.log_likelihood) < FLAT)


def birth_contours(log_likelihood: FloatArray, drawn: FloatArray, live_points: int) -> FloatArray:
    """The contour inside which each point was drawn, given the order in which they were drawn.

    The first `live_points` come from the prior, and each later one replaces the next to die.
    """
    deaths = np.sort(log_likelihood)[: len(drawn) - live_points]
    births = np.empty(len(drawn))
    births[np.argsort(drawn)] = np.concatenate([np.full(live_points, -np.inf), deaths])
    return births
