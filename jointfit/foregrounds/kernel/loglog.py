"""The entry point for a foreground whose logarithm is linear, fitted to residuals in kelvin.

The foreground is reference × exp(step · columns). Each Gauss-Newton step solves the linearised
problem exactly, over all patterns of signs. `channels` has a row for each column, then a row for
each column's whitened derivative, then the rows named below.
"""

import math

from jointfit._types import FloatArray
from jointfit.compiled import compiled, entry_point
from jointfit.foregrounds.kernel.linear import channel_dot, multiply_lower
from jointfit.foregrounds.kernel.metric import constrain_step, factorise_metric, solve_metric
from jointfit.foregrounds.kernel.state import Records, Work

REFERENCE = -6  # The unconstrained fit to the data.
LEFTOVER = -5  # The data less the reference.
SIGMA = -4
CURVE = -3
_SCALE = -2
RESIDUAL = -1
EXTRA_ROWS = 6

_TOLERANCE = 1e-12
_MAX_STEPS = 2000
_DEEPEST_START = -0.99


@entry_point
def chi2(
    works: Records,
    memos: Records,
    table: FloatArray,
    channels: FloatArray,
    dense: FloatArray,
    signal: FloatArray,
    weights: FloatArray,
) -> float:
    """The least chi-squared, or NaN. `dense` whitens correlated noise, and is otherwise empty."""
    work = works[0]
    if not _start(work, channels, dense, signal, weights):
        return math.nan
    least, reach, moved = math.inf, 1.0, True
    for _ in range(_MAX_STEPS):
        if moved and not _linearise(work, channels, dense):
            return math.nan
        for k in range(work.terms):
            work.step[k] = work.accepted[k] + reach * work.descent[k]
        if not constrain_step(work, memos, table):
            return math.nan
        value, misfit = _evaluate(work, channels, dense, signal)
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
def _start(
    work: Work, channels: FloatArray, dense: FloatArray, signal: FloatArray, weights: FloatArray
) -> bool:
    """Aim the first step at the logarithm of the data, which is safe however large the signal."""
    if len(signal) != work.channels or len(weights) != work.channels:
        return False
    for i in range(len(signal)):
        if not (math.isfinite(signal[i]) and weights[i] >= 0):
            return False
        reference = channels[REFERENCE, i]
        excess = max((channels[LEFTOVER, i] - signal[i]) / reference, _DEEPEST_START)
        channels[RESIDUAL, i] = reference * math.log1p(excess)
        channels[CURVE, i] = reference
        channels[_SCALE, i] = math.sqrt(weights[i]) / channels[SIGMA, i]
    _whiten(channels[RESIDUAL], channels[_SCALE], dense)
    for k in range(work.terms):
        work.accepted[k] = 0.0
    return True


@compiled
def _linearise(work: Work, channels: FloatArray, dense: FloatArray) -> bool:
    """Set the metric, and `descent` to the unconstrained step, at the latest curve."""
    for k in range(work.terms):
        slope = channels[work.terms + k]
        for i in range(len(slope)):
            slope[i] = channels[CURVE, i] * channels[k, i]
        _whiten(slope, channels[_SCALE], dense)
        work.descent[k] = channel_dot(slope, channels[RESIDUAL])
        for j in range(k + 1):
            work.cholesky[j, k] = channel_dot(slope, channels[work.terms + j])
    if not factorise_metric(work):
        return False
    solve_metric(work, work.descent)
    return True


@compiled
def _evaluate(
    work: Work, channels: FloatArray, dense: FloatArray, signal: FloatArray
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
    _whiten(residual, channels[_SCALE], dense)
    return channel_dot(residual, residual), misfit


@compiled
def _whiten(vector: FloatArray, scale: FloatArray, dense: FloatArray) -> None:
    if len(dense) == 0:
        for i in range(len(vector)):
            vector[i] *= scale[i]
    multiply_lower(dense, vector)
