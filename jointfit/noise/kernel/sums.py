"""The filter that whitens a sum of noise terms, at one point.

The rows of `tables` are the gap before each channel, a row of working memory, and then two for
each term: its variance at a size of 1, and the log of each frequency over its pivot. `matrices`
holds the covariance of each dense term.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from jointfit._types import FloatArray
from jointfit.compiled import compiled, entry_point, inlined
from jointfit.foregrounds.kernel.filtering import (
    DECAY,
    DRIFT,
    ROWS_PER_PROCESS,
    SLOPE_GAIN,
    VALUE_GAIN,
    carried,
    channel_dot,
)
from jointfit.models.kernel.elementary import exp
from jointfit.models.kernel.shapes import TINY, argument

INDEPENDENT, TILTED, CORRELATED, DENSE = range(4)
GAPS, VARIANCES, FIRST_TERM = range(3)

TERM = np.dtype(
    [
        ("form", "i8"),
        # A size, then any index or length. Each is theta[slot[i]], or fixed[i] if that is FIXED.
        ("slot", "i8", 2),
        ("fixed", "f8", 2),
        ("place", "i8"),  # Among the terms of its form.
    ]
)
# The terms, their tables and matrices, and memory for the covariance of the processes' state.
NoiseArrays: TypeAlias = tuple[NDArray[np.void], FloatArray, FloatArray, FloatArray]

_SAFE_RANGE = 1e100  # A running product is logged and begun again when it leaves this.


@entry_point
def set_filter(
    terms: NDArray[np.void],
    tables: FloatArray,
    matrices: FloatArray,
    memory: FloatArray,
    gains: FloatArray,
    factor: FloatArray,
    theta: FloatArray,
) -> float:
    """Fill in `gains` and `factor`. Returns half the covariance's log-determinant, or NaN."""
    variances = tables[VARIANCES]
    for i in range(len(variances)):
        variances[i] = TINY
    for k, term in enumerate(terms):
        size, second = argument(term, 0, theta), argument(term, 1, theta)
        if not size >= 0 or (term["form"] == CORRELATED and not second >= 0):
            return math.nan
        profile, log_ratio = tables[FIRST_TERM + 2 * k], tables[FIRST_TERM + 2 * k + 1]
        if term["form"] == INDEPENDENT:
            for i in range(len(variances)):
                variances[i] += size * size * profile[i]
        elif term["form"] == TILTED:
            for i in range(len(variances)):
                variances[i] += size * size * exp(2 * second * log_ratio[i])
        elif term["form"] == CORRELATED and not len(factor):
            memory[-1, term["place"]] = size * size
            _set_decays(gains[1 + ROWS_PER_PROCESS * term["place"] :], tables[GAPS], second)
    if len(factor):
        _factorise(terms, tables, matrices, factor, theta)
    elif len(gains) > 1:
        _set_gains(gains, variances, memory)
    return _set_scales(gains[0], variances, len(factor) > 0)


@inlined
def _set_decays(rows: FloatArray, gaps: FloatArray, length: float) -> None:
    rate, decays, drifts = math.sqrt(3) / max(length, TINY), rows[DECAY], rows[DRIFT]
    for i in range(len(gaps)):
        decays[i] = exp(-rate * gaps[i])
        drifts[i] = rate * gaps[i] * decays[i]


@compiled
def _set_gains(gains: FloatArray, variances: FloatArray, memory: FloatArray) -> None:
    """Kalman's recursion, which turns `variances` into those of the innovations.

    `known` is the covariance of the state's prediction, which is what the channels so far tell of
    it. Left to itself, the value and the slope of a process each have its `power` as variance.
    """
    size = memory.shape[1]
    known, cross, power = memory[:size], memory[size], memory[-1]
    for a in range(size):
        for b in range(size):
            known[a, b] = 0.0
    for i in range(len(variances)):
        for a in range(0, size, 2):
            decay, drift = gains[1 + 2 * a + DECAY, i], gains[1 + 2 * a + DRIFT, i]
            for b in range(size):
                known[a, b], known[a + 1, b] = carried(decay, drift, known[a, b], known[a + 1, b])
            for b in range(size):
                known[b, a], known[b, a + 1] = carried(decay, drift, known[b, a], known[b, a + 1])
        for a in range(size):
            cross[a] = 0.0 if a % 2 else power[a // 2]
            for b in range(0, size, 2):
                cross[a] -= known[a, b]
        for a in range(0, size, 2):
            variances[i] += cross[a]
        for a in range(size):
            gain = cross[a] / variances[i]
            gains[1 + 2 * (a - a % 2) + (SLOPE_GAIN if a % 2 else VALUE_GAIN), i] = gain
            for b in range(size):
                known[a, b] += gain * cross[b]


@compiled
def _factorise(
    terms: NDArray[np.void],
    tables: FloatArray,
    matrices: FloatArray,
    factor: FloatArray,
    theta: FloatArray,
) -> None:
    """Cholesky's factor of the whole covariance, a row at a time, and its squared diagonal."""
    variances = tables[VARIANCES]
    for i in range(len(factor)):
        row = factor[i, : i + 1]
        for j in range(i + 1):
            row[j] = variances[i] if j == i else 0.0
        for term in terms:
            power = argument(term, 0, theta) ** 2
            if term["form"] == DENSE:
                for j in range(i + 1):
                    row[j] += power * matrices[term["place"], i, j]
            elif term["form"] == CORRELATED:
                rate, u = math.sqrt(3) / max(argument(term, 1, theta), TINY), 0.0
                for j in range(i, -1, -1):
                    row[j] += power * (1 + u) * exp(-u)
                    u += rate * tables[GAPS, j]
        for j in range(i):
            row[j] = (row[j] - channel_dot(row[:j], factor[j, :j])) / factor[j, j]
        variances[i] = row[i] - channel_dot(row[:i], row[:i])
        row[i] = math.sqrt(variances[i])


@compiled
def _set_scales(scales: FloatArray, variances: FloatArray, is_factorised: bool) -> float:
    for i in range(len(scales)):
        scales[i] = 1 / math.sqrt(variances[i])
    total, product = 0.0, 1.0
    for scale in scales:
        product *= scale
        if not 1 / _SAFE_RANGE < product < _SAFE_RANGE:
            total, product = total + math.log(product), 1.0
    for i in range(len(scales) if is_factorised else 0):
        scales[i] = 1.0
    return -total - math.log(product)
