"""Where a normal distribution's mass lies within one cone of smooth polynomials.

The distribution is that of a series x for which `root @ x − centre` is a unit normal. A cone is
a `pattern` with a bit for each order that is set if its sign is negative. Its *amounts* a are
those derivatives' sizes at the ends where they are least, so the cone is a > 0, and the misfit is
G a − centre for an upper triangular G. Orders below `first` are left free, and drop out.

The mass gathers where |G a − centre|² / 2 − Σ ln a is least. About that point, in relative changes
δ of the amounts, each −ln a is close to a quadratic in δ: the constraint's *site*.
"""

import math

from jointfit._types import FloatArray, IndexArray
from jointfit.compiled import compiled, entry_point

# The layers of `scratch`. Each is a square with one more column, for a right-hand side.
_GENERATORS, _COLUMNS, _MERGED, _CAVITY, _VECTORS = range(5)
LAYERS = 5
_STIFFNESS, _STEP, _SITE = range(3)  # The rows of _VECTORS.

_SETTLED = 0.2  # Any nearby point gives an unbiased mass, so there is no need for the exact one.
_MOST_STEPS = 200
_TO_BOUNDARY = 0.99


@entry_point
def settle(
    ends: FloatArray,
    scratch: FloatArray,
    roots: FloatArray,
    centres: FloatArray,
    points: IndexArray,
    patterns: IndexArray,
    first: int,
    amounts: FloatArray,
    log_masses: FloatArray,
) -> None:
    """For each pair of point and pattern, find the amounts and Laplace's log mass, or NaN.

    Amounts that are not zero are the start.
    """
    for pair in range(len(points)):
        _set_columns(ends, scratch, roots[points[pair]], patterns[pair], first)
        log_masses[pair] = _descend(scratch, centres[points[pair]], first, amounts[pair])


@entry_point
def propose(
    ends: FloatArray,
    scratch: FloatArray,
    roots: FloatArray,
    centres: FloatArray,
    points: IndexArray,
    patterns: IndexArray,
    amounts: FloatArray,
    stiffness: float,
    cavities: FloatArray,
    generators: FloatArray,
    log_scales: FloatArray,
) -> None:
    """For each settled pair, what it takes to draw δ from the highest order down.

    Row k of a cavity is the misfit of δ[k] given those above it, with the orders below it
    integrated out under their sites. The series is `generators` @ (1 + δ).
    """
    size = len(ends)
    for pair in range(len(points)):
        _set_columns(ends, scratch, roots[points[pair]], patterns[pair], 0)
        for k in range(size):
            scratch[_VECTORS, _STIFFNESS, k] = stiffness
        log_scale = -0.5 * _merge_sites(scratch, centres[points[pair]], 0, amounts[pair])
        for k in range(size):
            for j in range(k, size + 1):
                cavities[pair, k, j] = scratch[_CAVITY, k, j]
            for j in range(k, size):
                generators[pair, k, j] = scratch[_GENERATORS, k, j] * amounts[pair, j]
            diagonal = scratch[_COLUMNS, k, k] * amounts[pair, k]
            log_scale += math.log(abs(diagonal / scratch[_CAVITY, k, k]))
        log_scales[pair] = log_scale


@compiled
def _set_columns(
    ends: FloatArray, scratch: FloatArray, root: FloatArray, pattern: int, first: int
) -> None:
    """Set the series for a unit of each amount, and G."""
    generators, columns, size = scratch[_GENERATORS], scratch[_COLUMNS], len(ends)
    for k in range(size - 1, first - 1, -1):
        end = ends[k, (pattern >> k ^ pattern >> (k + 1)) & 1]  # The upper, if two signs differ.
        for j in range(k, size):
            value = 0.0 if j > k else -1.0 if pattern >> k & 1 else 1.0
            for i in range(k + 1, j + 1):
                value -= end[i] * generators[i, j]
            generators[k, j] = value / end[k]
            value = 0.0
            for i in range(k, j + 1):
                value += root[k, i] * generators[i, j]
            columns[k, j] = value


