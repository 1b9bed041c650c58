"""The evidence by importance sampling, starting from a nested run.

Each round searches for what the proposal covers worst, adds components there, draws afresh and
refits. A higher peak sets off a hop from peak to peak. If few draws are effective, the proposal is
bent to follow the ridges, and if hardly any are, the draws are tempered. The later half of the
rounds give the estimate, so whatever came as a surprise has been fitted by the time it counts.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jointfit._types import FloatArray
from jointfit.inference.allowance import Allowance
from jointfit.inference.estimate import DEFAULT_PRECISION, ROUNDING, Estimate
from jointfit.inference.importance import POSTERIOR_POINTS, Round, Weighted, pooled_error
from jointfit.inference.metropolis import Walkers
from jointfit.inference.mixture import MOST_FITTED, Mixture
from jointfit.inference.peaks.climbing import Peaks, calls_per_climb
from jointfit.inference.peaks.hopping import NEW_PEAK, PeakFinder
from jointfit.inference.peaks.leaps import leaps
from jointfit.inference.proposal import Proposal
from jointfit.inference.ridges import RECENT_ROUNDS, trace_ridges, with_recent_draws
from jointfit.inference.statistics import effective_samples, thinned
from jointfit.inference.tempering import temper
from jointfit.likelihoods.scores import Scores

MOST_CLIMBS, _CLIMB_STEPS = 10, 12  # In a round: from the scan, and again from known points.
_FIRST_DRAWS, _GROWTH, _MOST_DRAWS = 15_000, 1.2, 200_000
_AIM = 0.7  # Of `precision`: stopping as soon as the error looks small favours low estimates.
_CORRECTED = 0.25  # The share of a guide's draws.
# The efficiency that calls for bending, and the one that calls for tempering until it is not poor.
_POOR, _HOPELESS = 0.02, 0.002
_OUTDATED = 3.0  # In nats below a new peak's evidence: a round that no longer counts.


@dataclass(frozen=True)
class Refinement:
    """Each draw has one of the `shares` of Z. `uncovered` is ln Z that only the nested run saw."""

    estimate: Estimate
    shares: FloatArray
    uncovered: float
    calls: int
    is_unsettled: bool = False  # Whether the calls ran out while peaks were still being found.
    is_constant: bool = False  # Whether the scores are the same everywhere...
    is_flat: bool = False  # ...although there are parameters.


def refine(finder: PeakFinder, run: Estimate, precision: float, allowance: Allowance) -> Refinement:
    """Sample until the error is under `precision`, or the `allowance` would be exceeded."""
    if not finder.integrand.dimensions:
        return _constant(finder, finder.integrand.scores(np.empty((1, 0))), precision)
    return _Refiner(finder, run, allowance).run(precision)


class _Refiner:
    def __init__(self, finder: PeakFinder, run: Estimate, allowance: Allowance) -> None:
        self._finder, self._integrand, self._generator = finder, finder.integrand, finder.generator
        self._run, self._allowance = run, allowance
        size, calls = self._integrand.dimensions, allowance.stage
        self._draws = min(_FIRST_DRAWS * min(1, size / 4), calls / 10)
        self._scanned = int(min(self._draws, calls / 20))
        self._climbs = min(MOST_CLIMBS, self._scanned // calls_per_climb(size, _CLIMB_STEPS))
        self._seeds = seeds = self._seeds_of(run)
        count = min(MOST_FITTED, 1 + len(seeds) // (10 * size))
        parts = seeds.points, seeds.weights, self._integrand.periods, count, self._generator
        self._proposal = Proposal(self._integrand, Mixture.fitted_to(*parts))
        self._ridges: FloatArray | None = None
        self._strays = np.empty((0, size))  # The last draws that had twins out of order.
        self._efficiencies: deque[float] = deque(maxlen=RECENT_ROUNDS)  # Before any tempering.
        self._rounds: list[Round] = []
        self._was_cut_short = self._is_bent = False
        self._tempering_calls = 0  # Of the last round.

    @property
    def _calls_left(self) -> int:
        return self._allowance.total - self._integrand.calls

    @property
    def _can_go_on(self) -> bool:
        """A tempering that is cut short would swamp the rounds before it with heavy draws."""
        return self._calls_left >= 3 * self._scanned + self._draws / 2 + 2 * self._tempering_calls

    def run(self, precision: float) -> Refinement:
        integrand, rounds, latest = self._integrand, self._rounds, self._seeds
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
            is_precise = math.hypot(error, uncovered) < _AIM * precision
            if not self._can_go_on or (is_precise and len(rounds) >= RECENT_ROUNDS):
                break
            self._learn()
        is_unsettled = self._was_cut_short or len(rounds) < RECENT_ROUNDS - 1
        estimate = pooled.estimate(integrand, error, self._generator)
        return Refinement(estimate, pooled.shares, uncovered, integrand.calls, is_unsettled)

    def _seeds_of(self, run: Estimate) -> Weighted:
        """Some of a nested run's points. Light ones are favoured: they show peaks that died out."""
        integrand, roots = self._integrand, np.sqrt(run.weights)
        rows, weights = thinned(roots, min(self._scanned // 2, POSTERIOR_POINTS), self._generator)
        points = integrand.from_cube(run.cubes[rows])
        integrand.follow(points)
        values = integrand.scores(points).values
        if run.log_ratios is not None:
            values = values + run.log_ratios[rows]
        return Weighted(points, Scores(values), weights * roots[rows] / (weights @ roots[rows]))

    def _scan(self, latest: Weighted) -> Weighted:
        """Leaps from the posterior, and as often from the shelves that the nested run passed.

        Where twins pass each other, a ridge goes on under their swapped names. Strays find it.
        """
        choose, count = self._generator.choice, self._scanned
        posterior = choose(latest.points, count, p=latest.weights / latest.weights.sum())
        self._integrand.follow(posterior)
        known = choose(np.vstack([posterior, choose(self._seeds.points, count)]), count)
        strays = self._integrand.in_order(self._strays[: count // 4])
        tried = np.vstack([leaps(self._integrand, known, self._generator), strays])
        return Weighted(tried, self._integrand.scores(tried), np.zeros(len(tried)))

    def _search(self, scan: Weighted) -> None:
        """Climb from the points that the proposal covers worst, and cover what is found."""
        finder, before = self._finder, self._finder.highest
        known = [self._seeds, *(each.kept for each in self._rounds[-1:])]
        starts = np.vstack([self._least_covered([scan]), self._least_covered(known)])
        # Components at the starts turn each heavy draw into a cloud that the next fit can see.
        peaks = Peaks.joined([finder.survey(starts), finder.climb(starts, steps=_CLIMB_STEPS)])
        if finder.highest > before + NEW_PEAK:
            finder.climb(finder.peaks.points[: self._climbs])
            if finder.is_doubtful:
                calls = min(self._allowance.stage, self._calls_left // 2)
                self._was_cut_short = not finder.hop(calls)
            contenders = finder.contenders()
            peaks = Peaks.joined([peaks, contenders])
            outdated = contenders.log_masses.max() - _OUTDATED
            self._rounds[:] = [each for each in self._rounds if each.log_evidence > outdated]
            self._ridges = None
        self._proposal.add_peaks(peaks)

    def _least_covered(self, samples: Sequence[Weighted]) -> FloatArray:
        """The heaviest point in each of some stretches, which differ more than the heaviest do."""
        log_weights = np.concatenate([self._log_weights(each) for each in samples])
        stretches = np.array_split(np.arange(len(log_weights)), min(self._climbs, len(log_weights)))
        heaviest = [rows[log_weights[rows].argmax()] for rows in stretches]
        return np.vstack([each.points for each in samples])[heaviest]

    def _log_weights(self, sample: Weighted) -> FloatArray:
        return sample.values + self._proposal.log_odds(sample.points)

    def _draw(self) -> Round:
        integrand, generator = self._integrand, self._generator
        count = max(min(int(self._draws), self._calls_left), self._scanned)
        points = self._proposal.draw(count, generator)
        is_stray = integrand.log_prior(points) == -np.inf
        points, self._strays = points[~is_stray], points[is_stray]
        drawn = Walkers(points, integrand.scores(points), np.arange(len(points), dtype=float))
        log_weights = drawn.scores.values + self._proposal.log_odds(points)
        is_tempered, before = self._decide_to_temper(), integrand.calls
        weights = np.exp(log_weights - log_weights.max())
        self._efficiencies.append(effective_samples(weights) / count)
        if is_tempered:
            sizes = round(_POOR * count), self._allowance.total
            drawn, log_weights = temper(
                integrand, self._proposal, (drawn, log_weights), *sizes, generator
            )
        self._tempering_calls = integrand.calls - before
        whole = Round.of(drawn, log_weights, count, integrand, _CORRECTED * count, generator)
        return whole.thinned(generator)

    def _decide_to_temper(self) -> bool:
        """Earlier rounds decide, since to temper only those with a heavy draw would bias Z."""
        efficiency = max(self._efficiencies, default=1.0)
        if self._tempering_calls:
            return efficiency < _POOR
        has_calls = self._calls_left > self._allowance.total / 3
        if is_due := self._is_bent and efficiency < _HOPELESS and has_calls:
            self._rounds.clear()  # They are too low, and would dilute the tempered ones.
        return is_due

    def _uncovered(self, pooled: Round, error: float) -> float:
        """What the nested run saw where one draw would shift the estimate by over its error.

        The rest of the nested run saw no more than the draws did, whatever evidence it claims.
        """
        too_heavy = pooled.log_evidence + math.log(pooled.draws * error)
        weights = self._seeds.weights
        is_missed = self._log_weights(self._seeds) > too_heavy
        if not (share := weights[is_missed].sum()):
            return 0.0
        covered = max(weights[~is_missed].sum(), 1e-300)
        scale = min(self._run.log_evidence - pooled.log_evidence, -math.log(covered))
        return float(np.logaddexp(0, scale + math.log(share)))

    def _learn(self) -> None:
        rounds = self._rounds
        # The first rounds at a broad peak are poor only because the proposal is new.
        is_due = self._finder.is_sharp or len(rounds) >= RECENT_ROUNDS
        self._is_bent |= bool(self._climbs) and is_due and rounds[-1].efficiency < _POOR
        if self._is_bent:
            if self._ridges is None:
                calls = min(self._allowance.stage, self._calls_left) // 3
                self._ridges = trace_ridges(self._finder, rounds, calls)
            points, weights = with_recent_draws(self._ridges, rounds, self._generator)
            self._proposal.adapt(points, weights)
            self._proposal.bend(points, weights, self._generator)
        else:
            self._proposal.adapt(rounds[-1].kept.points, rounds[-1].kept.weights)
        self._draws = min(self._draws * _GROWTH, _MOST_DRAWS)


def _constant(finder: PeakFinder, score: Scores, precision: float) -> Refinement:
    """Nothing but the noise level matters to the scores, and that is integrated exactly."""
    integrand, generator, count = finder.integrand, finder.generator, POSTERIOR_POINTS
    if integrand.joint.is_guided:
        count = min(round(count * max(1, DEFAULT_PRECISION / precision) ** 2), _MOST_DRAWS)
    points, scores = integrand.draw_prior(count, generator), score[np.zeros(count, dtype=np.intp)]
    drawn = Walkers(points, scores, np.arange(count, dtype=float))
    whole = Round.of(drawn, scores.values, count, integrand, count, generator)
    # No weight is rare here, so the standard error is all.
    error = math.sqrt(max(float(whole.contributions @ whole.contributions) - count, 0)) / count
    estimate, is_flat = whole.estimate(integrand, error, generator), integrand.dimensions > 0
    return Refinement(
        estimate, whole.shares, 0.0, integrand.calls, is_constant=True, is_flat=is_flat
    )
