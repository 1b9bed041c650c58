"""Entry points for foregrounds that are linear in their coefficients.

`channels` has a row for each orthonormal column, followed by the rows named below. For a filter,
all of them are in kelvin, and there is room between for the columns once they are whitened.
"""

import math

from jointfit._types import FloatArray
from jointfit.compiled import compiled, entry_point
from jointfit.foregrounds.kernel.filtering import channel_dot, whiten
from jointfit.foregrounds.kernel.metric import constrain_step, solve_normal_equations
from jointfit.foregrounds.kernel.search import UNSOLVED, relax, search, set_target
from jointfit.foregrounds.kernel.state import Records, Work

RESIDUAL = -3
LEFTOVER = -2  # The whitened data less their unconstrained fit.
SCALE = -1  # What whitens the signal.
EXTRA_ROWS = 3

# When less than this share of a sum of squares is left, subtraction has lost too many digits.
_CANCELLATION = 1e-3


@entry_point
def chi2(
    works: Records,
    memos: Records,
    table: FloatArray,
    channels: FloatArray,
    ceiling: float,
    signal: FloatArray,
) -> float:
    """The least chi-squared of the data less `signal`, or NaN. Leaves the fit in `step`.

    Once it is sure to pass `ceiling`, any number from there up is returned, and no fit is left.
    """
    work = works[0]
    if len(signal) != work.channels:
        return math.nan
    total = _subtract_signal(channels, signal)
    if not total < math.inf:
        return math.nan
    residual = channels[RESIDUAL]
    outside = total
    for k in range(work.terms):
        work.step[k] = channel_dot(channels[k], residual)
        outside -= work.step[k] ** 2
    if outside < _CANCELLATION * total:
        _subtract_step(work, channels, residual)
        outside = channel_dot(residual, residual)
    if outside >= ceiling:  # The constraints can only add to it.
        return outside
    free = work.terms - work.size
    for i in range(work.size):
        work.point[i] = work.origin[free + i] + work.step[free + i]
    distance = search(work, memos, table, math.sqrt(ceiling - outside))
    for i in range(work.size):
        work.step[free + i] -= work.best_gap[work.size - 1 - i if work.dual else i]
    return outside + distance**2


@entry_point
def filtered_chi2(
    works: Records,
    memos: Records,
    table: FloatArray,
    channels: FloatArray,
    gains: FloatArray,
    factor: FloatArray,
    state: FloatArray,
    signal: FloatArray,
) -> float:
    """The same, for residuals that a filter whitens. Leaves them in their row."""
    work = works[0]
    if len(signal) != work.channels or not _subtract_signal(channels, signal) < math.inf:
        return math.nan
    whitened = channels[work.terms : 2 * work.terms + 1]  # The columns, and then the residual.
    for k in range(work.terms):
        for i in range(channels.shape[1]):
            whitened[k, i] = channels[k, i]
    whiten(gains, factor, state, whitened)
    if not solve_normal_equations(work, whitened, channels[RESIDUAL], work.step):
        return math.nan
    if not constrain_step(work, memos, table):
        return math.nan
    _subtract_step(work, whitened, channels[RESIDUAL])
    return channel_dot(channels[RESIDUAL], channels[RESIDUAL])


@entry_point
def leaf_distances(
    works: Records, memos: Records, table: FloatArray, distances: FloatArray
) -> None:
    """Fill in the distance from `point` to the cone of each leaf, from first to last."""
    work, memo = works[0], memos[0]
    set_target(work)
    work.count = memo.owner = 0
    for leaf in range(len(distances)):
        node = -1
        for height in range(work.levels, 0, -1):
            node += 1 << height if leaf >> (height - 1) & 1 else 1
        memo.count = 0
        distance, outcome = relax(work, memo, table, node, 1, math.inf)
        distances[leaf] = math.nan if outcome == UNSOLVED else distance


@compiled
def set_residuals(work: Work, channels: FloatArray, signal: FloatArray) -> None:
    """Leave in their row the residuals of the latest call of `chi2`, which need not form them."""
    _subtract_signal(channels, signal)
    _subtract_step(work, channels, channels[RESIDUAL])


@compiled
def _subtract_signal(channels: FloatArray, signal: FloatArray) -> float:
    """Set the residual row, and return its sum of squares."""
    leftover, scale, residual = channels[LEFTOVER], channels[SCALE], channels[RESIDUAL]
    for i in range(len(signal)):
        residual[i] = leftover[i] - scale[i] * signal[i]
    return channel_dot(residual, residual)


@compiled
def _subtract_step(work: Work, columns: FloatArray, residual: FloatArray) -> None:
    for k in range(work.terms):
        step = work.step[k]
        for i in range(len(residual)):
            residual[i] -= step * columns[k, i]
