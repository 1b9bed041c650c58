"""Metropolis moves that turn copies of live points into new ones, inside a contour."""

import itertools
from collections.abc import Iterator

import numpy as np

from jointfit._types import FloatArray
from jointfit.likelihoods.marginal import LOG_LIKELIHOOD
from jointfit.samplers.integrand import Integrand
from jointfit.samplers.mixture import Mixture, wrapped

_MOST_MOVES = 24
_MOST_COMPONENTS = 8
_PRIOR_SHARE = 0.3  # Of the fresh draws of a single component.
_STALE_SHARE = 0.05  # Moves stop early once no more points than this have yet to be drawn afresh.


def spread_out(
    integrand: Integrand,
    live: FloatArray,
    live_scores: FloatArray,
    count: int,
    contour: float,
    generator: np.random.Generator,
) -> tuple[FloatArray, FloatArray]:
    """`count` new points with a likelihood above `contour`, and their scores.

    Half the live points guide the moves, and the others start them. A mixture fitted to the very
    points that it moves would draw them inwards, and raise the evidence.
    """
    shuffled = generator.permutation(len(live))
    guides, starts = live[shuffled[len(live) // 2 :]], shuffled[: max(1, len(live) // 2)]
    starts = np.resize(starts, count)
    points, scores = live[starts], live_scores[starts]
    log_prior = integrand.log_prior(points)
    is_stale = np.ones(count, dtype=bool)
    proposals = _proposals(integrand, guides, points, generator)
    for move, (trials, log_ratio, is_whole) in enumerate(proposals):
        trial_prior = integrand.log_prior(trials)
        # The test that needs no likelihood comes first, and saves many calls.
        rows = np.flatnonzero(
            trial_prior - log_prior + log_ratio > -generator.exponential(size=count)
        )
        trial_scores = integrand.scores(trials[rows])
        inside = trial_scores[:, LOG_LIKELIHOOD] > contour
        rows = rows[inside]
        points[rows], scores[rows], log_prior[rows] = (
            trials[rows],
            trial_scores[inside],
            trial_prior[rows],
        )
        is_stale[rows] &= not is_whole
        if move + 1 >= _MOST_MOVES or is_stale.mean() < _STALE_SHARE:
            break
    return points, scores


def _proposals(
    integrand: Integrand, guides: FloatArray, points: FloatArray, generator: np.random.Generator
) -> Iterator[tuple[FloatArray, FloatArray, bool]]:
    """Trials from where `points` stand, the log odds of the way back, and whether all is new."""
    periods, dimensions = integrand.periods, integrand.dimensions
    size = int(np.clip(len(guides) // (4 * dimensions + 4), 1, _MOST_COMPONENTS))
    fitted = Mixture.fitted_to(guides, np.ones(len(guides)), periods, size, generator)
    whole = Mixture.blend((0.98, fitted), (0.02, Mixture.unit(periods)))
    by_block = [
        (
            axes,
            Mixture.blend(
                (1 - _PRIOR_SHARE, fitted.marginal(axes)),
                (_PRIOR_SHARE, Mixture.unit(periods[axes])),
            ),
        )
        for axes in integrand.blocks
    ]
    for axes, mixture in itertools.cycle(by_block):
        yield *_redraw(points, list(range(dimensions)), whole, generator), True
        yield *_redraw(points, axes, mixture, generator), len(by_block) == 1
        yield _step(points, guides, periods, generator), np.zeros(len(points)), False


def _redraw(
    points: FloatArray, axes: list[int], mixture: Mixture, generator: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """A fresh draw along some axes, which can cross from one peak to another."""
    trials = points.copy()
    trials[:, axes], is_kept = mixture.draw(len(points), generator)
    log_ratio = mixture.log_density(points[:, axes]) - mixture.log_density(trials[:, axes])
    return trials, np.where(is_kept, log_ratio, -np.inf)


def _step(
    points: FloatArray, guides: FloatArray, periods: FloatArray, generator: np.random.Generator
) -> FloatArray:
    """Differential evolution: part of the way between two guides, along some of the axes."""
    first, second = guides[generator.integers(len(guides), size=(2, len(points)))]
    lengths = 10 ** generator.uniform(-1.5, 0, (len(points), 1))
    moving = generator.random(points.shape) < generator.uniform(0.3, 1.5, (len(points), 1))
    return wrapped(points + lengths * moving * wrapped(first - second, periods), periods)
