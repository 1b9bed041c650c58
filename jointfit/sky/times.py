"""Bins of sidereal time, and the moments that stand for each."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss

from jointfit._types import FloatArray
from jointfit._validation import checked_name, finite_array
from jointfit.errors import InputError, JointfitWarning
from jointfit.sky.maps import in_units

_TIMES_AN_HOUR = 4


def checked_bins(lst: object) -> dict[str, tuple[float, float]]:
    """Each bin's start and end in hours, with the end no earlier than the start."""
    if not isinstance(lst, Mapping) or not lst:
        raise InputError(
            "lst must give each spectrum's name and sidereal hours, such as "
            f"{{'early': (0, 1), 'late': (1, 2)}}, not {lst!r}."
        )
    bins = {checked_name(name, "spectrum"): _bin(f"lst[{name!r}]", lst[name]) for name in lst}
    for name, (start, end) in bins.items():
        if start > 24 or (end > 24 and 12 < end - start < 24):
            warnings.warn(
                f"lst[{name!r}] is taken as {end - start:g} hours from {start % 24:g} h. Check "
                "that it is in hours and not degrees, and that its start comes first.",
                JointfitWarning,
                stacklevel=4,
            )
            break
    return bins


def moments(start: float, end: float) -> tuple[FloatArray, FloatArray]:
    """The hours and weights of a Gaussian quadrature for the mean over a bin."""
    count = max(math.ceil(_TIMES_AN_HOUR * (end - start) - 1e-9), 2) if end > start else 1
    nodes, weights = leggauss(count)
    return start + (end - start) * (nodes + 1) / 2, weights / 2


def _bin(what: str, given: Any) -> tuple[float, float]:
    ends = given if isinstance(given, list | tuple) or np.ndim(given) else [given]
    hours = finite_array(what, [_hours(what, each) for each in ends], unit="h")
    if len(hours) > 2:
        raise InputError(f"{what} must be a start and an end, or one time, not {given!r}.")
    start, end = float(hours[0]), float(hours[-1])
    end += 24 * (end < start)
    if start < -24 or end > 48 or not 0 <= end - start <= 24:
        raise InputError(
            f"{what} must be in hours, and last for at most 24, but it is {given!r}. "
            "If it is in degrees, divide by 15."
        )
    return start, end


def _hours(what: str, time: Any) -> Any:
    if hasattr(time, "unit"):
        return in_units(what, time, "h" if time.unit.is_equivalent("h") else "hourangle")
    return time
