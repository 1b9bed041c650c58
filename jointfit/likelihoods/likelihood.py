"""The likelihood of a model, given spectra, their foregrounds and their noise."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from jointfit._arguments import explains_arguments
from jointfit._types import FloatArray, IndexArray
from jointfit._validation import one_of
from jointfit.errors import InputError, JointfitWarning
from jointfit.foregrounds import Foreground
from jointfit.likelihoods.best_fit import BestFit, find_best_fit
from jointfit.likelihoods.decomposition import Decomposition, end_to_end
from jointfit.likelihoods.false_signals import exposed_spectra, false_signal_warning
from jointfit.likelihoods.noise import Noise
from jointfit.likelihoods.observation import Observation, at_best_levels
from jointfit.likelihoods.space import ParameterSpace, free_parameters
from jointfit.likelihoods.spectra import (
    ALONE,
    ByName,
    about_spectrum,
    as_given,
    check_by_name,
    check_spectra,
    copied,
    for_each,
    joint_mid_band,
    named,
    repeated_data,
)
from jointfit.likelihoods.unit_slips import unit_slips
from jointfit.models import Component, Model
from jointfit.spectrum import Spectrum

_FLOAT = np.dtype(np.float64)
_Inputs: TypeAlias = tuple[ByName[Spectrum], ByName[Foreground], Model | None, ByName[Noise]]


class Likelihood:
    """The log-likelihood of the parameters of `model` (which may be None) and `noise`.

    A call subtracts the model from the spectrum, fits the foreground to what is left under the
    noise's own weights, and scores the residuals with a normalised Gaussian. A foreground with a
    prior is integrated out instead. The object and its `prior_transform` are plain callables that
    any sampler can use. They reuse working memory, so give each thread its own copy.

    `spectrum` may map names to several spectra. Each then has its own foreground and noise: of one
    kind for all, or from a mapping with the same names.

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
        self,
        spectrum: ByName[Spectrum],
        foreground: ByName[Foreground],
        model: Model | None,
        noise: ByName[Noise],
    ) -> None:
        try:
            check_spectra(spectrum)
            check_by_name("foreground", foreground, Foreground, "Smooth(terms=11)", spectrum)
            if not isinstance(model, Model | None):
                raise InputError(f"The model must be like Gaussian(...), or None, not {model!r}.")
            check_by_name("noise", noise, Noise, "WhiteNoise(sigma=0.02)", spectrum)
        except InputError as error:
            raise InputError(
                f"{error} Likelihood's order is spectrum, foreground, model, noise."
            ) from None
        self.__setstate__((copied(spectrum), copied(foreground), model, copied(noise)))
        for doubt in self._doubts():
            warnings.warn(doubt, JointfitWarning, stacklevel=3)

    def __getstate__(self) -> _Inputs:
        return self._inputs

    def __setstate__(self, inputs: _Inputs) -> None:
        spectrum, foreground, model, noise = self._inputs = inputs
        spectra = named(spectrum)
        foregrounds, noises = for_each(foreground, spectra), for_each(noise, spectra)
        components = () if model is None else model.components
        self._space = space = ParameterSpace(free_parameters(components, noises), spectra)
        self.names = space.names
        self.labels = tuple(free.label for free in space.free)
        self.units = tuple(free.parameter.unit for free in space.free)
        self.priors = space.priors
        self.periodic = space.periodic
        self.ordered = space.ordered
        self._shape = (len(self.names),)
        self._terms: list[tuple[Observation, IndexArray]] = []
        for name, own in _components_by_spectrum(components, spectra).items():
            axes = space.axes_in(name)
            names = [space.free[axis].local_name for axis in axes]
            with about_spectrum(name):
                parts = spectra[name], foregrounds[name], own, noises[name], names
                self._terms.append((Observation(name, *parts), axes))
        self._observations = {observation.name: observation for observation, _ in self._terms}
        self._alone = self._observations.get(ALONE)

    @property
    def spectrum(self) -> Any:
        """The spectrum, or the mapping of them. `foreground` and `noise` are as given too."""
        return self._inputs[0]

    @property
    def foreground(self) -> Any:
        return self._inputs[1]

    @property
    def model(self) -> Model | None:
        return self._inputs[2]

    @property
    def noise(self) -> Any:
        return self._inputs[3]

    def __repr__(self) -> str:
        return f"Likelihood({', '.join(map(repr, self._inputs))})"

    def __call__(self, theta: ArrayLike | Mapping[str, float]) -> Any:
        """The log-likelihood: a float for one point, or an array for an array of points.

        The last axis of `theta` follows `names`; one point may also be a mapping from them.
        The integral over a smooth foreground is an estimate, good to about 0.01, that is the same
        at every call and takes milliseconds.
        """
        if not (type(theta) is np.ndarray and theta.shape == self._shape and theta.dtype is _FLOAT):
            theta = self._points(theta)
            if theta.ndim > 1:
                parts = self._split(_rows(theta))
                return np.reshape(sum(o.log_likelihoods(own) for o, own in parts), theta.shape[:-1])
        if self._alone:
            return self._alone.log_likelihood(theta)
        total = 0.0
        for observation, axes in self._terms:
            total += observation.log_likelihood(theta[axes])
        return total

    def prior_transform(self, cube: ArrayLike) -> FloatArray:
        """The parameters at a point of the unit cube, or at each of an array of points."""
        if not (type(cube) is np.ndarray and cube.shape == self._shape and cube.dtype is _FLOAT):
            cube = self._points(cube)
            if cube.ndim > 1:
                return self._space.transform_many(_rows(cube)).reshape(cube.shape)
        return self._space.transform(cube)

    def decompose(self, theta: ArrayLike | Mapping[str, float]) -> Any:
        """The components, foreground and residuals at one point; for many spectra, by name."""
        return as_given({o.name: o.decompose(own) for o, own in self._split(self._point(theta))})

    def draw_noise(self, theta: ArrayLike | Mapping[str, float], rng: np.random.Generator) -> Any:
        """One realisation of the noise at `theta`, in kelvin; for many spectra, by name."""
        parts = self._split(self._point(theta))
        return as_given({o.name: o.draw_noise(own, rng) for o, own in parts})

    def best_fit(self, starts: int = 20, seed: int | None = 0) -> BestFit:
        """The point of greatest likelihood within the priors' bounds, with errors.

        It climbs from the best `starts` of a hundred times as many prior draws. More starts
        help when there are many peaks, as with several sinusoids.
        """
        score = partial(at_best_levels, self._terms)
        found = find_best_fit(self._space, self._end_to_end, score, starts, seed)
        point = found.theta
        return replace(found, log_likelihood=self(point), decomposition=self.decompose(point))

    def _split(self, thetas: FloatArray) -> Iterator[tuple[Observation, FloatArray]]:
        """Each spectrum's term, with its own parameters at one point or many."""
        return ((observation, thetas[..., axes]) for observation, axes in self._terms)

    def _end_to_end(self, theta: FloatArray) -> Decomposition:
        return end_to_end([observation.decompose(own) for observation, own in self._split(theta)])

    def _doubts(self) -> Iterator[str]:
        yield from repeated_data(named(self.spectrum))
        if warning := false_signal_warning(exposed_spectra(self._observations.values())):
            yield f"This likelihood needs care: {warning}."
        # A slip in a prior would otherwise be told once for every spectrum.
        for each in self._observations.values():
            slips = list(
                unit_slips(each.spectrum, each.components, each.noise, each.bare_residuals)
            )
            if slips:
                yield from (f"In {each.name!r}, {slip}" if each.name else slip for slip in slips)
                break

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
        return point


def _rows(points: FloatArray) -> FloatArray:
    return points.reshape(math.prod(points.shape[:-1]), points.shape[-1])


def _components_by_spectrum(
    components: Sequence[Component], spectra: Mapping[str, Spectrum]
) -> dict[str, list[Component]]:
    own: dict[str, list[Component]] = {name: [] for name in spectra}
    for component in components:
        names = component.spectra_among(spectra)
        # A shared parameter must mean the same in every band.
        if not component.is_separate:
            component = component.centred_on(joint_mid_band(spectra[name] for name in names))
        for name in names:
            own[name].append(component)
    return own
