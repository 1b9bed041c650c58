"""Projection on to the cone spanned by some rows of a table: non-negative least squares.

This is Lawson and Hanson's active-set method. A row of polynomial order k has a run of zeros
whose length depends on k, so the active rows are nearly triangular already, and a fresh
Householder factorisation at each step is as cheap as an update and carries no old errors.
"""

import math

from jointfit._types import FloatArray
from jointfit.foregrounds.kernel.jit import compiled
from jointfit.foregrounds.kernel.state import EPSILON, Work

TOLERANCE = 4 * EPSILON
_LOOSEST_TOLERANCE = 1e-10
_MAX_STEPS = 2000
_STEPS_BEFORE_LOOSENING = 400


@compiled
def project(work: Work, table: FloatArray) -> float:
    """Project `target` on to the rows in `spans`, starting from `active`.

    Leaves `active`, `amounts`, `residual` and `gradient` at the solution. Returns the relative
    tolerance that was met, or NaN.
    """
    tolerance = TOLERANCE
    entered = -1
    for j in range(work.count):
        work.amounts[j] = 1.0
    for step in range(1, _MAX_STEPS):
        leaving = _factorise(work, table)
        if leaving < 0:
            leaving = _advance(work)
        elif entered >= 0:
            leaving = entered
        # In exact arithmetic a row never leaves as it enters, and the method never cycles.
        if (leaving >= 0 and leaving == entered) or step % _STEPS_BEFORE_LOOSENING == 0:
            tolerance *= 4
            if tolerance > _LOOSEST_TOLERANCE:
                break
        if leaving >= 0:
            _remove(work, leaving)
            entered = -1
            continue
        _find_gradient(work)
        row, gain = -1, 0.0
        for span in range(work.span_count):
            start, stop = work.spans[span, 0], work.spans[span, 1]
            candidate, candidate_gain = steepest(work, table, start, stop, tolerance)
            if candidate_gain > gain:
                row, gain = candidate, candidate_gain
        if row < 0:
            return tolerance
        entered = _insert(work, row)
        if entered < 0:
            tolerance *= 4
    return math.nan


@compiled
def steepest(
    work: Work, table: FloatArray, start: int, stop: int, tolerance: float
) -> tuple[int, float]:
    """The row of a span with the greatest gain, and that gain: zero if it is only rounding."""
    best, best_gain = start, 0.0
    for row in range(start, stop):
        gain = 0.0
        for i in range(work.size):
            gain += table[row, i] * work.gradient[i]
        if gain > best_gain:
            best, best_gain = row, gain
    if best_gain > 0:
        # Term by term, because coordinates differ in scale by many orders of magnitude.
        noise = 0.0
        for i in range(work.size):
            noise += abs(table[best, i]) * work.noise[i]
        if best_gain <= tolerance * noise:
            best_gain = 0.0
    return best, best_gain


@compiled
def recombine(work: Work, vector: FloatArray, start: int, stop: int) -> float:
    """Set `vector` to the target's part along columns start to stop of Q; return its length.

    Unlike a subtraction from the target, this keeps its accuracy when the part is tiny.
    """
    square = 0.0
    for i in range(work.size):
        vector[i] = work.factor[work.count, i] if start <= i < stop else 0.0
        square += vector[i] ** 2
    for j in range(work.count - 1, -1, -1):
        overlap = 0.0
        for i in range(j, work.reflector_stop[j]):
            overlap += work.factor[j, i] * vector[i]
        overlap *= work.reflector_scale[j]
        for i in range(j, work.reflector_stop[j]):
            vector[i] -= overlap * work.factor[j, i]
    return math.sqrt(square)


@compiled
def _load(work: Work, table: FloatArray) -> None:
    """Copy the active rows, in working coordinates, and then the target into `factor`."""
    size = work.size
    for j in range(work.count):
        row = work.active[j]
        for i in range(size):
            value = 0.0
            if work.dual:
                for k in range(size):
                    value += work.backward[k, i] * table[row, k]
            elif work.weighted:
                for k in range(i, size):
                    value += work.forward[i, k] * table[row, k]
            else:
                value = table[row, i]
            work.factor[j, i] = value
    for i in range(size):
        work.factor[work.count, i] = work.target[i]


@compiled
def _factorise(work: Work, table: FloatArray) -> int:
    """QR-factorise the active rows. Returns the place of one that is redundant, or -1."""
    _load(work, table)
    factor = work.factor
    reach = 0
    for j in range(work.count):
        stop = work.size
        while stop > reach and factor[j, stop - 1] == 0:
            stop -= 1
        reach = stop
        if stop == j + 1 and factor[j, j] != 0:
            work.diagonal[j] = factor[j, j]
            work.reflector_stop[j] = j
            continue
        square = 0.0
        for i in range(j, stop):
            square += factor[j, i] ** 2
        if square == 0:
            return j
        diagonal = -math.copysign(math.sqrt(square), factor[j, j])
        factor[j, j] -= diagonal
        scale = -1 / (diagonal * factor[j, j])
        work.diagonal[j], work.reflector_scale[j], work.reflector_stop[j] = diagonal, scale, stop
        for later in range(j + 1, work.count + 1):
            overlap = 0.0
            for i in range(j, stop):
                overlap += factor[j, i] * factor[later, i]
            overlap *= scale
            for i in range(j, stop):
                factor[later, i] -= overlap * factor[j, i]
    return -1


@compiled
def _advance(work: Work) -> int:
    """Move `amounts` towards least squares. Returns the place of the first to reach 0, or -1."""
    count = work.count
    leaving, fraction = -1, 1.0
    for j in range(count - 1, -1, -1):
        value = work.factor[count, j]
        for later in range(j + 1, count):
            value -= work.factor[later, j] * work.trial[later]
        value /= work.diagonal[j]
        work.trial[j] = value
        if value <= 0:
            amount = work.amounts[j]
            reach = amount / (amount - value) if amount > 0 else 0.0
            if reach <= fraction:
                leaving, fraction = j, reach
    for j in range(count):
        work.amounts[j] = (1 - fraction) * work.amounts[j] + fraction * work.trial[j]
    return leaving


@compiled
def _find_gradient(work: Work) -> None:
    """Set `residual`, and from it `gradient` and `noise` in table coordinates."""
    size = work.size
    length = recombine(work, work.residual, work.count, size)
    for i in range(size):
        value, noise = 0.0, length
        if work.dual:
            for k in range(size):
                value += work.backward[i, k] * work.residual[k]
            noise = abs(value) + abs(work.point[i])
        elif work.weighted:
            for k in range(i + 1):
                value += work.forward[k, i] * work.residual[k]
            noise *= work.forward[i, i]
        else:
            value = work.residual[i]
        work.gradient[i], work.noise[i] = value, noise


@compiled
def _insert(work: Work, row: int) -> int:
    """Add a row to `active`, in order. Returns its place, or -1 if it is there already."""
    place = 0
    while place < work.count and work.active[place] < row:
        place += 1
    if place < work.count and work.active[place] == row:
        return -1
    for j in range(work.count, place, -1):
        work.active[j], work.amounts[j] = work.active[j - 1], work.amounts[j - 1]
    work.active[place], work.amounts[place] = row, 0.0
    work.count += 1
    return place


@compiled
def _remove(work: Work, place: int) -> None:
    work.count -= 1
    for j in range(place, work.count):
        work.active[j], work.amounts[j] = work.active[j + 1], work.amounts[j + 1]
