"""Metropolis moves of a population, for the batch sampler and for tempering."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from jointfit._rows import Rows
from jointfit._types import BoolArray, FloatArray
from jointfit.inference.integrand import DeviateIntegrand, deviates, wrapped
from jointfit.inference.mixture import MOST_FITTED, Mixture
from jointfit.likelihoods.scores import Scores

MOVES = 24
_BEST_GUIDES, _BEST_SHARE = 0.2, 0.3
_PRIOR_SHARE = 0.3  # Of the fresh draws of a single component.

# Trials, the log odds of the way back, and whether all of each trial is new.
_Proposals = Iterator[tuple[FloatArray, FloatArray, bool]]


@dataclass(frozen=True)
class Walkers(Rows):
    """Copies of one point share the label of its family."""

    points: FloatArray
    scores: Scores
    families: FloatArray


@dataclass(frozen=True)
class Target:
    """The density exp(`log_base`) × likelihood^`power`, inside a `contour` with this `ceiling`.

    A costly further factor, exp(`log_delayed`), is asked only about moves that the rest accept.
    """

    log_base: Callable[[FloatArray], FloatArray]
    power: float = 0.0
    contour: float = -math.inf
    ceiling: float = math.inf
    log_delayed: Callable[[FloatArray], FloatArray] | None = None


def sweeps(
    integrand: DeviateIntegrand,
    target: Target,
    walkers: Walkers,
    guides: Walkers,
    generator: np.random.Generator,
) -> Iterator[BoolArray]:
    """Move `walkers` in place, again and again, and say each time which were drawn afresh.

    The families are dealt into two halves, and the `guides` of each half shape the moves of the
    other. A mixture fitted to the points that it moves, or to their relatives, would empty small
    peaks and the tails of large ones.
    """
    guides = guides[np.argsort(-guides.scores.values, kind="stable")]
    integrand.follow(guides.points)
    families = np.unique(guides.families)
    half_of = generator.permutation(len(families)) % 2
    guiding = half_of[families.searchsorted(guides.families)]
    moving = half_of[families.searchsorted(walkers.families)]
    walkers[:] = walkers[np.argsort(moving, kind="stable")]
    points, scores, count = walkers.points, walkers.scores, len(walkers)
    others = [guides.points[(guiding != half) | (len(families) == 1)] for half in (0, 1)]
    pairs = zip(others, np.split(points, [np.count_nonzero(moving == 0)]), strict=True)
    halves = [_proposals(integrand, target, *pair, generator) for pair in pairs if len(pair[1])]
    log_base = target.log_base(points)
    log_delayed = target.log_delayed(points) if target.log_delayed else np.zeros(count)
    # The halves go in step, so that their trials are scored together.
    for both in zip(*halves, strict=True):
        proposed, log_ratios, are_whole = zip(*both, strict=True)
        trials, log_ratio = np.vstack(proposed), np.concatenate(log_ratios)
        trial_base, rows = np.full(count, -np.inf), np.flatnonzero(log_ratio > -np.inf)
        trial_base[rows] = target.log_base(trials[rows])
        slack = trial_base - log_base + log_ratio + generator.exponential(size=count)
        with np.errstate(divide="ignore"):  # With no power, the slack alone decides.
            floors = np.maximum(scores.values - slack / target.power, target.contour)
        rows = np.flatnonzero(floors < np.inf)  # The others are refused without a call.
        trial_scores = integrand.scores(trials[rows], target.ceiling)
        is_accepted = trial_scores.values > floors[rows]
        if target.log_delayed and len(passed := rows[is_accepted]):
            trial_delayed = target.log_delayed(trials[passed])
            stands = log_delayed[passed] - trial_delayed < generator.exponential(size=len(passed))
            is_accepted[is_accepted], log_delayed[passed[stands]] = stands, trial_delayed[stands]
        rows = rows[is_accepted]
        points[rows], scores[rows] = trials[rows], trial_scores[is_accepted]
        log_base[rows] = trial_base[rows]
        is_fresh = np.zeros(count, dtype=bool)
        is_fresh[rows] = all(are_whole)
        yield is_fresh


def _proposals(
    integrand: DeviateIntegrand,
    target: Target,
    guides: FloatArray,
    points: FloatArray,
    generator: np.random.Generator,
) -> _Proposals:
    """Moves from where `points` stand at each step. The `guides` come likeliest first."""
    periods, dimensions = integrand.periods, integrand.dimensions

    def fitted_to(chosen: FloatArray) -> Mixture:
        size = int(np.clip(len(chosen) // (3 * dimensions + 3), 1, MOST_FITTED))
        return Mixture.fitted_to(chosen, np.ones(len(chosen)), periods, size, generator)

    # Without components of their own, the likeliest guides fail to lead the rest down a long tail.
    best = guides[: 1 + int(len(guides) * _BEST_GUIDES)]
    fitted = Mixture.blend((1 - _BEST_SHARE, fitted_to(guides)), (_BEST_SHARE, fitted_to(best)))
    whole = Mixture.blend((0.98, fitted), (0.02, Mixture.unit(periods)))
    by_block = []
    for axes in integrand.blocks:
        parts = (
            (1 - _PRIOR_SHARE, fitted.marginal(axes)),
            (_PRIOR_SHARE, Mixture.unit(periods[axes])),
        )
        by_block.append((axes, Mixture.blend(*parts)))
    for axes, mixture in itertools.cycle(by_block):
        if target.power:  # Tempering is for where whole draws have failed.
            yield *_step(integrand, points, guides, generator), False
        else:
            yield *_redraw(points, list(range(dimensions)), whole, generator), True
        yield *_redraw(points, axes, mixture, generator), len(by_block) == 1
        yield *_step(integrand, points, guides, generator), False


def _redraw(
    points: FloatArray, axes: list[int], mixture: Mixture, generator: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """A fresh draw along some axes, which can cross from one peak to another."""
    trials = points.copy()
    trials[:, axes], is_kept = mixture.draw(len(points), generator)
    back, forth = mixture.log_density(np.vstack([points, trials])[:, axes]).reshape(2, -1)
    return trials, np.where(is_kept, back - forth, -np.inf)


def _step(
    integrand: DeviateIntegrand,
    points: FloatArray,
    guides: FloatArray,
    generator: np.random.Generator,
) -> tuple[FloatArray, FloatArray]:
    """Differential evolution: part of the way between two guides.

    Under a bounded prior a step is straight in probability, as most degeneracies are.
    """
    from scipy.special import ndtr

    periods, is_bounded = integrand.periods, integrand.is_bounded
    first, second = guides[generator.integers(len(guides), size=(2, len(points)))]
    lengths = 10 ** generator.uniform(-1.5, 0, (len(points), 1))
    trials = wrapped(points + lengths * wrapped(first - second, periods), periods)
    moved = ndtr(points) + lengths * (ndtr(first) - ndtr(second))
    trials = np.where(is_bounded, deviates(moved), trials)
    log_ratio = (trials**2 - points**2) @ is_bounded / 2
    return trials, np.where(((moved <= 0) | (moved >= 1)) @ is_bounded, -np.inf, log_ratio)
