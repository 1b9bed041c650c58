"""Whether residuals are white, allowing for what the fit took out of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jointfit._types import FloatArray

# The ends of bands of delay, as shares of the range. They overlap, so that none splits an excess.
_BANDS = np.array([(k / n, (k + 2) / n) for n in (4, 16, 64) for k in range(n - 1)])
_FEWEST_MODES = 8
_LEAST_VARIANCE = 0.25  # Of the stated noise. A pattern that is far below it can fake nothing.


@dataclass(frozen=True)
class Leftover:
    """A spectrum's whitened `residuals` and foreground `columns`, and its share of `parameters`."""

    residuals: FloatArray
    columns: FloatArray
    parameters: float


def whiteness_p_value(spectra: Sequence[Leftover]) -> float | None:
    """The chance that noise puts as much of its power into some band of delays.

    Only an excess counts, since fitting removes power. One more band holds what the foreground's
    columns could fit, had its constraints or its prior let them.
    """
    from scipy.special import betaincc

    power, modes = np.zeros((2, len(_BANDS)))
    held_power = held_modes = freedom = 0.0
    for each in spectra:
        held, free = np.split(_modes(each) ** 2, [each.columns.shape[1]])
        if (own := len(free) - each.parameters) < _FEWEST_MODES:
            continue
        edges, variance = (
            np.rint(_BANDS * len(free)).astype(int),
            max(free.sum() / own, _LEAST_VARIANCE),
        )
        power += np.diff(np.append(0, free.cumsum())[edges])[:, 0] / variance
        modes += np.diff(edges)[:, 0]
        held_power, held_modes = held_power + held.sum() / variance, held_modes + len(held)
        freedom += own
    if not freedom:
        return None
    shares = np.append(power / freedom, held_power / (freedom + held_power))
    inside, outside = np.append(modes, held_modes), np.append(freedom - modes, freedom)
    tested = (inside > 0) & (outside > 0)
    p_values = betaincc(inside[tested] / 2, outside[tested] / 2, np.minimum(shares[tested], 1))
    return min(1.0, float(p_values.min()) * len(p_values))


def _modes(leftover: Leftover) -> FloatArray:
    """The residuals along the columns, and then across them in order of rising delay.

    Smooth columns lie almost wholly in the first cosines, so the reflections that set them apart
    leave the others nearly as they were. For white noise those are exactly independent.
    """
    from scipy.fft import dct

    cosines = dct(np.column_stack([leftover.columns, leftover.residuals]), norm="ortho", axis=0)
    for k in range(leftover.columns.shape[1]):
        normal = cosines[k:, k].copy()
        normal[0] += np.copysign(np.linalg.norm(normal), normal[0])
        cosines[k:] -= np.outer(2 * normal / (normal @ normal), normal @ cosines[k:])
    return np.asarray(cosines[:, -1])
