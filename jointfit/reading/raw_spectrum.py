"""One spectrum of a file, from the arrays as they were read to a checked Spectrum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jointfit import _channels
from jointfit._channels import Channels, NoChannelsError
from jointfit._types import FloatArray
from jointfit.errors import InputError
from jointfit.reading import plausibility
from jointfit.reading.table import Column
from jointfit.reading.units import AXES, RELATIVE_UNITS, Unit
from jointfit.spectrum import Spectrum


class Matrix(NamedTuple):
    """A covariance or a correlation matrix, and any text that may state its unit."""

    role: str
    values: FloatArray
    source: str
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class RawSpectrum:
    """One spectrum of a file, before any channel is dropped. `place` says which of several."""

    source: str
    options: Mapping[str, Any]
    columns: Mapping[str, Column]
    units: Mapping[str, Unit]
    arrays: Mapping[str, FloatArray]
    matrix: Matrix | None
    table: str = ""
    labels: Sequence[str] = ()
    place: str = ""
    beside_sky: bool = False

    def spectrum(self) -> Spectrum:
        arrays = dict(self.arrays)
        flag = arrays.pop("flag", None)
        count = len(arrays["frequency"])
        matrix = self.matrix
        if matrix and matrix.values.shape != (count, count):
            raise InputError(
                f"{matrix.role} must be {count} × {count}, a row and a column for each channel in "
                f"the file, but its shape is {matrix.values.shape}."
            )
        if "sigma" in self.units and self.units["sigma"].name in RELATIVE_UNITS:
            arrays["sigma"] = arrays["sigma"] * np.abs(arrays["temperature"])
        given = Channels(**arrays, covariance=matrix.values if matrix else None)
        reasons = _channels.unusable(given, flag) | _channels.unselected(
            given.frequency, self.options.get("band"), self.options.get("mask")
        )
        used, account = _channels.drop(given, reasons)
        if self.place and self.beside_sky and plausibility.is_filler(used.temperature):
            raise NoChannelsError(f"Every temperature is {used.temperature[0]:g} K.")
        if "frequency" not in self.options and self.units["frequency"].name not in AXES:
            plausibility.check_frequency_column(
                used, self.columns["frequency"], self.columns["temperature"]
            )
        plausibility.check_temperatures(used, self.units["temperature"].assumed)
        if flag is not None and reasons["flagged"].mean() > 0.5:
            _channels.warn(
                f"{self.columns['flag']} flags most of the channels of {self.source}. If it marks "
                "the good ones, give it as weight instead."
            )
        return Spectrum(
            used.frequency,
            used.temperature,
            used.sigma,
            weight=used.weight,
            **({matrix.role: used.covariance} if matrix else {}),
            provenance=self._provenance() + (f"; {account}" if account else ""),
        )

    def _provenance(self) -> str:
        which = f", {self.place}" if self.place else ""
        origins = [
            f"{role} from {column}" + (f" {self.units[role]}" if role in self.units else "")
            for role, column in self.columns.items()
        ]
        if self.matrix:
            origins.append(f"{self.matrix.role} from {self.matrix.source}")
        return f"{self.source}{which}: {', '.join(origins)}"
