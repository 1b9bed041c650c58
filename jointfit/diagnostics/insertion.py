"""Whether a nested run drew its new points evenly."""

import bisect
import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from jointfit._types import FloatArray


def insertion_p_value(deaths: FloatArray, births: FloatArray) -> float | None:
    """Whether new points rank uniformly among the live ones; None with no birth contours.

    Prior draws are uniform by construction, and would only dilute the test.
    """
    from scipy.special import kolmogorov

    replacements = np.isfinite(births)
    if not replacements.any():
        return None
    indexes = insertion_indexes(deaths, births)[replacements]
    live_points = int((~replacements).sum())
    below = np.cumsum(np.bincount(indexes, minlength=live_points)[:live_points]) / len(indexes)
    distance = np.abs(below - np.arange(1, live_points + 1) / live_points).max()
    return float(kolmogorov(distance * np.sqrt(len(indexes))))


def insertion_indexes(deaths: FloatArray, births: FloatArray) -> NDArray[np.intp]:
    """Each point's rank among those alive at its birth.

    anesthetic's version takes quadratic time, which soon outgrows the sampling itself.
    """
    indexes = np.empty(len(deaths), dtype=np.intp)
    live: list[float] = []
    for contour, group in itertools.groupby(np.argsort(births), key=births.__getitem__):
        born = list(group)
        del live[: bisect.bisect_right(live, contour)]
        for point in born:
            bisect.insort(live, deaths[point])
        indexes[born] = [bisect.bisect_left(live, deaths[point]) for point in born]
    return indexes


def combined_p_value(p_values: Sequence[float]) -> float:
    """Fisher's method, which sees a slight bias that repeats share but none shows alone."""
    from scipy.special import chdtrc

    with np.errstate(divide="ignore"):
        return float(chdtrc(2 * len(p_values), -2 * np.log(p_values).sum()))
