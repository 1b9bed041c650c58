"""Metropolis moves that turn copies of live points into new ones, inside a contour."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jointfit._rows import Rows
from jointfit._types import FloatArray
from jointfit.inference.integrand import DeviateIntegrand, wrapped
from jointfit.inference.mixture import Mixture
from jointfit.likelihoods.scores import Scores

_MOST_MOVES = 24
_BEST_GUIDES, _BEST_SHARE = 0.2, 0.3
_MOST_COMPONENTS = 8
_PRIOR_SHARE = 0.3  # Of the fresh draws of a single component.
_STALE_SHARE = 0.1  # Moves stop early once no more points than this have yet to be drawn afresh.

# Trials, the log odds of the way back, and whether all of each trial is new.
_Proposals = Iterator[tuple[FloatArray, FloatArray, bool]]


@dataclass(frozen=True)
class LivePoints(Rows):
    """Each has the contour that it was born in, and a label for its family.

    A copy keeps the label of the point that it came from, until it is drawn afresh.
    """

    points: FloatArray
    scores: Scores
    births: FloatArray
    families: FloatArray


def spread_out(
    integrand: DeviateIntegrand,
    live: LivePoints,
    count: int,
    contour: float,
    ceiling: float,
    generator: np.random.Generator,
) -> LivePoints:
    """`count` new points, born inside `contour`, whose `Scores.ceiling` is given too.

    The families of live points are dealt into two halves, each of which guides the moves of the
    other's copies. A mixture fitted to the points that it moves, or to their relatives, would
    empty small peaks and the tails of large ones.
    """
    live = live[np.argsort(-live.scores.values, kind="stable")]
    integrand.follow(live.points)
    families, family_of = np.unique(live.families, return_inverse=True)
    half_of = generator.permutation(len(families))[family_of] % 2
    parents = np.resize(generator.permutation(len(live)), count)
    born = live[parents[np.argsort(half_of[parents], kind="stable")]]
    born.births[:] = contour
    halves = [
        _proposals(integrand, live.points[(half_of != half) | (len(families) == 1)], own, generator)
        for half, own in enumerate(np.split(born.points, [np.count_nonzero(half_of[parents] == 0)]))
        if len(own)
    ]
    _move(integrand, born, halves, ceiling, generator)
    return born


def _move(
    integrand: DeviateIntegrand,
    born: LivePoints,
    halves: list[_Proposals],
    ceiling: float,
    generator: np.random.Generator,
) -> None:
    """Move `born` in place. The halves go in step, so that their trials are scored together."""
    points, scores, count = born.points, born.scores, len(born)
    log_prior = integrand.log_prior(points)
    is_stale = np.ones(count, dtype=bool)
    for both in itertools.islice(zip(*halves, strict=True), _MOST_MOVES):
        proposed, log_ratios, are_whole = zip(*both, strict=True)
        trials, log_ratio = np.vstack(proposed), np.concatenate(log_ratios)
        trial_prior = integrand.log_prior(trials)
        # The test that needs no likelihood comes first, and saves many calls.
        rows = np.flatnonzero(
            trial_prior - log_prior + log_ratio > -generator.exponential(size=count)
        )
        trial_scores = integrand.scores(trials[rows], ceiling)
        inside = trial_scores.values > born.births[rows]
        rows = rows[inside]
        points[rows], scores[rows], log_prior[rows] = (
            trials[rows],
            trial_scores[inside],
            trial_prior[rows],
        )
        is_stale[rows] &= not all(are_whole)
        if is_stale.mean() < _STALE_SHARE:
            break
    born.families[~is_stale] = generator.random(np.count_nonzero(~is_stale))


def _proposals(
    integrand: DeviateIntegrand,
    guides: FloatArray,
    points: FloatArray,
    generator: np.random.Generator,
) -> _Proposals:
    """Moves from where `points` stand at each step. The `guides` come likeliest first."""
    periods, dimensions = integrand.periods, integrand.dimensions

    def fitted_to(chosen: FloatArray) -> Mixture:
        size = int(np.clip(len(chosen) // (3 * dimensions + 3), 1, _MOST_COMPONENTS))
        return Mixture.fitted_to(chosen, np.ones(len(chosen)), periods, size, generator)

    # The likeliest guides get components of their own, as their peaks may yet take over.
    best = guides[: 1 + int(len(guides) * _BEST_GUIDES)]
    fitted = Mixture.blend((1 - _BEST_SHARE, fitted_to(guides)), (_BEST_SHARE, fitted_to(best)))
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
    back, forth = mixture.log_density(np.vstack([points, trials])[:, axes]).reshape(2, -1)
    return trials, np.where(is_kept, back - forth, -np.inf)


def _step(
    points: FloatArray, guides: FloatArray, periods: FloatArray, generator: np.random.Generator
) -> FloatArray:
    """Differential evolution: part of the way between two guides, along some of the axes."""
    first, second = guides[generator.integers(len(guides), size=(2, len(points)))]
    lengths = 10 ** generator.uniform(-1.5, 0, (len(points), 1))
    moving = generator.random(points.shape) < generator.uniform(0.3, 1.5, (len(points), 1))
    return wrapped(points + lengths * moving * wrapped(first - second, periods), periods)
