"""The density of one component of `bent`, whose `_add_features` gives the order of the features.

Points are columns, so the innermost loops run along them, and vectorise.
"""

import numpy as np

from jointfit._types import FloatArray, IndexArray
from jointfit.compiled import array_entry_point, compiled

BENDING_AXES = 12  # Only the widest enter the products, whose number grows as their square.
# The rows of a component's `layout`. An axis with no bounds takes its offset for its probability.
CENTRE, PERIOD, IS_BOUNDED, MIDDLE, OTHER_MIDDLE, SPREAD, OTHER_SPREAD = range(7)


@compiled
def _subtract(remainders: FloatArray, first: int, means: FloatArray, feature: FloatArray) -> None:
    """Take one feature's part out of each axis from `first` on."""
    for axis in range(first, len(remainders)):
        mean, remainder = means[axis], remainders[axis]
        for n in range(len(feature)):
            remainder[n] -= mean * feature[n]


@compiled
def _set_remainders(
    order: IndexArray,
    layout: FloatArray,
    means: FloatArray,
    points: FloatArray,
    probabilities: FloatArray,
    scratch: FloatArray,
) -> None:
    """Leave in the first rows of `scratch` what the regressions do not explain of `points`."""
    size, count = points.shape
    remainders, offsets = scratch[:size], scratch[size : 2 * size]
    others, product = scratch[2 * size : 3 * size], scratch[-1]
    for axis in range(size):
        own, point, probability = layout[:, axis], points[order[axis]], probabilities[order[axis]]
        centre, period, is_bounded = own[CENTRE], own[PERIOD], own[IS_BOUNDED] > 0
        middle, other_middle, constant = own[MIDDLE], own[OTHER_MIDDLE], means[0, axis]
        rate, scale, other_scale = (
            1 / period if period else 0.0,
            1 / own[SPREAD],
            1 / own[OTHER_SPREAD],
        )
        for n in range(count):
            offset = point[n] - centre
            offset -= period * np.rint(offset * rate)
            others[axis, n] = (
                (probability[n] if is_bounded else offset) - other_middle
            ) * other_scale
            offsets[axis, n] = (offset - middle) * scale
            remainders[axis, n] = offsets[axis, n] - constant
    feature = 1
    for axis in range(size - 1):
        _subtract(remainders, axis + 1, means[feature], offsets[axis])
        feature += 1
        if axis < BENDING_AXES:
            _subtract(remainders, axis + 1, means[feature], others[axis])
            for earlier in range(axis + 1):
                for n in range(count):
                    product[n] = others[earlier, n] * others[axis, n]
                _subtract(remainders, axis + 1, means[feature + 1 + earlier], product)
            feature += axis + 2


@array_entry_point
def falloffs(
    order: IndexArray,
    layout: FloatArray,
    means: FloatArray,
    precisions: FloatArray,
    heights: FloatArray,
    power: int,
    points: FloatArray,
    probabilities: FloatArray,
    scratch: FloatArray,
    out: FloatArray,
) -> None:
    """Add to `out` each height × (1 + its precisions @ the squared remainders)^−power.

    The points come in blocks that fit the fastest cache. `means` has a row for each feature, and
    `scratch` three for each axis and two more.
    """
    base, term = scratch[-1], scratch[-2]
    for block in range(len(points)):
        _set_remainders(order, layout, means, points[block], probabilities[block], scratch)
        for k in range(len(heights)):
            for n in range(len(base)):
                base[n], term[n] = 1.0, heights[k]
            for axis in range(len(order)):
                precision = precisions[k, axis]
                for n in range(len(base)):
                    base[n] += precision * scratch[axis, n] ** 2
            for n in range(len(base)):
                base[n] = 1 / base[n]
            for _ in range(power):
                for n in range(len(base)):
                    term[n] *= base[n]
            for n in range(len(base)):
                out[block, n] += term[n]
