"""Least squares whose weights change from call to call, as a change of metric."""

import math

from jointfit._types import FloatArray
from jointfit.compiled import compiled
from jointfit.foregrounds.kernel.search import search
from jointfit.foregrounds.kernel.state import Records, Work
from jointfit.foregrounds.kernel.vectors import assign

# The columns are orthonormal before reweighting, so only extreme weights give a pivot this small.
_SMALLEST_PIVOT = 1e-11


@compiled
def factorise_metric(work: Work) -> bool:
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
def solve_metric(work: Work, vector: FloatArray) -> None:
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
    if math.isnan(search(work, memos, table)):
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
