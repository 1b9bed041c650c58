"""The quantities that a result reports, and how far their draws can be trusted."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from jointfit._types import FloatArray
from jointfit.inference.statistics import effective_samples, mean_and_deviation, quantiles

FEWEST_DRAWS = 10  # Effective ones: for any spread at all, and beyond any limit.
_FEW_DRAWS = 50  # With fewer, a deviation is uncertain by over a tenth.


class Estimates(NamedTuple):
    best: float
    mean: float
    deviation: float
    median: float
    lower: float
    upper: float
    unit: str


@dataclass(frozen=True)
class Column:
    """A quantity at the best fit, and at each of the posterior's draws. `label` is TeX."""

    label: str
    best: float
    values: FloatArray
    unit: str = ""
    is_periodic: bool = False
    is_logarithmic: bool = False  # Whether its prior is log-uniform.

    def estimates(self, weights: FloatArray, level: float, *, has_spread: bool = True) -> Estimates:
        """With the central interval that holds `level` of the posterior."""
        mean, deviation = mean_and_deviation(self.values, weights)
        levels = [0.5, (1 - level) / 2, (1 + level) / 2]
        median, lower, upper = quantiles(self.values, weights, levels)
        if not has_spread:
            deviation = lower = upper = math.nan
        return Estimates(self.best, mean, deviation, median, lower, upper, self.unit)

    def limit(self, weights: FloatArray, level: float, side: str) -> float:
        return float(quantiles(self.values, weights, [level if side == "upper" else 1 - level])[0])

    def least_tail(self, weights: FloatArray, side: str) -> float:
        """The smallest share of the posterior, on one side, that still holds enough draws."""
        rising = weights[np.argsort(self.values)]
        inwards = rising[::-1] if side == "upper" else rising
        tails = np.cumsum(inwards)
        is_thin = tails**2 <= FEWEST_DRAWS * np.cumsum(inwards**2)
        # Beyond the first thin stretch, light draws may be many and yet miss most of the mass.
        return float(tails[is_thin & (tails - inwards < 0.5)].max() / tails[-1])


def effective_draws(columns: Iterable[Column], weights: FloatArray) -> float:
    """Of the parameter that has fewest. Copies count once: independent spectra are resampled."""
    groups = (np.unique(column.values, return_inverse=True)[1] for column in columns)
    counts = (effective_samples(np.bincount(own, weights).astype(float)) for own in groups)
    return min(counts, default=math.inf)


def few_draws_doubt(count: float) -> str | None:
    if count >= _FEW_DRAWS:
        return None
    outcome = "too few to give any spread" if count < FEWEST_DRAWS else "so its spreads are rough"
    draws = "1 effective draw" if round(count) == 1 else f"{count:.0f} effective draws"
    return (
        f"the posterior rests on only {draws}, {outcome}. Widen any prior "
        "that cuts it off, or run it with more live points or a smaller precision"
    )


def tail_doubt(
    name: str, column: Column, weights: FloatArray, level: float, sides: Sequence[str]
) -> str | None:
    """Of a limit on one side, or of a central interval on both."""
    least = max(column.least_tail(weights, side) for side in sides)
    if len(sides) * least <= 1 - level or np.ptp(column.values) == 0:
        return None
    what = f"{sides[0]} limit" if len(sides) == 1 else "interval"
    outside = min(len(sides) * least, 1.0)
    places = 1 - math.floor(math.log10(outside))
    furthest = math.floor((1 - outside) * 10**places) / 10**places
    sigma = -NormalDist().inv_cdf(min(least, 0.5))
    return (
        f"the draws support the {what} of {name} only up to level={furthest:.{places}f} "
        f"({sigma:z.1f} sigma), so that at level={level:.12g} may be too tight. Quote a lower level"
    )
