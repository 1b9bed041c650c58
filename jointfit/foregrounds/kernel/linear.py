"""Entry points for foregrounds that are linear in their coefficients.

`channels` has a row for each orthonormal column, followed by the rows named below.
"""

import math

from jointfit._types import FloatArray
from jointfit.compiled import compiled, entry_point
from jointfit.foregrounds.kernel.metric import constrain_step, factorise_metric, solve_metric
from jointfit.foregrounds.kernel.search import UNSOLVED, relax, search, set_target
from jointfit.foregrounds.kernel.state import Records, Work

LEFTOVER = -5  # The whitened data less their unconstrained fit.
SCALE = -4  # What whitens the signal.
_RESIDUAL = -3
_WEIGHT = -2
_WEIGHTED = -1
EXTRA_ROWS = 5

# When less than this share of a sum of squares is left, subtraction has lost too many digits.
_CANCELLATION = 1e-3


@entry_point
def chi2(
    works: Records, memos: Records, table: FloatArray, channels: FloatArray, signal: FloatArray
) -> float:
    """The least chi-squared of the data less `signal`, or NaN. Leaves the fit in `step`."""
    work = works[0]
    if len(signal) != work.channels:
        return math.nan
    total = _subtract_signal(channels, signal)
    if not total < math.inf:
        return math.nan
    residual = channels[_RESIDUAL]
    outside = total
    for k in range(work.terms):
        work.step[k] = channel_dot(channels[k], residual)
        outside -= work.step[k] ** 2
    if outside < _CANCELLATION * total:
        _subtract_step(work, channels)
        outside = channel_dot(residual, residual)
    free = work.terms - work.size
    for i in range(work.size):
        work.point[i] = work.origin[free + i] + work.step[free + i]
    distance = search(work, memos, table)
    for i in range(work.size):
        work.step[free + i] -= work.best_gap[work.size - 1 - i if work.dual else i]
    return outside + distance**2


@entry_point
def reweighted_chi2(
    works: Records,
    memos: Records,
    table: FloatArray,
    channels: FloatArray,
    signal: FloatArray,
    weights: FloatArray,
) -> float:
    """The same with each squared residual times its weight."""
    work = works[0]
    count = work.channels
    if len(signal) != count or len(weights) != count:
        return math.nan
    if not _subtract_signal(channels, signal) < math.inf:
        return math.nan
    residual, weight, weighted = channels[_RESIDUAL], channels[_WEIGHT], channels[_WEIGHTED]
    for i in range(count):
        weight[i] = weights[i] if weights[i] >= 0 else math.nan
    for k in range(work.terms):
        for i in range(len(weighted)):
            weighted[i] = weight[i] * channels[k, i]
        work.step[k] = channel_dot(weighted, residual)
        for j in range(k, work.terms):
            work.cholesky[k, j] = channel_dot(weighted, channels[j])
    if not factorise_metric(work):
        return math.nan
    solve_metric(work, work.step)
    if not constrain_step(work, memos, table):
        return math.nan
    _subtract_step(work, channels)
    total = 0.0
    for i in range(len(residual)):
        total += weight[i] * residual[i] ** 2
    return total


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
def copy_residuals(
    work: Work, channels: FloatArray, signal: FloatArray, weights: FloatArray, out: FloatArray
) -> None:
    """Write the whitened residuals of the latest fit into `out`, unless that is empty."""
    if len(out):
        _subtract_signal(channels, signal)
        _subtract_step(work, channels)
        for i in range(len(out)):
            out[i] = channels[_RESIDUAL, i] * math.sqrt(weights[i])


@compiled
def channel_dot(first: FloatArray, second: FloatArray) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@compiled
def multiply_lower(matrix: FloatArray, vector: FloatArray) -> None:
    """Apply a lower triangular matrix in place, from its last row up. An empty one does nothing."""
    for i in range(len(matrix) - 1, -1, -1):
        vector[i] = channel_dot(matrix[i, : i + 1], vector[: i + 1])


@compiled
def _subtract_signal(channels: FloatArray, signal: FloatArray) -> float:
    """Set the residual row, and return its sum of squares."""
    leftover, scale, residual = channels[LEFTOVER], channels[SCALE], channels[_RESIDUAL]
    for i in range(len(signal)):
        residual[i] = leftover[i] - scale[i] * signal[i]
    return channel_dot(residual, residual)


@compiled
def _subtract_step(work: Work, channels: FloatArray) -> None:
    residual = channels[_RESIDUAL]
    for k in range(work.terms):
        step = work.step[k]
        for i in range(len(residual)):
            residual[i] -= step * channels[k, i]
