"""Gaussian noise models."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jointfit._arguments import explains_arguments
from jointfit._channels import has_unit_diagonal, warn
from jointfit._types import FloatArray
from jointfit._validation import positive_number
from jointfit.errors import InputError
from jointfit.foregrounds.whitening import Whitening
from jointfit.models.parameters import (
    Parameter,
    Parametrised,
    Role,
    finite_array,
    log_frequency_ratio,
)
from jointfit.priors import Prior, PriorLike
from jointfit.spectrum import Spectrum

_SCALE = Parameter("scale", "s", role=Role.LEVEL, positive=True)
_SIGMA = Parameter("sigma", r"\sigma", "K", Role.LEVEL, positive=True)


class Noise(Parametrised, ABC):
    """Gaussian noise: a shape across the band, times a level."""

    name = "noise"

    @abstractmethod
    def whitening(self, spectrum: Spectrum) -> Whitening:
        """The noise on `spectrum` when its level is 1."""

    @property
    def level_name(self) -> str:
        return str(self.name_of(Role.LEVEL))

    @property
    def level(self) -> Prior | float:
        """The prior, or the fixed value, of the parameter that scales every channel alike."""
        return self._priors[self.level_name]


class WhiteNoise(Noise):
    """The same standard deviation `sigma`, in kelvin, in every channel.

    Any sigma or weight that the spectrum carries is not used: see `ChannelNoise`.
    """

    kind = "white"
    formula = r"\sigma_i = \sigma"
    parameters = (_SIGMA,)

    @explains_arguments
    def __init__(self, sigma: PriorLike) -> None:
        self._set_priors([sigma])

    def whitening(self, spectrum: Spectrum) -> Whitening:
        return Whitening(sigma=np.ones(len(spectrum)))


class ChannelNoise(Noise):
    """`scale` times the spectrum's own sigma or, if it has only weights, scale / √weight."""

    kind = "channel"
    formula = r"\sigma_i = s \, \sigma_i^\mathrm{data} \quad \mathrm{or} \quad s / \sqrt{w_i}"
    parameters = (_SCALE,)

    @explains_arguments
    def __init__(self, scale: PriorLike = 1.0) -> None:
        self._set_priors([scale])

    def whitening(self, spectrum: Spectrum) -> Whitening:
        if spectrum.sigma is not None:
            return Whitening(sigma=spectrum.sigma)
        if spectrum.weight is not None:
            return Whitening(sigma=1 / np.sqrt(spectrum.weight))
        other = "WhiteNoise" if spectrum.covariance is None else "CovarianceNoise"
        raise InputError(
            "ChannelNoise needs a spectrum with a sigma or a weight for each channel. "
            f"Give the spectrum one, or use {other}."
        )


class RadiometricNoise(Noise):
    """A standard deviation that is `fraction` of each channel's measured temperature.

    An ideal radiometer has fraction = 1 / √(channel width in Hz × integration time in s).
    """

    kind = "radiometric"
    formula = r"\sigma_i = f \, T_i"
    parameters = (Parameter("fraction", "f", role=Role.LEVEL, positive=True),)

    @explains_arguments
    def __init__(self, fraction: PriorLike) -> None:
        self._set_priors([fraction])

    def whitening(self, spectrum: Spectrum) -> Whitening:
        if (lowest := spectrum.temperature.min()) <= 0:
            raise InputError(
                f"RadiometricNoise needs positive temperatures, but one is {lowest:g} K. "
                "Give it the whole sky rather than residuals, or use PowerLawNoise."
            )
        return Whitening(sigma=spectrum.temperature)


class PowerLawNoise(Noise):
    """A standard deviation of sigma · (ν / pivot)^index; an index near −2.5 follows the sky.

    `sigma` is in kelvin at `pivot` (MHz), which is the middle of the band unless given.
    """

    kind = "power_law"
    formula = r"\sigma_i = \sigma \left(\frac{\nu_i}{\nu_0}\right)^\alpha"
    parameters = (_SIGMA, Parameter("index", r"\alpha"))
    pivot: float | None

    @explains_arguments
    def __init__(self, sigma: PriorLike, index: PriorLike, *, pivot: float | None = None) -> None:
        self._set_priors([sigma, index])
        self._set(pivot=None if pivot is None else positive_number("pivot", pivot))

    def _settings(self) -> dict[str, Any]:
        return {"pivot": self.pivot}

    @property
    def central_index(self) -> float:
        """The index that `whitening` assumes: the fixed value, or the median of the prior."""
        index = self._priors["index"]
        return float(index.quantile(0.5)) if isinstance(index, Prior) else index

    def whitening(self, spectrum: Spectrum) -> Whitening:
        log_ratio = log_frequency_ratio(spectrum.frequency, self.pivot)
        return Whitening(sigma=np.exp(self.central_index * log_ratio))


class CovarianceNoise(Noise):
    """Correlated noise: a fixed `covariance` in K², by default the spectrum's, times scale².

    Its rows follow the spectrum's usable channels, in rising frequency.
    """

    kind = "covariance"
    formula = r"\mathrm{Cov}(T_i, T_j) = s^2 \, C_{ij}"
    parameters = (_SCALE,)
    covariance: FloatArray | None

    @explains_arguments
    def __init__(self, covariance: ArrayLike | None = None, scale: PriorLike = 1.0) -> None:
        self._set_priors([scale])
        self._set(covariance=None if covariance is None else _checked_covariance(covariance))

    def _settings(self) -> dict[str, Any]:
        return {"covariance": None if self.covariance is None else self.covariance.tolist()}

    def whitening(self, spectrum: Spectrum) -> Whitening:
        covariance = spectrum.covariance if self.covariance is None else self.covariance
        if covariance is None:
            raise InputError("CovarianceNoise needs a covariance: give it, or the spectrum, one.")
        if len(covariance) != len(spectrum):
            raise InputError(
                f"The covariance has {len(covariance)} rows but the spectrum has {len(spectrum)} "
                "usable channels. Give it to the Spectrum instead, which drops and sorts its "
                "rows along with the channels."
            )
        if spectrum.sigma is not None and has_unit_diagonal(covariance):
            warn(
                "The covariance has ones on its diagonal, like a correlation matrix, and is used "
                "in place of the spectrum's sigma. To combine the two, give it to the spectrum as "
                "correlation, and none to the noise."
            )
        return Whitening(covariance=covariance)


KINDS: dict[str, type[Noise]] = {
    noise.kind: noise
    for noise in (WhiteNoise, ChannelNoise, RadiometricNoise, PowerLawNoise, CovarianceNoise)
}


def _checked_covariance(covariance: ArrayLike) -> FloatArray:
    matrix = finite_array("The covariance", covariance, unit="K2", dimensions=2)
    if matrix.shape != matrix.T.shape:
        raise InputError(f"The covariance must be square, but its shape is {matrix.shape}.")
    scale = np.sqrt(np.abs(np.outer(matrix.diagonal(), matrix.diagonal())))
    if (np.abs(matrix - matrix.T) > 1e-8 * scale).any():
        raise InputError("The covariance is not symmetric. Give the whole matrix, not a factor.")
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(
            "The covariance is not positive definite: its smallest eigenvalue is "
            f"{np.linalg.eigvalsh(matrix)[0]:.3g} K². If it was estimated from fewer spectra "
            "than channels, add the white noise to its diagonal."
        ) from None
    return matrix
