"""The evidence by importance sampling, starting from one or more nested runs.

Each round searches for what the proposal covers worst, adds components there, draws afresh and
refits. The later half of the rounds give the estimate, so a peak that came as a surprise has
been fitted by the time it counts. Where the scores are those of a guide, some of each round's draws
are corrected, so the proposal learns the true posterior.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from jointfit._types import FloatArray, IndexArray
from jointfit.evidence import search
from jointfit.evidence.climbing import calls_per_climb, climb
from jointfit.evidence.nested import Estimate
from jointfit.evidence.proposal import adapted, around, proposal
from jointfit.evidence.reweighting import affordable, reweight
from jointfit.evidence.statistics import thinned
from jointfit.likelihoods.marginal import Corrections, Scores
from jointfit.samplers.choice import DEFAULT_PRECISION
from jointfit.samplers.integrand import Integrand
from jointfit.samplers.mixture import Mixture
from jointfit.samplers.nested_run import ROUNDING

_COMPILED_CALLS, _MOST_CALLS, _FEWEST_CALLS = 750_000, 50_000_000, 2000
_FIRST_DRAWS, _GROWTH, _MOST_DRAWS = 15_000, 1.2, 200_000
_FEWEST_ROUNDS = 4
_FIRST_COMPONENTS = 12
_MOST_CLIMBS = 10  # In a round: from the scan, and as many again from points already known.
_SEED_POINTS, _FITTED_POINTS, _POSTERIOR_POINTS = 4000, 8000, 4000
_AIM = 0.7  # Of `precision`: stopping as soon as the error looks small favours low estimates.
_RARE_DRAWS = 10
_CORRECTED = 0.25  # The share of a guide's draws.


@dataclass(frozen=True)
class Refinement:
    """`uncovered` is how much ln Z would rise by what only a nested run has seen."""

    estimate: Estimate
    uncovered: float
    calls: int
    is_constant: bool = False  # Whether the scores are the same everywhere...
    is_flat: bool = False  # ...although there are parameters.


@dataclass(frozen=True)
class _Sample:
    """Weighted points. Each has the weight exp(`log_scale`) × `weights`, out of `draws` draws."""

    points: FloatArray
    scores: Scores
    weights: FloatArray
    log_scale: float = 0.0
    draws: int = 1
    squares: float = 0.0  # The sum of the squared weights, before they were thinned.
    corrections: Corrections | None = None


def allowed_calls(precision: float, nested_calls: int, *, is_compiled: bool) -> int:
    """All that is known of a Python function's cost is that the user bore its nested run."""
    if not is_compiled:
        return max(nested_calls, _FEWEST_CALLS)
    return min(round(_COMPILED_CALLS * max(1, DEFAULT_PRECISION / precision) ** 2), _MOST_CALLS)


