"""The evidence by importance sampling, starting from one or more nested runs.

Each round searches for what the proposal covers worst, adds components there, draws afresh and
refits. A higher peak sets off a hop from peak to peak. While few draws are effective, points are
spread along the ridges, and the proposal is bent to follow them. The later half of the rounds give
the estimate, so whatever came as a surprise has been fitted by the time it counts.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jointfit._types import FloatArray
from jointfit.inference.allowance import Allowance
from jointfit.inference.estimate import DEFAULT_PRECISION, ROUNDING, Estimate
from jointfit.inference.importance import POSTERIOR_POINTS, Round, Weighted, pooled_error
from jointfit.inference.mixture import Mixture
from jointfit.inference.peaks.climbing import calls_per_step
from jointfit.inference.peaks.hopping import PeakFinder
from jointfit.inference.peaks.leaps import leaps
from jointfit.inference.proposal import Proposal
from jointfit.inference.ridges import Ridges
from jointfit.inference.statistics import thinned
from jointfit.likelihoods.scores import Scores

_FIRST_DRAWS, _GROWTH, _MOST_DRAWS = 15_000, 1.2, 200_000
_FEWEST_ROUNDS = 4
_FIRST_COMPONENTS = 12
_MOST_CLIMBS, _CLIMB_STEPS = 10, 12  # In a round: from the scan, and again from known points.
_SEED_POINTS, _FITTED_POINTS = 4000, 8000
_AIM = 0.7  # Of `precision`: stopping as soon as the error looks small favours low estimates.
_FAR_SHORT = 2.5  # Times `precision`: an error that earns more than the usual calls.
_CORRECTED = 0.25  # The share of a guide's draws.
_POOR_EFFICIENCY = 0.02
_NEW_PEAK, _OUTDATED = 1.0, 3.0  # In nats: above the last peak, and below the new one's evidence.


@dataclass(frozen=True)
class Refinement:
    """`uncovered` is how much ln Z would rise by what only a nested run has seen."""

    estimate: Estimate
    uncovered: float
    calls: int
    is_unsettled: bool = False  # Whether the calls ran out while peaks were still being found.
    is_constant: bool = False  # Whether the scores are the same everywhere...
    is_flat: bool = False  # ...although there are parameters.


def refine(
    finder: PeakFinder, runs: Sequence[Estimate], precision: float, allowance: Allowance
) -> Refinement:
    """Sample until the error is under `precision`, or the `allowance` would be exceeded."""
    if not finder.integrand.dimensions:
        return _constant(finder, finder.integrand.scores(np.empty((1, 0))), precision)
    return _Refiner(finder, runs, allowance).run(precision)


class _Refiner:
    def __init__(self, finder: PeakFinder, runs: Sequence[Estimate], allowance: Allowance) -> None:
        self._finder, self._integrand, self._generator = finder, finder.integrand, finder.generator
        self._runs, self._allowance, self._most_calls = runs, allowance, allowance.usual
        size = self._integrand.dimensions
        self._draws = min(_FIRST_DRAWS * min(1, size / 4), self._calls_left / 10)
        self._scanned = int(min(self._draws, self._calls_left / 20))
        self._climbs = min(_MOST_CLIMBS, self._scanned // (_CLIMB_STEPS * calls_per_step(size)))
        self._seeds = [self._seeds_of(run) for run in runs]
        self._passed = passed = Weighted.joined(self._seeds)
        count = min(_FIRST_COMPONENTS * len(runs), 1 + len(passed) // (10 * size))
        parts = passed.points, passed.weights, self._integrand.periods, count, self._generator
        self._proposal = Proposal(self._integrand, Mixture.fitted_to(*parts))
        self._ridges = Ridges(finder)
        self._rounds: list[Round] = []
        self._was_cut_short = False

    @property
    def _calls_left(self) -> int:
        return self._most_calls - self._integrand.calls

    @property
    def _can_go_on(self) -> bool:
        return self._calls_left >= 3 * self._scanned + self._draws / 2

    def run(self, precision: float) -> Refinement:
        integrand, rounds, latest = self._integrand, self._rounds, self._passed
        while True:
            scan = self._scan(latest)
            if not rounds and np.ptp(np.append(scan.values, latest.values)) < ROUNDING:
                return _constant(self._finder, scan.scores[:1], precision)
            if self._climbs:
                self._search(scan)
            rounds.append(self._draw())
            latest, counted = rounds[-1].kept, rounds[len(rounds) // 2 :]
            pooled, error = Round.pooled(counted), pooled_error(counted)
            uncovered = self._uncovered(pooled, max(precision, error))
            total = math.hypot(error, uncovered)
            if len(rounds) >= _FEWEST_ROUNDS and total < _AIM * precision:
                break
            if not self._can_go_on and total > _FAR_SHORT * precision:
                self._most_calls = self._allowance.hard
            if not self._can_go_on:
                # An estimate that is still rising may have as far again to go.
                earlier = Round.pooled(counted[: len(counted) // 2] or counted)
                error = math.hypot(error, max(0, pooled.log_evidence - earlier.log_evidence))
                # With weights this uneven, the draws not yet seen matter as much as those seen.
                if total > _FAR_SHORT * precision and pooled.efficiency < _POOR_EFFICIENCY:
                    error *= 2
                break
            self._learn()
        is_unsettled = self._was_cut_short or len(rounds) < _FEWEST_ROUNDS - 1
        estimate = pooled.estimate(integrand, error, self._generator)
        return Refinement(estimate, uncovered, integrand.calls, is_unsettled)

    def _seeds_of(self, run: Estimate) -> Weighted:
        """Some of a nested run's points. Light ones are favoured: they show peaks that died out."""
        integrand, roots = self._integrand, np.sqrt(run.weights)
        rows, weights = thinned(roots, min(self._scanned // 2, _SEED_POINTS), self._generator)
        points = integrand.from_cube(run.cubes[rows])
        integrand.follow(points)
        values = integrand.scores(points).values
        if run.log_ratios is not None:
            values = values + run.log_ratios[rows]
        return Weighted(points, Scores(values), weights * roots[rows] / (weights @ roots[rows]))

    def _scan(self, latest: Weighted) -> Weighted:
        """Leaps from the posterior, and as often from the shelves that the nested runs passed."""
        choose, count = self._generator.choice, self._scanned
        posterior = choose(latest.points, count, p=latest.weights / latest.weights.sum())
        self._integrand.follow(posterior)
        known = choose(np.vstack([posterior, choose(self._passed.points, count)]), count)
        tried = leaps(self._integrand, known, self._generator)
        return Weighted(tried, self._integrand.scores(tried), np.zeros(count))

    def _search(self, scan: Weighted) -> None:
        """Climb from the points that the proposal covers worst, and cover what is found."""
        finder, before = self._finder, self._finder.highest
        known = [*self._seeds, *(each.kept for each in self._rounds[-1:])]
        starts = np.vstack([self._least_covered([scan]), self._least_covered(known)])
        at_starts, peaks = finder.survey(starts), finder.climb(starts, steps=_CLIMB_STEPS)
        if finder.highest > before + _NEW_PEAK:
            finder.climb(finder.peaks.points[: self._climbs])
            if finder.is_doubtful:
                self._hop()
            contenders = finder.contenders()
            peaks = peaks.joined([peaks, contenders])
            outdated = contenders.log_masses.max() - _OUTDATED
            self._rounds[:] = [each for each in self._rounds if each.log_evidence > outdated]
        self._proposal.add_peaks(at_starts, peaks, self._generator)

    def _hop(self) -> None:
        """Nothing else matters if the peak is the wrong one, so this may use the reserve."""
        start, allowance = self._integrand.calls, self._allowance
        usual = self._calls_left // 3
        self._was_cut_short = not self._finder.hop(usual + allowance.hard - self._most_calls)
        if self._finder.is_sharp:
            self._most_calls = max(self._most_calls, allowance.sharp)
        extra = max(0, self._integrand.calls - start - usual)
        self._most_calls = min(self._most_calls + extra, allowance.hard)

    def _least_covered(self, samples: Sequence[Weighted]) -> FloatArray:
        """The heaviest point in each of some stretches, which differ more than the heaviest do."""
        log_weights = np.concatenate([self._log_weights(each) for each in samples])
        stretches = np.array_split(np.arange(len(log_weights)), min(self._climbs, len(log_weights)))
        heaviest = [rows[log_weights[rows].argmax()] for rows in stretches]
        return np.vstack([each.points for each in samples])[heaviest]

    def _log_weights(self, sample: Weighted) -> FloatArray:
        odds = self._integrand.log_prior(sample.points) - self._proposal.log_density(sample.points)
        return np.asarray(sample.values + odds)

    def _draw(self) -> Round:
        integrand, generator = self._integrand, self._generator
        count = max(min(int(self._draws), self._calls_left), self._scanned)
        points = self._proposal.draw(count, generator)
        points = points[integrand.log_prior(points) > -np.inf]
        drawn = Weighted(points, integrand.scores(points), np.empty(0))
        log_weights = self._log_weights(drawn)
        weights = np.exp(log_weights - log_weights.max())
        whole = Round(replace(drawn, weights=weights), log_weights.max(), count, weights @ weights)
        whole = whole.corrected(integrand, _CORRECTED * count, generator)
        return whole.thinned(_FITTED_POINTS, generator)

    def _uncovered(self, pooled: Round, error: float) -> float:
        """What the nested runs saw where one draw would shift the estimate by over its error.

        The rest of a nested run saw no more than the draws did, whatever evidence it claims.
        """
        too_heavy, lacking = pooled.log_evidence + math.log(pooled.draws * error), [-np.inf]
        for run, seeds in zip(self._runs, self._seeds, strict=True):
            is_missed = self._log_weights(seeds) > too_heavy
            if share := seeds.weights[is_missed].sum():
                covered = max(seeds.weights[~is_missed].sum(), 1e-300)
                scale = min(run.log_evidence - pooled.log_evidence, -math.log(covered))
                lacking.append(scale + math.log(share))
        return float(np.logaddexp(0, max(lacking)))

    def _learn(self) -> None:
        rounds = self._rounds
        # The first rounds at a broad peak are poor only because the proposal is new.
        is_due = self._finder.is_sharp or len(rounds) >= _FEWEST_ROUNDS
        if self._climbs and is_due and rounds[-1].efficiency < _POOR_EFFICIENCY:
            self._ridges.extend(rounds, self._calls_left // 4)
        latest = rounds[-1].kept
        self._proposal.reshare(latest.points, latest.weights)
        if self._ridges:
            points, weights = self._ridges.with_draws(rounds)
            self._proposal.adapt(points, weights)
            self._proposal.bend(points, weights, self._generator)
        else:
            self._proposal.adapt(latest.points, latest.weights)
        self._draws = min(self._draws * _GROWTH, _MOST_DRAWS)


def _constant(finder: PeakFinder, score: Scores, precision: float) -> Refinement:
    """Nothing but the noise level matters to the scores, and that is integrated exactly."""
    integrand, generator, count = finder.integrand, finder.generator, POSTERIOR_POINTS
    if integrand.joint.is_guided:
        count = min(round(count * max(1, DEFAULT_PRECISION / precision) ** 2), _MOST_DRAWS)
    points, scores = integrand.draw_prior(count, generator), score[np.zeros(count, dtype=np.intp)]
    whole = Round(Weighted(points, scores, np.ones(count)), score.values[0], count, count)
    whole = whole.corrected(integrand, count, generator)
    error = math.sqrt(max(whole.squares - count, 0)) / count
    estimate, is_flat = whole.estimate(integrand, error, generator), integrand.dimensions > 0
    return Refinement(estimate, 0.0, integrand.calls, is_constant=True, is_flat=is_flat)
