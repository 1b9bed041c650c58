"""The spectrum: temperatures on a grid of frequencies, with what is known of their noise."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jointfit import _channels
from jointfit._channels import Channels, as_floats, per_channel
from jointfit._types import BoolArray, FloatArray
from jointfit.errors import InputError

# How the reader records a conversion. Unlike a flag, this survives in a stored run.
_CONVERTED = re.compile(r"frequency from .+ (in|as) (?!MHz)[^,]+, temperature from ")


class Spectrum:
    """The usable channels of one spectrum, in rising frequency. Immutable.

    Arrays may be lists, pandas columns, masked arrays or astropy quantities, whose units are
    converted. Channels that are flagged, masked, NaN or of zero weight are dropped, and counted
    in `provenance`.

    Parameters
    ----------
    frequency : array_like
        Channel centres in MHz, of shape (channels,), in any order.
    temperature : array_like
        The temperature of each channel, in kelvin.
    sigma : float or array_like, optional
        The standard deviation of the noise in kelvin: one number, or one for each channel.
    covariance : array_like, optional
        The covariance of the noise in K², of shape (channels, channels), instead of `sigma`.
    correlation : array_like, optional
        A matrix with ones on its diagonal. With `sigma` it makes the covariance.
    weight : array_like, optional
        The inverse variance of each channel, up to a common scale.
    flag : array_like, optional
        True or non-zero for each channel to drop.
    provenance : str, default ""
        Where the data came from. It is printed and stored with a run.

    Raises
    ------
    InputError
        If the shapes do not match, if both `sigma` and `covariance` are given, or if no channel is
        usable.

    Examples
    --------
    >>> import jointfit as jf
    >>> spectrum = jf.Spectrum([90, 60, 75], [1109, 3057, 1750], sigma=0.02, flag=[0, 0, 1])
    >>> spectrum.frequency
    array([60., 90.])
    """

    __slots__ = ("_channels", "_provenance")

    def __init__(
        self,
        frequency: ArrayLike,
        temperature: ArrayLike,
        sigma: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
        *,
        correlation: ArrayLike | None = None,
        weight: ArrayLike | None = None,
        flag: ArrayLike | None = None,
        provenance: str = "",
    ) -> None:
        given = _gather(frequency, temperature, sigma, covariance, correlation, weight)
        flags = None if flag is None else per_channel("flag", flag, "", len(given.frequency))
        usable, account = _channels.drop(given, _channels.unusable(given, flags))
        self._channels = _channels.checked(usable).freeze()
        self._provenance = _joined(provenance, account)
        unit = str(getattr(frequency, "unit", None) or "MHz")
        converted = unit != "MHz" or bool(_CONVERTED.search(self._provenance))
        _channels.query_frequency_unit(self.frequency, converted=converted)

    @property
    def frequency(self) -> FloatArray:
        """Channel centres in MHz, rising, of shape (channels,)."""
        return self._channels.frequency

    @property
    def temperature(self) -> FloatArray:
        """Temperatures in kelvin, of shape (channels,)."""
        return self._channels.temperature

    @property
    def sigma(self) -> FloatArray | None:
        """The standard deviation of each channel's noise in kelvin, or None if not given."""
        return self._channels.sigma

    @property
    def weight(self) -> FloatArray | None:
        """The inverse variance of each channel up to a common scale, or None if not given."""
        return self._channels.weight

    @property
    def covariance(self) -> FloatArray | None:
        """The noise's covariance in K², of shape (channels, channels), or None if not given."""
        return self._channels.covariance

    @property
    def provenance(self) -> str:
        """Where the data came from, and which channels were dropped and why."""
        return self._provenance

    def select(
        self, band: Sequence[float] | None = None, mask: Sequence[Sequence[float]] = ()
    ) -> Spectrum:
        """The channels inside `band` and outside every range of `mask`.

        Parameters
        ----------
        band : pair of float, optional
            The range (low, high) to keep, in MHz, ends included. By default it is the whole band.
        mask : list of pairs of float, optional
            The ranges to drop, likewise.

        Returns
        -------
        Spectrum
            A new one, whose `provenance` counts the channels that were dropped.

        Raises
        ------
        InputError
            If a range is not a pair of frequencies, or no channel remains.

        Examples
        --------
        >>> import jointfit as jf
        >>> spectrum = jf.simulate([50, 60, 70, 80, 90], seed=1)
        >>> spectrum.select(band=(60, 90), mask=[(75, 85)]).frequency
        array([60., 70., 90.])
        """
        return self._dropping(_channels.unselected(self.frequency, band, mask))

    def _dropping(self, reasons: Mapping[str, BoolArray]) -> Spectrum:
        """Without the channels that each reason marks. They are counted in the provenance."""
        selected, account = _channels.drop(self._channels, reasons)
        return _assemble(selected, _joined(self.provenance, account))

    def with_temperature(self, temperature: ArrayLike) -> Spectrum:
        """The same channels, noise and provenance with other temperatures.

        Parameters
        ----------
        temperature : array_like
            In kelvin, one for each usable channel, in rising frequency.

        Returns
        -------
        Spectrum
            A new one.

        Raises
        ------
        InputError
            If there is not one finite temperature for each channel.

        Examples
        --------
        >>> import jointfit as jf
        >>> spectrum = jf.Spectrum([60, 75], [3057, 1750])
        >>> spectrum.with_temperature(spectrum.temperature - 2.725).temperature
        array([3054.275, 1747.275])
        """
        values = per_channel("temperature", temperature, "K", len(self))
        if not np.isfinite(values).all():
            raise InputError("The new temperatures must all be finite.")
        return _assemble(replace(self._channels, temperature=values), self.provenance)

    def __len__(self) -> int:
        return len(self.frequency)

    def __str__(self) -> str:
        band = f"{self.frequency[0]:.6g} to {self.frequency[-1]:.6g} MHz"
        return _joined(self.provenance, f"{len(self)} channels from {band}")

    def __repr__(self) -> str:
        return f"<Spectrum: {self}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _assemble, (self._channels, self._provenance)


