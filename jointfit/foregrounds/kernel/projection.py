"""Projection on to the cone spanned by some rows of a table: non-negative least squares.

This is Lawson and Hanson's active-set method. A row of polynomial order k has a run of zeros
whose length depends on k, so the active rows are nearly triangular already, and a fresh
Householder factorisation at each step is as cheap as an update and carries no old errors.
"""

import math

import numpy as np

from jointfit._types import FloatArray
from jointfit.compiled import compiled, inlined, variable
from jointfit.foregrounds.kernel.state import EPSILON, MAX_TERMS, Work
from jointfit.foregrounds.kernel.vectors import add, assign, dot, tail

_TOLERANCE = 4 * EPSILON
_LOOSEST_TOLERANCE = 1e-9
_FLOOR = 1e-5  # A coordinate of the fit below this share of the point's may be pure rounding.
_UNITS = np.eye(MAX_TERMS)
_MAX_STEPS = 5000
_STEPS_BEFORE_LOOSENING = 250


@compiled
def project(work: Work, table: FloatArray, enough: float) -> float:
    """Project `target` on to the rows in `spans`, starting from `active`.

    The projection grows at every step, and is abandoned if its length reaches `enough`. Leaves
    `active`, `amounts`, `spanned`, `residual` and `gradient` at the solution. Returns the
    relative tolerance that was met, or NaN.
    """
    tolerance = _TOLERANCE
    entered = -1
    assign(work.spanned, 0.0, work.target)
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
        if dot(work.spanned, work.spanned) >= enough * enough:
            return tolerance
        row, gain = variable(-1), 0.0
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


@inlined
def steepest(
    work: Work, table: FloatArray, start: int, stop: int, tolerance: float
) -> tuple[int, float]:
    """The row of a span with the greatest gain, and that gain: zero if it is only rounding."""
    best, best_gain = -1, 0.0 if work.dual else tolerance * work.gradient_length
    for row in range(start, stop):
        gain = dot(table[row], work.gradient)
        if gain > best_gain:
            best, best_gain = row, gain
    if best >= 0 and work.dual and best_gain <= tolerance * _gain_scale(work, table[best]):
        best = -1
    return best, best_gain if best >= 0 else 0.0


@compiled
def _gain_scale(work: Work, constraint: FloatArray) -> float:
    """Term by term, because the fit's coordinates differ by many orders of magnitude."""
    scale = 0.0
    for i in range(work.size):
        scale += abs(constraint[i]) * (abs(work.gradient[i]) + _FLOOR * abs(work.point[i]))
    return scale


@compiled
def unreflect(work: Work, vector: FloatArray) -> None:
    """Multiply `vector` by the orthogonal factor Q of the active rows."""
    for j in range(work.reflections - 1, -1, -1):
        reflector = work.reflectors[j]
        add(vector, work.reflector_scales[j] * dot(reflector, vector), reflector)


@compiled
def multiply(out: FloatArray, vector: FloatArray, matrix: FloatArray, size: int) -> None:
    """Set `out` to vector @ matrix."""
    assign(out, vector[0], matrix[0])
    for i in range(1, size):
        add(out, vector[i], matrix[i])


@compiled
def _factorise(work: Work, table: FloatArray) -> int:
    """QR-factorise the active rows. Returns the place of one that is redundant, or -1."""
    factor, count = work.factor, work.count
    for j in range(count):
        if work.transformed:
            multiply(factor[j], table[work.active[j]], work.row_map, work.size)
        else:
            assign(factor[j], 1.0, table[work.active[j]])
    assign(factor[count], 1.0, work.target)
    reflections = 0
    for j in range(count):
        column, reflector = factor[j], work.reflectors[reflections]
        pivot = column[j]
        tail(reflector, j + 1, column)
        below = dot(reflector, reflector)
        if below > 0:
            diagonal = -math.copysign(math.sqrt(pivot * pivot + below), pivot)
            column[j] = diagonal
            # Storing that one element would stall the next load of the whole vector.
            add(reflector, pivot - diagonal, _UNITS[j])
            scale = 1 / (diagonal * (pivot - diagonal))
            work.reflector_scales[reflections] = scale
            reflections += 1
            for later in range(j + 1, count + 1):
                other = factor[later]
                add(other, scale * dot(reflector, other), reflector)
        elif pivot == 0:
            return j
    work.reflections = reflections
    return -1


@inlined
def _advance(work: Work) -> int:
    """Move `amounts` towards least squares. Returns the place of the first to reach 0, or -1."""
    count = work.count
    leaving, fraction = -1, 1.0
    assign(work.scratch, 1.0, work.factor[count])
    for j in range(count - 1, -1, -1):
        value = work.scratch[j] * (1 / work.factor[j, j])  # This division waits for nothing.
        add(work.scratch, -value, work.factor[j])
        work.trial[j] = value
        if value <= 0:
            amount = work.amounts[j]
            reach = amount / (amount - value) if amount > 0 else 0.0
            if reach <= fraction:
                leaving, fraction = j, reach
    assign(work.amounts, 1 - fraction, work.amounts)
    add(work.amounts, fraction, work.trial)
    return leaving


@compiled
def _find_gradient(work: Work) -> None:
    """Set `spanned`, `residual` and `gradient`: through Q, as a subtraction would lose digits."""
    tail(work.residual, work.count, work.factor[work.count])
    assign(work.spanned, 1.0, work.factor[work.count])
    add(work.spanned, -1.0, work.residual)
    unreflect(work, work.residual)
    if work.transformed:
        for i in range(work.size):
            work.gradient[i] = dot(work.row_map[i], work.residual)
    else:
        assign(work.gradient, 1.0, work.residual)
    work.gradient_length = math.sqrt(dot(work.gradient, work.gradient))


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
