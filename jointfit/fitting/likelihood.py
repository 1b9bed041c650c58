"""The likelihood of a model, given spectra, their foregrounds and their noise."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from jointfit._arguments import explains_arguments
from jointfit._spectra import ByName, as_given, copied
from jointfit._types import FloatArray
from jointfit._validation import one_of
from jointfit.diagnostics.inputs import input_doubts
from jointfit.errors import InputError, JointfitWarning
from jointfit.fitting.best_fit import BestFit, find_best_fit
from jointfit.foregrounds import Foreground
from jointfit.likelihoods.assembly import assemble
from jointfit.models import Model
from jointfit.models.base import Fitted
from jointfit.noise.models import Noise
from jointfit.parameters.placement import Placement
from jointfit.spectrum import Spectrum

_FLOAT = np.dtype(np.float64)
_Inputs: TypeAlias = tuple[ByName[Spectrum], ByName[Foreground], Model | None, ByName[Noise]]


class Likelihood:
    """The log-likelihood of the parameters of a model and of the noise.

    A call subtracts the model from the spectrum, fits the foreground to what is left under the
    noise's own weights, and scores the residuals with a normalised Gaussian. A foreground with a
    prior is integrated out instead. The object and its `prior_transform` are plain callables that
    any sampler can use. They reuse working memory, so give each thread its own copy.

    Parameters
    ----------
    spectrum : Spectrum or mapping of str to Spectrum
        The data. Each of several spectra has its own foreground and noise.
    foreground : foreground or mapping of them
        Such as ``Smooth(11)``: one kind for all the spectra, or a mapping with their names.
    model : Model or None
        What the data hold besides foreground and noise, or None for nothing.
    noise : noise model or mapping of them
        Such as ``WhiteNoise(0.02)``: one kind for all the spectra, or a mapping with their names.

    Attributes
    ----------
    names, labels, units, priors : tuple
        For each free parameter: its name, its TeX label with the unit, its unit and its prior.
    periodic : tuple of bool
        Whether each is a phase over the whole circle, whose cube coordinate wraps round.
    ordered : tuple of tuple of str
        Groups of components that only their names tell apart, and the frequencies of a FlexKnot.
        `prior_transform` keeps each group in order, which removes label switching and leaves the
        evidence unchanged.

    Raises
    ------
    InputError
        If the foreground, the model or the noise does not suit the data.

    Examples
    --------
    >>> import jointfit as jf
    >>> spectrum = jf.simulate(model=jf.models.Gaussian(0.2, 75, 3), seed=1)
    >>> trough = jf.models.Gaussian(amplitude=(0, 0.5), centre=75, sigma=3)
    >>> likelihood = jf.Likelihood(spectrum, jf.LinLog(3), trough, jf.WhiteNoise(0.02))
    >>> likelihood.names
    ('gaussian_amplitude',)
    >>> likelihood([0.2]) > likelihood([0.0])
    True
    """

    @explains_arguments
    def __init__(
        self,
        spectrum: ByName[Spectrum],
        foreground: ByName[Foreground],
        model: Model | None,
        noise: ByName[Noise],
    ) -> None:
        self.__setstate__((copied(spectrum), copied(foreground), model, copied(noise)))
        for doubt in input_doubts(self._joint, model):
            warnings.warn(doubt, JointfitWarning, stacklevel=3)

    def __getstate__(self) -> _Inputs:
        return self._inputs

    def __setstate__(self, inputs: _Inputs) -> None:
        self._inputs, self._joint = inputs, assemble(*inputs)
        self._space = space = self._joint.space
        self.names, self.labels, self.units = space.names, space.labels, space.units
        self.priors, self.periodic, self.ordered = space.priors, space.periodic, space.ordered
        self._shape = (len(self.names),)
        # A spectrum that is given by itself has all the parameters, so none need be picked out.
        whole = self._joint if self._joint.is_mapping else self._joint.factors[0]
        self._at_one_point = whole.log_likelihood

    @property
    def spectrum(self) -> Any:
        """The spectrum, or the mapping of them, as it was given."""
        return self._inputs[0]

    @property
    def foreground(self) -> Any:
        """The foreground, or the mapping of them, as it was given."""
        return self._inputs[1]

    @property
    def model(self) -> Model | None:
        """The model, or None if there is none. Its `evaluate` keeps the band of these data."""
        if (model := self._inputs[2]) is None:
            return None
        bands = Placement(model.components, self._space.spectra).bands
        pairs = zip(model.components, bands, strict=True)
        terms: list[Model] = [each.fitted_on(Fitted(own, self.names)) for each, own in pairs]
        return sum(terms[1:], terms[0])

    @property
    def noise(self) -> Any:
        """The noise model, or the mapping of them, as it was given."""
        return self._inputs[3]

    def __repr__(self) -> str:
        return f"Likelihood({', '.join(map(repr, self._inputs))})"

    def __call__(self, theta: ArrayLike | Mapping[str, float]) -> Any:
        """The log-likelihood at one point, or at each of an array of points.

        The integral over a smooth foreground is an estimate, good to about 0.01, that is the same
        at every call and takes milliseconds.

        Parameters
        ----------
        theta : array_like, mapping, Series or DataFrame
            The parameters, whose last axis follows `names`. A mapping, Series or DataFrame is read
            by label.

        Returns
        -------
        float or numpy.ndarray
            The natural log: a float for one point, or else an array without the last axis.

        Raises
        ------
        InputError
            If `theta` does not hold one number for each parameter.
        ModelError
            If the model raises an error or is not finite.
        SolverError
            If the foreground's fit fails.

        Examples
        --------
        >>> import jointfit as jf
        >>> spectrum = jf.simulate(model=jf.models.Gaussian(0.2, 75, 3), seed=1)
        >>> trough = jf.models.Gaussian(amplitude=(0, 0.5), centre=75, sigma=3)
        >>> likelihood = jf.Likelihood(spectrum, jf.LinLog(3), trough, jf.WhiteNoise(0.02))
        >>> likelihood({"gaussian_amplitude": [0.1, 0.2, 0.3]}).argmax().item()
        1
        """
        if not (type(theta) is np.ndarray and theta.shape == self._shape and theta.dtype is _FLOAT):
            theta = self._points(theta)
            if theta.ndim > 1:
                return self._joint.log_likelihoods(_rows(theta)).reshape(theta.shape[:-1])
        return self._at_one_point(theta)

    def prior_transform(self, cube: ArrayLike) -> FloatArray:
        """The parameters at a point of the unit cube, or at each of an array of points.

        Parameters
        ----------
        cube : array_like
            Numbers from 0 to 1, whose last axis follows `names`.

        Returns
        -------
        numpy.ndarray
            The parameters in their own units, in the shape of `cube`. Uniform points give draws
            from the prior.

        Raises
        ------
        InputError
            If `cube` does not hold one number for each parameter.

        Examples
        --------
        >>> import jointfit as jf
        >>> spectrum = jf.simulate(model=jf.models.Gaussian(0.2, 75, 3), seed=1)
        >>> trough = jf.models.Gaussian(amplitude=(0, 0.5), centre=75, sigma=3)
        >>> likelihood = jf.Likelihood(spectrum, jf.LinLog(3), trough, jf.WhiteNoise(0.02))
        >>> likelihood.prior_transform([0.5])
        array([0.25])
        """
        if not (type(cube) is np.ndarray and cube.shape == self._shape and cube.dtype is _FLOAT):
            cube = self._points(cube)
            if cube.ndim > 1:
                return self._space.transform_many(_rows(cube)).reshape(cube.shape)
        return self._space.transform(cube)

    def decompose(self, theta: ArrayLike | Mapping[str, float]) -> Any:
        """The components, the foreground and the residuals at one point.

        Parameters
        ----------
        theta : array_like or mapping of str to float
            One value for each parameter, in the order of `names` or by name.

        Returns
        -------
        Decomposition
            The curves, in kelvin. For many spectra, it is a mapping by name.

        Raises
        ------
        InputError
            If `theta` is not one whole point.

        Examples
        --------
        >>> import jointfit as jf
        >>> spectrum = jf.simulate(model=jf.models.Gaussian(0.2, 75, 3), seed=1)
        >>> trough = jf.models.Gaussian(amplitude=(0, 0.5), centre=75, sigma=3)
        >>> likelihood = jf.Likelihood(spectrum, jf.LinLog(3), trough, jf.WhiteNoise(0.02))
        >>> parts = likelihood.decompose({"gaussian_amplitude": 0.2})
        >>> round(float(parts.residuals.std()), 2)
        0.02
        """
        return as_given(self._joint.decompose(self._point(theta)))

    def draw_noise(self, theta: ArrayLike | Mapping[str, float], rng: np.random.Generator) -> Any:
        """One random realisation of the noise.

        Parameters
        ----------
        theta : array_like or mapping of str to float
            One value for each parameter, in the order of `names` or by name.
        rng : numpy.random.Generator
            The source of random numbers.

        Returns
        -------
        numpy.ndarray
            In kelvin, of shape (channels,). For many spectra, it is a mapping by name.

        Raises
        ------
        InputError
            If `theta` is not one whole point.

        Examples
        --------
        >>> import numpy as np
        >>> import jointfit as jf
        >>> spectrum = jf.simulate(model=jf.models.Gaussian(0.2, 75, 3), seed=1)
        >>> trough = jf.models.Gaussian(amplitude=(0, 0.5), centre=75, sigma=3)
        >>> likelihood = jf.Likelihood(spectrum, jf.LinLog(3), trough, jf.WhiteNoise(0.02))
        >>> likelihood.draw_noise([0.2], np.random.default_rng(0)).shape
        (128,)
        """
        return as_given(self._joint.draw_noise(self._point(theta), rng))

    def best_fit(self, starts: int = 20, seed: int | None = 0) -> BestFit:
        """The point of greatest likelihood within the priors' bounds, with errors.

        Parameters
        ----------
        starts : int, default 20
            It climbs from the best `starts` of a hundred times as many prior draws. More starts
            help when there are many peaks, as with several sinusoids.
        seed : int or None, default 0
            The seed of those draws. None gives different ones each time.

        Returns
        -------
        BestFit
            The values, their errors and covariance, and the curves there.

        Raises
        ------
        InputError
            If `starts` is under 1, or `seed` is negative.

        Examples
        --------
        >>> import jointfit as jf
        >>> spectrum = jf.simulate(model=jf.models.Gaussian(0.2, 75, 3), seed=1)
        >>> trough = jf.models.Gaussian(amplitude=(0, 0.5), centre=75, sigma=3)
        >>> likelihood = jf.Likelihood(spectrum, jf.LinLog(3), trough, jf.WhiteNoise(0.02))
        >>> round(likelihood.best_fit().values["gaussian_amplitude"], 1)
        0.2
        """
        return find_best_fit(self._joint, starts, seed)

    def _points(self, values: ArrayLike | Mapping[str, float]) -> FloatArray:
        """`values` as a plain float64 array whose last axis follows `names`."""
        wanted = f"{len(self.names)} numbers for each point ({', '.join(self.names)})"
        try:
            points: FloatArray = _unmasked(_by_label(values, self.names)).astype(
                _FLOAT, casting="same_kind"
            )
        except InputError:
            raise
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


def _by_label(values: Any, names: tuple[str, ...]) -> Any:
    """The columns of a mapping or a pandas object side by side, in the order of `names`.

    pandas objects may hold other columns too, and are read by position if they name no parameter.
    """
    if isinstance(values, Mapping):
        labels = [one_of("parameter", name, names) for name in values]
    elif hasattr(values, "iloc"):
        labels = list(values.keys().get_level_values(0))  # anesthetic has TeX in a second level.
        if not set(labels) & set(names):
            return values
        values = dict(zip(labels, values.to_numpy().T, strict=True))
    else:
        return values
    for name in names:
        if (count := labels.count(name)) != 1:
            raise InputError(f"{name} must be given once, but is given {count} times.")
    columns = np.broadcast_arrays(*(_unmasked(values[name]).tolist() for name in names))
    return np.stack(columns, axis=-1) if names else []


def _unmasked(values: Any) -> Any:
    return np.asarray(np.ma.filled(values, np.nan) if np.ma.is_masked(values) else values)
