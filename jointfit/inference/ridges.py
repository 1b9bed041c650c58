"""Points along the posterior's ridges, for a proposal to be fitted to when few draws count."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from jointfit._types import FloatArray
from jointfit.inference.importance import Round
from jointfit.inference.integrand import wrapped
from jointfit.inference.peaks.climbing import calls_per_step
from jointfit.inference.peaks.hopping import PeakFinder
from jointfit.inference.statistics import clipped, effective_samples, thinned

_REFITS, _REFIT_STEPS = 1000, 12
_WALKERS, _WALK_STEPS, _SNAPSHOT_STEPS = 600, 60, 12
_ACCEPTANCE = 0.25
_MOST_FROM_ONE_DRAW = 0.03  # Of the walkers.
_KEPT_CLOUDS, _RECENT_ROUNDS, _FITTED_DRAWS = 3, 3, 6000
_SHARES = (0.05, 0.8)  # The least and most of a fit that is left to these points.


class Ridges:
    """Rough draws from the posterior: jittered refits at first, and then short random walks.

    The refits trace all of a ridge where live points held a part. The walks turn each heavy draw,
    which shows where the proposal is wanting, into a cloud that a component can be fitted to.
    """

    def __init__(self, finder: PeakFinder) -> None:
        self._finder = finder
        self._clouds: deque[FloatArray] = deque(maxlen=_KEPT_CLOUDS)

    def __bool__(self) -> bool:
        return bool(self._clouds)

    def extend(self, rounds: Sequence[Round], calls: int) -> None:
        each = calls_per_step(self._finder.integrand.dimensions)
        if self and (count := min(_WALKERS, calls // (each + _WALK_STEPS))):
            self._clouds.append(self._walked(rounds, count))
        elif not self and (half := min(_REFITS, calls // (_REFIT_STEPS * each)) // 2):
            self._clouds.append(self._refitted(rounds, half))

    def with_draws(self, rounds: Sequence[Round]) -> tuple[FloatArray, FloatArray]:
        """These points and recent draws, each weighted by how many samples they amount to."""
        (draws, weights), points = self._recent(rounds), np.vstack(self._clouds)
        share = np.clip(len(points) / (len(points) + 4 * effective_samples(weights)), *_SHARES)
        own = np.full(len(points), share / len(points))
        return np.vstack([points, draws]), np.append(own, (1 - share) * weights)

    def _refitted(self, rounds: Sequence[Round], half: int) -> FloatArray:
        """From the contending peaks, and as often from recent draws."""
        finder, choose = self._finder, self._finder.generator.choice
        peaks, (draws, weights) = finder.contenders(), self._recent(rounds)
        odds = np.exp((peaks.log_masses - peaks.log_masses.max()) / 2)
        starts = [choose(peaks.points, half, p=odds / odds.sum()), choose(draws, half, p=weights)]
        points = finder.spread(np.vstack(starts), _REFIT_STEPS)
        values = finder.integrand.scores(points).values
        is_on_ridge = values > values.max() - 10 - 1.5 * points.shape[1]  # Some fall off or stall.
        return np.asarray(points[is_on_ridge])

    def _walked(self, rounds: Sequence[Round], count: int) -> FloatArray:
        """Metropolis steps from draws of all the rounds, shaped by the curvature at the start."""
        integrand, generator = self._finder.integrand, self._finder.generator
        draws = Round.pooled(rounds).kept
        odds = draws.weights / draws.weights.sum()
        for _ in range(5):
            odds = np.minimum(odds, _MOST_FROM_ONE_DRAW)
            odds /= odds.sum()
        chosen = draws[generator.choice(len(draws), count, p=odds)]
        points, size = chosen.points, integrand.dimensions
        heights = chosen.scores.values + integrand.log_prior(points)
        strengths, axes = np.linalg.eigh(self._finder.survey(points).curvatures)
        factors = axes / np.sqrt(size * np.maximum(strengths, 1))[:, None]
        lengths, visited = np.ones(count), []
        for step in range(1, _WALK_STEPS + 1):
            steps = np.einsum("nij,nj->ni", factors, generator.standard_normal((count, size)))
            trials = wrapped(points + lengths[:, None] * steps, integrand.periods)
            reached = integrand.scores(trials).values + integrand.log_prior(trials)
            moves = reached - heights > -generator.exponential(size=count)
            points[moves], heights[moves] = trials[moves], reached[moves]
            lengths *= np.exp(0.3 * (moves - _ACCEPTANCE))
            if step % _SNAPSHOT_STEPS == 0:
                visited.append(points.copy())
        return np.vstack(visited)

    def _recent(self, rounds: Sequence[Round]) -> tuple[FloatArray, FloatArray]:
        kept = [each.kept for each in rounds[-_RECENT_ROUNDS:]]
        shares = [clipped(each.weights) for each in kept]
        weights = np.concatenate([own * effective_samples(own) for own in shares])
        rows, weights = thinned(weights, _FITTED_DRAWS, self._finder.generator)
        return np.vstack([each.points for each in kept])[rows], weights / weights.sum()
