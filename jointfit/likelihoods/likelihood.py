"""The profile likelihood of a model, given a spectrum, a foreground and a noise model."""

import math
import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from jointfit._arguments import explains_arguments
from jointfit._types import FloatArray
from jointfit._validation import one_of
from jointfit.errors import InputError, JointfitWarning, SolverError
from jointfit.foregrounds import Foreground
from jointfit.likelihoods.best_fit import BestFit, find_best_fit
from jointfit.likelihoods.decomposition import Decomposition
from jointfit.likelihoods.noise import Noise
from jointfit.likelihoods.scoring import scorer_for
from jointfit.likelihoods.space import ParameterSpace
from jointfit.likelihoods.unit_slips import unit_slips
from jointfit.models import Model
from jointfit.models.evaluation import Evaluator
from jointfit.models.parameters import mid_band
from jointfit.spectrum import Spectrum

_FLOAT = np.dtype(np.float64)
_MOST_CURVE_VALUES = 2**20  # Bounds the memory for the curves of Python functions.


class Likelihood:
    """The log-likelihood of the parameters of `model` (which may be None) and `noise`.

    A call subtracts the model from the spectrum, fits the foreground to what is left under the
    noise's own weights, and scores the residuals with a normalised Gaussian. The object and its
    `prior_transform` are plain callables that any sampler can use. They reuse working memory,
    so give each thread its own copy.

    Attributes
    ----------
    names, labels, units, priors
        For each free parameter: its name, its TeX label with the unit, its unit and its prior.
    periodic
        Whether each is a phase over the whole circle, whose cube coordinate wraps round.
    ordered
        Groups of components that only their names tell apart. `prior_transform` keeps each
        group in order, which removes label switching and leaves the evidence unchanged.
    """

    @explains_arguments
    def __init__(
        self, spectrum: Spectrum, foreground: Foreground, model: Model | None, noise: Noise
    ) -> None:
        _require("spectrum", spectrum, Spectrum, "Spectrum(frequency, temperature)")
        _require("foreground", foreground, Foreground, "Smooth(terms=11)")
        _require("model", model, Model | None, "Gaussian(...) + Sinusoid(...), or None")
        _require("noise", noise, Noise, "WhiteNoise(sigma=0.02)")
        self.__setstate__((spectrum, foreground, model, noise))
        for slip in unit_slips(spectrum, self._components, noise, self._bare_residuals):
            warnings.warn(slip, JointfitWarning, stacklevel=3)

    def __getstate__(self) -> tuple[Spectrum, Foreground, Model | None, Noise]:
        return self._inputs

    def __setstate__(self, inputs: tuple[Spectrum, Foreground, Model | None, Noise]) -> None:
        spectrum, foreground, model, noise = self._inputs = inputs
        self._components = () if model is None else model.components
        self._space = space = ParameterSpace(self._components, noise, mid_band(spectrum.frequency))
        self.names = space.names
        self.labels = tuple(free.parameter.label(free.owner.name) for free in space.free)
        self.units = tuple(free.parameter.unit for free in space.free)
        self.priors = space.priors
        self.periodic = space.periodic
        self.ordered = space.ordered
        self._shape = (len(self.names),)
        self._signal = Evaluator(self._components, spectrum.frequency, self.names)
        self._parts = {
            component.name: Evaluator([component], spectrum.frequency, self.names)
            for component in self._components
        }
        self._scorer = scorer_for(spectrum, foreground, noise, self.names)
        self._is_compiled = self._signal.is_compiled and any(self._scorer.solvers)
        # Every copy makes this fit, so that all of them start with the same solver state.
        self._bare_residuals = spectrum.temperature - self._scorer.bare_foreground()

    @property
    def spectrum(self) -> Spectrum:
        return self._inputs[0]

    @property
    def foreground(self) -> Foreground:
        return self._inputs[1]

    @property
    def model(self) -> Model | None:
        return self._inputs[2]

    @property
    def noise(self) -> Noise:
        return self._inputs[3]

    def __repr__(self) -> str:
        return f"Likelihood({', '.join(map(repr, self._inputs))})"

    def __call__(self, theta: ArrayLike | Mapping[str, float]) -> Any:
        """The log-likelihood: a float for one point, or an array for an array of points.

        The last axis of `theta` follows `names`; one point may also be a mapping from them.
        """
        if not (type(theta) is np.ndarray and theta.shape == self._shape and theta.dtype is _FLOAT):
            theta = self._points(theta)
            if theta.ndim > 1:
                return self._log_likelihoods(_rows(theta)).reshape(theta.shape[:-1])
        scorer = self._scorer
        chi2 = self._chi2(theta)
        value = scorer.log_likelihood(chi2, scorer.level(theta), theta)
        if not math.isfinite(value):
            self._refuse(theta)
        return value

    def prior_transform(self, cube: ArrayLike) -> FloatArray:
        """The parameters at a point of the unit cube, or at each of an array of points."""
        if not (type(cube) is np.ndarray and cube.shape == self._shape and cube.dtype is _FLOAT):
            cube = self._points(cube)
            if cube.ndim > 1:
                return self._space.transform_many(_rows(cube)).reshape(cube.shape)
        return self._space.transform(cube)

    def decompose(self, theta: ArrayLike | Mapping[str, float]) -> Decomposition:
        """The spectrum split into components, foreground and residuals at one point."""
        point = self._point(theta)
        components = {name: part.checked(point) for name, part in self._parts.items()}
        signal = sum(components.values(), np.zeros(len(self.spectrum)))
        try:
            foreground = self._scorer.foreground(signal, point)
        except SolverError as error:
            raise self._explain(error, point) from error
        residuals = self.spectrum.temperature - foreground - signal
        whitened = self._scorer.whiten(residuals, point)
        return Decomposition(components, foreground, residuals, self._scorer.sigma(point), whitened)

    def draw_noise(
        self, theta: ArrayLike | Mapping[str, float], rng: np.random.Generator
    ) -> FloatArray:
        """One realisation of the noise at `theta`, in kelvin."""
        return self._scorer.colour(rng.standard_normal(len(self.spectrum)), self._point(theta))

    def best_fit(self, starts: int = 20, seed: int | None = 0) -> BestFit:
        """The point of greatest likelihood within the priors' bounds, with errors.

        It climbs from the best `starts` of a hundred times as many prior draws. More starts
        help when there are many peaks, as with several sinusoids.
        """
        return find_best_fit(self._space, self.decompose, self._at_best_level, starts, seed)

    def _chi2(self, theta: FloatArray) -> float:
        try:
            return self._scorer.chi2(self._signal.overwrite(theta), theta)
        except SolverError as error:
            raise self._explain(error, theta) from error

    @cached_property
    def _loop(self) -> Callable[[FloatArray], FloatArray] | None:
        """Compiled on first use. None for the reference solver, which has no kernel."""
        return self._scorer.loop(self._signal) if any(self._scorer.solvers) else None

    def _chi2_of_points(self, thetas: FloatArray) -> FloatArray:
        chi2 = np.full(len(thetas), np.nan)
        if self._loop and np.isfinite(thetas).all():
            step = max(1, _MOST_CURVE_VALUES // len(self.spectrum))
            for start in range(0, len(thetas), step):
                rows = slice(start, start + step)
                chi2[rows] = self._loop(thetas[rows])
        # What the kernel could not do is done singly, which gives the value or says why not.
        for point in np.flatnonzero(~np.isfinite(chi2)):
            chi2[point] = self._chi2(thetas[point])
        return chi2

    def _log_likelihoods(self, thetas: FloatArray) -> FloatArray:
        values = self._scorer.log_likelihoods(self._chi2_of_points(thetas), thetas)
        if not np.isfinite(values).all():
            self._refuse(thetas[np.isfinite(values).argmin()])
        return values

    def _refuse(self, theta: FloatArray) -> NoReturn:
        self._check_noise(theta)
        raise self._signal.error("The log-likelihood overflows", theta)

    def _at_best_level(self, theta: FloatArray) -> float:
        """Move a sampled noise level in `theta` to its best value, and give the log-likelihood."""
        scorer = self._scorer
        chi2 = self._chi2(theta)
        if scorer.level_slot is not None:
            low, high = self.priors[scorer.level_slot].support
            theta[scorer.level_slot] = min(max(math.sqrt(chi2 / len(self.spectrum)), low), high)
        return scorer.log_likelihood(chi2, scorer.level(theta), theta)

    def _points(self, values: ArrayLike | Mapping[str, float]) -> FloatArray:
        """`values` as a plain float64 array whose last axis follows `names`."""
        wanted = f"{len(self.names)} numbers for each point ({', '.join(self.names)})"
        if isinstance(values, Mapping):
            for name in values:
                one_of("parameter", name, self.names)
            values = [values[name] for name in self.names if name in values]
        try:
            points = np.asarray(np.ma.filled(values, np.nan) if np.ma.is_masked(values) else values)
            points = points.astype(_FLOAT, casting="same_kind")
        except (TypeError, ValueError):
            raise InputError(f"Expected {wanted}, not {values!r}.") from None
        if points.shape[-1:] != self._shape:
            raise InputError(f"Expected {wanted}, but got an array of shape {points.shape}.")
        return points

    def _point(self, theta: ArrayLike | Mapping[str, float]) -> FloatArray:
        point = self._points(theta)
        if point.ndim > 1:
            raise InputError(f"Expected one point, but got an array of shape {point.shape}.")
        if not np.isfinite(point).all():
            raise self._signal.error("A parameter is not finite", point)
        self._check_noise(point)
        return point

    def _check_noise(self, theta: FloatArray) -> None:
        if math.isnan(self._scorer.level(theta)):
            raise self._signal.error("The noise level is negative", theta)

    def _explain(self, failure: SolverError, theta: FloatArray) -> SolverError:
        """Add the parameters to a failed fit, unless it is the model's fault: then raise that."""
        self._signal.checked(theta)
        return SolverError(str(self._signal.error(f"{failure} This happened", theta)))


def _rows(points: FloatArray) -> FloatArray:
    return points.reshape(math.prod(points.shape[:-1]), points.shape[-1])


def _require(argument: str, value: object, expected: Any, example: str) -> None:
    if not isinstance(value, expected):
        raise InputError(
            f"Likelihood's {argument} must be something like {example}, not {value!r}. "
            "The order is spectrum, foreground, model, noise."
        )
