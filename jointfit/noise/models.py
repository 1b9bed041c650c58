"""Gaussian noise models."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from jointfit._arguments import explains_arguments
from jointfit._channels import has_unit_diagonal, warn
from jointfit._types import Description, FloatArray
from jointfit._validation import checked_name, finite_array, positive_number
from jointfit.errors import InputError
from jointfit.foregrounds.whitening import Whitening
from jointfit.models.base import first_repeat
from jointfit.models.display import sum_html
from jointfit.models.parameters import Parameter, Parametrised, Role, log_frequency_ratio
from jointfit.priors import Prior, PriorLike
from jointfit.spectrum import Spectrum

SHARED = "shared"  # Its key in a description, and in YAML.
_SCALE = Parameter("scale", "s", role=Role.LEVEL, positive=True)
_SIGMA = Parameter("sigma", r"\sigma", "K", Role.LEVEL, positive=True)


class Noise(ABC):
    """Gaussian noise: one term, or a sum of them, whose covariances add."""

    @property
    @abstractmethod
    def terms(self) -> tuple[NoiseTerm, ...]:
        """The terms of the sum, in order."""

    @abstractmethod
    def describe(self) -> Description:
        """The kind and the constructor's arguments, ready for JSON or YAML."""

    @property
    def has_level(self) -> bool:
        """Whether it is a fixed shape across the band times one level, which no fit depends on."""
        first, *others = self.terms
        return not others and first.free.keys() <= {first.name_of(Role.LEVEL)}

    def shared(self) -> Noise:
        """The same noise, with one value of each parameter for all the spectra of a mapping.

        Their names then do not end in that of a spectrum. The noise itself stays independent from
        one spectrum to the next. A single shared level is integrated out, as any other is.

        Returns
        -------
        noise model
            A changed copy.

        Examples
        --------
        >>> import jointfit as jf
        >>> spectra = {"low": jf.simulate(seed=1), "high": jf.simulate(seed=2)}
        >>> jf.Likelihood(spectra, jf.LinLog(3), None, jf.WhiteNoise((0.01, 0.1)).shared()).names
        ('noise_sigma',)
        """
        first, *others = (term.as_shared() for term in self.terms)
        return NoiseSum((first, *others)) if others else first

    def __add__(self, other: Noise) -> Noise:
        return NoiseSum(self.terms + other.terms) if isinstance(other, Noise) else NotImplemented

    def __radd__(self, other: Literal[0]) -> Noise:
        # The built-in sum() starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented


class NoiseTerm(Parametrised, Noise):
    """A shape across the band, times a level. Its parameters are called `<name>_<parameter>`."""

    name = usual_name = "noise"
    is_shared = False

    def __init__(self, name: str | None, *priors: PriorLike) -> None:
        self._set(name=self.usual_name if name is None else checked_name(name, "noise term"))
        self._set(**self._sorted(priors))
        if self.ties:
            raise InputError("Only the parameters of components can be tied, not those of noise.")

    @abstractmethod
    def whitening(self, spectrum: Spectrum) -> Whitening:
        """The noise on `spectrum` when its level is 1."""

    @property
    def terms(self) -> tuple[NoiseTerm, ...]:
        """The terms of the noise, as a tuple. Unless it is a sum, that holds only itself."""
        return (self,)

    @property
    def level(self) -> Prior | float:
        """The prior, or the fixed value, of the parameter that scales every channel alike."""
        return self._priors[str(self.name_of(Role.LEVEL))]

    @property
    def typical_level(self) -> float:
        return _median(self.level)

    def _settings(self) -> dict[str, Any]:
        return {} if self.name == self.usual_name else {"name": self.name}

    def as_shared(self) -> NoiseTerm:
        return self._with(is_shared=True)

    def _described_priors(self) -> Description:
        return super()._described_priors() | ({SHARED: True} if self.is_shared else {})

    def _displayed_settings(self) -> dict[str, str]:
        return super()._displayed_settings() | (
            {SHARED: "by all spectra"} if self.is_shared else {}
        )

    def __repr__(self) -> str:
        return super().__repr__() + ".shared()" * self.is_shared


@dataclass(frozen=True)
class NoiseSum(Noise):
    """Independent sources of noise, added together."""

    kind = "sum"
    parts: tuple[NoiseTerm, ...]

    def __post_init__(self) -> None:
        names = [f"{term.name}_{key}" for term in self.parts for key in term.priors]
        if (name := first_repeat(names)) is not None:
            raise InputError(
                f"Two terms of the noise have a parameter called {name!r}. Give one of them its "
                "own name, such as name='receiver'."
            )

    @property
    def terms(self) -> tuple[NoiseTerm, ...]:
        return self.parts

    def describe(self) -> Description:
        return {"kind": self.kind, "terms": [term.describe() for term in self.parts]}

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))

    def _repr_html_(self) -> str:
        return sum_html(self.parts)


