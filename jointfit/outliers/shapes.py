"""What a spectrum may rightly hold: a sky, bumps, steps and ripples, or correlated noise."""

from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from jointfit._types import BoolArray, FloatArray

_FIRST_TERMS, _MOST_TERMS = 4, 14
_NARROWEST_BUMP, _NARROWEST_STEP = 2.0, 0.7  # In channels.
_MARGIN = 8  # A step or a narrow bump nearer than this to an end would be a run of spikes.
_OVERSAMPLING = 4  # Of the ripples' delays.
_SHORTEST, _LENGTHS = 2.0, 6  # In channels, and how many are tried up to a third of the band.
_POWERS = np.geomspace(1e-2, 1e7, 28)  # Of the wiggles, over that of the white noise.


class Shapes:
    """A fit always has the `first` curves, and may take any of `curves`, or a `ripple`.

    `position` runs from −1 to 1 across the band, and `channel` counts the usual spacing. `depth`
    counts channels from the nearer end. `sky` is a power law, or 1 for residuals.
    """

    def __init__(self, frequency: FloatArray, values: FloatArray) -> None:
        logs, count = np.log(frequency), len(frequency)
        self.position = position = 2 * (logs - logs[0]) / np.ptp(logs) - 1
        self.sky = np.ones(count)
        if (values > 0).mean() > 0.9:  # Its slope is a median, which spikes do not move.
            half, log_values = count // 2, np.log(np.abs(values) + 1e-300)
            rises = (log_values[-half:] - log_values[:half]) / (position[-half:] - position[:half])
            self.sky = np.exp(np.median(rises) * position)
        self._polynomials = self.sky * legendre.legvander(position, _MOST_TERMS - 1).T
        self.first = self._polynomials[:_FIRST_TERMS]
        self.channel = (frequency - frequency[0]) / np.median(np.diff(frequency))
        self.depth = np.minimum(np.arange(count), np.arange(count)[::-1])
        self._delays = np.linspace(0, np.pi, _OVERSAMPLING * count // 2 + 1)[_OVERSAMPLING:]

    @cached_property
    def curves(self) -> FloatArray:
        channel, count, curves = self.channel, len(self.channel), [self._polynomials[_FIRST_TERMS:]]
        for width in np.geomspace(_NARROWEST_BUMP, count / 4, 10):
            margin = _MARGIN if width < _MARGIN / 2 else 0
            centres = channel[margin : count - margin : max(1, int(width / 3))]
            curves.append(np.exp(-0.5 * ((channel - centres[:, None]) / width) ** 2))
        for width in _NARROWEST_STEP * 1.6 ** np.arange(6):
            centres = channel[_MARGIN : -_MARGIN : max(1, int(width / 2))]
            curves.append(np.tanh((channel - centres[:, None]) / width))
        return np.vstack(curves)

    @cached_property
    def _waves(self) -> np.ndarray:
        return np.asarray(np.exp(1j * self._delays[:, None] * self.channel))

    def ripple(self, values: FloatArray) -> FloatArray:
        """The cosine and the sine that best match some values."""
        best = self._delays[np.abs(self._waves @ values).argmax()]
        delays = best + (self._delays[1] - self._delays[0]) * np.linspace(-0.5, 0.5, 9)
        waves = np.exp(1j * delays[:, None] * self.channel)
        wave = waves[np.abs(waves @ values).argmax()]
        return np.array([wave.real, wave.imag])


def fit_wiggles(
    shapes: Shapes, values: FloatArray, sigma: FloatArray, suspects: BoolArray
) -> tuple[float, FloatArray]:
    """The likeliest Matérn-3/2 process: its −2 ln L, and how many sigma away `suspects` lie."""
    curves, values, kept = (shapes.first / sigma).T, values / sigma, ~suspects
    scales, best = np.median(sigma) / sigma, (np.inf, np.zeros(len(values)))
    for length in np.geomspace(_SHORTEST, len(values) / 3, _LENGTHS):
        apart = np.sqrt(3) * np.abs(shapes.channel[:, None] - shapes.channel) / length
        kernel = (1 + apart) * np.exp(-apart) * np.outer(scales, scales)
        strengths, modes = np.linalg.eigh(kernel[np.ix_(kept, kept)])
        rotated, shared = modes.T @ curves[kept], kernel[:, kept] @ modes
        spreads = np.sqrt(1 + _POWERS[:, None, None] * np.maximum(strengths, 0)[:, None])
        columns, targets = rotated / spreads, (values[kept] @ modes)[:, None] / spreads
        inverses = np.linalg.pinv(columns)
        lefts = (targets - columns @ (inverses @ targets))[..., 0]
        variances = np.mean(lefts**2, axis=1) + 1e-300
        costs = kept.sum() * np.log(variances) + 2 * np.log(spreads).sum(axis=(1, 2))
        if costs[at := costs.argmin()] < best[0]:
            gains = _POWERS[at] * shared / spreads[at].T
            misses = values - curves @ (inverses[at] @ targets[at, :, 0]) - gains @ lefts[at]
            errors = 1 + _POWERS[at] * scales**2 - np.sum(gains**2, axis=1)
            errors += np.sum(((curves - gains @ columns[at]) @ inverses[at]) ** 2, axis=1)
            best = costs[at], np.abs(misses) / np.sqrt(variances[at] * errors.clip(1))
    return best
