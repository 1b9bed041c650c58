"""What a normal prior on the coefficients does to a fit, in the form that a flat one has.

Along the axes of the prior, the fit lies z prior widths from the mean, and a width is 1 / t in
orthonormal coordinates. At noise level σ the prior then multiplies the likelihood by h, where

    −2 ln h = Σ ln(1 + σ²t²) + z² / (1 + σ²t²).

ln h is replaced by its tangent in 1 / σ² at the likeliest level, which only adds to chi-squared
and to a constant. So the level can be integrated out as it is under a flat prior.

`axes` has a column for each axis, and a row for the slope of z along each coordinate, followed by
the rows named below.
"""

import math

from jointfit._types import FloatArray
from jointfit.compiled import compiled, entry_point

MISFIT = -3  # z at a step of zero.
TIGHTNESS = -2  # t².
_DEVIATE = -1
EXTRA_ROWS = 3

_ITERATIONS = 3  # Fixed, so that the result is a smooth function of the fit.
_LARGE = 1e150


@entry_point
def shrink(
    axes: FloatArray, freedom: int, step: FloatArray, chi2: float, low: float, high: float
) -> tuple[float, float]:
    """The new chi-squared and the constant, for a level between `low` and `high`."""
    terms, deviates, tightness = axes.shape[1], axes[_DEVIATE], axes[TIGHTNESS]
    for k in range(terms):
        deviates[k] = axes[MISFIT, k]
    for j in range(terms):
        for k in range(terms):
            deviates[k] += step[j] * axes[j, k]
    return tangent(deviates, tightness, freedom, chi2, low, high)


@compiled
def tangent(
    deviates: FloatArray, tightness: FloatArray, freedom: int, chi2: float, low: float, high: float
) -> tuple[float, float]:
    """The same, given z and t² along each axis."""
    terms = len(deviates)
    # `pinned` counts the axes that the prior holds, and `strain` is the misfit that this costs.
    variance = strain = pinned = 0.0
    for _ in range(1 if low == high else _ITERATIONS):
        variance = (chi2 + variance * strain) / (freedom + pinned)
        variance = min(max(variance, low * low), high * high)
        strain = pinned = 0.0
        for k in range(terms):
            loose = 1 / (1 + variance * tightness[k])
            held = variance * tightness[k] * loose
            pinned += held
            strain += held * loose * deviates[k] ** 2

    penalty, product = 0.0, 1.0
    for k in range(terms):
        factor = 1 + variance * tightness[k]
        penalty += deviates[k] ** 2 / factor
        product *= factor
        if product > _LARGE:
            penalty, product = penalty + math.log(product), 1.0
    added = max(variance * (strain - pinned), -chi2 / 2)
    return chi2 + added, (added / variance - penalty - math.log(product)) / 2


@entry_point
def shrink_points(
    axes: FloatArray,
    freedom: int,
    steps: FloatArray,
    lows: FloatArray,
    highs: FloatArray,
    chi2: FloatArray,
    constants: FloatArray,
) -> None:
    """`shrink` for each row of `steps`, changing `chi2` in place and adding to `constants`."""
    for i in range(len(steps)):
        chi2[i], constant = shrink(axes, freedom, steps[i], chi2[i], lows[i], highs[i])
        constants[i] += constant
