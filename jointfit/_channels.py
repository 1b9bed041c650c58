"""Turn what a user calls a spectrum into clean, sorted, checked channel arrays."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jointfit._types import FloatArray
from jointfit.errors import InputError, JointfitWarning

MAX_CHANNELS = 10_000_000

# Outside this span, in MHz, a global 21-cm spectrum was more likely given in another unit.
_PLAUSIBLE_MHZ = (1.0, 10_000.0)
# The same for frequencies that were converted from a stated unit: the whole radio window.
_POSSIBLE_MHZ = (0.01, 1e7)


class NoChannelsError(InputError):
    """A spectrum is blank, which need not stop others from being read."""


@dataclass(frozen=True, eq=False)
class Channels:
    """Arrays that share one channel axis."""

    frequency: FloatArray
    temperature: FloatArray
    sigma: FloatArray | None = None
    weight: FloatArray | None = None
    covariance: FloatArray | None = None

    def take(self, index: NDArray[np.intp]) -> "Channels":
        return Channels(
            self.frequency[index],
            self.temperature[index],
            None if self.sigma is None else self.sigma[index],
            None if self.weight is None else self.weight[index],
            None if self.covariance is None else self.covariance[np.ix_(index, index)],
        )

    def freeze(self) -> "Channels":
        for field in fields(self):
            if (array := getattr(self, field.name)) is not None:
                array.flags.writeable = False
        return self


def as_floats(name: str, values: Any, unit: str) -> FloatArray:
    """A float64 copy in `unit`, with NaN wherever a value is masked or missing."""
    scale = _astropy_scale(name, values, unit)
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        if hasattr(values, "to_numpy"):
            values = values.to_numpy(dtype=np.float64, na_value=np.nan)
        array = np.array(getattr(values, "unmasked", values), dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers: {error}.") from None
    array[np.broadcast_to(getattr(values, "mask", False), array.shape)] = np.nan
    array *= scale
    return array


def _astropy_scale(name: str, values: Any, unit: str) -> float:
    own_unit: Any = getattr(values, "unit", None)
    if not hasattr(own_unit, "to"):
        return 1.0
    try:
        return float(own_unit.to(unit))
    except ValueError:
        raise InputError(
            f"{name} is in '{own_unit}', which cannot be converted to {unit or 'a pure number'}."
        ) from None


def per_channel(name: str, values: Any, unit: str, count: int) -> FloatArray:
    array = as_floats(name, values, unit)
    if array.shape != (count,):
        raise InputError(
            f"{name} must have one value for each of the {count} frequencies, "
            f"but its shape is {array.shape}."
        )
    return array


def as_ranges(name: str, ranges: Any) -> FloatArray:
    """Rows of (low, high) in MHz, from one pair or several."""
    if isinstance(ranges, list | tuple):
        rows = [_as_range_part(name, part) for part in ranges]
        array = as_floats(name, rows, "MHz")
    else:
        array = as_floats(name, ranges, "MHz")
    if array.size == 0:
        return np.empty((0, 2))
    if array.ndim not in (1, 2) or array.shape[-1] != 2 or np.isnan(array).any():
        raise InputError(f"{name} takes pairs of frequencies [low, high] in MHz, not {ranges!r}.")
    array = array.reshape(-1, 2)
    for low, high in array:
        if low > high:
            raise InputError(f"{name} has reversed bounds: write [{high:g}, {low:g}].")
    return array


def _as_range_part(name: str, part: Any) -> Any:
    if isinstance(part, list | tuple):
        return [as_floats(name, bound, "MHz") for bound in part]
    return as_floats(name, part, "MHz")


def unselected(frequency: FloatArray, band: Any, mask: Any) -> dict[str, NDArray[np.bool_]]:
    """The channels that `band` and `mask` leave out, by reason. Both include their ends."""
    reasons = {}
    if band is not None:
        ranges = as_ranges("band", band)
        if len(ranges) != 1:
            raise InputError(f"band is one pair [low, high] in MHz, not {band!r}. See also mask.")
        low, high = ranges[0]
        reasons[f"outside {low:g} to {high:g} MHz"] = (frequency < low) | (frequency > high)
    for low, high in as_ranges("mask", () if mask is None else mask):
        masked = (frequency >= low) & (frequency <= high)
        if not masked.any():
            warn(f"The mask {low:g} to {high:g} MHz covers no channel. Is it in MHz?")
        reasons[f"masked at {low:g} to {high:g} MHz"] = masked
    return reasons


def unusable(channels: Channels, flag: FloatArray | None) -> dict[str, NDArray[np.bool_]]:
    """The channels that hold no measurement, by reason."""
    reasons = {}
    if flag is not None:
        reasons["flagged"] = (flag != 0) & ~np.isnan(flag)
    if channels.weight is not None:
        reasons["of zero weight"] = channels.weight == 0
    missing = np.isnan(channels.frequency) | np.isnan(channels.temperature)
    for array in (channels.sigma, channels.weight):
        if array is not None:
            missing |= np.isnan(array)
    reasons["empty or NaN"] = missing
    if channels.sigma is not None:
        reasons["of infinite sigma"] = channels.sigma == np.inf
    return reasons


def drop(channels: Channels, reasons: Mapping[str, NDArray[np.bool_]]) -> tuple[Channels, str]:
    """The remaining channels in rising frequency, and an account of those dropped."""
    keep = np.ones(len(channels.frequency), dtype=bool)
    counts = []
    for reason, dropped in reasons.items():
        if count := np.count_nonzero(dropped & keep):
            counts.append(f"{count} {reason}")
        keep &= ~dropped
    if not keep.any():
        raise NoChannelsError(
            f"No usable channel is left: {', '.join(counts) or 'none was given'}."
        )
    index = np.flatnonzero(keep)
    index = index[np.argsort(channels.frequency[index], kind="stable")]
    account = f"dropped {len(keep) - len(index)} of {len(keep)} channels ({', '.join(counts)})"
    return channels.take(index), account if counts else ""


def checked(channels: Channels) -> Channels:
    """Sorted channels whose values have all been found usable.

    A matrix that comes with a sigma holds correlations, and the two become the covariance.
    """
    frequency = channels.frequency
    if frequency[0] <= 0 or np.isinf(frequency[-1]):
        raise InputError(
            f"Frequencies must be positive and finite, but they run from {frequency[0]:g} to "
            f"{frequency[-1]:g} MHz. Leave those channels out."
        )
    repeated = np.flatnonzero(np.diff(frequency) == 0)
    if repeated.size:
        raise InputError(
            f"The frequency {frequency[repeated[0]]:.10g} MHz is repeated ({repeated.size} repeats "
            "in all): a row is duplicated, several spectra are joined, or the frequencies were "
            "rounded. Give each channel once or, for a file, give its column of labels as label."
        )
    _require("temperature", "finite", np.isfinite(channels.temperature), frequency)
    for name, array in (("sigma", channels.sigma), ("weight", channels.weight)):
        if array is not None:
            _require(name, "positive and finite", np.isfinite(array) & (array > 0), frequency)
    matrix = channels.covariance
    if matrix is None:
        return channels
    if channels.sigma is None:
        return replace(channels, covariance=_positive_definite("covariance", matrix))
    if not has_unit_diagonal(matrix):
        raise InputError(
            "correlation must have ones on its diagonal. If it is a covariance, give it as that."
        )
    matrix = _positive_definite("correlation", matrix) * np.outer(channels.sigma, channels.sigma)
    return replace(channels, sigma=None, covariance=matrix)


def has_unit_diagonal(matrix: FloatArray) -> bool:
    """Whether it looks like a correlation matrix. Dropped channels may hold NaN or zero."""
    if matrix.ndim != 2:
        return False
    used = matrix.diagonal()[np.nan_to_num(matrix.diagonal()) != 0]
    return used.size > 0 and np.allclose(used, 1, rtol=1e-4)


def query_frequency_unit(frequency: FloatArray, *, converted: bool) -> None:
    low, high = _POSSIBLE_MHZ if converted else _PLAUSIBLE_MHZ
    if not low <= frequency[-1] <= high:
        likely = "GHz" if frequency[-1] < low else "Hz or kHz"
        warn(
            f"The frequencies run from {frequency[0]:g} to {frequency[-1]:g} MHz. If they are in "
            f"{'another unit than stated' if converted else likely}, convert them, or give "
            "frequency_unit when reading a file."
        )


def _require(name: str, quality: str, good: NDArray[np.bool_], frequency: FloatArray) -> None:
    if not good.all():
        raise InputError(
            f"{name} must be {quality}, but is not in {np.count_nonzero(~good)} of the channels, "
            f"first at {frequency[~good][0]:g} MHz. Correct, flag or mask them."
        )


def _positive_definite(name: str, covariance: FloatArray) -> FloatArray:
    variance = np.diag(covariance)
    if not np.isfinite(covariance).all():
        raise InputError(f"{name} holds NaN or infinite values in channels that are used.")
    if (variance > 0).all():
        sigma = np.sqrt(variance)
        if (np.abs(covariance - covariance.T) > 1e-6 * np.outer(sigma, sigma)).any():
            raise InputError(f"{name} is not symmetric. Give the full matrix, not a factor.")
        symmetric = (covariance + covariance.T) / 2
        try:
            np.linalg.cholesky(symmetric)
        except np.linalg.LinAlgError:
            pass
        else:
            return symmetric
    raise InputError(
        f"{name} is not positive definite. An estimate from fewer spectra than channels "
        "never is: use more spectra, fewer channels, or sigma instead."
    )


def warn(message: str) -> None:
    warnings.warn(message, JointfitWarning, stacklevel=2)
