"""An antenna's power pattern, made smooth in direction and in frequency."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike
from scipy.interpolate import NdBSpline, make_interp_spline
from threadpoolctl import threadpool_limits

from jointfit._arguments import explains_arguments
from jointfit._types import FloatArray, IndexArray
from jointfit._validation import finite_array, whole_number
from jointfit.errors import InputError, JointfitWarning

_ANGLE_DECIMALS = 4  # Angles that were converted from radians miss 0, 90 and 360 slightly.
_HIGHEST_MHZ = 1e5
_WORST_MISFIT = 2e-3
_MOST_AMPLIFICATION = 100


class Beam:
    """An antenna's gain towards each direction, at each frequency.

    Each direction is fitted with a polynomial in frequency, because the kinks of an interpolation
    would show in a spectrum. Cubic splines join the directions. The gain's scale does not matter,
    at any frequency, and whatever lies below the horizon is left out.

    Parameters
    ----------
    frequency : array_like
        In MHz. Each of the three axes may be in any order.
    elevation : array_like
        In degrees above the horizon. They must run from the horizon, or below it, to the zenith.
    azimuth : array_like
        In degrees from north through east, all the way round. 360 may repeat 0.
    gain : array_like
        Power, not dB, as ``gain[frequency, elevation, azimuth]``.
    terms : int, default 12
        The polynomial's number of terms, or the number of frequencies if that is less.

    Attributes
    ----------
    frequency, elevation, azimuth, gain : numpy.ndarray
        As they were given.

    Raises
    ------
    InputError
        If the gain is in dB or has the wrong shape, or the angles do not cover the sky in degrees.

    Warns
    -----
    JointfitWarning
        If the polynomial does not follow the gain, or the elevations look like zenith angles.

    Examples
    --------
    >>> import numpy as np
    >>> import jointfit as jf
    >>> frequency, elevation, azimuth = np.arange(50, 101, 2), np.arange(91), np.arange(0, 360, 5)
    >>> nu, height, _ = np.meshgrid(frequency, elevation, azimuth, indexing="ij")
    >>> jf.sky.Beam(frequency, elevation, azimuth, np.sin(np.radians(height)) ** (nu / 25))
    <Beam: 26 frequencies from 50 to 100 MHz, 91 elevations, 72 azimuths>
    """

    @explains_arguments
    def __init__(
        self,
        frequency: ArrayLike,
        elevation: ArrayLike,
        azimuth: ArrayLike,
        gain: ArrayLike,
        *,
        terms: int = 12,
    ) -> None:
        self.frequency = _frequencies(frequency)
        self.elevation = finite_array("elevation", elevation, unit="deg")
        self.azimuth = finite_array("azimuth", azimuth, unit="deg")
        self.gain = _power(gain, (len(self.frequency), len(self.elevation), len(self.azimuth)))
        self._terms = min(whole_number("terms", terms, 1), len(self.frequency))

        elevations, rows = _above_horizon(self.elevation)
        azimuths, columns = _once_round(self.azimuth)
        areas = np.cos(np.radians(elevations))
        pattern = self.gain[:, rows[:, None], columns]
        totals = (pattern.sum(axis=2) * areas).sum(axis=1)
        if not (totals > 0).all():
            empty = self.frequency[totals.argmin()]
            raise InputError(f"The gain is zero everywhere above the horizon at {empty:g} MHz.")
        pattern /= totals[:, None, None]  # So that an uneven efficiency uses up no terms.
        with threadpool_limits(1):  # The digits must not depend on the cores.
            polynomials = self.polynomials(self.frequency)
            inverse = np.asarray(np.linalg.pinv(polynomials))
            coefficients = np.tensordot(pattern, inverse, (0, 1))
            self._spline = _spline(elevations, azimuths, coefficients)
        fitted = (coefficients @ each for each in polynomials)
        misfit = np.array([areas @ abs(a - b).sum(1) for a, b in zip(fitted, pattern, strict=True)])
        for doubt in (*self._doubts_of_fit(misfit, inverse), *_doubts_of_zenith(pattern)):
            warnings.warn(doubt, JointfitWarning, stacklevel=3)

    def __repr__(self) -> str:
        return (
            f"<Beam: {len(self.frequency)} frequencies from {self.frequency.min():g} to "
            f"{self.frequency.max():g} MHz, {len(self.elevation)} elevations, "
            f"{len(self.azimuth)} azimuths>"
        )

    def polynomials(self, frequency: FloatArray) -> FloatArray:
        """By [frequency, term]. The gain is their product with `towards`."""
        low, high = self.frequency.min(), self.frequency.max()
        return np.asarray(legvander((2 * frequency - low - high) / (high - low), self._terms - 1))

    def towards(self, elevation: FloatArray, azimuth: FloatArray) -> FloatArray:
        """The polynomial's coefficients in each direction, which are zero below the horizon."""
        is_up = elevation > 0
        directions = np.column_stack([elevation[is_up], azimuth[is_up] % 360])
        coefficients = np.zeros((*elevation.shape, self._terms))
        coefficients[is_up] = self._spline(directions)
        return coefficients

    def _doubts_of_fit(self, misfit: FloatArray, inverse: FloatArray) -> Iterator[str]:
        subject = f"A polynomial of {self._terms} terms in frequency"
        if misfit.max() > _WORST_MISFIT:
            yield (
                f"{subject} misses the beam by {misfit.max():.2%} at "
                f"{self.frequency[misfit.argmax()]:g} MHz, so it may smooth away real features. "
                "Raise terms, or give the beam only over the band that you use."
            )
        ordered = np.sort(self.frequency)
        between = self.polynomials((ordered[1:] + ordered[:-1]) / 2)
        if np.abs(between @ inverse).sum(axis=1).max() > _MOST_AMPLIFICATION:
            yield (
                f"{subject} can swing widely between the beam's {len(ordered)} frequencies. "
                "Lower terms, or give the beam at more frequencies."
            )


