"""The kernel's memory, as NumPy records: fixed layouts that compiled code reads at no cost.

Three sets of coordinates appear. A foreground has `terms` *orthonormal* coordinates, in which
chi-squared is squared distance. The last `size` of them are subject to constraints, and are the
*table* coordinates. *Working* coordinates fold in any weights that change from call to call, and
run backwards if the table holds constraints.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

MAX_TERMS = 20
EPSILON = float(np.finfo(float).eps)

# Type checkers cannot see the fields of a record.
Work: TypeAlias = Any
Memo: TypeAlias = Any
Records: TypeAlias = Any

_VECTOR = (np.float64, MAX_TERMS)
_MATRIX = (np.float64, (MAX_TERMS + 1, MAX_TERMS))
_INDICES = (np.int64, MAX_TERMS)
_CACHE_LINE = 64

# Vectors come before single numbers, so that all of them stay aligned.
WORK = np.dtype(
    [
        # The problem.
        ("origin", *_VECTOR),  # Orthonormal coordinates of the unconstrained fit to the data.
        ("rows", np.int64, (MAX_TERMS, 2, 2)),  # Of constraints: the span of each level and sign.
        # The metric.
        ("cholesky", *_MATRIX),
        ("point_map", *_MATRIX),  # From table to working coordinates: of a point...
        ("normal_map", *_MATRIX),  # ...of the normal to a plane...
        ("row_map", *_MATRIX),  # ...and of whichever of the two a table row is.
        # One search.
        ("step", *_VECTOR),  # The fit's orthonormal coordinates, less `origin`.
        ("point", *_VECTOR),  # What is projected, in table coordinates...
        ("target", *_VECTOR),  # ...and in working coordinates.
        ("pending", np.int64, (2 * MAX_TERMS, 2)),  # A stack of (node, height).
        ("pending_bound", np.float64, 2 * MAX_TERMS),
        ("best_active", *_INDICES),
        ("best_amounts", *_VECTOR),
        ("best_gap", *_VECTOR),
        ("best_gradient", *_VECTOR),
        # One projection.
        ("spans", np.int64, (MAX_TERMS, 2)),  # The table rows on offer, as (start, stop).
        ("active", *_INDICES),  # The table rows in use, rising.
        ("amounts", *_VECTOR),  # Their non-negative coefficients.
        ("trial", *_VECTOR),  # Their least-squares coefficients.
        ("factor", *_MATRIX),  # Qᵀ times each of them, and then times the target.
        ("reflectors", *_MATRIX),  # The Householder vectors of Q.
        ("reflector_scales", *_VECTOR),
        ("spanned", *_VECTOR),  # Qᵀ times the part of the target that the active rows span.
        ("residual", *_VECTOR),  # The rest of the target.
        ("gradient", *_VECTOR),  # Its product with a table row is that row's gain.
        ("gap", *_VECTOR),  # The target less the nearest point of a relaxation.
        ("scratch", *_VECTOR),
        # Gauss-Newton iteration.
        ("accepted", *_VECTOR),
        ("descent", *_VECTOR),
        # The length of `gradient`, against which a gain counts as rounding.
        ("gradient_length", np.float64),
        # Sizes and switches.
        ("channels", np.int64),
        ("terms", np.int64),
        ("size", np.int64),
        ("levels", np.int64),  # Constrained orders, and so levels in the tree of signs.
        ("dual", np.int64),  # Whether the table holds constraints rather than generators.
        ("weighted", np.int64),
        ("transformed", np.int64),  # Whether working and table coordinates differ.
        ("span_count", np.int64),
        ("count", np.int64),  # Of active rows.
        ("best_count", np.int64),
        ("reflections", np.int64),
    ],
    align=True,
)

# What is remembered of a node between calls. It changes the time taken, never the answer.
MEMO = np.dtype(
    [
        ("certificate", *_VECTOR),  # A unit vector in the polar of all the node's cones.
        ("owner", np.int32),  # The node plus one: nodes of a large tree share memos.
        ("rest", np.int32),  # Visits left before the node's relaxation is tried again.
        ("penalty", np.int32),  # The rest it gets when that next settles nothing.
        ("count", np.int32),
        ("active", np.int32, MAX_TERMS),
    ],
    align=True,
)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = float) -> Any:
    """Zeros that start on a cache line."""
    length = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(length + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + length].view(dtype).reshape(shape)
