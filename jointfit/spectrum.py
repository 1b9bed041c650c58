"""The spectrum: temperatures on a grid of frequencies, with what is known of their noise."""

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
    frequency
        Channel centres in MHz, in any order.
    temperature
        Temperatures in kelvin.
    sigma
        Standard deviation of the noise in kelvin: one number, or one for each channel.
    covariance
        Covariance matrix of the noise in K², instead of `sigma`.
    correlation
        A matrix with ones on its diagonal. With `sigma` it makes the covariance.
    weight
        Inverse variance of each channel, up to a common scale.
    flag
        True or non-zero for each channel to drop.
    provenance
        Where the data came from. It is printed and stored with a run.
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
        """Channel centres in MHz, rising."""
        return self._channels.frequency

    @property
    def temperature(self) -> FloatArray:
        """Temperatures in kelvin."""
        return self._channels.temperature

    @property
    def sigma(self) -> FloatArray | None:
        """Standard deviation of each channel's noise in kelvin, if given."""
        return self._channels.sigma

    @property
    def weight(self) -> FloatArray | None:
        """Inverse variance of each channel up to a common scale, if given."""
        return self._channels.weight

    @property
    def covariance(self) -> FloatArray | None:
        """Covariance matrix of the noise in K², if given."""
        return self._channels.covariance

    @property
    def provenance(self) -> str:
        """Where the data came from, and which channels were dropped and why."""
        return self._provenance

    def select(
        self, band: Sequence[float] | None = None, mask: Sequence[Sequence[float]] = ()
    ) -> "Spectrum":
        """The channels inside `band` and outside every range of `mask`.

        Each is a pair (low, high) in MHz that includes its ends.
        """
        return self._dropping(_channels.unselected(self.frequency, band, mask))

    def _dropping(self, reasons: Mapping[str, BoolArray]) -> "Spectrum":
        """Without the channels that each reason marks. They are counted in the provenance."""
        selected, account = _channels.drop(self._channels, reasons)
        return _assemble(selected, _joined(self.provenance, account))

    def with_temperature(self, temperature: ArrayLike) -> "Spectrum":
        """The same channels, noise and provenance with other temperatures."""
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