def refine(
    integrand: Integrand,
    runs: Sequence[Estimate],
    precision: float,
    budget: int,
    generator: np.random.Generator,
) -> Refinement:
    """Sample until the error is under `precision`, or `budget` calls would be exceeded."""
    if not integrand.dimensions:
        return _constant(integrand, integrand.scores(np.empty((1, 0))), precision, generator)
    draws = min(_FIRST_DRAWS * min(1, integrand.dimensions / 4), (budget - integrand.calls) / 10)
    scanned = int(min(draws, (budget - integrand.calls) / 20))
    climbs = min(_MOST_CLIMBS, scanned // calls_per_climb(integrand.dimensions))
    search_calls = scanned + 2 * climbs * calls_per_climb(integrand.dimensions)

    seeds = [_seeds(integrand, run, min(scanned // 2, _SEED_POINTS), generator) for run in runs]
    latest = _pooled([replace(each, scores=Scores(each.scores.values)) for each in seeds])
    passed = latest.points
    size = min(_FIRST_COMPONENTS * len(runs), 1 + len(latest.points) // (10 * integrand.dimensions))
    fitted = Mixture.fitted_to(latest.points, latest.weights, integrand.periods, size, generator)
    mixture = proposal(integrand, fitted, fitted)

    rounds: list[_Sample] = []
    while True:
        # From the posterior, and as often from the shelves that the nested runs passed over.
        posterior = generator.choice(
            latest.points, scanned, p=latest.weights / latest.weights.sum()
        )
        integrand.follow(posterior)
        known = generator.choice(np.vstack([posterior, generator.choice(passed, scanned)]), scanned)
        tried = search.scan(integrand, known, generator)
        scan = _Sample(tried, integrand.scores(tried), np.zeros(scanned))
        values = [each.scores.values for each in (scan, latest)]
        if not rounds and np.ptp(np.concatenate(values)) < ROUNDING:
            return _constant(integrand, scan.scores[:1], precision, generator)
        found = fitted
        if climbs:
            groups = [scan], [*seeds, *rounds[-1:]]
            starts = [_least_covered(integrand, mixture, group, climbs) for group in groups]
            found = around(integrand, *climb(integrand, np.vstack(starts)), generator)
        mixture = proposal(integrand, fitted, found)
        latest = _draw(integrand, mixture, min(int(draws), budget - integrand.calls), generator)
        rounds.append(latest)

        counted = rounds[len(rounds) // 2 :]
        pooled = _pooled(counted)
        log_total = float(pooled.log_scale) + math.log(pooled.weights.sum())
        log_evidence, error = log_total - math.log(pooled.draws), _error(pooled, counted)
        # Where one draw would shift the estimate by more than its error, too few can have landed.
        too_heavy = log_total + math.log(max(precision, error))
        lacking = [
            run.log_evidence - log_evidence + math.log(share)
            for run, each in zip(runs, seeds, strict=True)
            if (share := each.weights[_log_weights(integrand, mixture, each) > too_heavy].sum())
        ]
        uncovered = float(np.logaddexp(0, max(lacking, default=-np.inf)))

        is_done = len(rounds) >= _FEWEST_ROUNDS and math.hypot(error, uncovered) < _AIM * precision
        if is_done or budget - integrand.calls < search_calls + draws / 2:
            estimate = _estimate(integrand, log_evidence, error, pooled, generator)
            return Refinement(estimate, uncovered, integrand.calls)
        fitted = adapted(fitted, found, latest.points, latest.weights)
        draws = min(draws * _GROWTH, _MOST_DRAWS)


def _seeds(
    integrand: Integrand, run: Estimate, count: int, generator: np.random.Generator
) -> _Sample:
    """Some of a nested run's points. Light ones are favoured, as they show peaks that died out."""
    roots = np.sqrt(run.weights)
    rows, weights = thinned(roots, count, generator)
    points = integrand.from_cube(run.cubes[rows])
    integrand.follow(points)
    scores = integrand.scores(points)
    if run.log_ratios is not None:
        scores = Scores(scores.values + run.log_ratios[rows])
    return _Sample(points, scores, weights * roots[rows] / (weights @ roots[rows]))


def _log_weights(integrand: Integrand, mixture: Mixture, sample: _Sample) -> FloatArray:
    values = sample.scores.values + (sample.corrections.log_ratio if sample.corrections else 0)
    return np.asarray(
        values + (integrand.log_prior(sample.points) - mixture.log_density(sample.points))
    )


def _least_covered(
    integrand: Integrand, mixture: Mixture, samples: Sequence[_Sample], count: int
) -> FloatArray:
    """The heaviest point in each of `count` stretches, which differ more than the heaviest do."""
    log_weights = np.concatenate([_log_weights(integrand, mixture, each) for each in samples])
    stretches = np.array_split(np.arange(len(log_weights)), min(count, len(log_weights)))
    heaviest = [rows[log_weights[rows].argmax()] for rows in stretches]
    return np.vstack([each.points for each in samples])[heaviest]


def _draw(
    integrand: Integrand, mixture: Mixture, count: int, generator: np.random.Generator
) -> _Sample:
    points, is_kept = mixture.draw(count, generator)
    points = points[is_kept & (integrand.log_prior(points) > -np.inf)]
    drawn = _Sample(points, integrand.scores(points), np.empty(0))
    log_weights = _log_weights(integrand, mixture, drawn)
    weights = np.exp(log_weights - log_weights.max())
    squares = float(weights @ weights)
    sample = _Sample(points, drawn.scores, weights, log_weights.max(), count, squares)
    sample = _corrected(integrand, sample, _CORRECTED * count, generator)
    rows, kept = thinned(sample.weights, _FITTED_POINTS, generator)
    return replace(
        sample,
        points=sample.points[rows],
        scores=sample.scores[rows],
        weights=kept,
        corrections=sample.corrections and sample.corrections[rows],
    )


def _corrected(
    integrand: Integrand, sample: _Sample, count: float, generator: np.random.Generator
) -> _Sample:
    if not integrand.marginal.is_guided:
        return sample

    def correct(rows: IndexArray) -> Corrections:
        return integrand.corrections(integrand.to_cube(sample.points[rows]), generator)

    found = reweight(sample.weights, affordable(integrand, count), correct, generator)
    # Every draw counts towards the guide's evidence, and the corrected ones towards the ratio.
    influence = sample.weights.copy()
    influence[found.rows] += found.changes
    return _Sample(
        sample.points[found.rows],
        sample.scores[found.rows],
        found.weights,
        sample.log_scale + found.log_ratio,
        sample.draws,
        float(influence @ influence),
        found.corrections,
    )


def _pooled(rounds: Sequence[_Sample]) -> _Sample:
    log_scale = max(each.log_scale for each in rounds)
    scaled = [(math.exp(each.log_scale - log_scale), each) for each in rounds]
    return _Sample(
        np.vstack([each.points for each in rounds]),
        Scores.joined([each.scores for each in rounds]),
        np.concatenate([factor * each.weights for factor, each in scaled]),
        log_scale,
        sum(each.draws for each in rounds),
        sum(factor**2 * each.squares for factor, each in scaled),
        rounds[0].corrections
        and Corrections.joined([each.corrections for each in rounds if each.corrections]),
    )


def _error(pooled: _Sample, rounds: Sequence[_Sample]) -> float:
    """The standard error of ln Z, widened for heavy tails and for rounds that disagree.

    Weights too rare to have been drawn are taken to hold as much as the rarest that were. Rounds
    disagree when a peak was found between them.
    """
    total = pooled.weights.sum()
    within = pooled.squares / total**2 - 1 / pooled.draws
    excess = [
        math.exp(each.log_scale - pooled.log_scale) * each.weights.sum() / total
        - each.draws / pooled.draws
        for each in rounds
    ]
    rare = np.sort(pooled.weights)[-_RARE_DRAWS:].sum() / total
    return math.sqrt(max(within, np.square(excess).sum()) + rare**2)


def _estimate(
    integrand: Integrand,
    log_evidence: float,
    error: float,
    sample: _Sample,
    generator: np.random.Generator,
) -> Estimate:
    rows, weights = thinned(sample.weights, _POSTERIOR_POINTS, generator)
    cubes = integrand.to_cube(sample.points[rows])
    cubes, values = integrand.marginal.with_levels(
        cubes, (sample.corrections or sample.scores)[rows], generator
    )
    return Estimate(log_evidence, error, cubes, values, weights / weights.sum())


def _constant(
    integrand: Integrand, score: Scores, precision: float, generator: np.random.Generator
) -> Refinement:
    """Nothing but the noise level matters to the scores, and that is integrated exactly."""
    count, is_guided = _POSTERIOR_POINTS, integrand.marginal.is_guided
    if is_guided:
        count = min(round(count * max(1, DEFAULT_PRECISION / precision) ** 2), _MOST_DRAWS)
    points, log_scale = integrand.draw_prior(count, generator), score.values[0]
    sample = _Sample(points, score[np.zeros(count, int)], np.ones(count), log_scale, count, count)
    sample = _corrected(integrand, sample, count, generator)
    error = math.sqrt(max(sample.squares - count, 0)) / count
    estimate = _estimate(integrand, float(sample.log_scale), error, sample, generator)
    return Refinement(
        estimate, 0.0, integrand.calls, is_constant=True, is_flat=integrand.dimensions > 0
    )
