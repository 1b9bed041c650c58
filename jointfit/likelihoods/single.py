"""The factor of one spectrum with a foreground of its own, which a solver fits."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import repeat

import numpy as np

from jointfit._types import FloatArray
from jointfit.errors import SolverError
from jointfit.foregrounds.coefficients import one_for_each
from jointfit.foregrounds.integral import Conditions, Integral
from jointfit.foregrounds.smooth_mass import compile_kernels
from jointfit.foregrounds.whitening import Filter, Whitening
from jointfit.likelihoods.factor import MOST_CURVE_VALUES, Factor, Fits
from jointfit.likelihoods.observation import Observation
from jointfit.likelihoods.point_loop import PointLoop
from jointfit.noise.level import best_levels, level_terms

_DRAWS = 4096  # For a smooth foreground's integral at a user's point: about ±0.01.


class SingleFactor(Factor):
    """It takes any noise. It `is_closed` if a guide for one level is the likelihood there."""

    def __init__(self, observation: Observation) -> None:
        super().__init__([observation], [np.arange(len(observation.signal.names))])
        self._observation, self.signal = observation, observation.signal
        self.spectrum = spectrum = observation.spectrum
        self.covariance = covariance = observation.covariance
        foreground = observation.foreground
        self.level_axis, self.level_range = covariance.level_axis, covariance.level_range
        self.level, self.levels = covariance.level, covariance.levels
        self._profile = profile = foreground.prepare(spectrum, covariance.whitening)
        self.solvers = profile.solvers(is_filtered=covariance.shaped is not None)
        shaped = covariance.shaped
        self._whitener = shaped.whitener if shaped else covariance.whitening.as_filter()
        self._one_point = np.zeros(1), np.zeros(1), np.empty((1, 0)), np.empty((1, 0))
        self._expansion = profile.problem.expansion
        self.is_constrained, self.has_kernel = bool(profile.problem.orders), any(self.solvers)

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
        bare = profile.curve(np.zeros(len(spectrum)), typical)
        self.bare_residuals = [spectrum.temperature - bare]

    @property
    def prior_error(self) -> float:
        return self.integral.error if self.integral else 0.0

    def fits(
        self,
        thetas: FloatArray,
        levels: FloatArray | None = None,
        *,
        residuals: bool = False,
        may_split: bool = False,
        ceiling: float = math.inf,
    ) -> Fits:
        ceiling = math.inf if self._normal else ceiling  # That prior needs the whole fit.
        count, channels = len(thetas), len(self.spectrum)
        chi2, constant = np.full(count, np.nan), np.zeros(count)
        steps = np.zeros((count, self.residual_count - channels))
        left = np.empty((count, channels if residuals else 0))
        if self._loop and np.isfinite(thetas).all():
            size = max(1, MOST_CURVE_VALUES // channels)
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
            if residuals:
                best = best_levels(chi2, self.freedom, self.level_range)
                steps = self._normal.residuals(steps, best if levels is None else levels)
        has_steps = residuals and steps.shape[1]
        return Fits(constant, chi2, np.hstack([left, steps]) if has_steps else left)

    def fit(self, theta: FloatArray, low: float, high: float) -> tuple[float, float]:
        chi2, constant = self._fit(theta)
        constant += self._constant
        if self._normal:
            chi2, shrunk = self._normal.shrink(self._step, chi2, low, high)
            constant += shrunk
        return chi2, constant

    def log_likelihood(self, theta: FloatArray) -> float:
        if self.is_closed:
            return self.guide(theta, True)
        guides = np.array([self.guide(theta)])
        return self.estimates(theta[None], guides, _DRAWS, np.random.default_rng(0)).item()

    def log_likelihoods(self, thetas: FloatArray) -> FloatArray:
        if not self.is_closed:
            return np.array([self.log_likelihood(theta) for theta in thetas], dtype=float)
        return super().log_likelihoods(thetas)

    def estimates(
        self, thetas: FloatArray, guides: FloatArray, draws: int, generator: np.random.Generator
    ) -> FloatArray:
        if self.integral is None or self.is_closed:
            return self.log_likelihoods(thetas)
        values = level_terms(0.0, self.covariance.levels(thetas), len(self.spectrum))
        size = MOST_CURVE_VALUES // (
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

    def foregrounds(self, theta: FloatArray) -> list[FloatArray]:
        try:
            if self.integral and self.integral.normal:
                return [self.integral.mode(self.conditions(theta[None]))]
            return [self._profile.curve(self.signal.checked(theta), self.covariance.filter(theta))]
        except SolverError as error:
            raise self._explain(error, theta) from error

    def draw_foregrounds(
        self, thetas: FloatArray, generator: np.random.Generator
    ) -> list[FloatArray]:
        under = self.conditions(thetas)
        if self.integral:
            return [self.integral.draw(under, generator)]
        return [np.array([*map(self._profile.curve, under.signals, under.filters or repeat(None))])]

    def left_of(
        self, curves: Sequence[FloatArray], skies: Sequence[FloatArray], theta: FloatArray
    ) -> list[FloatArray]:
        spectrum = self.spectrum.with_temperature(skies[0] + curves[0])
        return [self._observation.foreground.fit(spectrum).residuals]

    def coefficients(self, theta: FloatArray) -> FloatArray:
        return self._expansion.coefficients_of(*self.foregrounds(theta))

    def draw_coefficients(self, thetas: FloatArray, generator: np.random.Generator) -> FloatArray:
        pieces = np.array_split(thetas, 1 + len(thetas) * len(self.spectrum) // MOST_CURVE_VALUES)
        curves = (self.draw_foregrounds(own, generator) for own in pieces if len(own))
        return np.vstack([self._expansion.coefficients_of(*each) for each in curves])

    def coefficient_variances(self, theta: FloatArray) -> FloatArray:
        expansion, foreground = self._expansion, self._observation.foreground
        slopes = expansion.slopes(*self.foregrounds(theta))
        rows, report = self.covariance.whiten(slopes, theta), expansion.report()
        if not isinstance(foreground.prior, str | None):
            widths = [each.sd for each in one_for_each(foreground.prior, foreground.terms)]
            rows = np.vstack([report / np.array(widths)[:, None], rows])
        return np.asarray(np.sum(np.linalg.solve(np.linalg.qr(rows).R.T, report.T) ** 2, axis=0))

    def tensions(self, theta: FloatArray) -> FloatArray:
        if not (self.integral and self.integral.normal):
            return np.empty(0)
        under = self.conditions(theta[None])
        return self.integral.tensions(under, is_level_known=self.level_axis is None)

    def fitted_terms(self, theta: FloatArray) -> FloatArray:
        return np.array([self._observation.foreground.terms], dtype=float)

    def whitened_columns(self, theta: FloatArray) -> list[FloatArray]:
        columns = self.covariance.whitening.colour(self._profile.problem.orthonormal.T)
        return [self.covariance.at(theta).apply(columns)]

    def conditions(self, thetas: FloatArray) -> Conditions:
        signals, shaped = np.array([self.signal.checked(t) for t in thetas]), self.covariance.shaped
        filters = list(map(shaped.filter, thetas)) if shaped else None
        return Conditions(signals, filters, self.covariance.levels(thetas))

    def forget(self) -> None:
        if self._loop:
            self._loop.forget()

    def compile(self) -> None:
        self.fits(np.empty((0, len(self.signal.names))))
        if self._normal:
            self._normal.shrink  # noqa: B018
        if self.integral and self.is_constrained:
            compile_kernels()

    @cached_property
    def _loop(self) -> PointLoop | None:
        """Compiled on first use. None for the reference solver, which has no kernel."""
        if not self.has_kernel:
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
            self._observation.check(theta)
            noise = self.covariance.shaped.filter(theta)
            chi2_alone = self._profile.chi2(self.signal.overwrite(theta), noise)
        except SolverError as error:
            raise self._explain(error, theta) from error
        return (self.refuse(theta) if self._loop else chi2_alone), -noise.log_determinant / 2

    def _residuals(self, theta: FloatArray) -> FloatArray:
        signal, covariance = self.signal.checked(theta), self.covariance
        left = self.spectrum.temperature - self._profile.curve(signal, covariance.filter(theta))
        return covariance.at(theta).apply(left - signal)

    def _explain(self, failure: SolverError, theta: FloatArray) -> SolverError:
        """Add the parameters to a failed fit, unless it is the model's fault: then raise that."""
        self.signal.checked(theta)
        where = f" in {name!r}" if (name := self._observation.name) else ""
        return SolverError(str(self.signal.error(f"{failure} This happened{where}", theta)))