class WhiteNoise(NoiseTerm):
    """The same standard deviation in every channel.

    Any sigma or weight that the spectrum carries is not used: see `ChannelNoise`.

    A parameter may be a number (fixed), a pair (uniform between the two) or a prior. Noise models
    add with ``+``.

    Parameters
    ----------
    sigma : float, pair or prior
        The standard deviation, in kelvin.
    name : str, default "noise"
        What the names of its parameters start with.

    Raises
    ------
    InputError
        If `sigma` is fixed at zero or can be negative.

    Examples
    --------
    >>> import jointfit as jf
    >>> jf.WhiteNoise(jf.LogUniform(0.001, 0.1))
    WhiteNoise(sigma=LogUniform(0.001, 0.1))
    """

    kind = "white"
    formula = r"\sigma_i = \sigma"
    parameters = (_SIGMA,)

    @explains_arguments
    def __init__(self, sigma: PriorLike, *, name: str | None = None) -> None:
        super().__init__(name, sigma)

    def whitening(self, spectrum: Spectrum) -> Whitening:
        return Whitening(sigma=np.ones(len(spectrum)))


class ChannelNoise(NoiseTerm):
    """`scale` times the spectrum's own sigma or, if it has only weights, scale / √weight.

    A parameter may be a number (fixed), a pair (uniform between the two) or a prior. Noise models
    add with ``+``.

    Parameters
    ----------
    scale : float, pair or prior, default 1
        The factor on the spectrum's sigma. With weights, it is the noise in kelvin of a channel
        whose weight is 1.
    name : str, default "noise"
        What the names of its parameters start with.

    Raises
    ------
    InputError
        If `scale` is fixed at zero or can be negative. A likelihood also refuses a spectrum that
        has neither sigma nor weights.

    Examples
    --------
    >>> import jointfit as jf
    >>> jf.ChannelNoise(scale=(0.5, 2))
    ChannelNoise(scale=Uniform(0.5, 2.0))
    """

    kind = "channel"
    formula = r"\sigma_i = s \, \sigma_i^\mathrm{data} \quad \mathrm{or} \quad s / \sqrt{w_i}"
    parameters = (_SCALE,)

    @explains_arguments
    def __init__(self, scale: PriorLike = 1.0, *, name: str | None = None) -> None:
        super().__init__(name, scale)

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


class RadiometricNoise(NoiseTerm):
    """A standard deviation that is `fraction` of each channel's measured temperature.

    An ideal radiometer has fraction = 1 / √(channel width in Hz × integration time in s).

    A parameter may be a number (fixed), a pair (uniform between the two) or a prior. Noise models
    add with ``+``.

    Parameters
    ----------
    fraction : float, pair or prior
        The standard deviation over the temperature.
    name : str, default "noise"
        What the names of its parameters start with.

    Raises
    ------
    InputError
        If `fraction` is fixed at zero or can be negative. A likelihood also refuses a spectrum
        whose temperatures are not all positive.

    Examples
    --------
    >>> import jointfit as jf
    >>> spectrum = jf.simulate([50, 75, 100], noise=jf.RadiometricNoise(1e-5), seed=1)
    >>> spectrum.sigma.round(4)
    array([0.0482, 0.0175, 0.0085])
    """

    kind = "radiometric"
    formula = r"\sigma_i = f \, T_i"
    parameters = (Parameter("fraction", "f", role=Role.LEVEL, positive=True),)

    @explains_arguments
    def __init__(self, fraction: PriorLike, *, name: str | None = None) -> None:
        super().__init__(name, fraction)

    def whitening(self, spectrum: Spectrum) -> Whitening:
        if (lowest := spectrum.temperature.min()) <= 0:
            raise InputError(
                f"RadiometricNoise needs positive temperatures, but one is {lowest:g} K. "
                "Give it the whole sky rather than residuals, or use PowerLawNoise."
            )
        return Whitening(sigma=spectrum.temperature)


