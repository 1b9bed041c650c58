"""The factors of a likelihood whose noise is scaled by one level, which is integrated out."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NoReturn

import numpy as np

from jointfit._threads import in_parallel
from jointfit._types import FloatArray, IndexArray
from jointfit.likelihoods.factor import Factor, Fits
from jointfit.likelihoods.scores import Corrections
from jointfit.noise.level import LevelIntegral, best_levels, level_terms


class LevelGroup:
    """Each of its `members` is a factor, with its axes in a point of the whole likelihood.

    `axis` is that of the level. It is None for a factor with no level to sample, which is then
    a group by itself. `integral_of` takes that axis and the degrees of freedom.
    """

    def __init__(
        self,
        members: Sequence[tuple[Factor, IndexArray]],
        axis: int | None,
        integral_of: Callable[[int, int], LevelIntegral],
        *,
        is_compiled: bool,
    ) -> None:
        self._members, self.axis, self._integral_of = members, axis, integral_of
        self._is_compiled, self._range = is_compiled, members[0][0].level_range
        self.freedom = sum(factor.freedom for factor, _ in members)
        self.residual_count = sum(factor.residual_count for factor, _ in members)

    @cached_property
    def integral(self) -> LevelIntegral | None:
        return None if self.axis is None else self._integral_of(self.axis, self.freedom)

    def fits(
        self,
        thetas: FloatArray,
        *,
        residuals: bool = False,
        may_split: bool = False,
        ceiling: float = math.inf,
    ) -> Fits:
        """As those of one factor."""
        if len(self._members) == 1:
            factor, axes = self._members[0]
            return factor.fits(
                thetas[:, axes], residuals=residuals, may_split=may_split, ceiling=ceiling
            )

        def fits_of(member: tuple[Factor, IndexArray]) -> Fits:
            return member[0].fits(thetas[:, member[1]], residuals=residuals)

        parts = list((in_parallel if self._is_compiled else map)(fits_of, self._members))
        return Fits(
            np.sum([part.constant for part in parts], axis=0),
            np.sum([part.chi2 for part in parts], axis=0),
            np.hstack([part.residuals for part in parts]),
        )

    def score(self, theta: FloatArray) -> float:
        """The fast path of `guide` for one point, integrated over any level."""
        low, high = self._range
        chi2 = value = 0.0
        for factor, axes in self._members:
            own_chi2, constant = factor.fit(theta[axes], low, high)
            chi2, value = chi2 + own_chi2, value + constant
        if self.integral:
            value += self.integral.at(chi2)
        else:
            value -= self.freedom * math.log(low) + 0.5 * chi2 / (low * low)
        return value if math.isfinite(value) else self._refuse(theta)

    def guide(self, fits: Fits, thetas: FloatArray, over: LevelIntegral | None) -> FloatArray:
        """Integrated `over` the level, or else at the likeliest, which may be the only one."""
        low, high = self._range
        if over:
            values = fits.constant + over(fits.chi2)
        else:
            levels = low if low == high else self.best_levels(fits.chi2)
            values = fits.constant + level_terms(fits.chi2, levels, self.freedom)
        if not np.isfinite(values).all():
            self._refuse(thetas[np.isfinite(values).argmin()])
        return values

    def best_levels(self, chi2: FloatArray) -> FloatArray:
        return best_levels(chi2, self.freedom, self._range)

    def corrections(
        self, thetas: FloatArray, strata: int, draws: int, generator: np.random.Generator
    ) -> Corrections:
        """From a level in each of some `strata`, with some `draws` of each smooth foreground."""
        count = len(thetas)
        fits = [factor.fits(thetas[:, axes]) for factor, axes in self._members]
        thetas, drawn = thetas.repeat(strata, 0), np.empty((count * strata, 0))
        if self.integral:
            chi2 = np.sum([each.chi2 for each in fits], axis=0).repeat(strata)
            drawn = self.integral.draw(chi2, generator, strata)[:, None]
            thetas[:, self.axis] = self.integral.levels(drawn[:, 0])
        guides, plain = np.zeros((2, len(thetas)))
        for (factor, axes), fit in zip(self._members, fits, strict=True):
            own = thetas[:, axes]
            terms = level_terms(fit.chi2.repeat(strata), factor.levels(own), factor.freedom)
            guides += (guide := fit.constant.repeat(strata) + terms)
            plain += factor.estimates(own, guide, draws, generator)
        ratios = (plain - guides).reshape(count, strata)
        picks = np.argmax(ratios + generator.gumbel(size=ratios.shape), axis=1)
        chosen = strata * np.arange(count) + picks
        mean_ratio = np.logaddexp.reduce(ratios, axis=1) - math.log(strata)
        return Corrections(mean_ratio, plain[chosen], drawn[chosen])

    def forget(self) -> None:
        for factor, _ in self._members:
            factor.forget()

    def _refuse(self, theta: FloatArray) -> NoReturn:
        for factor, axes in self._members:
            factor.guide(theta[axes])  # The one that is at fault says why.
        factor.refuse(theta[axes])
