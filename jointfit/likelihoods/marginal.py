"""A likelihood as samplers see it: on the unit cube, with the noise levels integrated out."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache

import numpy as np

from jointfit._types import FloatArray, IndexArray
from jointfit.likelihoods.level import LevelIntegral, level_terms
from jointfit.likelihoods.likelihood import Likelihood
from jointfit.likelihoods.observation import Observation, at_best_levels
from jointfit.models import Component
from jointfit.models.kernel.shapes import TINY

# The columns of a score. One spectrum's chi-squared is kept so that its level can be drawn with no
# further call. A correction adds its own: the log of the likelihood over the guide, and then the
# plain log-likelihood at some levels that were drawn from it.
LOG_LIKELIHOOD, CHI2, LOG_RATIO, PLAIN = range(4)
LEVELS = slice(4, None)

_DRAWS = 8  # Of a smooth foreground, for one spectrum's correction.
_MOST_STRATA = 6


@dataclass(frozen=True)
class _Term:
    """An observation, its axes, and the integral over its level if that has a prior."""

    observation: Observation
    axes: IndexArray
    level: LevelIntegral | None


class Marginal:
    """The part of a likelihood that some `spectra` make up; by default, all of it.

    Its points are those of the cube of `space` without the levels, which leaves `axes`.

    Attributes
    ----------
    is_guided
        Whether its scores are those of a guide, and so need `corrections`.
    estimated
        How many spectra have a correction that takes random draws.
    """

    def __init__(self, likelihood: Likelihood, spectra: Collection[str] | None = None) -> None:
        whole = likelihood._space
        self.space = space = whole if spectra is None else whole.restricted(spectra)
        is_level = np.array([free.is_level for free in space.free], dtype=bool)
        self.axes, self._level_axes = np.flatnonzero(~is_level), np.flatnonzero(is_level)
        self.model_parameters = sum(isinstance(free.owner, Component) for free in space.free)
        self.alone = likelihood._alone
        integral = cache(LevelIntegral)
        self._terms = []
        for name in spectra or likelihood._observations:
            each = likelihood._observations[name]
            level, freedom = each.noise.level, each.scorer.freedom
            own = None if each.scorer.level_slot is None else integral(level, freedom)
            self._terms.append(_Term(each, space.axes_in(name), own))
        self.observations = observations = [term.observation for term in self._terms]
        self.frequency = observations[0].spectrum.frequency
        self.is_compiled = all(each.is_compiled for each in observations)
        self.is_guided = any(each.is_guided for each in observations)
        self.estimated = sum(bool(o.integral and o.is_constrained) for o in observations)

    @property
    def prior_error(self) -> float:
        """What the foregrounds' priors add to the error of any evidence. Alike ones err alike."""
        return sum(each.integral.error for each in self.observations if each.integral)

    def forget(self) -> None:
        for observation in self.observations:
            observation.scorer.solvers.forget()

    def score(self, cube: FloatArray) -> float:
        """The first of `scores` at one point, without the cost of arrays."""
        theta, total = self.space.transform(self._at_median_levels(cube)), 0.0
        for term in self._terms:
            total += term.observation.guide(theta[term.axes], level_integral=term.level)
        return total

    def scores(self, cubes: FloatArray) -> FloatArray:
        thetas, total = self._thetas(cubes), np.zeros(len(cubes))
        for term in self._terms:
            values, chi2 = self._integrated(term, thetas[:, term.axes])
            total += values
        return np.column_stack([total, chi2])

    def corrections(self, rows: FloatArray) -> FloatArray:
        """The further columns of a score. Each row is a point, and a random number for a seed."""
        generator = np.random.default_rng(int(rows[0, -1] * 2**53))
        thetas, totals, levels = self._thetas(rows[:, :-1]), np.zeros((len(rows), 2)), []
        for term in self._terms:
            columns = self._corrected(term, thetas[:, term.axes], generator)
            totals += np.column_stack(columns[:2])
            levels += columns[2:]
        return np.column_stack([totals, *levels])

    def with_levels(
        self, cubes: FloatArray, scores: FloatArray, generator: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Points of the whole cube, with levels drawn, and the plain log-likelihood there."""
        whole = self._at_median_levels(cubes)
        if scores.shape[1] > PLAIN:
            whole[:, self._level_axes] = scores[:, LEVELS]
            return whole, scores[:, PLAIN]
        values, thetas = scores[:, LOG_LIKELIHOOD].copy(), self._thetas(cubes)
        if not self.alone:
            self.forget()  # The digits must not depend on whether earlier calls were replayed.
        for term in self._terms:
            if term.level is None:
                continue
            scorer, own = term.observation.scorer, thetas[:, term.axes]
            chi2 = scores[:, CHI2] if self.alone else term.observation.statistics(own)[1]
            whole[:, term.axes[scorer.level_slot]] = drawn = term.level.draw(chi2, generator)
            levels = np.maximum(term.level.prior.quantile(drawn), TINY)
            values += level_terms(chi2, levels, scorer.freedom) - term.level(chi2)
        return whole, values

    def at_best_levels(self, cube: FloatArray) -> tuple[FloatArray, float]:
        """The parameters at one point with the likeliest levels, and the guide there."""
        theta = self.space.transform(self._at_median_levels(cube))
        return theta, at_best_levels(((term.observation, term.axes) for term in self._terms), theta)

    def _at_median_levels(self, cubes: FloatArray) -> FloatArray:
        whole = np.full((*cubes.shape[:-1], len(self.space.free)), 0.5)
        whole[..., self.axes] = cubes
        return whole

    def _thetas(self, cubes: FloatArray) -> FloatArray:
        return self.space.transform_many(self._at_median_levels(cubes))

    def _integrated(self, term: _Term, thetas: FloatArray) -> tuple[FloatArray, FloatArray]:
        scorer = term.observation.scorer
        values, chi2 = term.observation.statistics(thetas)
        if term.level:
            values += term.level(chi2)
        else:
            values += level_terms(chi2, scorer.levels(thetas), scorer.freedom)
        return term.observation.finite(values, thetas), chi2

    def _corrected(
        self, term: _Term, thetas: FloatArray, generator: np.random.Generator
    ) -> list[FloatArray]:
        """One spectrum's log ratio, plain log-likelihood and, if it is sampled, level.

        The noise of the ratios adds up over spectra, so many get more levels and draws each.
        """
        observation, scorer, count = term.observation, term.observation.scorer, len(thetas)
        strata = min(math.ceil(math.sqrt(len(self._terms))), _MOST_STRATA) if term.level else 1
        draws = math.ceil(_DRAWS * max(self.estimated, 1) ** 0.6 / strata)
        constants, chi2 = (each.repeat(strata) for each in observation.statistics(thetas))
        thetas, drawn = thetas.repeat(strata, axis=0), []
        if term.level:
            drawn = [term.level.draw(chi2, generator, strata)]
            thetas[:, scorer.level_slot] = np.maximum(term.level.prior.quantile(drawn[0]), TINY)
        guides = constants + level_terms(chi2, scorer.levels(thetas), scorer.freedom)
        plain = observation.estimates(thetas, guides, draws, generator)
        ratios = (plain - guides).reshape(count, strata)
        picks = np.argmax(ratios + generator.gumbel(size=ratios.shape), axis=1)
        chosen = strata * np.arange(count) + picks
        mean_ratio = np.logaddexp.reduce(ratios, axis=1) - math.log(strata)
        return [mean_ratio, *(column[chosen] for column in (plain, *drawn))]


def independent_parts(likelihood: Likelihood) -> list[Marginal]:
    """The likelihood as a product over groups of spectra that share no parameter.

    Spectra with nothing to sample but their level make up one group.
    """
    group_of: dict[str, frozenset[str]] = {}
    for free in likelihood._space.free:
        if not free.is_level:
            joined = frozenset(free.spectra).union(*(group_of.get(s, ()) for s in free.spectra))
            group_of |= dict.fromkeys(joined, joined)
    groups: dict[frozenset[str] | None, list[str]] = {}
    for name in likelihood._observations:
        groups.setdefault(group_of.get(name), []).append(name)
    if len(groups) == 1:
        return [Marginal(likelihood)]
    return [Marginal(likelihood, spectra) for spectra in groups.values()]
