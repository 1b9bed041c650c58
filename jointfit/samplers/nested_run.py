"""What every sampler hands back."""

from dataclasses import dataclass, replace

import numpy as np

from jointfit._types import FloatArray
from jointfit.inference.estimate import ROUNDING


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
        return bool(np.ptp(self.log_likelihood) < ROUNDING)

    @property
    def plain_log_likelihood(self) -> FloatArray:
        return self.log_likelihood if self.at_level is None else self.at_level

    def raised(self, by: float) -> "NestedRun":
        """The same run, of a likelihood that is exp(`by`) times as great."""
        values = {
            name: vars(self)[name] for name in ("log_likelihood", "birth_contour", "at_level")
        }
        return replace(self, **{k: v + by for k, v in values.items() if v is not None})


def birth_contours(log_likelihood: FloatArray, drawn: FloatArray, live_points: int) -> FloatArray:
    """The contour inside which each point was drawn, given the order in which they were drawn.

    The first `live_points` come from the prior, and each later one replaces the next to die.
    """
    deaths = np.sort(log_likelihood)[: len(drawn) - live_points]
    births = np.empty(len(drawn))
    births[np.argsort(drawn)] = np.concatenate([np.full(live_points, -np.inf), deaths])
    return births
