"""From points that followed a guide to points that follow the likelihood itself."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jointfit._types import FloatArray, IndexArray
from jointfit.inference.estimate import Estimate
from jointfit.inference.integrand import DeviateIntegrand
from jointfit.inference.statistics import thinned
from jointfit.likelihoods.scores import Corrections

_TEMPERING = 0.25  # A point's chance of being corrected goes as this power of its weight.


@dataclass(frozen=True)
class Reweighted:
    """Some `rows` of a sample, with new `weights` of the old sum and their `corrections`.

    The true weights are exp(`log_ratio`) times these. `changes` are from what the rows stood for.
    """

    rows: IndexArray
    weights: FloatArray
    changes: FloatArray
    corrections: Corrections
    log_ratio: float


def reweight(
    weights: FloatArray,
    count: float,
    correct: Callable[[IndexArray], Corrections],
    generator: np.random.Generator,
) -> Reweighted:
    """Correct about `count` rows. Light ones are favoured, as the guide may have wronged them."""
    chances = weights**_TEMPERING
    rows, kept = thinned(chances, max(1, round(count)), generator)
    standing = weights[rows] ** (1 - _TEMPERING) * kept
    standing = np.maximum(standing * weights.sum() / standing.sum(), np.finfo(float).tiny)
    corrections = correct(rows)
    log_weights = np.log(standing) + corrections.log_ratio
    log_ratio = float(np.logaddexp.reduce(log_weights)) - math.log(weights.sum())
    new = np.exp(log_weights - log_ratio)
    return Reweighted(rows, new, new - standing, corrections, log_ratio)


def corrected(
    integrand: DeviateIntegrand, run: Estimate, count: float, generator: np.random.Generator
) -> Estimate:
    """A nested run's estimate for the likelihood, from that for its guide."""
    joint = integrand.joint
    if not joint.is_guided:
        return run
    cubes = run.cubes[:, joint.axes]
    found = reweight(
        run.weights, count, lambda rows: integrand.corrections(cubes[rows], generator), generator
    )
    return Estimate(
        run.log_evidence + found.log_ratio,
        math.hypot(run.error, np.linalg.norm(found.changes)),
        *joint.with_levels(cubes[found.rows], found.corrections, generator),
        found.weights,
        found.corrections.log_ratio,
    )


def affordable(integrand: DeviateIntegrand, count: float) -> float:
    """Fewer than `count` where many smooth foregrounds make each correction dear."""
    return count / math.sqrt(max(1, integrand.joint.smooth_integrals))
