"""Summaries of weighted samples."""

import math
from collections.abc import Sequence

import numpy as np

from jointfit._types import FloatArray


def wrapped(angle: FloatArray | float) -> FloatArray:
    """The same angle in [-pi, pi)."""
    return np.asarray((np.asarray(angle) + math.pi) % math.tau - math.pi)


def unwrapped(phases: FloatArray, weights: FloatArray) -> FloatArray:
    """Phases shifted by whole turns to lie around their circular mean, which is in [0, 2 pi)."""
    centre = float(np.angle(weights @ np.exp(1j * phases))) % math.tau
    return centre + wrapped(phases - centre)


def quantiles(values: FloatArray, weights: FloatArray, levels: Sequence[float]) -> FloatArray:
    return np.asarray(np.quantile(values, levels, weights=weights, method="inverted_cdf"))


def mean_and_deviation(values: FloatArray, weights: FloatArray) -> tuple[float, float]:
    mean = float(np.average(values, weights=weights))
    return mean, math.sqrt(np.average((values - mean) ** 2, weights=weights))


def effective_samples(weights: FloatArray) -> float:
    """Kish's measure: how many equally weighted points would tell as much."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0
