"""The public readers."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np

from jointfit import _channels
from jointfit._channels import Channels, as_floats
from jointfit._types import FloatArray
from jointfit._validation import whole_number
from jointfit.errors import InputError
from jointfit.reading import plausibility
from jointfit.reading.arrays import read_array
from jointfit.reading.comments import annotated, covariance_unit
from jointfit.reading.conversions import choose_units
from jointfit.reading.formats import open_table
from jointfit.reading.names import heading_of
from jointfit.reading.options import MATRICES, FilePath, ReadOptions, checked_options
from jointfit.reading.roles import choose_columns
from jointfit.reading.stacks import split_spectra
from jointfit.reading.table import Column
from jointfit.reading.units import AXES, RELATIVE_UNITS, Unit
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
        each channel in the file, and is in the square of the temperature's unit unless it states
        its own.
    correlation
        A matrix with ones on its diagonal, given in the same ways. With the sigma column it makes
        the spectrum's covariance.
    frequency_unit, temperature_unit, sigma_unit
        Hz, kHz, MHz or GHz, and K, mK or uK, whatever the file says. `frequency_unit` may also be
        "redshift", "1+z" or "scale factor" of the 21-cm line, a wavelength's m, cm or mm, or
        "cm^-1". `sigma_unit` may also be a "fraction", "%" or "ppm" of the temperature.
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


class _Matrix(NamedTuple):
    """A covariance or a correlation matrix, and any text that may state its unit."""

    role: str
    values: FloatArray
    source: str
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class _Contents:
    """The spectra of a file in MHz and kelvin, before any channel is dropped."""

    source: str
    options: Mapping[str, Any]
    columns: Mapping[str, Column]
    units: Mapping[str, Unit]
    parts: Sequence[Mapping[str, FloatArray]]
    matrix: _Matrix | None

    def spectrum(self, index: int) -> Spectrum:
        arrays = dict(self.parts[index])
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
            provenance=self._provenance(index) + (f"; {account}" if account else ""),
        )

    def _provenance(self, index: int) -> str:
        which = f", index {index} of {len(self.parts)} spectra" if len(self.parts) > 1 else ""
        origins = [
            f"{role} from {column}" + (f" {self.units[role]}" if role in self.units else "")
            for role, column in self.columns.items()
        ]
        if self.matrix:
            origins.append(f"{self.matrix.role} from {self.matrix.source}")
        return f"{self.source}{which}: {', '.join(origins)}"


def _read(paths: Sequence[Path], given: dict[str, Any]) -> _Contents:
    table = open_table(paths, given)
    # Whoever counts columns has chosen among them, so comments then add units but no roles.
    by_position = isinstance(given.get("temperature"), Integral)
    available, notes = annotated(table.columns, table.notes, naming=not by_position)
    options = given
    if matrix := _outside_matrix(given, available):
        no_sigma = {"sigma": False} if matrix.role == "covariance" else {}
        options = no_sigma | given | dict.fromkeys(MATRICES, False)
    columns = choose_columns(available, options)
    units = choose_units(columns, notes, options)
    # The loaders know each column as the file itself names it.
    own = dict(zip(available, table.columns, strict=True))
    arrays = dict(zip(columns, table.load([own[c] for c in columns.values()]), strict=True))
    for role in columns.keys() & MATRICES:
        column = columns.pop(role)
        matrix = _Matrix(role, arrays.pop(role), str(column), (column.name, column.unit))
    if matrix and matrix.role == "covariance":
        if "sigma" not in given and _channels.has_unit_diagonal(matrix.values):
            _warn_of_displaced_sigma(available)
        unit = covariance_unit(matrix.notes, units["temperature"])
        matrix = _Matrix(
            matrix.role, unit.convert(matrix.values, power=2), f"{matrix.source} in {unit.name}²"
        )
    if "frequency" not in options and units["frequency"].assumed:
        plausibility.check_assumed_frequencies(arrays["frequency"].ravel(), columns["frequency"])
    if units.get("sigma") == Unit("fraction", assumed=True):
        plausibility.check_assumed_fractions(arrays["sigma"], columns["sigma"])
    for role, unit in units.items():
        arrays[role] = unit.convert(arrays[role])
    source = " and ".join(path.name for path in paths)
    return _Contents(source, options, columns, units, split_spectra(arrays), matrix)


def _outside_matrix(options: Mapping[str, Any], columns: Sequence[Column]) -> _Matrix | None:
    """A covariance or correlation that is not one of the table's own arrays."""
    names = {column.name for column in columns}
    for role in MATRICES:
        given = options.get(role, False)
        if given is False or (isinstance(given, str) and given.lstrip("/") in names):
            continue
        if isinstance(given, str | os.PathLike):
            values, comments = read_array(Path(given))
            return _Matrix(role, values, Path(given).name, comments)
        if hasattr(given, "unit") and role == "covariance":
            raise InputError("Give covariance as plain numbers, in the square of the file's unit.")
        return _Matrix(role, as_floats(role, given, ""), "a matrix")
    return None


def _warn_of_displaced_sigma(columns: Sequence[Column]) -> None:
    if errors := [c for c in columns if heading_of(c).role in ("sigma", "relative")]:
        _channels.warn(
            f"The covariance has ones on its diagonal, like a correlation matrix, and is used in "
            f"place of {errors[0]}. Give it as correlation to combine the two, or give sigma=False."
        )
