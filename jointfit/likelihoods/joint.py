"""The likelihood of all the spectra together, as the rest of the package uses it."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache
from typing import TypeVar

import numpy as np

from jointfit._spectra import ALONE
from jointfit._threads import in_parallel
from jointfit._types import FloatArray, IndexArray
from jointfit.likelihoods.decomposition import Decomposition
from jointfit.likelihoods.factor import Factor
from jointfit.likelihoods.level_group import LevelGroup
from jointfit.likelihoods.observation import Observation
from jointfit.likelihoods.scores import Corrections, Misfits, Scores, squeezed
from jointfit.models import Component
from jointfit.noise.level import LevelIntegral, level_terms
from jointfit.parameters.space import ParameterSpace

_Found = TypeVar("_Found")

_DRAWS = 8  # Of a smooth foreground, for one spectrum's correction.
_MOST_STRATA = 6


class JointLikelihood:
    """A product of `factors`, each of which sees some of the parameters in `space`.

    A `theta` holds all the parameters. Samplers ask for scores instead, in which the noise levels
    are integrated out. Their `cubes` lack the levels, which leaves `axes` of the unit cube.

    Attributes
    ----------
    is_fast
        Whether it takes arrays whole: it is compiled, or its Python functions are vectorised.
    is_guided
        Whether its scores are those of a guide, and so need `corrections`.
    smooth_integrals
        How many spectra have a correction that takes random draws of a smooth foreground.
    """

    def __init__(self, space: ParameterSpace, factors: Sequence[Factor]) -> None:
        self.space, self.factors = space, factors
        self.factor_axes = [space.axes_in(*factor.names) for factor in factors]
        by_name = {each.name: each for factor in factors for each in factor.observations}
        self.observations = [by_name[name] for name in space.spectra if name in by_name]
        self._observation_axes = [space.axes_in(each.name) for each in self.observations]
        self.is_mapping = ALONE not in by_name
        self.axes = np.flatnonzero([not free.is_level for free in space.free])
        self.model_parameters = sum(isinstance(free.owner, Component) for free in space.free)
        has_kernels = all(factor.has_kernel for factor in factors)
        self.is_compiled = has_kernels and all(o.signal.is_compiled for o in self.observations)
        self.is_fast = has_kernels and all(o.signal.is_vectorised for o in self.observations)
        self.is_guided = any(factor.is_guided for factor in factors)
        self.smooth_integrals = sum(each.is_integrated and each.is_constrained for each in factors)
        self._groups = self._level_groups()
        self._level_axes = [group.axis for group in self._groups if group.axis is not None]
        self.residual_counts = np.array([group.residual_count for group in self._groups])

    @property
    def prior_error(self) -> float:
        """What the foregrounds' priors add to the error of any evidence. Alike ones err alike."""
        return sum(factor.prior_error for factor in self.factors)

    @property
    def bare_residuals(self) -> dict[str, FloatArray]:
        """What the foregrounds leave with no model."""
        return {n: r for f in self.factors for n, r in zip(f.names, f.bare_residuals, strict=True)}

    def split(self, thetas: FloatArray) -> Iterator[tuple[Observation, FloatArray]]:
        """Each observation, with its own parameters at one point or many."""
        pairs = zip(self.observations, self._observation_axes, strict=True)
        return ((observation, thetas[..., axes]) for observation, axes in pairs)

    def by_factor(self, thetas: FloatArray) -> Iterator[tuple[Factor, FloatArray]]:
        """The same for each factor."""
        pairs = zip(self.factors, self.factor_axes, strict=True)
        return ((factor, thetas[..., axes]) for factor, axes in pairs)

    def in_order(self, found: dict[str, _Found]) -> dict[str, _Found]:
        """That of the spectra, which need not be that of the factors."""
        return {each.name: found[each.name] for each in self.observations}

    def log_likelihood(self, theta: FloatArray) -> float:
        total = 0.0
        for factor, axes in zip(self.factors, self.factor_axes, strict=True):
            total += factor.log_likelihood(theta[axes])
        return total

    def log_likelihoods(self, thetas: FloatArray) -> FloatArray:
        return np.asarray(sum(each.log_likelihoods(own) for each, own in self.by_factor(thetas)))

    def decompose(self, theta: FloatArray) -> dict[str, Decomposition]:
        parts = (factor.decompose(own) for factor, own in self.by_factor(theta))
        return self.in_order({name: each for part in parts for name, each in part.items()})

    def draw_noise(
        self, theta: FloatArray, generator: np.random.Generator
    ) -> dict[str, FloatArray]:
        return {each.name: each.draw_noise(own, generator) for each, own in self.split(theta)}

    def independent_parts(self) -> list["JointLikelihood"]:
        """One for each group of spectra that shares no parameter or foreground with the others.

        Spectra with nothing to sample but their level make up one group.
        """
        group_of: dict[str, frozenset[str]] = {}
        links = [free.spectra for free in self.space.free] + [f.names for f in self.factors]
        for names in links:
            joined = frozenset(names).union(*(group_of.get(name, ()) for name in names))
            group_of |= dict.fromkeys(joined, joined)
        sampled = {group_of[self.space.free[axis].spectra[0]] for axis in self.axes}
        groups: dict[Hashable, list[Factor]] = {}
        for factor in self.factors:
            group = group_of[factor.names[0]]
            groups.setdefault(group if group in sampled else None, []).append(factor)
        if len(groups) == 1:
            return [self]
        return [
            JointLikelihood(self.space.restricted([name for f in own for name in f.names]), own)
            for own in groups.values()
        ]

    def forget(self) -> None:
        for factor in self.factors:
            factor.forget()

    def score(self, cube: FloatArray) -> float:
        """The value of `scores` at one point, by the fast path."""
        theta, total = self.space.transform(self._at_median_levels(cube)), 0.0
        for group in self._groups:
            total += group.score(theta)
        return total

    def scores(self, cubes: FloatArray, ceiling: float = math.inf) -> Scores:
        """Given the `ceiling` of a point, a lower score may be overstated, but stays lower."""
        thetas, is_alone = self._thetas(cubes), len(self._groups) == 1

        def scores_of(group: LevelGroup) -> Scores:
            fits = group.fits(thetas, may_split=is_alone, ceiling=ceiling)
            return Scores(
                group.guide(fits, thetas, group.integral), fits.chi2 if is_alone else None
            )

        parts = self._of_each_group(scores_of)
        return Scores(squeezed(sum(part.values for part in parts)), parts[0].chi2)

    def misfits(self, cubes: FloatArray, *, at_best_levels: bool = False) -> Misfits:
        """The scores with their residuals; or the guide with each level at its likeliest."""
        thetas, is_alone = self._thetas(cubes), len(self._groups) == 1

        def misfits_of(group: LevelGroup) -> Misfits:
            over = None if at_best_levels else group.integral
            fits = group.fits(thetas, residuals=True, may_split=is_alone)
            levels = over.effective(fits.chi2) if over else group.best_levels(fits.chi2)
            return Misfits(group.guide(fits, thetas, over), fits.residuals, levels[:, None])

        parts = self._of_each_group(misfits_of)
        if is_alone:
            return parts[0]
        values, residuals, levels = zip(*(vars(part).values() for part in parts), strict=True)
        return Misfits(np.sum(values, axis=0), np.hstack(residuals), np.hstack(levels))

    def corrections(self, rows: FloatArray) -> Corrections:
        """Each row is a point, followed by a random number for a seed.

        The noise of the ratios adds up over spectra, so many get more levels and draws each.
        """
        generator = np.random.default_rng(int(rows[0, -1] * 2**53))
        thetas, parts = self._thetas(rows[:, :-1]), []
        for group in self._groups:
            strata = min(math.ceil(math.sqrt(len(self._groups))), _MOST_STRATA)
            strata = strata if group.integral else 1
            draws = math.ceil(_DRAWS * max(self.smooth_integrals, 1) ** 0.6 / strata)
            parts.append(group.corrections(thetas, strata, draws, generator))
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

        def chi2_of(group: LevelGroup) -> FloatArray | None:
            if known.chi2 is not None or not group.integral:
                return known.chi2
            group.forget()  # The digits must not depend on whether calls were replayed.
            return group.fits(thetas).chi2

        for group, chi2 in zip(self._groups, self._of_each_group(chi2_of), strict=True):
            if (integral := group.integral) and chi2 is not None:
                whole[:, group.axis] = drawn = integral.draw(chi2, generator)
                values += level_terms(chi2, integral.levels(drawn), group.freedom)
                values -= integral(chi2)
        return whole, values

    def at_best_levels(self, cubes: FloatArray) -> FloatArray:
        """The parameters at each point, with the likeliest levels."""
        thetas, levels = self._thetas(cubes), self.misfits(cubes, at_best_levels=True).levels
        thetas[:, self._level_axes] = levels[:, [group.axis is not None for group in self._groups]]
        return thetas

    def _level_groups(self) -> list[LevelGroup]:
        members: dict[int | Factor, list[tuple[Factor, IndexArray]]] = {}
        for factor, axes in zip(self.factors, self.factor_axes, strict=True):
            key = factor if factor.level_axis is None else int(axes[factor.level_axis])
            members.setdefault(key, []).append((factor, axes))
        integral = cache(LevelIntegral)  # Many spectra are often alike.

        def integral_of(axis: int, freedom: int) -> LevelIntegral:
            return integral(self.space.priors[axis], freedom)

        return [
            LevelGroup(
                own,
                key if isinstance(key, int) else None,
                integral_of,
                is_compiled=self.is_compiled,
            )
            for key, own in members.items()
        ]

    def _of_each_group(self, function: Callable[[LevelGroup], _Found]) -> list[_Found]:
        return list((in_parallel if self.is_compiled else map)(function, self._groups))

    def _at_median_levels(self, cubes: FloatArray) -> FloatArray:
        whole = np.full((*cubes.shape[:-1], len(self.space.free)), 0.5)
        whole[..., self.axes] = cubes
        return whole

    def _thetas(self, cubes: FloatArray) -> FloatArray:
        return self.space.transform_many(self._at_median_levels(cubes))
