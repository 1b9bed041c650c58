"""What either sampler hands back."""

from dataclasses import dataclass

import numpy as np

from jointfit._types import FloatArray


@dataclass(frozen=True)
class NestedRun:
    """Dead and final live points in the unit cube, in order of rising likelihood."""

    cube: FloatArray
    log_likelihood: FloatArray
    birth_contour: FloatArray
    calls: int


def birth_contours(log_likelihood: FloatArray, drawn: FloatArray, live_points: int) -> FloatArray:
    """The contour inside which each point was drawn, given the order in which they were drawn.

    The first `live_points` come from the prior, and each later one replaces the next to die.
    """
    deaths = np.sort(log_likelihood)[: len(drawn) - live_points]
    births = np.empty(len(drawn))
    births[np.argsort(drawn)] = np.concatenate([np.full(live_points, -np.inf), deaths])
    return births
