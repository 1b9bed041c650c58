"""The public readers."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

from jointfit import _channels
from jointfit._channels import Channels, as_floats
from jointfit._types import FloatArray
from jointfit._validation import whole_number
from jointfit.errors import InputError
from jointfit.reading import plausibility
from jointfit.reading.arrays import read_array
from jointfit.reading.formats import open_table
from jointfit.reading.options import FilePath, ReadOptions, checked_options
from jointfit.reading.roles import Unit, choose_columns, choose_units
from jointfit.reading.stacks import split_spectra
from jointfit.reading.table import Column, Table
from jointfit.spectrum import Spectrum


def read_spectrum(
    path: FilePath | Sequence[FilePath], *, index: int | None = None, **options: Unpack[ReadOptions]
) -> Spectrum:
    """Read a spectrum from a text table, a .npy or .npz file, or an HDF5 file.

    Columns and units are found from the header. Where the file leaves them in doubt, an
    `InputError` names the candidates and the argument that settles it. Print the result to see
    what was read.

    Parameters
    ----------
    path
        The file, or a pair of files that hold the frequencies and the temperatures.
    index
        Which spectrum of a file that holds several, from 0.
    frequency, temperature, sigma, weight, flag
        A column's or an array's name, or its position from 0. False ignores a sigma, weight or
        flag column. Channels with a non-zero flag or a zero weight are dropped.
    covariance
        The name of an array in the file, the path of another file, or a matrix. It has a row for
        each channel in the file, and is in the square of the temperature's unit.
    frequency_unit, temperature_unit, sigma_unit
        Hz, kHz, MHz or GHz, and K, mK or uK, whatever the header says.
    band, mask
        The range (low, high) to keep, and a list of ranges to drop, in MHz, ends included.
    table
        The array of a .npz or HDF5 file that holds the whole table.
    transpose
        Whether each quantity is a row rather than a column.
    decimal, encoding
        The decimal mark and the encoding of a text file.
    """
    paths = _paths(path)
    with _naming(paths):
        contents = _read(paths, checked_options(options))
        count = len(contents.parts)
        if index is None and count > 1:
            raise InputError(
                f"The frequencies repeat because the file holds {count} spectra. Pick one with "
                f"index, from 0 to {count - 1}, or read them all with read_spectra."
            )
        if index is not None and whole_number("index", index, 0) >= count:
            raise InputError(f"index is {index}, but the last spectrum in the file is {count - 1}.")
        return contents.spectrum(index or 0)


def read_spectra(
    path: FilePath | Sequence[FilePath], **options: Unpack[ReadOptions]
) -> list[Spectrum]:
    """Read every spectrum of a file that stacks several. The arguments are `read_spectrum`'s."""
    paths = _paths(path)
    with _naming(paths):
        contents = _read(paths, checked_options(options))
        spectra = []
        for index in range(len(contents.parts)):
            try:
                spectra.append(contents.spectrum(index))
            except InputError as error:
                raise InputError(f"At index {index}: {error}") from None
        return spectra


def _paths(path: FilePath | Sequence[FilePath]) -> list[Path]:
    given = list(path) if isinstance(path, list | tuple) and len(path) == 2 else [path]
    paths = [Path(os.path.expanduser(p)) for p in given if isinstance(p, str | os.PathLike)]  # noqa: PTH111
    if len(paths) != len(given):
        raise InputError(
            f"path must name a file, or a pair of files, not a {type(path).__name__}. "
            "For data in memory, use Spectrum."
        )
    return paths


@contextmanager
def _naming(paths: Sequence[Path]) -> Iterator[None]:
    """Put the file's name in front of every error."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(tuple(f"{path}: " for path in paths)):
            raise
        raise InputError(f"{' and '.join(map(str, paths))}: {error}") from None


@dataclass(frozen=True)
class _Contents:
    """The spectra of a file in MHz and kelvin, before any channel is dropped."""

    source: str
    options: Mapping[str, Any]
    columns: Mapping[str, Column]
    units: Mapping[str, Unit]
    parts: Sequence[Mapping[str, FloatArray]]
    covariance: FloatArray | None
    covariance_source: str

    def spectrum(self, index: int) -> Spectrum:
        arrays = dict(self.parts[index])
        flag = arrays.pop("flag", None)
        count = len(arrays["frequency"])
        if self.covariance is not None and self.covariance.shape != (count, count):
            raise InputError(
                f"covariance must be {count} × {count}, a row and a column for each channel in "
                f"the file, but its shape is {self.covariance.shape}."
            )
        given = Channels(**arrays, covariance=self.covariance)
        reasons = _channels.unusable(given, flag) | _channels.unselected(
            given.frequency, self.options.get("band"), self.options.get("mask")
        )
        used, account = _channels.drop(given, reasons)
        if "frequency" not in self.options:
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
            used.covariance,
            weight=used.weight,
            provenance=self._provenance(index) + (f"; {account}" if account else ""),
        )

    def _provenance(self, index: int) -> str:
        which = f", index {index} of {len(self.parts)} spectra" if len(self.parts) > 1 else ""
        origins = [
            f"{role} from {column}" + (f" in {self.units[role]}" if role in self.units else "")
            for role, column in self.columns.items()
        ]
        if self.covariance is not None:
            unit = self.units["temperature"].name
            origins.append(f"covariance from {self.covariance_source} in {unit}²")
        return f"{self.source}{which}: {', '.join(origins)}"


def _read(paths: Sequence[Path], options: dict[str, Any]) -> _Contents:
    table = open_table(paths, options)
    covariance, covariance_source = _outside_covariance(options.get("covariance", False), table)
    if covariance is not None:
        options = {"sigma": False} | options | {"covariance": False}
    columns = choose_columns(table.columns, options)
    units = choose_units(table, columns, options)
    arrays = dict(zip(columns, table.load(list(columns.values())), strict=True))
    if "covariance" in columns:
        covariance, covariance_source = arrays.pop("covariance"), str(columns.pop("covariance"))
    if covariance is not None:
        covariance = units["temperature"].convert(covariance, power=2)
    if "frequency" not in options and units["frequency"].assumed:
        plausibility.check_not_a_counter(arrays["frequency"].ravel(), columns["frequency"])
    for role, unit in units.items():
        arrays[role] = unit.convert(arrays[role])
    source = " and ".join(path.name for path in paths)
    parts = split_spectra(arrays)
    return _Contents(source, options, columns, units, parts, covariance, covariance_source)


def _outside_covariance(given: Any, table: Table) -> tuple[FloatArray | None, str]:
    """A covariance that is not one of the table's own arrays, and where it came from."""
    names = {column.name for column in table.columns}
    if given is False or (isinstance(given, str) and given.lstrip("/") in names):
        return None, ""
    if isinstance(given, str | os.PathLike):
        return read_array(Path(given)), Path(given).name
    if hasattr(given, "unit"):
        raise InputError("Give covariance as plain numbers, in the square of the file's unit.")
    return as_floats("covariance", given, ""), "a matrix"
