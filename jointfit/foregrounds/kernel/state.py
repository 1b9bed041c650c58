"""The kernel's memory, as NumPy records: fixed layouts that compiled code reads at no cost.

Three sets of coordinates appear. A foreground has `terms` *orthonormal* coordinates, in which
chi-squared is squared distance. The last `size` of them are subject to constraints, and are the
*table* coordinates. *Working* coordinates are table coordinates times `forward`, which folds in
any weights that change from call to call.
"""

from typing import Any, TypeAlias

import numpy as np

MAX_TERMS = 20
EPSILON = float(np.finfo(float).eps)

# Type checkers cannot see the fields of a record.
Work: TypeAlias = Any
Memo: TypeAlias = Any
Records: TypeAlias = Any

_VECTOR = (np.float64, MAX_TERMS)
_MATRIX = (np.float64, (MAX_TERMS, MAX_TERMS))
_INDICES = (np.int64, MAX_TERMS)

WORK = np.dtype(
    [
        # The problem, set once.
        ("terms", np.int64),
        ("size", np.int64),
        ("levels", np.int64),  # Constrained orders, and so levels in the tree of signs.
        ("dual", np.int64),  # Whether the table holds constraints rather than generators.
        ("rows", np.int64, (MAX_TERMS, 2, 2)),  # Dual: table span of each level and sign.
        ("origin", *_VECTOR),  # Orthonormal coordinates of the unconstrained fit to the data.
        # The metric.
        ("weighted", np.int64),
        ("cholesky", *_MATRIX),
        ("forward", *_MATRIX),
        ("backward", *_MATRIX),  # The inverse of `forward`.
        # One search.
        ("step", *_VECTOR),  # The fit's orthonormal coordinates, less `origin`.
        ("point", *_VECTOR),  # What is projected, in table coordinates...
        ("target", *_VECTOR),  # ...and in working coordinates.
        ("pending", np.int64, (MAX_TERMS + 2, 2)),  # Stack of (node, height).
        ("pending_bound", np.float64, MAX_TERMS + 2),
        ("best_count", np.int64),
        ("best_active", *_INDICES),
        ("best_amounts", *_VECTOR),
        ("best_gap", *_VECTOR),
        # One projection.
        ("span_count", np.int64),
        ("spans", np.int64, (MAX_TERMS, 2)),  # The table rows on offer, as (start, stop).
        ("count", np.int64),
        ("active", *_INDICES),  # The table rows in use, rising.
        ("amounts", *_VECTOR),  # Their non-negative coefficients.
        ("trial", *_VECTOR),  # Their least-squares coefficients.
        ("factor", np.float64, (MAX_TERMS + 1, MAX_TERMS)),  # QR of them, then of the target.
        ("diagonal", *_VECTOR),
        ("reflector_scale", *_VECTOR),
        ("reflector_stop", *_INDICES),
        ("residual", *_VECTOR),
        ("gradient", *_VECTOR),  # Its product with a table row is that row's gain.
        ("noise", *_VECTOR),  # The rounding error of `gradient`.
        ("gap", *_VECTOR),  # The target less its projection.
        # Gauss-Newton iteration.
        ("accepted", *_VECTOR),
        ("descent", *_VECTOR),
        ("projections", np.int64),  # A running count, as a measure of effort.
    ],
    align=True,
)

# What is remembered of a node between calls. It changes the time taken, never the answer.
MEMO = np.dtype(
    [
        ("owner", np.int32),  # The node plus one: nodes of a large tree share memos.
        ("rest", np.int32),  # Visits left before the node's relaxation is tried again.
        ("penalty", np.int32),  # The rest it gets when that next settles nothing.
        ("count", np.int32),
        ("active", np.int32, MAX_TERMS),
        ("certificate", *_VECTOR),  # A unit vector in the polar of all the node's cones.
    ],
    align=True,
)
