"""Mock spectra."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from jointfit._arguments import explains_arguments
from jointfit._types import FloatArray
from jointfit._validation import finite_array, finite_number, positive_number, whole_number
from jointfit.errors import InputError
from jointfit.models import Model
from jointfit.models.parameters import Parametrised
from jointfit.noise.covariance import Covariance
from jointfit.noise.models import (
    ChannelNoise,
    CorrelatedNoise,
    CovarianceNoise,
    Noise,
    NoiseSum,
    NoiseTerm,
    WhiteNoise,
)
from jointfit.spectrum import Spectrum

_TEMPERATURE, _INDEX, _PIVOT = 1750.0, -2.5, 75.0


@explains_arguments
def simulate(
    frequency: ArrayLike | None = None,
    model: Model | None = None,
    noise: ArrayLike | Noise | None = 0.02,
    *,
    seed: int | None = None,
    sky: ArrayLike | None = None,
    sky_temperature: float = _TEMPERATURE,
    spectral_index: float = _INDEX,
    pivot: float = _PIVOT,
) -> Spectrum:
    """A mock spectrum: sky_temperature · (ν / pivot)^spectral_index + model + Gaussian noise.

    Parameters
    ----------
    frequency : array_like, optional
        Channel centres in MHz. By default there are 128, from 50 to 100.
    model : Model, optional
        What to add to the sky, with every parameter fixed, such as ``Gaussian(0.2, 75, 5)``.
    noise : float, array_like, noise model or None, default 0.02
        A standard deviation in kelvin (0 or None for no noise), one for each channel, or a noise
        model with fixed parameters. The spectrum carries it as its sigma or covariance, less any
        `CorrelatedNoise`, unless it is white.
    seed : int, optional
        Makes the noise repeatable. Without one, the seed used is recorded in the provenance.
    sky : array_like, optional
        The sky's temperature in each channel, in kelvin, in place of the power law. It may be one
        of the curves from `jointfit.sky.DriftScan.temperature`.
    sky_temperature : float, default 1750
        The sky's temperature at `pivot`, in kelvin.
    spectral_index : float, default -2.5
        The sky's slope.
    pivot : float, default 75
        In MHz.

    Returns
    -------
    Spectrum
        The mock data, whose `provenance` says how they were made.

    Raises
    ------
    InputError
        If a parameter of the model or the noise has a prior, a frequency is not positive, or `sky`
        does not match the channels.

    Examples
    --------
    >>> import jointfit as jf
    >>> spectrum = jf.simulate([50, 75, 100], jf.models.Gaussian(0.2, 75, 5), noise=None)
    >>> spectrum.temperature.round(1).tolist()
    [4822.4, 1749.8, 852.5]
    """
    channels = np.linspace(50, 100, 128) if frequency is None else _channels(frequency)
    power_law = (sky_temperature, spectral_index, pivot)
    if sky is not None and power_law != (_TEMPERATURE, _INDEX, _PIVOT):
        raise InputError(
            "sky replaces the power law, so leave out sky_temperature, spectral_index and pivot."
        )
    clean, sky_account = _sky(channels, *power_law) if sky is None else _curve(channels, sky)
    account = f"simulated: {sky_account}"
    if model is not None:
        if not isinstance(model, Model):
            raise InputError(f"model must be something like Gaussian(0.2, 75, 5), not {model!r}.")
        _require_fixed(*model.components)
        clean = clean + model.evaluate(channels)
        account += f" + {model!r}"
    if seed is not None:
        seed = whole_number("seed", seed, 0)
    if noise is None or (isinstance(noise, Real) and noise == 0):
        return Spectrum(channels, clean, provenance=f"{account}, no noise")

    if seed is None:
        seed = int(np.random.default_rng().integers(2**32))
    if isinstance(noise, Real):
        noise = WhiteNoise(positive_number("noise", noise))
    described = repr(noise) if isinstance(noise, Noise) else "noise given per channel"
    return _with_noise(channels, clean, noise, seed, f"{account} + {described}, seed {seed}")


def _channels(frequency: ArrayLike) -> FloatArray:
    channels = finite_array("frequency", frequency, unit="MHz")
    if channels.min() <= 0:
        raise InputError(f"frequency must be positive, in MHz, but it reaches {channels.min():g}.")
    return channels


def _sky(
    frequency: FloatArray, temperature: float, index: float, pivot: float
) -> tuple[FloatArray, str]:
    temperature = positive_number("sky_temperature", temperature)
    pivot = positive_number("pivot", pivot)
    sky = temperature * (frequency / pivot) ** finite_number("spectral_index", index)
    return sky, f"sky of {temperature:g} K at {pivot:g} MHz with index {index:g}"


def _curve(frequency: FloatArray, given: ArrayLike) -> tuple[FloatArray, str]:
    if isinstance(given, Mapping):
        raise InputError("sky must be one curve. Simulate each in turn, with a seed of its own.")
    sky = finite_array("sky", given, unit="K")
    if len(sky) != len(frequency):
        raise InputError(
            f"sky has {len(sky)} values for {len(frequency)} channels. Give its own frequency too."
        )
    return sky, "sky given per channel"


def _require_fixed(*parts: Parametrised) -> None:
    if free := [f"{part.name}_{key}" for part in parts for key in part.free]:
        raise InputError(
            f"A simulation needs a number, not a prior, for {', '.join(free)}. "
            "(A phase that is left out has a prior.)"
        )


def _with_noise(
    frequency: FloatArray, clean: FloatArray, noise: ArrayLike | Noise, seed: int, provenance: str
) -> Spectrum:
    # Arrays go through a Spectrum, which checks them and sorts them along with the channels.
    spectrum = Spectrum(frequency, clean)
    if not isinstance(noise, Noise):
        spectrum, noise = (
            Spectrum(frequency, clean, finite_array("noise", noise, unit="K")),
            ChannelNoise(),
        )
    _require_fixed(*noise.terms)
    terms = [_in_rising_frequency(term, frequency, clean) for term in noise.terms]
    whole, no_values = Covariance(NoiseSum(tuple(terms)), spectrum, {}), np.empty(0)
    white = np.random.default_rng(seed).standard_normal(len(spectrum))
    temperature = spectrum.temperature + whole.colour(white, no_values)

    carried = [term for term in terms if not isinstance(term, CorrelatedNoise)]
    sigma = covariance = None
    if any(isinstance(term, CovarianceNoise) for term in carried):
        covariance = sum(_matrix(term, spectrum) for term in carried)
    elif not all(isinstance(term, WhiteNoise) for term in carried):
        sigma = Covariance(NoiseSum(tuple(carried)), spectrum, {}).sigma(no_values)
    return Spectrum(spectrum.frequency, temperature, sigma, covariance, provenance=provenance)


def _in_rising_frequency(term: NoiseTerm, frequency: FloatArray, clean: FloatArray) -> NoiseTerm:
    if not isinstance(term, CovarianceNoise) or term.covariance is None:
        return term
    ordered = Spectrum(frequency, clean, covariance=term.covariance).covariance
    return CovarianceNoise(ordered, term.level, name=term.name)


def _matrix(term: NoiseTerm, spectrum: Spectrum) -> FloatArray:
    own = term.covariance if isinstance(term, CovarianceNoise) else None
    matrix = np.diag(term.whitening(spectrum).sigma ** 2) if own is None else own
    return np.asarray(term.typical_level**2 * matrix)
