"""Points along the posterior's ridges, for a bent proposal to be fitted to."""

from collections.abc import Sequence

import numpy as np

from jointfit._types import FloatArray
from jointfit.evidence.importance import Round
from jointfit.evidence.statistics import clipped, effective_samples, thinned
from jointfit.likelihoods.peaks.climbing import calls_per_step
from jointfit.likelihoods.peaks.hopping import PeakFinder

_FIRST_POINTS, _LATER_POINTS, _STEPS = 1000, 250, 12
_RECENT_ROUNDS, _FITTED_DRAWS = 3, 8000
_SHARES = (0.05, 0.8)  # The least and most of the fit that is left to these points.


class Ridges:
    """Rough draws from the posterior. They trace all of a ridge where live points held part."""

    def __init__(self, finder: PeakFinder) -> None:
        self._finder = finder
        self._points, self._values = np.empty((0, finder.integrand.dimensions)), np.empty(0)

    def __bool__(self) -> bool:
        return bool(len(self._points))

    def extend(self, rounds: Sequence[Round], calls: int) -> None:
        """Spread from the contending peaks, and as often from recent draws."""
        finder, choose = self._finder, self._finder.generator.choice
        size = finder.integrand.dimensions
        affordable = calls // (_STEPS * calls_per_step(size))
        if not (half := min(_LATER_POINTS if self else _FIRST_POINTS, affordable) // 2):
            return
        peaks, (draws, weights) = finder.contenders(), self._recent(rounds)
        odds = np.exp((peaks.log_masses - peaks.log_masses.max()) / 2)
        starts = [choose(peaks.points, half, p=odds / odds.sum()), choose(draws, half, p=weights)]
        new = finder.spread(np.vstack(starts), _STEPS)
        points = np.vstack([self._points, new])
        values = np.append(self._values, finder.integrand.scores(new).values)
        is_on_ridge = values > values.max() - 10 - 1.5 * size  # Some climbs fall off or stall.
        self._points, self._values = points[is_on_ridge], values[is_on_ridge]

    def with_draws(self, rounds: Sequence[Round]) -> tuple[FloatArray, FloatArray]:
        """These points and recent draws, each weighted by how many samples they amount to."""
        (draws, weights), count = self._recent(rounds), len(self._points)
        share = np.clip(count / (count + effective_samples(weights)), *_SHARES)
        own = np.full(count, share / count)
        return np.vstack([self._points, draws]), np.append(own, (1 - share) * weights)

    def _recent(self, rounds: Sequence[Round]) -> tuple[FloatArray, FloatArray]:
        kept = [each.kept for each in rounds[-_RECENT_ROUNDS:]]
        shares = [clipped(each.weights) for each in kept]
        weights = np.concatenate([own * effective_samples(own) for own in shares])
        rows, weights = thinned(weights, _FITTED_DRAWS, self._finder.generator)
        return np.vstack([each.points for each in kept])[rows], weights / weights.sum()
