"""One spectrum's term of a likelihood."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NoReturn

import numpy as np

from jointfit._types import FloatArray, IndexArray
from jointfit.errors import SolverError
from jointfit.foregrounds import Foreground
from jointfit.foregrounds.integral import Conditions
from jointfit.foregrounds.smooth_mass import compile_kernels
from jointfit.likelihoods.decomposition import Decomposition
from jointfit.likelihoods.level import LevelIntegral, level_terms
from jointfit.likelihoods.noise import Noise
from jointfit.likelihoods.scoring import scorer_for
from jointfit.models import Component
from jointfit.models.evaluation import Evaluator
from jointfit.spectrum import Spectrum

_MOST_CURVE_VALUES = 2**20  # Bounds the memory for the curves of many points.
_DRAWS = 4096  # For a smooth foreground's integral at a user's point: about ±0.01.


class Observation:
    """A spectrum with its foreground, components and noise. A point holds the values of `names`.

    Samplers follow the `guide`, which costs no more than a fit. Where that is not the likelihood
    itself, `estimates` at some of their points put it right.
    """

    def __init__(
        self,
        name: str,
        spectrum: Spectrum,
        foreground: Foreground,
        components: Sequence[Component],
        noise: Noise,
        names: Sequence[str],
    ) -> None:
        self.name, self.spectrum, self.terms = name, spectrum, foreground.terms
        self.components, self.noise = components, noise
        self._signal = Evaluator(components, spectrum.frequency, names)
        self._parts = {c.name: Evaluator([c], spectrum.frequency, names) for c in components}
        self.scorer = scorer = scorer_for(spectrum, foreground, noise, names)
        self.integral = scorer.integral
        self.is_constrained = bool(foreground._constrained_orders())
        self._normal = scorer.integral.normal if scorer.integral else None
        self._step = scorer.solvers.step if self._normal else np.empty(0)
        self.is_compiled = self._signal.is_compiled and any(scorer.solvers)
        is_tangent = self._normal is not None and scorer.level_slot is not None
        self.is_guided = is_tangent or not scorer.is_closed
        # Every copy makes this fit, so that all of them start with the same solver state.
        self.bare_residuals = spectrum.temperature - scorer.bare_foreground()

    def log_likelihood(self, theta: FloatArray) -> float:
        if self.scorer.is_closed:
            return self.guide(theta, at_its_level=True)
        guides = np.array([self.guide(theta)])
        return self.estimates(theta[None], guides, _DRAWS, np.random.default_rng(0)).item()

    def log_likelihoods(self, thetas: FloatArray) -> FloatArray:
        if not self.scorer.is_closed:
            return np.array([self.log_likelihood(theta) for theta in thetas], dtype=float)
        levels = self.scorer.levels(thetas)
        constants, chi2 = self.statistics(thetas, levels)
        return self.finite(constants + level_terms(chi2, levels, self.scorer.freedom), thetas)

    def guide(
        self,
        theta: FloatArray,
        at_its_level: bool = False,
        level_integral: LevelIntegral | None = None,
    ) -> float:
        """The guide that serves all levels, or just that of `theta`; or its integral over them."""
        scorer = self.scorer
        level = scorer.level(theta)
        chi2, value = self._statistic(theta, (level, level) if at_its_level else scorer.level_range)
        if level_integral:
            value += scorer.log_likelihood(0.0, 1.0, theta) + level_integral.at(chi2)
        else:
            value += scorer.log_likelihood(chi2, level, theta)
        if not math.isfinite(value):
            self._refuse(theta)
        return value

    def statistics(
        self, thetas: FloatArray, levels: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """The guide's constant and chi-squared at each point, made for its level if given."""
        chi2 = np.full(len(thetas), np.nan)
        steps = np.zeros((len(thetas), self.terms if self._normal else 0))
        if self._loop and np.isfinite(thetas).all():
            size = max(1, _MOST_CURVE_VALUES // len(self.spectrum))
            for start in range(0, len(thetas), size):
                rows = slice(start, start + size)
                self._loop(thetas[rows], chi2[rows], steps[rows])
        constants = self.scorer.log_normalisation(thetas)
        lows, highs = (
            np.full(len(thetas), bound if levels is None else levels)
            for bound in self.scorer.level_range
        )
        failed = np.flatnonzero(~np.isfinite(chi2))
        if self._normal:
            self._normal.shrink_points(steps, lows, highs, chi2, constants)
        # What the kernel could not do is done singly, which gives the value or says why not.
        for point in failed:
            chi2[point], constant = self._statistic(thetas[point], (lows[point], highs[point]))
            constants[point] = self.scorer.log_normalisation(thetas[[point]])[0] + constant
        return constants, chi2

    def estimates(
        self, thetas: FloatArray, guides: FloatArray, draws: int, generator: np.random.Generator
    ) -> FloatArray:
        """The log of an unbiased estimate of the likelihood at each point."""
        if self.integral is None or self.scorer.is_closed:
            return self.log_likelihoods(thetas)
        values = self.scorer.noise_terms(thetas)
        pieces = min(len(thetas), 1 + len(thetas) * len(self.spectrum) // _MOST_CURVE_VALUES)
        for rows in np.array_split(range(len(thetas)), pieces):
            under, guesses = self._conditions(thetas[rows]), guides[rows] - values[rows]
            values[rows] += self.integral.estimate(under, draws, generator, guesses)
        return self.finite(values, thetas)

    def at_best_level(self, theta: FloatArray) -> float:
        """Move a sampled noise level in `theta` to its best value, and give the guide there."""
        scorer = self.scorer
        chi2, constant = self._statistic(theta, scorer.level_range)
        if scorer.level_slot is not None:
            low, high = scorer.level_range
            theta[scorer.level_slot] = min(max(math.sqrt(chi2 / scorer.freedom), low), high)
        return scorer.log_likelihood(chi2, scorer.level(theta), theta) + constant

    def decompose(self, theta: FloatArray) -> Decomposition:
        self._check(theta)
        components = {name: part.checked(theta) for name, part in self._parts.items()}
        signal = sum(components.values(), np.zeros(len(self.spectrum)))
        try:
            if self.integral and self._normal:
                foreground = self.integral.mode(self._conditions(theta[None]))
            else:
                foreground = self.scorer.foreground(signal, theta)
        except SolverError as error:
            raise self._explain(error, theta) from error
        residuals = self.spectrum.temperature - foreground - signal
        whitened = self.scorer.whiten(residuals, theta)
        return Decomposition(components, foreground, residuals, self.scorer.sigma(theta), whitened)

    def draw_noise(self, theta: FloatArray, generator: np.random.Generator) -> FloatArray:
        self._check(theta)
        return self.scorer.colour(generator.standard_normal(len(self.spectrum)), theta)

    def draw_curves(
        self, thetas: FloatArray, generator: np.random.Generator
    ) -> tuple[FloatArray, dict[str, FloatArray]]:
        """The foreground and the components at each point. An integrated foreground is drawn."""
        under = self._conditions(thetas)
        if self.integral:
            foregrounds = self.integral.draw(under, generator)
        else:
            foregrounds = np.array(list(map(self.scorer.foreground, under.signals, thetas)))
        parts = {
            key: np.array(list(map(part.checked, thetas))) for key, part in self._parts.items()
        }
        return foregrounds, parts

    def tensions(self, theta: FloatArray) -> FloatArray:
        """How far the data at `theta` lie from the prior of each coefficient, in sigma."""
        if self.integral is None:
            return np.zeros(self.terms)
        is_known = self.scorer.level_slot is None
        return self.integral.tensions(self._conditions(theta[None]), is_level_known=is_known)

    def compile(self) -> None:
        """Compile all that a run will call, or load it from the cache."""
        self.statistics(np.empty((0, len(self._signal.names))))
        if self._normal:
            self._normal.shrink  # noqa: B018
        if self.integral and self.is_constrained:
            compile_kernels()

    def finite(self, values: FloatArray, thetas: FloatArray) -> FloatArray:
        if not np.isfinite(values).all():
            self._refuse(thetas[np.isfinite(values).argmin()])
        return values

    @cached_property
    def _loop(self) -> Callable[[FloatArray, FloatArray, FloatArray], None] | None:
        """Compiled on first use. None for the reference solver, which has no kernel."""
        return self.scorer.loop(self._signal) if any(self.scorer.solvers) else None

    def _statistic(self, theta: FloatArray, level_range: tuple[float, ...]) -> tuple[float, float]:
        """The guide's chi-squared at a level of 1, and what a normal prior adds to its constant."""
        try:
            chi2 = self.scorer.chi2(self._signal.overwrite(theta), theta)
        except SolverError as error:
            raise self._explain(error, theta) from error
        return self._normal.shrink(self._step, chi2, *level_range) if self._normal else (chi2, 0.0)

    def _conditions(self, thetas: FloatArray) -> Conditions:
        return self.scorer.conditions(np.array([self._signal.checked(t) for t in thetas]), thetas)

    def _check(self, theta: FloatArray) -> None:
        if not np.isfinite(theta).all():
            raise self._signal.error("A parameter is not finite", theta)
        if math.isnan(self.scorer.level(theta)):
            raise self._signal.error("The noise level is negative", theta)

    def _refuse(self, theta: FloatArray) -> NoReturn:
        self._check(theta)
        raise self._signal.error("The log-likelihood overflows", theta)

    def _explain(self, failure: SolverError, theta: FloatArray) -> SolverError:
        """Add the parameters to a failed fit, unless it is the model's fault: then raise that."""
        self._signal.checked(theta)
        where = f" in {self.name!r}" if self.name else ""
        return SolverError(str(self._signal.error(f"{failure} This happened{where}", theta)))


def at_best_levels(terms: Iterable[tuple[Observation, IndexArray]], theta: FloatArray) -> float:
    """`at_best_level` for each observation, at its own axes of `theta`. Returns the sum."""
    total = 0.0
    for observation, axes in terms:
        own = theta[axes]
        total += observation.at_best_level(own)
        theta[axes] = own
    return total
