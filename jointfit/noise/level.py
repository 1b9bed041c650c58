"""The integral of the likelihood over the prior of the noise level, for any prior."""

import math
from typing import Any

import numpy as np

from jointfit._types import FloatArray
from jointfit.models.kernel.shapes import TINY
from jointfit.priors import Prior

# Priors are followed this many normal deviates out, as far as a probability can be told from 1.
REACH = 8.0
_LARGEST_LOG_CHI2 = 700.0
_NUDGE = 1e-3
_LARGEST_CHI2 = math.exp(_LARGEST_LOG_CHI2)


def level_terms(chi2: FloatArray | float, level: FloatArray | float, freedom: int) -> FloatArray:
    """The terms of the log-likelihood that the level enters. `chi2` is that at a level of 1."""
    with np.errstate(over="ignore"):
        return np.asarray(-freedom * np.log(level) - 0.5 * chi2 / (level * level))


def best_levels(chi2: FloatArray, freedom: int, ends: tuple[float, float]) -> FloatArray:
    """The level of greatest likelihood at each chi-squared, between two `ends`."""
    return np.clip(np.sqrt(chi2 / freedom), *ends)


class LevelIntegral:
    """ln ∫ exp(`level_terms`) over the prior, as a function of chi-squared.

    It is summed over the normal deviate of the prior's probability, in which even a peak against
    a bound is smooth, so that an even grid converges quickly. Sums are kept on a grid of ln χ²,
    filled in as it is needed, and joined by cubics.
    """

    def __init__(self, prior: Prior, freedom: int) -> None:
        from scipy.special import ndtr

        self._prior, self._freedom = prior, freedom
        coarse, step = np.linspace(-REACH, REACH, 161, retstep=True)
        # A level that is cut off at zero jumps there, which no finer grid would help.
        steepest = min(np.diff(np.log(self.levels(ndtr(coarse)))).max() / step, 50.0)
        peak_width = 1 / math.sqrt(2 * freedom)  # In ln level.
        nodes = max(800, math.ceil(4 * 2 * REACH * steepest / peak_width))  # Four to a width.
        self._deviates = np.linspace(-REACH, REACH, nodes)
        self._levels = self.levels(ndtr(self._deviates))
        log_density = -0.5 * self._deviates**2
        self._log_masses = log_density - np.logaddexp.reduce(log_density)
        self._spacing = peak_width / 2
        # A row for each knot: the cubic that runs from it to the next.
        self._cubics = np.zeros((2 + math.ceil(2 * _LARGEST_LOG_CHI2 / self._spacing), 4))
        self._is_known = np.zeros(len(self._cubics), dtype=bool)
        self._cells: dict[float, list[float]] = {}
        self._knots: dict[int, tuple[float, float]] = {}

    def __call__(self, chi2: FloatArray) -> FloatArray:
        place = self._place(chi2)
        cells = place.astype(np.intp)
        if not (is_known := self._is_known.take(cells)).all():
            for cell in set(cells[~is_known].tolist()):
                self._cubics[cell], self._is_known[cell] = self._cubic(cell), True
        return np.asarray(_horner(place - cells, *self._cubics.take(cells, axis=0).T))

    def at(self, chi2: float) -> float:
        """The same for one number, without the cost of arrays."""
        log_chi2 = math.log(min(max(chi2, 1 / _LARGEST_CHI2), _LARGEST_CHI2))
        cell, part = divmod((log_chi2 + _LARGEST_LOG_CHI2) / self._spacing, 1)
        if cell not in self._cells:
            self._cells[cell] = self._cubic(int(cell))
        return float(_horner(part, *self._cells[cell]))

    def effective(self, chi2: FloatArray) -> FloatArray:
        """The fixed level at which the log-likelihood would fall with chi-squared as this does."""
        chi2 = np.maximum(chi2, TINY)
        fall = self(chi2) - self(chi2 * (1 + _NUDGE))
        # A near-perfect fit has no measurable fall, and leaves the level at its least.
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(fall > 1e-9, np.sqrt(_NUDGE * chi2 / (2 * fall)), self._levels[0])

    def levels(self, probabilities: FloatArray) -> FloatArray:
        return np.maximum(self._prior.quantile(probabilities), TINY)

    def draw(self, chi2: FloatArray, generator: np.random.Generator, strata: int = 1) -> FloatArray:
        """A level from the posterior at each chi-squared, as a probability under its prior.

        Neighbouring rows take turns among `strata` equally likely ranges.
        """
        from scipy.special import ndtr

        # Rounding at random keeps the mean where it is.
        knots = (self._place(chi2) + generator.random(len(chi2))).astype(np.intp)
        draws = (np.arange(len(chi2)) % strata + generator.random(len(chi2))) / strata
        for knot in np.unique(knots):
            shares = self._posterior(knot)[1]
            below = np.cumsum(shares) - shares / 2
            draws[knots == knot] = np.interp(draws[knots == knot], below, self._deviates)
        return np.asarray(ndtr(draws))

    def _place(self, chi2: FloatArray) -> FloatArray:
        log_chi2 = np.log(np.clip(chi2, 1 / _LARGEST_CHI2, _LARGEST_CHI2))
        return np.asarray((log_chi2 + _LARGEST_LOG_CHI2) / self._spacing)

    def _chi2_at(self, knot: int) -> float:
        return math.exp(knot * self._spacing - _LARGEST_LOG_CHI2)

    def _cubic(self, cell: int) -> list[float]:
        """Hermite's, highest power first, in the fraction of the way to the next knot."""
        (start, first), (end, last) = self._knot(cell), self._knot(cell + 1)
        rise = end - start
        return [first + last - 2 * rise, 3 * rise - 2 * first - last, first, start]

    def _knot(self, knot: int) -> tuple[float, float]:
        """The integral there, and its rise per knot."""
        if knot not in self._knots:
            value, shares = self._posterior(knot)
            slope = -0.5 * self._chi2_at(knot) * (shares @ self._levels**-2)
            self._knots[knot] = float(value), float(slope * self._spacing)
        return self._knots[knot]

    def _posterior(self, knot: int) -> tuple[float, FloatArray]:
        """The log of the integral at a knot, and each level's share of it."""
        terms = self._log_masses + level_terms(self._chi2_at(knot), self._levels, self._freedom)
        shares = np.exp(terms - terms.max())
        return terms.max() + math.log(shares.sum()), shares / shares.sum()


def _horner(t: Any, cubic: Any, square: Any, linear: Any, constant: Any) -> Any:
    return ((cubic * t + square) * t + linear) * t + constant
