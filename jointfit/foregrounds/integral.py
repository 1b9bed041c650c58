"""The integral of a Gaussian likelihood over the prior of a foreground's coefficients."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from jointfit._types import FloatArray
from jointfit.foregrounds import exact
from jointfit.foregrounds.coefficients import CoefficientPrior, NormalCoefficients
from jointfit.foregrounds.profiles import Profile
from jointfit.foregrounds.smooth_mass import SmoothMass
from jointfit.foregrounds.whitening import Filter, Whitening

_PRIOR_DRAWS, _CURVE_DRAWS = 1 << 16, 32
_MOST_VALUES = 1 << 21  # Bounds the memory for fits that each have columns of their own.


@dataclass(frozen=True)
class Conditions:
    """What the foreground lies under, with a row for each point.

    `filters` take the place of the profile's own whitening, if the shape of the noise varies.
    """

    signals: FloatArray
    filters: Sequence[Filter] | None
    levels: FloatArray


@dataclass(frozen=True)
class _Posteriors:
    """Without constraints, `roots @ series − centres` is a unit normal at each point."""

    roots: FloatArray
    centres: FloatArray
    log_integrals: FloatArray


class Integral:
    """ln ∫ exp(−χ² / 2σ²) over the prior of the foreground that `profile` fits.

    A log-log foreground is taken as linear about its best fit. A smooth one has its prior cut to
    the smooth set, and a normal prior is then renormalised.

    Attributes
    ----------
    log_constant
        The integral, less terms × ln σ, of a perfect fit at the mean of a wide uncut prior.
    normal
        The prior, unless it is flat.
    is_linear
        Whether the foreground is neither constrained nor logarithmic.
    """

    def __init__(
        self,
        prior: CoefficientPrior,
        profile: Profile,
        temperature: FloatArray,
        whitening: Whitening,
    ) -> None:
        self._profile, self._problem = profile, profile.problem
        problem, self._terms = profile.problem, len(profile.problem.origin)
        self._temperature, self._whitening = temperature - problem.expansion.offset, whitening
        self._logarithmic = problem.expansion.logarithmic
        self._lowest = min(problem.orders, default=self._terms)
        self._is_constrained = bool(problem.orders)
        self.is_linear = not (self._is_constrained or self._logarithmic)
        self._columns = problem.whitening.colour(problem.orthonormal.T)
        self.normal = None if isinstance(prior, str | None) else NormalCoefficients(prior, problem)
        if self.normal:
            log_density = self.normal.log_density
        else:  # One per kelvin along curves that are orthonormal without weights.
            curves = self._columns * (self._temperature[:, None] if self._logarithmic else 1)
            log_density = float(_log_determinants(_triangles(curves)))
        self.log_constant = log_density + self._terms * math.log(math.tau) / 2

    @property
    def error(self) -> float:
        """The error that all its estimates share: that of renormalising the prior."""
        return self._smooth_share[1]

    @property
    def prior_rows(self) -> FloatArray:
        """The prior as the kernel's `integrate_step` takes it."""
        rows = [np.column_stack([self.normal.rows, self.normal.misfit])] if self.normal else []
        return np.ascontiguousarray(np.vstack([*rows, np.zeros((2, self._terms + 1))]))

    def estimate(
        self, under: Conditions, draws: int, generator: np.random.Generator, guesses: FloatArray
    ) -> FloatArray:
        """The log of an unbiased estimate at each point; exact if there are no constraints.

        `guesses` follow the answers roughly, up to a constant.
        """
        free = self._posteriors(under)
        if not self._is_constrained:
            return free.log_integrals
        masses = self._masses(free).estimate(draws, generator, guesses - free.log_integrals)
        return free.log_integrals + masses.log_mass - self._smooth_share[0]

    def draw(self, under: Conditions, generator: np.random.Generator) -> FloatArray:
        """A foreground from its posterior at each point, in kelvin."""
        free, lowest = self._posteriors(under), self._lowest
        targets = free.centres + generator.standard_normal(free.centres.shape)
        if self._is_constrained:
            masses = self._masses(free).estimate(_CURVE_DRAWS, generator, is_thorough=True)
            targets[:, lowest:] = _times(free.roots[:, lowest:, lowest:], masses.series)
        return self._curves(
            np.asarray(np.linalg.solve(free.roots, targets[..., None]), float)[..., 0]
        )

    def mode(self, under: Conditions) -> FloatArray:
        """The most probable foreground at one point, in kelvin."""
        free = self._posteriors(under)
        return self._curves(exact.nearest_series(free.roots[0], free.centres[0], self._lowest))

    def tensions(self, under: Conditions, *, is_level_known: bool) -> FloatArray:
        """At one point, in sigma. A free level is measured afresh, as tension would inflate it."""
        assert self.normal
        fit, freedom = self._fits(under)[0], len(self._temperature) - self._terms
        level = under.levels[0] if is_level_known else abs(fit[-1, -1]) / math.sqrt(freedom)
        return self.normal.tensions(np.linalg.solve(fit[:-1, :-1], fit[:-1, -1]), level)

    @functools.cached_property
    def _smooth_share(self) -> tuple[float, float]:
        """The log of the share of a normal prior that is smooth, and its error."""
        if not (self.normal and self._is_constrained):
            return 0.0, 0.0
        upper = slice(self._lowest, None)
        root, centre = self.normal.root[upper, upper], self.normal.centre[upper]
        return _smooth_share(self._lowest, root.tobytes(), centre.tobytes())

    def _masses(self, free: _Posteriors) -> SmoothMass:
        upper = slice(self._lowest, None)
        return SmoothMass(self._lowest, free.roots[:, upper, upper], free.centres[:, upper])

    def _curves(self, series: FloatArray) -> FloatArray:
        curves = series @ self._problem.expansion.matrix().T
        return self._problem.expansion.scaled(np.exp(curves) if self._logarithmic else curves)

    def _posteriors(self, under: Conditions) -> _Posteriors:
        triangles = self._fits(under) / under.levels[:, None, None]
        if self.normal:
            prior = np.column_stack([self.normal.rows, -self.normal.misfit])
            rows = np.hstack([triangles, np.broadcast_to(prior, (len(triangles), *prior.shape))])
            # Heavy rows go first, or a tight prior would cost the data their digits.
            heaviest = np.argsort(-np.abs(rows[0, :, :-1]).max(axis=1))
            triangles = _triangles(rows[:, heaviest])
        roots, problem = triangles[:, :-1, :-1], self._problem
        return _Posteriors(
            roots @ problem.triangle,
            roots @ problem.origin + triangles[:, :-1, -1],
            self.log_constant - _log_determinants(roots) - triangles[:, -1, -1] ** 2 / 2,
        )

    def _fits(self, under: Conditions) -> FloatArray:
        """A triangle [R, r] for each point, such that chi-squared is |R step − r|²."""
        problem, count = self._problem, len(under.signals)
        if under.filters is None and not self._logarithmic:
            residuals = problem.leftover - self._whitening.apply(under.signals.T).T
            steps = residuals @ problem.orthonormal.T
            triangles = np.tile(np.eye(self._terms + 1), (count, 1, 1))
            triangles[:, :-1, -1] = steps
            triangles[:, -1, -1] = np.linalg.norm(residuals - steps @ problem.orthonormal, axis=1)
            return triangles
        filters, size = under.filters, max(1, _MOST_VALUES // self._columns.size)
        parts = (slice(start, start + size) for start in range(0, count, size))
        return np.concatenate(
            [self._own_fits(under.signals[r], filters and filters[r]) for r in parts]
        )

    def _own_fits(self, signals: FloatArray, filters: Sequence[Filter] | None) -> FloatArray:
        problem = self._problem
        system = np.empty((len(self._temperature), len(signals), self._terms + 1))
        system[..., :-1] = self._columns[:, None]
        if self._logarithmic:
            expansion = problem.expansion
            fits = map(self._profile.curve, signals, filters or repeat(None))
            curves = (np.array(list(fits)) - expansion.offset).T
            logs = expansion.evaluate(problem.series(problem.origin)) + np.log(expansion.factor)
            moved = curves * (np.log(curves) - logs[:, None])
            system[..., :-1] *= curves[..., None]
            system[..., -1] = self._temperature[:, None] - signals.T - curves + moved
        else:
            system[..., -1] = problem.whitening.colour(problem.leftover)[:, None] - signals.T
        if filters:
            pairs = zip(filters, system.swapaxes(0, 1), strict=True)
            return _triangles(np.array([noise.apply(own) for noise, own in pairs]))
        whitened = self._whitening.apply(system.reshape(len(system), -1)).reshape(system.shape)
        return _triangles(whitened.swapaxes(0, 1))


@functools.lru_cache(maxsize=256)
def _smooth_share(lowest: int, root: bytes, centre: bytes) -> tuple[float, float]:
    centres = np.frombuffer(centre)[None]
    roots = np.frombuffer(root).reshape(1, centres.size, centres.size)
    masses = SmoothMass(lowest, roots, centres).estimate(_PRIOR_DRAWS, np.random.default_rng(0))
    return masses.log_mass.item(), masses.error.item()


def _triangles(matrices: FloatArray) -> FloatArray:
    return np.asarray(np.linalg.qr(matrices, mode="r"))


def _log_determinants(triangles: FloatArray) -> FloatArray:
    return np.asarray(np.log(np.abs(triangles.diagonal(axis1=-2, axis2=-1))).sum(axis=-1))


def _times(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    return (matrices @ vectors[..., None])[..., 0]
