"""Spikes, combs and bursts that are plain to see, and that a fit would bend to meet."""

import numpy as np

from jointfit._types import BoolArray, FloatArray

WIDEST_BURST = 100
MAD_TO_SIGMA = 1.4826
_FAR = 4.0  # In sigma. This only makes suspects, which a fit may yet take back.
_ABRUPT = 3.0  # Times the steps between the channels nearby.
_FEWEST_TRIMMED, _TIGHT, _BEYOND_TRIMMED = 24, 0.03, 40


def find_gross(channel: FloatArray, residuals: FloatArray, least: float) -> BoolArray:
    """Spikes or, if there are none, the narrowest burst. `least` is a floor under the noise."""
    from scipy.ndimage import median_filter

    def far(misses: FloatArray, steps: FloatArray) -> FloatArray:
        noise = MAD_TO_SIGMA * median_filter(np.abs(misses), 41).clip(np.median(np.abs(misses)))
        # A real feature misses too, but by little more than its flanks fall in a channel.
        flanks = median_filter(np.abs(steps), 9)
        return np.asarray(np.maximum(_FAR * noise.clip(least), _ABRUPT * flanks))

    count, middle = len(residuals), np.pad(median_filter(residuals, 3), 2, mode="edge")
    left, right = middle[:-4], middle[4:]  # The medians of the three channels on either side.
    beyond = residuals - np.clip(residuals, np.minimum(left, right), np.maximum(left, right))
    found = np.abs(beyond) > far(residuals - (left + right) / 2, (right - left) / 4)
    if found.any():
        return found
    steps = np.diff(residuals) / np.maximum(np.diff(channel) / 2, 1)  # A gap is no jump.
    shifts = (right[:-1] - left[1:]) * np.sign(steps)
    sizes = np.minimum(np.abs(steps), shifts) / far(steps, steps)
    sizes[np.abs(steps) < shifts / 2] = 0  # A trough's wall takes several channels.
    if sizes.max() < 1:
        return found
    jumps = np.flatnonzero(sizes > min(sizes.max() / 2, 1))  # Noise may shrink one of a pair.
    widest = min(count // 4, WIDEST_BURST)
    widths = np.where(np.diff(np.sign(steps[jumps])), np.diff(jumps), count)
    if widths.min(initial=count) <= widest:
        found[jumps[widths.argmin()] + 1 : jumps[widths.argmin() + 1] + 1] = True
    elif min(at := int(sizes.argmax()), count - 2 - at) < widest:
        # A burst at an end has one jump, and calm channels beyond it.
        inside = (np.arange(count) <= at) == (at < widest)
        calm = ~(inside[1:] | inside[:-1]) & (np.abs(np.arange(count - 1) - at) < widest)
        found = inside & (np.abs(steps) < abs(steps[at]) / 8 + far(steps, 0 * steps))[calm].all()
    return found


def find_crowd(curves: FloatArray, values: FloatArray) -> BoolArray:
    """Outliers so many that they pass for noise, if a quarter of the channels show them up.

    That quarter must lie on a sum of `curves` far more closely than neighbours differ.
    """
    size = max(len(values) // 4, _FEWEST_TRIMMED)
    misses = values - curves @ np.linalg.lstsq(curves, values)[0]
    scatter = MAD_TO_SIGMA * np.median(np.abs(np.diff(misses, 2))) / 6**0.5
    for order in (misses, np.abs(misses), -misses) if len(values) > 2 * size else ():
        for _ in range(20):  # Least trimmed squares.
            best = np.argsort(order)[:size]
            order = np.abs(values - curves @ np.linalg.lstsq(curves[best], values[best])[0])
        if (spread := np.sqrt(np.mean(order[best] ** 2))) < _TIGHT * scatter:
            return np.asarray(order > min(_BEYOND_TRIMMED * spread, scatter / 3))
    return np.zeros(len(values), dtype=bool)
