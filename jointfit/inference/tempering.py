"""Sequential Monte Carlo from the proposal to the posterior, where the two are far apart.

The path is proposal^(1 − power) × posterior^power. Each step along it reweights the points,
resamples them and moves them. A point's family is the draw that it descends from.
"""

import itertools
import math

import numpy as np

from jointfit._types import FloatArray, IndexArray
from jointfit.inference.integrand import DeviateIntegrand
from jointfit.inference.metropolis import MOVES, Target, Walkers, sweeps
from jointfit.inference.proposal import Proposal
from jointfit.inference.statistics import effective_samples, log_sum

_KEPT_SHARE = 0.85  # Of the effective sample, in one step.


def temper(
    integrand: DeviateIntegrand,
    proposal: Proposal,
    drawn: tuple[Walkers, FloatArray],
    count: int,
    most_calls: int,
    generator: np.random.Generator,
) -> tuple[Walkers, FloatArray]:
    """Points of the posterior and their log weights, whose sum estimates what the `drawn` give.

    `count` walkers make the journey. If the calls run short, the rest of it is one reweighting.
    """
    moves = max(MOVES, 2 * integrand.dimensions)
    (walkers, log_ratios), power, log_weight = drawn, 0.0, 0.0
    while integrand.calls + moves * count <= most_calls:
        step = _longest_step(log_ratios, 1 - power, _KEPT_SHARE * count)
        power = 1.0 if step == 1 - power else power + step
        log_total = float(log_sum(step * log_ratios))
        log_weight += log_total - math.log(count)
        walkers = walkers[_resampled(np.exp(step * log_ratios - log_total), count, generator)]
        target = _on_path(integrand, proposal, power)
        moving = itertools.islice(sweeps(integrand, target, walkers, walkers, generator), moves)
        if power == 1:  # All that these moves pass is the posterior. In order, it thins evenly.
            found = Walkers.joined([walkers[np.arange(count)] for _ in moving])
            found = found[np.argsort(found.families, kind="stable")]
            return found, np.full(len(found), log_weight - math.log(moves))
        list(moving)
        log_ratios = walkers.scores.values + proposal.log_odds(walkers.points)
    return walkers, log_weight + (1 - power) * log_ratios


def _on_path(integrand: DeviateIntegrand, proposal: Proposal, power: float) -> Target:
    rest = (lambda points: (1 - power) * proposal.log_density(points)) if power < 1 else None
    return Target(lambda points: power * integrand.log_prior(points), power, log_delayed=rest)


def _longest_step(log_ratios: FloatArray, most: float, samples: float) -> float:
    """The greatest power of the ratios, up to `most`, that leaves so many effective samples."""
    from scipy.optimize import brentq

    def excess(log_step: float) -> float:
        weights = np.exp(math.exp(log_step) * (log_ratios - log_ratios.max()))
        return effective_samples(weights) - samples

    ends = math.log(np.finfo(float).tiny), math.log(most)
    return math.exp(brentq(excess, *ends)) if excess(ends[0]) > 0 > excess(ends[1]) else most


def _resampled(shares: FloatArray, count: int, generator: np.random.Generator) -> IndexArray:
    """Systematic resampling: rows at even steps through the sum of their shares."""
    totals = shares.cumsum()
    marks = (np.arange(count) + generator.random()) / count * totals[-1]
    return np.asarray(totals.searchsorted(marks))