class PowerLawNoise(NoiseTerm):
    """A standard deviation of sigma · (ν / pivot)^index.

    A parameter may be a number (fixed), a pair (uniform between the two) or a prior. Noise models
    add with ``+``.

    Parameters
    ----------
    sigma : float, pair or prior
        The standard deviation at `pivot`, in kelvin.
    index : float, pair or prior
        The power of frequency. One near −2.5 follows the sky.
    pivot : float, optional
        In MHz. By default it is the middle of the band.
    name : str, default "noise"
        What the names of its parameters start with.

    Raises
    ------
    InputError
        If `sigma` is fixed at zero or can be negative, or `pivot` is not positive.

    Examples
    --------
    >>> import jointfit as jf
    >>> noise = jf.PowerLawNoise(0.01, -2, pivot=100)
    >>> jf.simulate([50, 100], noise=noise, seed=1).sigma
    array([0.04, 0.01])
    """

    kind = "power_law"
    formula = r"\sigma_i = \sigma \left(\frac{\nu_i}{\nu_0}\right)^\alpha"
    parameters = (_SIGMA, Parameter("index", r"\alpha"))
    pivot: float | None

    @explains_arguments
    def __init__(
        self,
        sigma: PriorLike,
        index: PriorLike,
        *,
        pivot: float | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__(name, sigma, index)
        self._set(pivot=None if pivot is None else positive_number("pivot", pivot))

    def _settings(self) -> dict[str, Any]:
        return {"pivot": self.pivot} | super()._settings()

    def whitening(self, spectrum: Spectrum) -> Whitening:
        log_ratio = log_frequency_ratio(spectrum.frequency, self.pivot)
        return Whitening(sigma=np.exp(_median(self._priors["index"]) * log_ratio))


class CovarianceNoise(NoiseTerm):
    """Correlated noise with a known covariance, times scale².

    A parameter may be a number (fixed), a pair (uniform between the two) or a prior. Noise models
    add with ``+``.

    Parameters
    ----------
    covariance : array_like, optional
        In K², of shape (channels, channels). Its rows follow the spectrum's usable channels, in
        rising frequency. By default it is the spectrum's own.
    scale : float, pair or prior, default 1
        The factor on the standard deviations.
    name : str, default "noise"
        What the names of its parameters start with.

    Raises
    ------
    InputError
        If the matrix is not square, symmetric and positive definite. A likelihood also refuses one
        of the wrong size, or the lack of any.

    Examples
    --------
    >>> import jointfit as jf
    >>> noise = jf.CovarianceNoise([[4e-4, 1e-4], [1e-4, 4e-4]], scale=2)
    >>> jf.simulate([60, 80], noise=noise, seed=1).covariance
    array([[0.0016, 0.0004],
           [0.0004, 0.0016]])
    """

    kind = "covariance"
    formula = r"\mathrm{Cov}(T_i, T_j) = s^2 \, C_{ij}"
    parameters = (_SCALE,)
    covariance: FloatArray | None

    @explains_arguments
    def __init__(
        self,
        covariance: ArrayLike | None = None,
        scale: PriorLike = 1.0,
        *,
        name: str | None = None,
    ) -> None:
        super().__init__(name, scale)
        self._set(covariance=None if covariance is None else _checked_covariance(covariance))

    def _settings(self) -> dict[str, Any]:
        matrix = None if self.covariance is None else self.covariance.tolist()
        return {"covariance": matrix} | super()._settings()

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


class CorrelatedNoise(NoiseTerm):
    """Smooth wiggles of unknown shape: a Matérn-3/2 process, to be added to the thermal noise.

    Channels Δν apart have the covariance sigma² (1 + u) exp(−u), with ``u = √3 |Δν| / length``. It
    stands for whatever the foreground and the models leave unexplained, so that they do not take it
    for a signal. Its cost is linear in the channels, which may have gaps.

    A parameter may be a number (fixed), a pair (uniform between the two) or a prior. Noise models
    add with ``+``.

    Parameters
    ----------
    sigma : float, pair or prior
        Its standard deviation, in kelvin.
    length : float, pair or prior
        Its correlation length, in MHz.
    name : str, default "correlated"
        What the names of its parameters start with.

    Raises
    ------
    InputError
        If `sigma` or `length` is fixed at zero or can be negative.

    Examples
    --------
    >>> import jointfit as jf
    >>> white = jf.WhiteNoise(jf.LogUniform(0.005, 0.1))
    >>> noise = white + jf.CorrelatedNoise(jf.LogUniform(0.001, 1), jf.LogUniform(1, 20))
    >>> [term.name for term in noise.terms]
    ['noise', 'correlated']
    """

    kind = usual_name = "correlated"
    formula = (
        r"\mathrm{Cov}(T_i, T_j) = \sigma^2 (1 + u) e^{-u},"
        r" \quad u = \sqrt{3} |\nu_i - \nu_j| / \ell"
    )
    parameters = (_SIGMA, Parameter("length", r"\ell", "MHz", positive=True))

    @explains_arguments
    def __init__(self, sigma: PriorLike, length: PriorLike, *, name: str | None = None) -> None:
        super().__init__(name, sigma, length)

    def whitening(self, spectrum: Spectrum) -> Whitening:
        """That of each channel taken alone."""
        return Whitening(sigma=np.ones(len(spectrum)))


KINDS: dict[str, type[NoiseTerm]] = {
    noise.kind: noise
    for noise in (
        *(WhiteNoise, ChannelNoise, RadiometricNoise),
        *(PowerLawNoise, CovarianceNoise, CorrelatedNoise),
    )
}


def described_terms(description: Description) -> list[Description]:
    is_sum = description.get("kind") == NoiseSum.kind
    return list(description["terms"]) if is_sum else [description]


def _median(prior: Prior | float) -> float:
    return float(prior.quantile(0.5)) if isinstance(prior, Prior) else prior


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