def _frequencies(given: ArrayLike) -> FloatArray:
    frequency = finite_array("The beam's frequency", given, unit="MHz")
    if frequency.min() <= 0 or frequency.max() > _HIGHEST_MHZ:
        raise InputError(
            f"The beam's frequencies must be in MHz, but they run from {frequency.min():g} to "
            f"{frequency.max():g}."
        )
    if len(np.unique(frequency)) < max(len(frequency), 2):
        raise InputError(
            "A beam needs at least two frequencies, with none repeated. For one that does not "
            "change, give the same gain at both ends of the band."
        )
    return frequency


def _power(given: ArrayLike, shape: tuple[int, int, int]) -> FloatArray:
    if np.iscomplexobj(given):
        raise InputError("gain must be a power, not a complex field. Give |E_θ|² + |E_φ|².")
    if np.shape(given) != shape:
        raise InputError(
            f"gain[frequency, elevation, azimuth] must have the shape {shape}, not "
            f"{np.shape(given)}. If its axes are in another order, use numpy.transpose."
        )
    gain = finite_array("gain", np.ravel(np.asanyarray(given)), unit="").reshape(shape)
    if gain.min() < -1e-9 * gain.max():
        raise InputError(
            f"gain must be a power, but it falls to {gain.min():.3g}. "
            "If it is in dB, give 10 ** (gain / 10)."
        )
    return gain


def _above_horizon(given: FloatArray) -> tuple[FloatArray, IndexArray]:
    """The elevations in rising order, and their places."""
    elevation, places = np.unique(given.round(_ANGLE_DECIMALS), return_index=True)
    extent = f"they run from {elevation[0]:g} to {elevation[-1]:g}"
    if len(elevation) < len(given):
        raise InputError("The elevations repeat. Give the grid's axis, with each value once.")
    if np.abs(elevation).max() < 2 * np.pi:
        raise InputError(f"Elevations must be in degrees, but {extent}. Use numpy.degrees.")
    if np.abs(elevation).max() > 90:
        raise InputError(
            f"Elevations must lie between -90 and 90 degrees, but {extent}. "
            "If these are zenith angles, give 90 minus each."
        )
    above = elevation[elevation >= 0]
    if len(above) < 2 or max(above[0], 90 - above[-1]) > 1.01 * np.diff(above).max():
        raise InputError(
            f"Elevations must cover the sky from 0 to 90 degrees, but {extent}. "
            "Where the antenna sees nothing, give a gain of zero."
        )
    return above, places[elevation >= 0]


def _once_round(given: FloatArray) -> tuple[FloatArray, IndexArray]:
    """The azimuths in rising order, and their places."""
    wrapped = (given.round(_ANGLE_DECIMALS) % 360).round(_ANGLE_DECIMALS)
    azimuth, places = np.unique(wrapped, return_index=True)
    extent = f"they run from {given.min():g} to {given.max():g}"
    if 0 < np.ptp(given) < 2.01 * np.pi:
        raise InputError(f"Azimuths must be in degrees, but {extent}. Use numpy.degrees.")
    if len(azimuth) < len(given) - 1:
        raise InputError("The azimuths repeat. Give the grid's axis, once round the circle.")
    gaps = np.sort(np.diff(azimuth, append=azimuth[0] + 360))
    if len(gaps) > 1 and gaps[-1] > 2.01 * gaps[-2]:
        raise InputError(
            f"Azimuths must go all the way round, but they leave a gap of {gaps[-1]:g} degrees. "
            "If the antenna is symmetric, fill in the rest from its symmetry."
        )
    return azimuth, places


def _spline(elevation: FloatArray, azimuth: FloatArray, values: FloatArray) -> NdBSpline:
    """Through values[elevation, azimuth, term], and periodic in azimuth."""
    # Rather than close the circle, go on far enough round it for the ends to have no effect.
    turns, places = np.divmod(np.arange(-20, len(azimuth) + 21), len(azimuth))
    around = make_interp_spline(azimuth[places] + 360 * turns, values[:, places], axis=1)
    upwards = make_interp_spline(elevation, around.c, k=min(3, len(elevation) - 1), axis=1)
    return NdBSpline((upwards.t, around.t), upwards.c, (upwards.k, around.k))


def _doubts_of_zenith(pattern: FloatArray) -> Iterator[str]:
    by_elevation = pattern.mean(axis=(0, 2))
    if by_elevation.argmax() == 0 and by_elevation[0] > 2 * by_elevation[-1]:
        yield (
            "The beam is strongest at the horizon. Unless the antenna is a monopole, its "
            "elevations are probably zenith angles: give 90 minus each."
        )
