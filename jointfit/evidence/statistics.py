"""Summaries of weighted samples."""

import math
from collections.abc import Sequence

import numpy as np

from jointfit._types import FloatArray, IndexArray


def principal_angle(angle: FloatArray | float) -> FloatArray:
    """The same angle in [-pi, pi)."""
    return np.asarray((np.asarray(angle) + math.pi) % math.tau - math.pi)


def unwrapped(phases: FloatArray, weights: FloatArray) -> FloatArray:
    """Phases shifted by whole turns to lie around their circular mean, which is in [0, 2 pi)."""
    centre = float(np.angle(weights @ np.exp(1j * phases))) % math.tau
    return centre + principal_angle(phases - centre)


def quantiles(values: FloatArray, weights: FloatArray, levels: Sequence[float]) -> FloatArray:
    return np.asarray(np.quantile(values, levels, weights=weights, method="inverted_cdf"))


def mean_and_deviation(values: FloatArray, weights: FloatArray) -> tuple[float, float]:
    mean = float(np.average(values, weights=weights))
    return mean, math.sqrt(np.average((values - mean) ** 2, weights=weights))


def effective_samples(weights: FloatArray) -> float:
    """Kish's measure: how many equally weighted points would tell as much."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def thinned(
    weights: FloatArray, count: int, generator: np.random.Generator
) -> tuple[IndexArray, FloatArray]:
    """About `count` rows, with new weights that leave every sum unbiased.

    Heavy rows are kept as they are, and light ones stand in for their neighbours.
    """
    falling = np.sort(weights[weights > 0])[::-1]
    threshold = falling[-1]
    if len(falling) > count:
        # With the k heaviest kept whole, the rest share count − k places.
        shares = np.cumsum(falling[::-1])[::-1][:count] / np.arange(count, 0, -1)
        threshold = shares[np.argmax(shares >= falling[:count])]
    marks = np.floor(np.cumsum(np.minimum(weights, threshold) / threshold) + generator.random())
    rows = np.flatnonzero(np.diff(marks, prepend=0))
    return rows, np.maximum(weights[rows], threshold)