@compiled
def _descend(scratch: FloatArray, centre: FloatArray, first: int, amounts: FloatArray) -> float:
    """Primal-dual Newton steps. A site's stiffness is its amount times its multiplier."""
    size, columns, merged = len(amounts), scratch[_COLUMNS], scratch[_MERGED]
    stiffness, step = scratch[_VECTORS, _STIFFNESS], scratch[_VECTORS, _STEP]
    for k in range(size - 1, first - 1, -1):
        stiffness[k] = 1.0
        if amounts[k] == 0:
            amounts[k] = _best_alone(columns[k], centre[k], k, amounts)
    for _ in range(_MOST_STEPS):
        left_over = _merge_sites(scratch, centre, first, amounts)
        reach = dual_reach = 1.0
        is_settled = True
        for k in range(size - 1, first - 1, -1):
            value = merged[k, size]
            for j in range(k + 1, size):
                value -= merged[k, j] * step[j]
            step[k] = value / merged[k, k]
            dual_step = 1 / stiffness[k] - 1 - step[k]
            reach = _within_bounds(reach, step[k])
            dual_reach = _within_bounds(dual_reach, dual_step)
            is_settled &= abs(step[k]) < _SETTLED and abs(stiffness[k] - 1) < _SETTLED
        log_mass = -0.5 * left_over
        for k in range(first, size):
            if is_settled:
                volume = abs(columns[k, k] * amounts[k] / merged[k, k])
                log_mass += math.log(volume) + 0.5 / stiffness[k]
            growth = 1 + reach * step[k]
            amounts[k] *= growth
            stiffness[k] *= growth * (1 + dual_reach * (1 / stiffness[k] - 1 - step[k]))
        if is_settled:
            return log_mass
    return math.nan


@compiled
def _best_alone(row: FloatArray, target: float, k: int, amounts: FloatArray) -> float:
    """The best amount of order k, with the higher ones held and the lower ones free."""
    for j in range(k + 1, len(amounts)):
        target -= row[j] * amounts[j]
    target *= math.copysign(0.5, row[k])
    larger = abs(target) + math.sqrt(target * target + 1)
    return float((larger if target > 0 else 1 / larger) / abs(row[k]))


@compiled
def _within_bounds(reach: float, relative_step: float) -> float:
    return min(reach, -_TO_BOUNDARY / relative_step) if relative_step < 0 else reach


@compiled
def _merge_sites(scratch: FloatArray, centre: FloatArray, first: int, amounts: FloatArray) -> float:
    """Rotate the sites into the triangle of the misfit in δ. Returns the least sum of squares.

    Each row goes to the cavity just before its own site joins it.
    """
    size, columns, merged = len(amounts), scratch[_COLUMNS], scratch[_MERGED]
    site = scratch[_VECTORS, _SITE]
    for k in range(first, size):
        merged[k, size] = centre[k]
        for j in range(k, size):
            merged[k, j] = columns[k, j] * amounts[j]
            merged[k, size] -= merged[k, j]
    left_over = 0.0
    for k in range(first, size):
        for j in range(k, size + 1):
            scratch[_CAVITY, k, j], site[j] = merged[k, j], 0.0
        site[k] = math.sqrt(scratch[_VECTORS, _STIFFNESS, k])
        site[size] = 1 / site[k]
        for i in range(k, size):
            scale = 1 / math.sqrt(merged[i, i] ** 2 + site[i] ** 2)
            cosine, sine = scale * merged[i, i], scale * site[i]
            for j in range(i, size + 1):
                kept = cosine * merged[i, j] + sine * site[j]
                merged[i, j], site[j] = kept, cosine * site[j] - sine * merged[i, j]
        left_over += site[size] ** 2
    return left_over
