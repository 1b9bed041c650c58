"""The compiled steps of the map from the unit cube to the parameters."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jointfit._types import FloatArray
from jointfit.compiled import array_entry_point, entry_point, inlined
from jointfit.models.kernel.shapes import nonzero
from jointfit.priors import SMALLEST_TAIL

# An EXTERNAL axis is left as a probability, for SciPy to finish.
UNIFORM, LOG_UNIFORM, NORMAL, CIRCLE, EXTERNAL = range(5)

NO_AXIS = -1
AXIS = np.dtype(
    [
        ("family", "i8"),
        # The value, or its log, is origin + span × (the probability, or the normal deviate).
        ("origin", "f8"),
        ("span", "f8"),
        ("low", "f8"),
        ("high", "f8"),
        # An ordered parameter is the rank-th smallest of its group, and lies below that axis.
        ("rank", "i8"),
        ("below", "i8"),
        # A CIRCLE is drawn at this frequency, if the period on that axis is sampled.
        ("mid_band", "f8"),
        ("period", "i8"),
    ]
)


@inlined
def _normal_deviate(probability: float) -> float:
    """The inverse normal CDF, by Newton's method on the log of the nearer tail.

    That log is concave, so the steps approach the root from one side and cannot overshoot.
    """
    tail = max(min(probability, 1 - probability), SMALLEST_TAIL)
    deviate = math.sqrt(-2 * math.log(2 * tail))
    step = 1.0
    while abs(step) > 1e-8:  # The error left is the square of the last step.
        beyond = 0.5 * math.erfc(deviate / math.sqrt(2))
        density = math.exp(-0.5 * deviate * deviate) / math.sqrt(math.tau)
        step = math.log(beyond / tail) * beyond / density
        deviate += step
    return math.copysign(deviate, probability - 0.5)


@inlined
def _quantile(axis: Any, probability: float) -> float:
    family = axis["family"]
    if family in (CIRCLE, EXTERNAL):
        return probability
    step = _normal_deviate(probability) if family == NORMAL else probability
    value: float = axis["origin"] + axis["span"] * step
    if family == LOG_UNIFORM:
        value = math.exp(value)
    return float(min(max(value, axis["low"]), axis["high"]))


@inlined
def _fraction(turns: float) -> float:
    fraction: float = turns - np.floor(turns)
    return fraction if fraction < 1 else 0.0


@inlined
def _convert_phases(axes: NDArray[np.void], theta: FloatArray) -> None:
    """Turn each CIRCLE from a fraction of a turn at mid-band into the formula's phase.

    For any one period this rotates the circle, which leaves a uniform prior as it is.
    """
    for i in range(len(axes)):
        axis = axes[i]
        if axis["family"] == CIRCLE:
            turns = theta[i]
            if axis["period"] != NO_AXIS:
                turns += _fraction(axis["mid_band"] / nonzero(theta[axis["period"]]))
            theta[i] = axis["origin"] + axis["span"] * _fraction(turns)


@entry_point
def apply_priors(
    axes: NDArray[np.void], cube: FloatArray, theta: FloatArray, complete: bool
) -> bool:
    """Write the parameters at `cube` into `theta`, or say False if it is outside the cube.

    Unless it is `complete`, the EXTERNAL axes and then the phases are left to the caller.
    """
    # Given the next one up, the rank-th smallest of some uniform numbers is the largest of
    # `rank` numbers below it. Going downwards so maps the cube evenly onto the ordered region.
    for i in range(len(axes) - 1, -1, -1):
        axis, probability = axes[i], cube[i]
        wraps = axis["family"] == CIRCLE and math.isfinite(probability)
        if not (0 <= probability <= 1 or wraps):
            return False
        if axis["rank"] > 1:
            probability **= 1 / axis["rank"]
        theta[i] = probability if axis["below"] == NO_AXIS else probability * theta[axis["below"]]
    for i in range(len(axes)):
        theta[i] = _quantile(axes[i], theta[i])
    if complete:
        _convert_phases(axes, theta)
    return True


@array_entry_point
def apply_to_points(
    axes: NDArray[np.void], cubes: FloatArray, thetas: FloatArray, complete: bool
) -> int:
    """`apply_priors` on each row. Returns the first that is outside the cube, or else -1."""
    for point in range(len(cubes)):
        if not apply_priors(axes, cubes[point], thetas[point], complete):
            return point
    return -1


@entry_point
def convert_phases(axes: NDArray[np.void], thetas: FloatArray) -> None:
    for point in range(len(thetas)):
        _convert_phases(axes, thetas[point])
