"""The loop over many points, for spectra that lie end to end under one linear foreground.

The model is a few *curves*, each worked out once however many spectra hold it. A sparse matrix
scales, whitens and spreads them over the channels.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from jointfit._types import FloatArray
from jointfit.compiled import array_entry_point, compiled
from jointfit.foregrounds.kernel.filtering import channel_dot
from jointfit.foregrounds.kernel.shrinkage import tangent
from jointfit.models.kernel.shapes import sum_terms

# Where one curve has its terms, its tables, and its values among those of all the curves.
CURVE = np.dtype([(name, "i8") for name in ("term", "terms", "table", "value", "values")])
# A stretch of one diagonal of the sparse matrix, whose entries are stored in order.
RUN = np.dtype([(name, "i8") for name in ("channel", "value", "entry", "length")])

Records: TypeAlias = NDArray[np.void]
# The modes' directions, each value's amplitudes, and the data's, with what those leave.
ModeArrays: TypeAlias = tuple[FloatArray, FloatArray, FloatArray, FloatArray]

# When less than this share of a sum of squares is left, subtraction has lost too many digits.
_CANCELLATION = 1e-5


@array_entry_point
def fit_stack(
    curves: Records,
    terms: Records,
    has_memory: bool | None,
    runs: Records,
    entries: FloatArray,
    modes: ModeArrays,
    tightness: FloatArray,
    memory: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    thetas: FloatArray,
    python_values: FloatArray,
    ends: FloatArray,
    found: FloatArray,
    amplitudes: FloatArray,
    residuals: FloatArray,
) -> None:
    """Fill in each row of `found` with chi-squared and a constant, for levels between its `ends`.

    `tightness` is empty without a normal prior. These have no rows where they are not wanted:
    `python_values` is what Python functions add to the curves, `amplitudes` is filled with those of
    the data less the model, and `residuals` with the data's leftover less the whitened model.
    """
    directions, projector, origin, leftover = modes
    tables, values, residual, step = memory
    for point in range(len(thetas)):
        found[point, 0], found[point, 1] = np.nan, 0.0
        if not _set_values(curves, terms, tables, has_memory, thetas[point], values):
            continue
        for i in range(len(values) if len(python_values) else 0):
            values[i] += python_values[point, i]
        _subtract_model(runs, entries, values, leftover, residual)
        for i in range(len(residual) if len(residuals) else 0):
            residuals[point, i] = residual[i]
        chi2 = _project(directions, projector, values, residual, step)
        for k in range(len(step) if len(amplitudes) else 0):
            amplitudes[point, k] = origin[k] + step[k]
        if len(tightness):
            for k in range(len(step)):
                step[k] = (origin[k] + step[k]) * np.sqrt(tightness[k])
            freedom, low, high = max(len(residual) - len(step), 1), ends[point, 0], ends[point, 1]
            chi2, found[point, 1] = tangent(step, tightness, freedom, chi2, low, high)
        found[point, 0] = chi2


@compiled
def _set_values(
    curves: Records,
    terms: Records,
    tables: FloatArray,
    has_memory: bool | None,
    theta: FloatArray,
    values: FloatArray,
) -> bool:
    for curve in curves:
        own_terms = terms[curve["term"] : curve["term"] + curve["terms"]]
        own_values = values[curve["value"] : curve["value"] + curve["values"]]
        if not sum_terms(own_terms, tables[curve["table"] :], has_memory, theta, own_values):
            return False
    return True


@compiled
def _subtract_model(
    runs: Records, entries: FloatArray, values: FloatArray, data: FloatArray, residual: FloatArray
) -> None:
    for i in range(len(residual)):
        residual[i] = data[i]
    for run in runs:
        target, source = residual[run["channel"] :], values[run["value"] :]
        factors = entries[run["entry"] :]
        for i in range(run["length"]):
            target[i] -= factors[i] * source[i]


@compiled
def _project(
    directions: FloatArray,
    projector: FloatArray,
    values: FloatArray,
    residual: FloatArray,
    step: FloatArray,
) -> float:
    """Set `step` to the amplitudes of `residual`, and give the sum of squares across the modes."""
    for k in range(len(step)):
        step[k] = 0.0
    for i in range(len(values) if len(step) else 0):
        value = values[i]
        for k in range(len(step)):
            step[k] -= value * projector[i, k]
    total = channel_dot(residual, residual)
    if len(step) == len(residual):
        return 0.0 * total  # Nothing lies across them, but a failure must still show.
    across = total - channel_dot(step, step)
    if across >= _CANCELLATION * total:
        return across
    for k in range(len(step)):
        amplitude = step[k]
        for i in range(len(residual)):
            residual[i] -= amplitude * directions[k, i]
    return channel_dot(residual, residual)
