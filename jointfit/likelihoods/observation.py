"""One spectrum's term of a likelihood."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np

from jointfit._types import FloatArray
from jointfit.compiled import INPUT_MATRIX, MATRIX, VECTOR, bind
from jointfit.errors import SolverError
from jointfit.foregrounds import Foreground
from jointfit.foregrounds.integral import Conditions, Integral
from jointfit.foregrounds.smooth_mass import compile_kernels
from jointfit.likelihoods.covariance import Covariance
from jointfit.likelihoods.decomposition import Decomposition
from jointfit.likelihoods.kernel.points import fit_points
from jointfit.likelihoods.level import LevelIntegral, level_terms
from jointfit.likelihoods.noise import Noise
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
        self.solvers = profile.solvers(reweighted=covariance.has_sampled_shape)
        self.is_constrained = bool(profile.problem.orders)

        self.freedom = len(spectrum)
        self._constant = self._noise_constant = -0.5 * (
            len(spectrum) * math.log(math.tau) + covariance.whitening.log_determinant
        )
        self.integral: Integral | None = None
        self.is_closed = True
        if foreground.prior:
            parts = profile, spectrum.temperature, covariance.whitening
            self.integral = Integral(foreground.prior, *parts)
            self.freedom -= foreground.terms
            self._constant += self.integral.log_constant
            self.is_closed = self.integral.is_linear and not covariance.has_sampled_shape
        self._normal = self.integral.normal if self.integral else None
        self._step = self.solvers.step if self._normal else np.empty(0)
        self.residual_count = len(spectrum) + (foreground.terms if self._normal else 0)
        is_tangent = self._normal is not None and covariance.level_axis is not None
        self.is_guided = is_tangent or not self.is_closed
        # Every copy makes this fit, so that all of them start with the same solver state.
        self.bare_residuals = spectrum.temperature - profile.curve(np.zeros(len(spectrum)))

    def fits(
        self, thetas: FloatArray, levels: FloatArray | None = None, *, residuals: bool = False
    ) -> Fits:
        """The compiled loop over points, for a guide that serves all levels or just `levels`."""
        count, channels = len(thetas), len(self.spectrum)
        chi2, constant = np.full(count, np.nan), self._constants(thetas)
        steps = np.zeros((count, len(self._step) and self.foreground.terms))
        left = np.empty((count, channels if residuals else 0))
        if self._loop and np.isfinite(thetas).all():
            size = max(1, _MOST_CURVE_VALUES // channels)
            for rows in (slice(start, start + size) for start in range(0, count, size)):
                given = self.covariance.tilts(thetas[rows]), self.signal.python_curves(thetas[rows])
                self._loop(thetas[rows], *given, chi2[rows], steps[rows], left[rows])
        # What the kernel could not do is done singly, which gives the value or says why not.
        for point in np.flatnonzero(~np.isfinite(chi2)):
            chi2[point] = self._chi2(thetas[point])
            steps[point] = self._step[: steps.shape[1]]
            if residuals:
                left[point] = self._residuals(thetas[point])
        if self._normal:
            ends = self.covariance.level_range if levels is None else (levels, levels)
            self._normal.shrink_points(steps, *(np.full(count, e) for e in ends), chi2, constant)
            if residuals:
                left = np.hstack([left, self._normal.residuals(steps, self.best_levels(chi2))])
        return Fits(constant, chi2, left)

    def guide(
        self, theta: FloatArray, *, at_its_level: bool = False, over: LevelIntegral | None = None
    ) -> float:
        """The fast path for one point, at its own level or integrated `over` all of them."""
        covariance = self.covariance
        level, chi2 = covariance.level(theta), self._chi2(theta)
        value = float(self._constants(theta)) if covariance.has_sampled_shape else self._constant
        if self._normal:
            ends = (level, level) if at_its_level else covariance.level_range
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
        values = self._noise_constant - self.covariance.log_stretch(thetas)
        values += level_terms(0.0, self.covariance.levels(thetas), len(self.spectrum))
        pieces = min(len(thetas), 1 + len(thetas) * len(self.spectrum) // _MOST_CURVE_VALUES)
        for rows in np.array_split(range(len(thetas)), pieces):
            under, guesses = self.conditions(thetas[rows]), guides[rows] - values[rows]
            values[rows] += self.integral.estimate(under, draws, generator, guesses)
        return self.finite(values, thetas)

    def best_levels(self, chi2: FloatArray) -> FloatArray:
        """The level of greatest likelihood at each chi-squared."""
        return np.clip(np.sqrt(chi2 / self.freedom), *self.covariance.level_range)

    def decompose(self, theta: FloatArray) -> Decomposition:
        self._check(theta)
        components = {name: part.checked(theta) for name, part in self.parts.items()}
        signal = sum(components.values(), np.zeros(len(self.spectrum)))
        try:
            if self.integral and self._normal:
                foreground = self.integral.mode(self.conditions(theta[None]))
            else:
                foreground = self._profile.curve(signal, self.covariance.weights(theta))
        except SolverError as error:
            raise self._explain(error, theta) from error
        residuals = self.spectrum.temperature - foreground - signal
        sigma, whitened = self.covariance.sigma(theta), self.covariance.whiten(residuals, theta)
        return Decomposition(components, foreground, residuals, sigma, whitened)

    def draw_noise(self, theta: FloatArray, generator: np.random.Generator) -> FloatArray:
        self._check(theta)
        return self.covariance.colour(generator.standard_normal(len(self.spectrum)), theta)

    def draw_curves(
        self, thetas: FloatArray, generator: np.random.Generator
    ) -> tuple[FloatArray, dict[str, FloatArray]]:
        """The foreground and the components at each point. An integrated foreground is drawn."""
        under = self.conditions(thetas)
        if self.integral:
            foregrounds = self.integral.draw(under, generator)
        else:
            weights = map(self.covariance.weights, thetas)
            foregrounds = np.array(list(map(self._profile.curve, under.signals, weights)))
        parts = {key: np.array(list(map(part.checked, thetas))) for key, part in self.parts.items()}
        return foregrounds, parts

    def whitened_columns(self, theta: FloatArray) -> FloatArray:
        """Curves that span the foreground, whitened as the residuals are at `theta`."""
        columns, weights = self._profile.problem.orthonormal, self.covariance.weights(theta)
        return (columns if weights is None else columns * np.sqrt(weights)).T

    def conditions(self, thetas: FloatArray) -> Conditions:
        signals = np.array([self.signal.checked(theta) for theta in thetas])
        return Conditions(signals, self.covariance.weights(thetas), self.covariance.levels(thetas))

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
    def _loop(self) -> Callable[..., None] | None:
        """Compiled on first use. None for the reference solver, which has no kernel."""
        if not any(self.solvers):
            return None
        dense, scratch = self.covariance.whitening.matrix, np.ones((2, len(self.spectrum)))
        noise = np.empty((0, 0)) if dense is None else dense, self.covariance.log_ratio
        state = *self.solvers, *noise, self.signal.terms, self.signal.tables, scratch
        return bind(fit_points, *state, rest=[INPUT_MATRIX, VECTOR, MATRIX, VECTOR, MATRIX, MATRIX])

    def _constants(self, thetas: FloatArray) -> FloatArray:
        # An integrated foreground gives back about as much as its own share of the channels.
        share = self.freedom / len(self.spectrum)
        return self._constant - share * self.covariance.log_stretch(thetas)

    def _chi2(self, theta: FloatArray) -> float:
        try:
            signal = self.signal.overwrite(theta)
            if (weights := self.covariance.weights(theta)) is None:
                return self._profile.chi2(signal)
            return self._profile.reweighted_chi2(signal, weights)
        except SolverError as error:
            raise self._explain(error, theta) from error

    def _residuals(self, theta: FloatArray) -> FloatArray:
        signal, covariance = self.signal.checked(theta), self.covariance
        left = self.spectrum.temperature - self._profile.curve(signal, covariance.weights(theta))
        return covariance.whiten(left - signal, theta) * covariance.level(theta)

    def _check(self, theta: FloatArray) -> None:
        if not np.isfinite(theta).all():
            raise self.signal.error("A parameter is not finite", theta)
        if math.isnan(self.covariance.level(theta)):
            raise self.signal.error("The noise level is negative", theta)

    def _refuse(self, theta: FloatArray) -> NoReturn:
        self._check(theta)
        raise self.signal.error("The log-likelihood overflows", theta)

    def _explain(self, failure: SolverError, theta: FloatArray) -> SolverError:
        """Add the parameters to a failed fit, unless it is the model's fault: then raise that."""
        self.signal.checked(theta)
        where = f" in {self.name!r}" if self.name else ""
        return SolverError(str(self.signal.error(f"{failure} This happened{where}", theta)))