def _assemble(channels: Channels, provenance: str) -> Spectrum:
    """A spectrum of channels already checked, so that no work or warning is repeated."""
    spectrum = object.__new__(Spectrum)
    spectrum._channels, spectrum._provenance = channels.freeze(), provenance
    return spectrum


def _gather(
    frequency: ArrayLike,
    temperature: ArrayLike,
    sigma: ArrayLike | None,
    covariance: ArrayLike | None,
    correlation: ArrayLike | None,
    weight: ArrayLike | None,
) -> Channels:
    """The arguments as float arrays of matching shapes, in MHz and kelvin."""
    grid = as_floats("frequency", frequency, "MHz")
    if grid.ndim != 1:
        raise InputError(f"frequency must be one-dimensional, but its shape is {grid.shape}.")
    count = len(grid)
    if count > _channels.MAX_CHANNELS:
        raise InputError(
            f"{count:,} channels are more than the limit of {_channels.MAX_CHANNELS:,}. Bin them."
        )
    if sigma is not None and covariance is not None:
        raise InputError(
            "Give sigma or covariance, not both. A matrix with ones on its diagonal goes with "
            "sigma as correlation."
        )
    if correlation is not None and sigma is None:
        raise InputError("correlation needs a sigma for each channel to scale it. Give sigma too.")
    if sigma is not None and np.isscalar(sigma) | (getattr(sigma, "shape", None) == ()):
        sigma = np.full(count, as_floats("sigma", sigma, "K"))
    name, values, unit = (
        ("covariance", covariance, "K2")
        if correlation is None
        else ("correlation", correlation, "")
    )
    matrix = None if values is None else as_floats(name, values, unit)
    if matrix is not None and matrix.shape != (count, count):
        raise InputError(
            f"{name} must be {count} × {count}, a row and a column for each frequency given, "
            f"but its shape is {matrix.shape}."
        )
    return Channels(
        grid,
        per_channel("temperature", temperature, "K", count),
        None if sigma is None else per_channel("sigma", sigma, "K", count),
        None if weight is None else per_channel("weight", weight, "", count),
        matrix,
    )


def _joined(*parts: str) -> str:
    return "; ".join(part for part in parts if part)
