"""The loop over many points: the model and the noise at each, and the best foreground."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from jointfit._types import FloatArray
from jointfit.compiled import array_entry_point
from jointfit.foregrounds.kernel import linear, loglog
from jointfit.foregrounds.kernel.filtering import FilterArrays, solve_lower
from jointfit.foregrounds.kernel.metric import integrate_step
from jointfit.foregrounds.kernel.state import Records
from jointfit.models.kernel.shapes import sum_terms
from jointfit.noise.kernel.sums import NoiseArrays, set_filter

# The state of one of the foreground kernels. numba compiles no branch whose argument is None, so
# a likelihood pays only for the kernels that it uses.
Solver: TypeAlias = tuple[Records, Records, FloatArray, FloatArray] | None


@array_entry_point
def fit_points(  # noqa: C901  Each kernel needs a branch of its own, for numba to leave out.
    fixed: Solver,
    filtered: Solver,
    logarithmic: Solver,
    noise: NoiseArrays | None,
    prior: FloatArray | None,
    whitener: FilterArrays,
    terms: NDArray[np.void],
    tables: FloatArray,
    has_memory: bool | None,
    signal: FloatArray,
    ceiling: float,
    thetas: FloatArray,
    curves: FloatArray,
    chi2: FloatArray,
    constants: FloatArray,
    steps: FloatArray,
    residuals: FloatArray,
) -> None:
    """Fill in the least chi-squared of each row of `thetas`, or NaN.

    The `fixed` solver gives up on any that is sure to pass `ceiling`.

    If the `noise` has a sampled shape, it sets the `whitener` at each point, and its determinant
    goes into `constants`. So does the integral over any `prior` of the foreground.

    These are empty where they are not wanted: `curves` is what Python functions add to each signal,
    `steps` is filled with each fit's coordinates, and `residuals` with what it leaves.
    """
    gains, factor, state = whitener
    for point in range(len(thetas)):
        chi2[point], constants[point] = np.nan, 0.0
        if not sum_terms(terms, tables, has_memory, thetas[point], signal):
            continue
        if len(curves):
            for i in range(len(signal)):
                signal[i] += curves[point, i]
        if noise is not None:
            constants[point] = -set_filter(*noise, gains, factor, thetas[point])
            if not np.isfinite(constants[point]):
                continue
        if fixed is not None:
            works, memos, table, channels = fixed
            solve_lower(factor, signal)
            chi2[point] = linear.chi2(works, memos, table, channels, ceiling, signal)
            if residuals.shape[1]:
                linear.set_residuals(works[0], channels, signal)
            left = channels[linear.RESIDUAL]
        if filtered is not None:
            works, _, _, channels = filtered
            chi2[point] = linear.filtered_chi2(*filtered, gains, factor, state, signal)
            left = channels[linear.RESIDUAL]
        if logarithmic is not None:
            works, _, _, channels = logarithmic
            chi2[point] = loglog.chi2(*logarithmic, gains, factor, state, signal)
            left = channels[loglog.RESIDUAL]
        for i in range(residuals.shape[1]):
            residuals[point, i] = left[i]
        if prior is not None:
            misfit, log_volume = integrate_step(works[0], prior)
            chi2[point] += misfit
            constants[point] += log_volume
        for k in range(steps.shape[1]):
            steps[point, k] = works[0].step[k]
