"""Least squares whose noise changes shape from call to call, as a change of metric."""

import math

from jointfit._types import FloatArray
from jointfit.compiled import compiled
from jointfit.foregrounds.kernel.filtering import channel_dot
from jointfit.foregrounds.kernel.search import search
from jointfit.foregrounds.kernel.state import Records, Work
from jointfit.foregrounds.kernel.vectors import assign

# The columns are orthonormal under a typical noise, so only an extreme one has so small a pivot.
_SMALLEST_PIVOT = 1e-11


@compiled
def solve_normal_equations(
    work: Work, columns: FloatArray, residual: FloatArray, step: FloatArray
) -> bool:
    """Set the metric from whitened `columns`, and `step` to their unconstrained fit."""
    for k in range(work.terms):
        step[k] = channel_dot(columns[k], residual)
        for j in range(k, work.terms):
            work.cholesky[k, j] = channel_dot(columns[k], columns[j])
    if not _factorise_metric(work):
        return False
    _solve_metric(work, step)
    return True


@compiled
def _factorise_metric(work: Work) -> bool:
    """Replace the upper triangle of `cholesky` by its factor, and set the working coordinates."""
    upper = work.cholesky
    for i in range(work.terms):
        floor = _SMALLEST_PIVOT * upper[i, i]
        for k in range(i):
            for j in range(i, work.terms):
                upper[i, j] -= upper[k, i] * upper[k, j]
        if not floor < upper[i, i] < math.inf:
            return False
        scale = 1 / math.sqrt(upper[i, i])
        for j in range(i, work.terms):
            upper[i, j] *= scale

    # Minimising over the free coordinates leaves the trailing block of the factor.
    size, free = work.size, work.terms - work.size
    for i in range(size):
        place = size - 1 - i if work.dual else i
        for k in range(size):
            work.point_map[k, place] = upper[free + i, free + k] if k >= i else 0.0
        for k in range(size - 1, -1, -1):
            value = 1.0 if k == i else 0.0
            for j in range(k + 1, i + 1):
                value -= upper[free + k, free + j] * work.normal_map[j, place]
            work.normal_map[k, place] = value / upper[free + k, free + k]
    for i in range(size):
        assign(work.row_map[i], 1.0, work.normal_map[i] if work.dual else work.point_map[i])
    work.weighted = work.transformed = True
    return True


@compiled
def _solve_metric(work: Work, vector: FloatArray) -> None:
    """Multiply `vector` by the inverse of the metric."""
    upper = work.cholesky
    for i in range(work.terms):
        for k in range(i):
            vector[i] -= upper[k, i] * vector[k]
        vector[i] /= upper[i, i]
    for i in range(work.terms - 1, -1, -1):
        for k in range(i + 1, work.terms):
            vector[i] -= upper[i, k] * vector[k]
        vector[i] /= upper[i, i]


@compiled
def constrain_step(work: Work, memos: Records, table: FloatArray) -> bool:
    """Move `step` to the feasible point that is nearest in the metric."""
    size, free = work.size, work.terms - work.size
    for i in range(size):
        work.point[i] = work.origin[free + i] + work.step[free + i]
    if math.isnan(search(work, memos, table, math.inf)):
        return False
    shift = work.trial
    for i in range(work.terms - 1, -1, -1):
        value = 0.0
        if i >= free:
            value = work.best_gap[work.terms - 1 - i if work.dual else i - free]
        for k in range(i + 1, work.terms):
            value -= work.cholesky[i, k] * shift[k]
        shift[i] = value / work.cholesky[i, i]
        work.step[i] -= shift[i]
    return True


@compiled
def integrate_step(work: Work, prior: FloatArray) -> tuple[float, float]:
    """Integrate about the latest fit, without constraints: the added chi-squared, and a log-volume.

    `prior` has two rows of working memory, after a row [r, m] for each unit normal r · step + m.
    Those are rotated into the metric's factor, and `step` is replaced by what they leave.
    """
    upper, terms, row, moved = work.cholesky, work.terms, prior[-1], prior[-2]
    for k in range(terms):
        moved[k] = 0.0
    misfit = log_volume = 0.0
    for j in range(len(prior) - 2):
        left = prior[j, terms]
        for k in range(terms):
            row[k] = prior[j, k]
            left += row[k] * work.step[k]
        for k in range(terms):
            length = math.sqrt(upper[k, k] ** 2 + row[k] ** 2)
            cos, sin = upper[k, k] / length, row[k] / length
            for i in range(k, terms):
                upper[k, i], row[i] = (
                    cos * upper[k, i] + sin * row[i],
                    cos * row[i] - sin * upper[k, i],
                )
            moved[k], left = cos * moved[k] + sin * left, cos * left - sin * moved[k]
        work.descent[j] = left
        misfit += left * left
    for k in range(terms):
        work.step[k] = work.descent[k]
        log_volume -= math.log(upper[k, k])
    return misfit, log_volume
