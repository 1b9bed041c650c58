"""The evidence and the weights of a nested run.

These are anesthetic's sums, and tests hold them to it. Importing it would cost each worker more
time than most runs take.
"""

import math

import numpy as np

from jointfit._types import FloatArray, IndexArray
from jointfit.inference.estimate import Estimate
from jointfit.samplers.nested_run import NestedRun


def weigh(run: NestedRun) -> Estimate:
    values, count = run.log_likelihood, len(run.log_likelihood)
    plain = run.plain_log_likelihood
    if run.is_flat:  # The sums below would leave out the volume around the first point.
        return Estimate(float(values[0]), 0.0, run.cube, plain, np.full(count, 1 / count))

    alive, log_volume, log_shells = volumes(run)
    log_weights = values + log_shells
    log_evidence = float(np.logaddexp.reduce(log_weights))
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    # Each step in ln X is uncertain by 1 / alive. It scales the evidence inside that contour,
    # less the part of it that the contour's own likelihood would give.
    inside = 1 - np.cumsum(weights) + weights / 2
    error = np.linalg.norm((inside - np.exp(values + log_volume - log_evidence)) / alive)
    return Estimate(log_evidence, float(error), run.cube, plain, weights)


def volumes(run: NestedRun) -> tuple[IndexArray, FloatArray, FloatArray]:
    """At each point: how many were alive, and the log prior mass inside it and of its shell."""
    values = run.log_likelihood
    alive = np.searchsorted(np.sort(run.birth_contour), values) - np.arange(len(values))
    log_volume = np.cumsum(np.log(alive / (alive + 1)))
    outer, inner = np.append(0, log_volume[:-1]), np.append(log_volume[1:], -np.inf)
    return alive, log_volume, outer + np.log1p(-np.exp(inner - outer)) - math.log(2)
