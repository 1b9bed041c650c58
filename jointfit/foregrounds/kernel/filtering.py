"""Whitening by a filter that runs along the channels, which may be another at every call.

A filter has `gains`, a `factor` and a `state`. The first row of the gains is one over the standard
deviation of each channel's *innovation*: what the channels before it do not predict. Each
correlated process adds the four rows named below. It has a value and a slope, which are carried
from channel to channel in two rows of the state. A covariance with no such form has instead its
lower triangular `factor`, which is otherwise empty.
"""

from typing import TypeAlias

from jointfit._types import FloatArray
from jointfit.compiled import compiled, entry_point, inlined

# With u = √3 × gap / length: exp(−u), u exp(−u), and what an innovation adds to value and slope.
DECAY, DRIFT, VALUE_GAIN, SLOPE_GAIN = range(4)
ROWS_PER_PROCESS = 4

FilterArrays: TypeAlias = tuple[FloatArray, FloatArray, FloatArray]


@inlined
def carried(decay: float, drift: float, value: float, slope: float) -> tuple[float, float]:
    """What a Matérn-3/2 process is expected to be in the next channel."""
    change = drift * (value + slope)
    return decay * value + change, decay * slope - change


@compiled
def channel_dot(first: FloatArray, second: FloatArray) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@compiled
def solve_lower(factor: FloatArray, vector: FloatArray) -> None:
    """Apply the inverse of a lower triangular matrix in place. An empty one does nothing."""
    for i in range(len(factor)):
        vector[i] = (vector[i] - channel_dot(factor[i, :i], vector[:i])) / factor[i, i]


@entry_point
def whiten(gains: FloatArray, factor: FloatArray, state: FloatArray, rows: FloatArray) -> None:
    """Turn each row into its innovations over their deviations. There is a state for each row."""
    if len(state):
        _subtract_predictions(gains, state, rows)
    for row in rows:
        solve_lower(factor, row)
        for i in range(gains.shape[1]):
            row[i] *= gains[0, i]


@compiled
def _subtract_predictions(gains: FloatArray, state: FloatArray, rows: FloatArray) -> None:
    """The rows advance together, since each step of one must wait for its last."""
    count, processes = len(rows), len(state) // 2
    for k in range(len(state)):
        for r in range(count):
            state[k, r] = 0.0
    for i in range(1, gains.shape[1]):
        for p in range(processes):
            own = 1 + ROWS_PER_PROCESS * p
            decay, drift = gains[own + DECAY, i], gains[own + DRIFT, i]
            to_value, to_slope = gains[own + VALUE_GAIN, i - 1], gains[own + SLOPE_GAIN, i - 1]
            values, slopes = state[2 * p], state[2 * p + 1]
            for r in range(count):
                last = rows[r, i - 1]
                value, slope = values[r] + to_value * last, slopes[r] + to_slope * last
                values[r], slopes[r] = carried(decay, drift, value, slope)
                rows[r, i] -= values[r]


@entry_point
def colour(gains: FloatArray, factor: FloatArray, state: FloatArray, row: FloatArray) -> None:
    """The inverse of `whiten`, for one row."""
    for i in range(len(factor) - 1, -1, -1):
        row[i] = channel_dot(factor[i, : i + 1], row[: i + 1])
    for k in range(len(state)):
        state[k, 0] = 0.0
    for i in range(len(row)):
        row[i] = innovation = row[i] / gains[0, i]
        for p in range(len(state) // 2):
            own = gains[1 + ROWS_PER_PROCESS * p :, i]
            value, slope = carried(own[DECAY], own[DRIFT], state[2 * p, 0], state[2 * p + 1, 0])
            row[i] += value
            state[2 * p, 0] = value + own[VALUE_GAIN] * innovation
            state[2 * p + 1, 0] = slope + own[SLOPE_GAIN] * innovation


@entry_point
def whiten_transposed(
    gains: FloatArray, factor: FloatArray, state: FloatArray, row: FloatArray
) -> None:
    """The transpose of `whiten`, for one row. After `whiten`, it gives the inverse covariance."""
    for k in range(len(state)):
        state[k, 0] = 0.0
    for i in range(len(row) - 1, -1, -1):
        row[i] *= gains[0, i]
        for p in range(len(state) // 2):
            own = gains[1 + ROWS_PER_PROCESS * p :, i]
            row[i] += own[VALUE_GAIN] * state[2 * p, 0] + own[SLOPE_GAIN] * state[2 * p + 1, 0]
        for p in range(len(state) // 2):
            own = gains[1 + ROWS_PER_PROCESS * p :, i]
            value, slope = state[2 * p, 0] - row[i], state[2 * p + 1, 0]
            change = own[DRIFT] * (value - slope)
            state[2 * p, 0] = own[DECAY] * value + change
            state[2 * p + 1, 0] = own[DECAY] * slope + change
    for i in range(len(factor) - 1, -1, -1):
        row[i] /= factor[i, i]
        for j in range(i):
            row[j] -= factor[i, j] * row[i]
