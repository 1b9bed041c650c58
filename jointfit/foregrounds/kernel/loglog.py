"""The entry point for a foreground whose logarithm is linear, fitted to residuals in kelvin.

The foreground is reference × exp(step · columns). Each Gauss-Newton step solves the linearised
problem exactly, over all patterns of signs. `channels` has a row for each column, then a row for
each column's whitened derivative, then the rows named below.
"""

import math

from jointfit._types import FloatArray
from jointfit.compiled import compiled, entry_point
from jointfit.foregrounds.kernel.filtering import FilterArrays, channel_dot, whiten
from jointfit.foregrounds.kernel.metric import constrain_step, solve_normal_equations
from jointfit.foregrounds.kernel.state import Records, Work

REFERENCE = -4  # The unconstrained fit to the data.
LEFTOVER = -3  # The data less the reference.
CURVE = -2
RESIDUAL = -1
EXTRA_ROWS = 4

_TOLERANCE = 1e-12
_MAX_STEPS = 2000
_DEEPEST_START = -0.99


@entry_point
def chi2(
    works: Records,
    memos: Records,
    table: FloatArray,
    channels: FloatArray,
    gains: FloatArray,
    factor: FloatArray,
    state: FloatArray,
    signal: FloatArray,
) -> float:
    """The least chi-squared, or NaN, for residuals that a filter whitens."""
    work, whitener = works[0], (gains, factor, state)
    if not _start(work, channels, whitener, signal):
        return math.nan
    least, reach, moved = math.inf, 1.0, True
    for _ in range(_MAX_STEPS):
        if moved and not _linearise(work, channels, whitener):
            return math.nan
        for k in range(work.terms):
            work.step[k] = work.accepted[k] + reach * work.descent[k]
        if not constrain_step(work, memos, table):
            return math.nan
        value, misfit = _evaluate(work, channels, whitener, signal)
        # Gauss-Newton leaves an error of the last step times the relative misfit.
        if abs(least - value) * min(1.0, 100 * misfit**2) <= _TOLERANCE * value < math.inf:
            return value
        moved = value < least
        reach = min(1.0, 2 * reach) if moved else reach / 4
        if moved:
            least = value
            for k in range(work.terms):
                work.accepted[k] = work.step[k]
    return math.nan


@compiled
def _start(work: Work, channels: FloatArray, whitener: FilterArrays, signal: FloatArray) -> bool:
    """Aim the first step at the logarithm of the data, which is safe however large the signal."""
    if len(signal) != work.channels:
        return False
    for i in range(len(signal)):
        if not math.isfinite(signal[i]):
            return False
        reference = channels[REFERENCE, i]
        excess = max((channels[LEFTOVER, i] - signal[i]) / reference, _DEEPEST_START)
        channels[RESIDUAL, i] = reference * math.log1p(excess)
        channels[CURVE, i] = reference
    whiten(*whitener, channels[RESIDUAL:])
    for k in range(work.terms):
        work.accepted[k] = 0.0
    return True


@compiled
def _linearise(work: Work, channels: FloatArray, whitener: FilterArrays) -> bool:
    """Set the metric, and `descent` to the unconstrained step, at the latest curve."""
    slopes = channels[work.terms : 2 * work.terms]
    for k in range(work.terms):
        for i in range(channels.shape[1]):
            slopes[k, i] = channels[CURVE, i] * channels[k, i]
    whiten(*whitener, slopes)
    return solve_normal_equations(work, slopes, channels[RESIDUAL], work.descent)


@compiled
def _evaluate(
    work: Work, channels: FloatArray, whitener: FilterArrays, signal: FloatArray
) -> tuple[float, float]:
    """Set the curve and residual for `step`. Returns chi-squared and the worst relative misfit."""
    curve, residual = channels[CURVE], channels[RESIDUAL]
    for i in range(len(curve)):
        curve[i] = 0.0
    for k in range(work.terms):
        step = work.step[k]
        for i in range(len(curve)):
            curve[i] += step * channels[k, i]
    misfit = 0.0
    for i in range(work.channels):
        change = channels[REFERENCE, i] * math.expm1(curve[i])
        curve[i] = channels[REFERENCE, i] + change
        residual[i] = channels[LEFTOVER, i] - signal[i] - change
        misfit = max(misfit, abs(residual[i]) / curve[i])
    whiten(*whitener, channels[RESIDUAL:])
    return channel_dot(residual, residual), misfit
