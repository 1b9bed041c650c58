"""A likelihood as samplers see it: on the unit cube, with the noise levels integrated out."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import numpy as np

from jointfit._rows import Rows
from jointfit._threads import in_parallel
from jointfit._types import FloatArray, IndexArray
from jointfit.likelihoods.joint import Joint
from jointfit.likelihoods.level import LevelIntegral, level_terms
from jointfit.likelihoods.observation import Fits, Observation
from jointfit.models import Component

_Found = TypeVar("_Found")

_DRAWS = 8  # Of a smooth foreground, for one spectrum's correction.
_MOST_STRATA = 6
_CLEARLY_WORSE = 1.001  # A factor on chi-squared that rounding cannot undo.
# MultiNest redraws, and anesthetic drops, points of very low likelihood. Either would shrink
# the prior and raise the evidence, so values below this are squeezed, keeping their order.
SQUEEZE_BELOW = -1e20


def squeezed(values: FloatArray | float) -> FloatArray:
    excess = np.maximum(values / SQUEEZE_BELOW, 1)
    return np.where(excess > 1, SQUEEZE_BELOW * (1 + np.log(excess)), values)


@dataclass(frozen=True)
class Scores(Rows):
    """The log of the guide at some points, integrated over the levels.

    The `chi2` of a single spectrum is kept, so that its level can be drawn with no further call.
    """

    values: FloatArray
    chi2: FloatArray | None = None

    def ceiling(self, row: int) -> float:
        """A chi-squared beyond which a fit can be abandoned, if only points above `row` matter."""
        return math.inf if self.chi2 is None else _CLEARLY_WORSE * float(self.chi2[row])


@dataclass(frozen=True)
class Misfits(Rows):
    """Scores, with the residuals of all the spectra side by side, whitened for a level of 1.

    Dividing each spectrum's by its column of `levels` puts them in sigma.
    """

    values: FloatArray
    residuals: FloatArray
    levels: FloatArray


@dataclass(frozen=True)
class Corrections(Rows):
    """The log of the likelihood over the guide, at some points.

    `levels` are drawn from the likelihood, as prior probabilities, and `log_likelihood` is there.
    """

    log_ratio: FloatArray
    log_likelihood: FloatArray
    levels: FloatArray


@dataclass(frozen=True)
class _Term:
    """An observation, its axes, and the integral over its level if that has a prior."""

    observation: Observation
    axes: IndexArray
    level: LevelIntegral | None

    @property
    def level_axis(self) -> int:
        return int(self.axes[self.observation.covariance.level_axis])

    def guide(self, fits: Fits, thetas: FloatArray, over: LevelIntegral | None) -> FloatArray:
        """Integrated `over` the level, or else at the likeliest, which may be the only one."""
        each = self.observation
        if over:
            return each.finite(fits.constant + over(fits.chi2), thetas)
        low, high = each.covariance.level_range
        terms = level_terms(
            fits.chi2, low if low == high else each.best_levels(fits.chi2), each.freedom
        )
        return each.finite(fits.constant + terms, thetas)


class Marginal:
    """Its points are those of the cube of `space` without the levels, which leaves `axes`.

    Attributes
    ----------
    is_fast
        Whether it takes arrays whole: it is compiled, or its Python functions are vectorised.
    is_guided
        Whether its scores are those of a guide, and so need `corrections`.
    smooth_integrals
        How many spectra have a correction that takes random draws of a smooth foreground.
    prior_error
        What the foregrounds' priors add to the error of any evidence. Alike ones err alike.
    """

    def __init__(self, joint: Joint) -> None:
        self.joint, self.space, observations = joint, joint.space, joint.observations
        is_level = np.array([free.is_level for free in self.space.free], dtype=bool)
        self.axes, self._level_axes = np.flatnonzero(~is_level), np.flatnonzero(is_level)
        self.model_parameters = sum(isinstance(free.owner, Component) for free in self.space.free)
        integral = cache(LevelIntegral)
        self._terms = [
            _Term(
                each, axes, integral(each.noise.terms[0].level, each.freedom) if sampled else None
            )
            for each, axes in zip(observations, joint.axes, strict=True)
            for sampled in [each.covariance.level_axis is not None]
        ]
        self.is_compiled = all(o.signal.is_compiled and any(o.solvers) for o in observations)
        self.is_fast = all(o.signal.is_vectorised and any(o.solvers) for o in observations)
        self.residual_counts = np.array([each.residual_count for each in observations])
        self.is_guided = any(each.is_guided for each in observations)
        self.smooth_integrals = sum(bool(o.integral and o.is_constrained) for o in observations)
        self.prior_error = sum(each.integral.error for each in observations if each.integral)

    def forget(self) -> None:
        for term in self._terms:
            term.observation.forget()

    def score(self, cube: FloatArray) -> float:
        """The value of `scores` at one point, by the fast path."""
        theta, total = self.space.transform(self._at_median_levels(cube)), 0.0
        for term in self._terms:
            total += term.observation.guide(theta[term.axes], over=term.level)
        return total

    def scores(self, cubes: FloatArray, ceiling: float = math.inf) -> Scores:
        """Given the `ceiling` of a point, a lower score may be overstated, but stays lower."""
        thetas, is_alone = self._thetas(cubes), len(self._terms) == 1

        def scores_of(term: _Term) -> Scores:
            own = thetas[:, term.axes]
            fits = term.observation.fits(own, may_split=is_alone, ceiling=ceiling)
            return Scores(term.guide(fits, own, term.level), fits.chi2 if is_alone else None)

        parts = self._of_each_term(scores_of)
        return Scores(squeezed(sum(part.values for part in parts)), parts[0].chi2)

    def misfits(self, cubes: FloatArray, *, at_best_levels: bool = False) -> Misfits:
        """The scores with their residuals; or the guide with each level at its likeliest."""
        thetas, is_alone = self._thetas(cubes), len(self._terms) == 1

        def misfits_of(term: _Term) -> Misfits:
            own, over = thetas[:, term.axes], None if at_best_levels else term.level
            fits = term.observation.fits(own, residuals=True, may_split=is_alone)
            levels = over.effective(fits.chi2) if over else term.observation.best_levels(fits.chi2)
            return Misfits(term.guide(fits, own, over), fits.residuals, levels[:, None])

        parts = self._of_each_term(misfits_of)
        if is_alone:
            return parts[0]
        values, residuals, levels = zip(*(vars(part).values() for part in parts), strict=True)
        return Misfits(np.sum(values, axis=0), np.hstack(residuals), np.hstack(levels))

    def corrections(self, rows: FloatArray) -> Corrections:
        """Each row is a point, followed by a random number for a seed."""
        generator = np.random.default_rng(int(rows[0, -1] * 2**53))
        thetas = self._thetas(rows[:, :-1])
        parts = [self._corrected(term, thetas[:, term.axes], generator) for term in self._terms]
        return Corrections(
            np.sum([part.log_ratio for part in parts], axis=0),
            np.sum([part.log_likelihood for part in parts], axis=0),
            np.hstack([part.levels for part in parts]),
        )

    def with_levels(
        self, cubes: FloatArray, known: Scores | Corrections, generator: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Points of the whole cube, with levels drawn, and the plain log-likelihood there."""
        whole = self._at_median_levels(cubes)
        if isinstance(known, Corrections):
            whole[:, self._level_axes] = known.levels
            return whole, known.log_likelihood
        values, thetas = known.values.copy(), self._thetas(cubes)

        def chi2_of(term: _Term) -> FloatArray | None:
            if known.chi2 is not None or not term.level:
                return known.chi2
            term.observation.forget()  # The digits must not depend on whether calls were replayed.
            return term.observation.fits(thetas[:, term.axes]).chi2

        for term, chi2 in zip(self._terms, self._of_each_term(chi2_of), strict=True):
            if term.level and chi2 is not None:
                whole[:, term.level_axis] = drawn = term.level.draw(chi2, generator)
                values += level_terms(chi2, term.level.levels(drawn), term.observation.freedom)
                values -= term.level(chi2)
        return whole, values

    def at_best_levels(self, cubes: FloatArray) -> FloatArray:
        """The parameters at each point, with the likeliest levels."""
        thetas, levels = self._thetas(cubes), self.misfits(cubes, at_best_levels=True).levels
        thetas[:, self._level_axes] = levels[:, [term.level is not None for term in self._terms]]
        return thetas

    def _of_each_term(self, function: Callable[[_Term], _Found]) -> list[_Found]:
        return (
            in_parallel(function, self._terms)
            if self.is_compiled
            else [*map(function, self._terms)]
        )

    def _at_median_levels(self, cubes: FloatArray) -> FloatArray:
        whole = np.full((*cubes.shape[:-1], len(self.space.free)), 0.5)
        whole[..., self.axes] = cubes
        return whole

    def _thetas(self, cubes: FloatArray) -> FloatArray:
        return self.space.transform_many(self._at_median_levels(cubes))

    def _corrected(
        self, term: _Term, thetas: FloatArray, generator: np.random.Generator
    ) -> Corrections:
        """The noise of the ratios adds up over spectra, so many get more levels and draws each."""
        observation, count = term.observation, len(thetas)
        strata = min(math.ceil(math.sqrt(len(self._terms))), _MOST_STRATA) if term.level else 1
        draws = math.ceil(_DRAWS * max(self.smooth_integrals, 1) ** 0.6 / strata)
        fits = observation.fits(thetas)
        constant, chi2, thetas = (a.repeat(strata, 0) for a in (fits.constant, fits.chi2, thetas))
        drawn = np.empty((len(thetas), 0))
        if term.level:
            drawn = term.level.draw(chi2, generator, strata)[:, None]
            thetas[:, observation.covariance.level_axis] = term.level.levels(drawn[:, 0])
        levels = observation.covariance.levels(thetas)
        guides = constant + level_terms(chi2, levels, observation.freedom)
        plain = observation.estimates(thetas, guides, draws, generator)
        ratios = (plain - guides).reshape(count, strata)
        picks = np.argmax(ratios + generator.gumbel(size=ratios.shape), axis=1)
        chosen = strata * np.arange(count) + picks
        mean_ratio = np.logaddexp.reduce(ratios, axis=1) - math.log(strata)
        return Corrections(mean_ratio, plain[chosen], drawn[chosen])
