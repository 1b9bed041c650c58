"""The loop over many points: the model at each, and the best foreground under it."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from jointfit._types import FloatArray
from jointfit.compiled import entry_point
from jointfit.foregrounds.kernel import linear, loglog
from jointfit.foregrounds.kernel.state import Records
from jointfit.models.kernel.elementary import exp
from jointfit.models.kernel.shapes import sum_terms

# The state of one of the foreground kernels. numba compiles no branch whose argument is None, so
# a likelihood pays only for the kernel that it uses.
Solver: TypeAlias = tuple[Records, Records, FloatArray, FloatArray] | None


@entry_point
def fit_points(
    fixed_weights: Solver,
    reweighted: Solver,
    logarithmic: Solver,
    dense: FloatArray,
    log_ratio: FloatArray,
    terms: NDArray[np.void],
    tables: FloatArray,
    scratch: FloatArray,
    thetas: FloatArray,
    tilts: FloatArray,
    curves: FloatArray,
    chi2: FloatArray,
    steps: FloatArray,
    residuals: FloatArray,
) -> None:
    """Fill in the least chi-squared of each row of `thetas`, or NaN.

    These are empty where they do not apply: `dense` whitens correlated noise, `log_ratio` is what
    each point's entry in `tilts` multiplies, and `curves` is what Python functions add to each
    signal. `steps` is filled with each fit's coordinates, and `residuals` with what it leaves.
    """
    signal, weights = scratch[0], scratch[1]
    for point in range(len(thetas)):
        chi2[point] = np.nan
        if not sum_terms(terms, tables, thetas[point], signal):
            continue
        if len(curves):
            for i in range(len(signal)):
                signal[i] += curves[point, i]
        for i in range(len(log_ratio)):
            weights[i] = exp(-2 * tilts[point] * log_ratio[i])
        if fixed_weights is not None:
            works, memos, table, channels = fixed_weights
            linear.multiply_lower(dense, signal)
            chi2[point] = linear.chi2(works, memos, table, channels, signal)
            linear.copy_residuals(works[0], channels, signal, weights, residuals[point])
        if reweighted is not None:
            works, memos, table, channels = reweighted
            chi2[point] = linear.reweighted_chi2(works, memos, table, channels, signal, weights)
            linear.copy_residuals(works[0], channels, signal, weights, residuals[point])
        if logarithmic is not None:
            works, memos, table, channels = logarithmic
            chi2[point] = loglog.chi2(works, memos, table, channels, dense, signal, weights)
            for i in range(residuals.shape[1]):
                residuals[point, i] = channels[loglog.RESIDUAL, i]
        for k in range(steps.shape[1]):
            steps[point, k] = works[0].step[k]
