"""The integral of the likelihood over the prior of the noise level, for any prior."""

import math

import numpy as np

from jointfit._types import FloatArray, IndexArray
from jointfit.models.kernel.shapes import TINY
from jointfit.priors import Prior

# Priors are followed this many normal deviates out, as far as a probability can be told from 1.
REACH = 8.0
_LARGEST_LOG_CHI2 = 700.0


def level_terms(chi2: FloatArray | float, level: FloatArray, channels: int) -> FloatArray:
    """The terms of the log-likelihood that the level enters. `chi2` is that at a level of 1."""
    with np.errstate(over="ignore"):
        return np.asarray(-channels * np.log(level) - 0.5 * chi2 / (level * level))


class LevelIntegral:
    """ln ∫ exp(`level_terms`) over the prior, as a function of chi-squared.

    It is summed over the normal deviate of the prior's probability, in which even a peak against
    a bound is smooth, so that an even grid converges quickly. Sums are kept on a grid of ln χ²,
    filled in as it is needed, and joined by cubics.
    """

    def __init__(self, prior: Prior, channels: int) -> None:
        from scipy.special import ndtr

        def levels(deviates: FloatArray) -> FloatArray:
            return np.maximum(prior.quantile(ndtr(deviates)), TINY)

        self.channels = channels
        coarse, step = np.linspace(-REACH, REACH, 161, retstep=True)
        # A level that is cut off at zero jumps there, which no finer grid would help.
        steepest = min(np.diff(np.log(levels(coarse))).max() / step, 50.0)
        peak_width = 1 / math.sqrt(2 * channels)  # In ln level.
        nodes = max(800, math.ceil(4 * 2 * REACH * steepest / peak_width))  # Four to a width.
        self._deviates = np.linspace(-REACH, REACH, nodes)
        self._levels = levels(self._deviates)
        log_density = -0.5 * self._deviates**2
        self._log_masses = log_density - np.logaddexp.reduce(log_density)
        self._spacing = peak_width / 2
        self._table = np.zeros((2, 2 + math.ceil(2 * _LARGEST_LOG_CHI2 / self._spacing)))

    def __call__(self, chi2: FloatArray) -> FloatArray:
        place = self._place(chi2)
        cell = place.astype(np.intp)
        (start, end), (start_slope, end_slope) = self._knots(np.stack([cell, cell + 1]))
        t, rise = place - cell, end - start
        bend = (1 - t) * (start_slope - rise) - t * (end_slope - rise)
        return np.asarray(start + t * (rise + (1 - t) * bend))

    def draw(self, chi2: FloatArray, generator: np.random.Generator) -> FloatArray:
        """A level from the posterior at each chi-squared, as a probability under its prior."""
        from scipy.special import ndtr

        # Rounding at random keeps the mean where it is.
        knots = (self._place(chi2) + generator.random(len(chi2))).astype(np.intp)
        draws = generator.random(len(chi2))
        for knot in np.unique(knots):
            shares = self._posterior(knot)[1]
            below = np.cumsum(shares) - shares / 2
            draws[knots == knot] = np.interp(draws[knots == knot], below, self._deviates)
        return np.asarray(ndtr(draws))

    def _place(self, chi2: FloatArray) -> FloatArray:
        largest = math.exp(_LARGEST_LOG_CHI2)
        log_chi2 = np.log(np.clip(chi2, 1 / largest, largest))
        return np.asarray((log_chi2 + _LARGEST_LOG_CHI2) / self._spacing)

    def _chi2_at(self, knot: int) -> float:
        return math.exp(knot * self._spacing - _LARGEST_LOG_CHI2)

    def _knots(self, knots: IndexArray) -> FloatArray:
        """The integral at these knots, and its rise per knot."""
        for knot in set(knots[self._table[0, knots] == 0].tolist()):
            value, shares = self._posterior(knot)
            slope = -0.5 * self._chi2_at(knot) * (shares @ self._levels**-2)
            self._table[:, knot] = value, slope * self._spacing
        return self._table[:, knots]

    def _posterior(self, knot: int) -> tuple[float, FloatArray]:
        """The log of the integral at a knot, and each level's share of it."""
        terms = self._log_masses + level_terms(self._chi2_at(knot), self._levels, self.channels)
        shares = np.exp(terms - terms.max())
        return terms.max() + math.log(shares.sum()), shares / shares.sum()
