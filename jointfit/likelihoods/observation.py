"""One spectrum's term of a likelihood."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import NoReturn

import numpy as np

from jointfit._types import FloatArray
from jointfit.errors import SolverError
from jointfit.foregrounds import Foreground
from jointfit.foregrounds.integral import Conditions, Integral
from jointfit.foregrounds.smooth_mass import compile_kernels
from jointfit.foregrounds.whitening import Filter, Whitening
from jointfit.likelihoods.covariance import Covariance
from jointfit.likelihoods.decomposition import Decomposition
from jointfit.likelihoods.level import LevelIntegral, level_terms
from jointfit.likelihoods.noise import Noise
from jointfit.likelihoods.point_loop import PointLoop
from jointfit.likelihoods.space import FreeParameter
from jointfit.models import Component
from jointfit.models.evaluation import Evaluator
from jointfit.spectrum import Spectrum

_MOST_CURVE_VALUES = 2**20  # Bounds the memory for the curves of many points.
_DRAWS = 4096  # For a smooth foreground's integral at a user's point: about ±0.01.


@dataclass(frozen=True)
class Fits:
    """The foreground fitted at each of some points. The guide is `constant` + `level_terms`.

    `chi2` and `residuals` are whitened for a level of 1. The residuals have no columns unless they
    were asked for. A normal prior on the foreground adds one for each coefficient.
    """

    constant: FloatArray
    chi2: FloatArray
    residuals: FloatArray


class Observation:
    """A spectrum with its foreground, components and noise. A point holds the values of `free`.

    Attributes
    ----------
    freedom
        The number of channels, less that of the foreground's terms if it is integrated out.
    is_closed
        Whether a guide that is made for one level is the likelihood there.
    is_guided
        Whether the guide that serves all levels differs from the likelihood.
    """

    def __init__(
        self,
        name: str,
        spectrum: Spectrum,
        foreground: Foreground,
        components: Sequence[Component],
        noise: Noise,
        free: Sequence[FreeParameter],
    ) -> None:
        self.name, self.spectrum, self.foreground = name, spectrum, foreground
        self.components, self.noise = components, noise
        keys = [(each.owner.name, each.parameter.name) for each in free]
        self.signal = Evaluator(components, spectrum.frequency, keys)
        self.parts = {c.name: Evaluator([c], spectrum.frequency, keys) for c in components}
        self.covariance = covariance = Covariance(noise, spectrum, free)
        self._profile = profile = foreground.prepare(spectrum, covariance.whitening)
        self.solvers = profile.solvers(is_filtered=covariance.shaped is not None)
        shaped = covariance.shaped
        self._whitener = shaped.whitener if shaped else covariance.whitening.as_filter()
        self._one_point = np.zeros(1), np.zeros(1), np.empty((1, 0)), np.empty((1, 0))
        self.expansion, self.is_constrained = (
            profile.problem.expansion,
            bool(profile.problem.orders),
        )

        self.freedom = self.residual_count = len(spectrum)
        self._noise_constant = -0.5 * len(spectrum) * math.log(math.tau)
        self._constant = self._noise_constant
        if not shaped:
            self._constant -= covariance.whitening.log_determinant / 2
        self.integral: Integral | None = None
        if foreground.prior:
            parts = profile, spectrum.temperature, covariance.whitening
            self.integral = Integral(foreground.prior, *parts)
            self.freedom -= foreground.terms
            self.residual_count += foreground.terms if self.integral.normal else 0
            self._constant += self.integral.log_constant
        # Under a shaped noise the compiled loop deals with a normal prior.
        self._normal = self.integral.normal if self.integral and not shaped else None
        self._step = self.solvers.step if self._normal else np.empty(0)
        self.is_closed = self.integral is None or self.integral.is_linear
        is_tangent = self._normal is not None and covariance.level_axis is not None
        self.is_guided = is_tangent or not self.is_closed
        # Every copy makes this fit, so that all of them start with the same solver state.
        typical = covariance.whitening.as_filter() if shaped else None
        self.bare_residuals = spectrum.temperature - profile.curve(np.zeros(len(spectrum)), typical)

    def fits(
        self,
        thetas: FloatArray,
        levels: FloatArray | None = None,
        *,
        residuals: bool = False,
        may_split: bool = False,
        ceiling: float = math.inf,
    ) -> Fits:
        """The compiled loop over points, for a guide that serves all levels or just `levels`.

        A chi-squared above `ceiling` may be lowered as far as that.
        """
        ceiling = math.inf if self._normal else ceiling  # That prior needs the whole fit.
        count, channels = len(thetas), len(self.spectrum)
        chi2, constant = np.full(count, np.nan), np.zeros(count)
        steps = np.zeros((count, self.residual_count - channels))
        left = np.empty((count, channels if residuals else 0))
        if self._loop and np.isfinite(thetas).all():
            size = max(1, _MOST_CURVE_VALUES // channels)
            for rows in (slice(start, start + size) for start in range(0, count, size)):
                found = chi2[rows], constant[rows], steps[rows], left[rows]
                run = self._loop.in_lanes if may_split else self._loop.whole
                run(ceiling, thetas[rows], self.signal.python_curves(thetas[rows]), *found)
        # What the kernel could not do is done singly, which gives the value or says why not.
        for point in np.flatnonzero(~np.isfinite(chi2)):
            chi2[point], constant[point] = self._fit(thetas[point])
            if self._normal:
                steps[point] = self._step[: steps.shape[1]]
            if residuals:
                left[point] = self._residuals(thetas[point])
        constant += self._constant
        if self._normal:
            ends = self.covariance.level_range if levels is None else (levels, levels)
            self._normal.shrink_points(steps, *(np.full(count, e) for e in ends), chi2, constant)
            steps = self._normal.residuals(steps, self.best_levels(chi2)) if residuals else steps
        return Fits(constant, chi2, np.hstack([left, steps]) if residuals and steps.size else left)

    def guide(
        self, theta: FloatArray, *, at_its_level: bool = False, over: LevelIntegral | None = None
    ) -> float:
        """The fast path for one point, at its own level or integrated `over` all of them."""
        level, (chi2, value) = self.covariance.level(theta), self._fit(theta)
        value += self._constant
        if self._normal:
            ends = (level, level) if at_its_level else self.covariance.level_range
            chi2, shrunk = self._normal.shrink(self._step, chi2, *ends)
            value += shrunk
        if over:
            value += over.at(chi2)
        else:
            value -= self.freedom * math.log(level) + 0.5 * chi2 / (level * level)
        if not math.isfinite(value):
            self._refuse(theta)
        return value

    def log_likelihood(self, theta: FloatArray) -> float:
        if self.is_closed:
            return self.guide(theta, at_its_level=True)
        guides = np.array([self.guide(theta)])
        return self.estimates(theta[None], guides, _DRAWS, np.random.default_rng(0)).item()

    def log_likelihoods(self, thetas: FloatArray) -> FloatArray:
        if not self.is_closed:
            return np.array([self.log_likelihood(theta) for theta in thetas], dtype=float)
        levels = self.covariance.levels(thetas)
        fits = self.fits(thetas, levels)
        return self.finite(fits.constant + level_terms(fits.chi2, levels, self.freedom), thetas)

    def estimates(
        self, thetas: FloatArray, guides: FloatArray, draws: int, generator: np.random.Generator
    ) -> FloatArray:
        """The log of an unbiased estimate of the likelihood at each point."""
        if self.integral is None or self.is_closed:
            return self.log_likelihoods(thetas)
        values = level_terms(0.0, self.covariance.levels(thetas), len(self.spectrum))
        size = _MOST_CURVE_VALUES // (
            self._whitener.gains.size + self._whitener.factor.size * bool(self.covariance.shaped)
        )
        for rows in np.array_split(
            range(len(thetas)), min(len(thetas), 1 + len(thetas) // max(size, 1))
        ):
            under = self.conditions(thetas[rows])
            noises: Sequence[Filter | Whitening] = under.filters or [self.covariance.whitening]
            values[rows] += self._noise_constant - np.array([n.log_determinant for n in noises]) / 2
            values[rows] += self.integral.estimate(
                under, draws, generator, guides[rows] - values[rows]
            )
        return self.finite(values, thetas)

    def best_levels(self, chi2: FloatArray) -> FloatArray:
        """The level of greatest likelihood at each chi-squared."""
        return np.clip(np.sqrt(chi2 / self.freedom), *self.covariance.level_range)

    def decompose(self, theta: FloatArray) -> Decomposition:
        self._check(theta)
        components = {name: part.checked(theta) for name, part in self.parts.items()}
        signal = sum(components.values(), np.zeros(len(self.spectrum)))
        try:
            if self.integral and self.integral.normal:
                foreground = self.integral.mode(self.conditions(theta[None]))
            else:
                foreground = self._profile.curve(signal, self.covariance.filter(theta))
        except SolverError as error:
            raise self._explain(error, theta) from error
        residuals = self.spectrum.temperature - foreground - signal
        sigma, whitened = self.covariance.sigma(theta), self.covariance.whiten(residuals, theta)
        correlated = self.covariance.correlated_part(residuals, theta)
        return Decomposition(components, foreground, residuals, sigma, whitened, correlated)

    def draw_noise(self, theta: FloatArray, generator: np.random.Generator) -> FloatArray:
        self._check(theta)
        return self.covariance.colour(generator.standard_normal(len(self.spectrum)), theta)

    def draw_foregrounds(self, thetas: FloatArray, generator: np.random.Generator) -> FloatArray:
        """The fit at each point, or a draw if the foreground is integrated out."""
        under = self.conditions(thetas)
        if self.integral:
            return self.integral.draw(under, generator)
        return np.array(
            list(map(self._profile.curve, under.signals, under.filters or repeat(None)))
        )

    def component_curves(self, name: str, thetas: FloatArray) -> FloatArray:
        return np.array(list(map(self.parts[name].checked, thetas)))

    def whitened_columns(self, theta: FloatArray) -> FloatArray:
        """Curves that span the foreground, whitened as the residuals are at `theta`."""
        columns = self.covariance.whitening.colour(self._profile.problem.orthonormal.T)
        return self.covariance.at(theta).apply(columns)

    def conditions(self, thetas: FloatArray) -> Conditions:
        signals, shaped = np.array([self.signal.checked(t) for t in thetas]), self.covariance.shaped
        filters = list(map(shaped.filter, thetas)) if shaped else None
        return Conditions(signals, filters, self.covariance.levels(thetas))

    def forget(self) -> None:
        """Drop what earlier fits left behind, which can change the last digits of later ones."""
        if self._loop:
            self._loop.forget()

    def compile(self) -> None:
        """Compile all that a run will call, or load it from the cache."""
        self.fits(np.empty((0, len(self.signal.names))))
        if self._normal:
            self._normal.shrink  # noqa: B018
        if self.integral and self.is_constrained:
            compile_kernels()

    def finite(self, values: FloatArray, thetas: FloatArray) -> FloatArray:
        if not np.isfinite(values).all():
            self._refuse(thetas[np.isfinite(values).argmin()])
        return values

    @cached_property
    def _loop(self) -> PointLoop | None:
        """Compiled on first use. None for the reference solver, which has no kernel."""
        if not any(self.solvers):
            return None
        shaped, integral = self.covariance.shaped, self.integral
        noise = shaped and shaped.arrays, integral.prior_rows if shaped and integral else None
        model = *self.signal.program, np.empty(len(self.spectrum))
        return PointLoop(self.solvers, *noise, self._whitener.arrays, *model)

    def _fit(self, theta: FloatArray) -> tuple[float, float]:
        """At one point: chi-squared, and what a shaped noise adds to the constant."""
        try:
            if not self.covariance.shaped:
                return self._profile.chi2(self.signal.overwrite(theta)), 0.0
            if self._loop:
                chi2, constant, *_ = found = self._one_point
                curves = self.signal.python_curves(theta[None])
                self._loop.whole(math.inf, theta[None], curves, *found)
                if chi2[0] < math.inf:
                    return chi2.item(), constant.item()
            self._check(theta)
            noise = self.covariance.shaped.filter(theta)
            chi2_alone = self._profile.chi2(self.signal.overwrite(theta), noise)
        except SolverError as error:
            raise self._explain(error, theta) from error
        return (self._refuse(theta) if self._loop else chi2_alone), -noise.log_determinant / 2

    def _residuals(self, theta: FloatArray) -> FloatArray:
        signal, covariance = self.signal.checked(theta), self.covariance
        left = self.spectrum.temperature - self._profile.curve(signal, covariance.filter(theta))
        return covariance.at(theta).apply(left - signal)

    def _check(self, theta: FloatArray) -> None:
        if not np.isfinite(theta).all():
            raise self.signal.error("A parameter is not finite", theta)
        if math.isnan(self.covariance.level(theta) + self.covariance.at(theta).log_determinant):
            problem = "The noise level is negative"
            if self.covariance.shaped:
                problem = "A parameter of the noise is negative, or too extreme beside the others,"
            raise self.signal.error(problem, theta)

    def _refuse(self, theta: FloatArray) -> NoReturn:
        self._check(theta)
        raise self.signal.error("The log-likelihood overflows", theta)

    def _explain(self, failure: SolverError, theta: FloatArray) -> SolverError:
        """Add the parameters to a failed fit, unless it is the model's fault: then raise that."""
        self.signal.checked(theta)
        where = f" in {self.name!r}" if self.name else ""
        return SolverError(str(self.signal.error(f"{failure} This happened{where}", theta)))
