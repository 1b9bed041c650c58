"""Signs that a file which parses cleanly has still been misunderstood."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jointfit._channels import Channels, warn
from jointfit._types import FloatArray
from jointfit.errors import InputError
from jointfit.reading.table import Column

_CMB_KELVIN = 2.7
# Some ten times the sky at 10 MHz. Only data in a smaller unit stay above it across a band.
_HOTTEST_SKY_KELVIN = 1e5
# Factors between two spectra, and between their ratios in the two halves of the band.
_UNLIKE_SIZE, _UNLIKE_SLOPE = 10, 1.5


def check_frequency_column(channels: Channels, frequency: Column, temperature: Column) -> None:
    """Refuse a frequency column, not chosen by the user, that looks like something else."""
    if len(channels.frequency) > 1 and np.array_equal(channels.frequency, channels.temperature):
        raise InputError(f"{temperature} repeats the frequencies. Give the temperature's column.")
    if _is_even_grid(channels.temperature) and not _is_even_grid(channels.frequency):
        raise InputError(
            f"The values in {temperature} are evenly spaced and those in {frequency} are not, so "
            f"they look swapped. Give frequency={temperature.position} and temperature="
            f"{frequency.position}, or the reverse if the order is right."
        )


def check_assumed_frequencies(values: FloatArray, frequency: Column) -> None:
    """Refuse values that were taken for MHz on no authority, and look like something else."""
    if frequency.name.strip("$") == "a" and not (values > 1).any():
        raise InputError(
            f"{frequency} looks like the scale factor. If so, give frequency_unit='scale factor'."
        )
    if len(values) > 2 and values[0] in (0, 1) and (np.diff(values) == 1).all():
        raise InputError(
            f"The values in {frequency} count the channels. Give the column of frequencies, "
            f"with frequency={frequency.position} if they really are these."
        )


def check_assumed_fractions(values: FloatArray, sigma: Column) -> None:
    finite = values[np.isfinite(values)]
    if np.count_nonzero(finite >= 1) > finite.size / 2:
        raise InputError(
            f"The relative errors in {sigma} are mostly 1 or more, so they may be in per cent. "
            "Give sigma_unit='%' or sigma_unit='fraction'."
        )


def _is_even_grid(values: FloatArray) -> bool:
    """Whether most steps are alike, allowing for gaps and for rounding."""
    steps = np.diff(np.unique(values))
    if len(steps) < 4 or len(steps) + 1 < len(values):
        return False
    typical = np.median(steps)
    return bool(np.mean(np.abs(steps - typical) <= 0.03 * typical) > 0.7)


def check_temperatures(channels: Channels, unit_assumed: bool) -> None:
    """Refuse placeholders such as 0 or -999 amid a sky spectrum, and query a missing unit."""
    temperature = channels.temperature
    cold = temperature <= _CMB_KELVIN
    placeholders = np.unique(temperature[cold])
    if len(placeholders) == 1 and not cold.all():
        value = float(placeholders[0])
        if value <= 0 and value.is_integer():
            raise InputError(
                f"The temperature is exactly {value:g} K in {np.count_nonzero(cold)} of the "
                f"channels, first at {channels.frequency[cold][0]:g} MHz, which looks like a "
                "stand-in for missing data. Give a weight or flag column, or leave them out with "
                "band or mask. To keep them, pass the arrays to Spectrum."
            )
    if unit_assumed and temperature.min() > _HOTTEST_SKY_KELVIN:
        warn(
            f"The temperatures have no unit and all exceed {_HOTTEST_SKY_KELVIN:g} K. "
            "If they are in mK, give temperature_unit='mK'."
        )


def are_unlike(
    arrays: Mapping[str, FloatArray], other: Mapping[str, FloatArray], *, in_slope: bool
) -> bool:
    """Whether two columns, where they overlap, differ too much to be spectra of one sky."""
    (frequency, size), (grid, reference) = _sizes(arrays), _sizes(other)
    if not (grid.size and size.size) or is_filler(arrays["temperature"]):
        return False
    logs = np.log(size / np.interp(frequency, grid, reference, left=np.nan, right=np.nan))
    logs = logs[np.isfinite(logs)]
    if len(logs) < 2:
        return False
    low, high = map(np.median, np.array_split(logs, 2))
    is_tilted = in_slope and is_sky(reference) and abs(low - high) > math.log(_UNLIKE_SLOPE)
    return bool(is_tilted or np.median(np.abs(logs)) > math.log(_UNLIKE_SIZE))


def _sizes(arrays: Mapping[str, FloatArray]) -> tuple[FloatArray, FloatArray]:
    frequency, size = arrays["frequency"], np.abs(arrays["temperature"])
    used = np.flatnonzero(np.isfinite(frequency + size) & (size > 0))
    used = used[np.argsort(frequency[used])]
    return frequency[used], size[used]


def are_alike(cells: NDArray[Any], temperature: FloatArray) -> bool:
    """Whether most cells, be they numbers or text, are close to the temperatures."""
    rows = np.flatnonzero(np.nan_to_num(temperature))
    rows = rows[:: len(rows) // 100 + 1]
    ratios = []
    for cell, reference in zip(cells.ravel()[rows], temperature.ravel()[rows], strict=True):
        with suppress(ValueError):
            ratios.append(float(str(cell).replace(",", ".")) / reference)
    close = [2 / 3 < ratio < 3 / 2 for ratio in ratios if not math.isnan(ratio)]
    return sum(close) > 0.8 * len(close)


def is_sky(temperature: FloatArray) -> bool:
    return bool(np.count_nonzero(temperature > _CMB_KELVIN) > temperature.size / 2)


def is_filler(temperature: FloatArray) -> bool:
    """Whether one stand-in for missing data, such as 0 or -999, fills a whole spectrum."""
    return bool(temperature[0] <= 0 and (temperature == temperature[0]).all())
