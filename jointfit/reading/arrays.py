"""Files of arrays. Sizes are checked before loading, and no pickle is ever loaded."""

import math
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np

from jointfit._channels import as_floats
from jointfit._types import FloatArray
from jointfit._validation import one_of
from jointfit.errors import InputError
from jointfit.reading.cells import are_words
from jointfit.reading.column_words import parse_words
from jointfit.reading.files import MAX_FILE_BYTES, decode, file_format
from jointfit.reading.summaries import blank_summaries
from jointfit.reading.table import Column, Table, looks_transposed

_MAX_COMMENTS = 1000
_SAMPLE = 200
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, TokenError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True)
class Stored:
    """An array that is still on disk."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    fetch: Callable[[], Any]
    units: Mapping[str, str] = field(default_factory=dict)  # by attribute
    field_units: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, array: Any) -> "Stored":
        return cls(array.shape, array.dtype, lambda: array)

    @property
    def unit(self) -> str:
        return next(iter(self.units.values()), "")

    @property
    def is_table(self) -> bool:
        return bool(self.dtype.names) or (len(self.shape) == 2 and min(self.shape) > 1)

    @property
    def is_series(self) -> bool:
        return math.prod(self.shape) > 1

    def read(self) -> Any:
        if self.dtype.hasobject:
            raise InputError(
                "The array holds Python objects. They are pickled, which could run code, and are "
                "never loaded. Save plain arrays of numbers, as with numpy.savez."
            )
        if math.prod(self.shape) * max(self.dtype.itemsize, 8) > MAX_FILE_BYTES:
            raise InputError(
                f"An array of shape {self.shape} is over the limit of {MAX_FILE_BYTES:,} bytes."
            )
        with reporting_damage():
            return self.fetch()


@contextmanager
def reporting_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"The file is damaged or cut short: {error}") from None


def _stored_npy(opener: Callable[[], Any]) -> Stored:
    def fetch() -> Any:
        with opener() as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)

    with reporting_damage(), opener() as stream:
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    return Stored(shape, dtype, fetch)


def npy_table(path: Path, transpose: bool | None) -> Table:
    return _array_table(_stored_npy(partial(path.open, "rb")), transpose)


def named_table(arrays: Sequence[tuple[str, str, Stored]], notes: Sequence[str] = ()) -> Table:
    """A table of arrays, each with its name and its unit."""

    def cells(chosen: Sequence[Column]) -> list[Any]:
        return [arrays[column.position][2].read() for column in chosen]

    def load(chosen: Sequence[Column]) -> list[FloatArray]:
        loaded = [as_floats(str(c), v, "") for c, v in zip(chosen, cells(chosen), strict=True)]
        if {values.shape for values in loaded} == {(loaded[0].size,)}:
            blank_summaries(loaded, {})
        return loaded

    columns = [
        Column(position, name, unit, array.dtype.kind in "SU" and _holds_words(array))
        for position, (name, unit, array) in enumerate(arrays)
    ]
    return Table(columns, load, cells, notes)


def _holds_words(array: Stored) -> bool:
    return are_words(as_text(cell) for cell in array.read().ravel()[:_SAMPLE])


def _array_table(stored: Stored, transpose: bool | None, notes: Sequence[str] = ()) -> Table:
    """The columns of a structured or a two-dimensional array."""
    array = stored.read()
    notes = [*notes, *(f"{key}: {unit}" for key, unit in stored.units.items())]
    if names := array.dtype.names:
        _refuse_transpose(transpose)
        fields = {name: array[name] for name in names}
        for name in names:
            if f"{name}.mask" in fields:  # as astropy stores a masked column
                fields[name] = np.ma.array(fields[name], mask=fields.pop(f"{name}.mask"))
        units = stored.field_units
        return named_table([(n, units.get(n, ""), Stored.of(v)) for n, v in fields.items()], notes)
    if array.ndim != 2 or min(array.shape) < 2:
        raise InputError(
            f"The array has shape {array.shape}, but a spectrum needs a table of frequency and "
            "temperature. If they are in two files, give both: [frequency file, temperature file]."
        )
    series = (
        array if (looks_transposed(*array.shape) if transpose is None else transpose) else array.T
    )
    return named_table([("", "", Stored.of(values)) for values in series], notes)


def _refuse_transpose(transpose: bool | None) -> None:
    if transpose is not None:
        raise InputError("transpose does not apply to named arrays. Leave it out.")


def _npz_arrays(path: Path) -> dict[str, Stored]:
    @contextmanager
    def member(name: str) -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(path) as archive, archive.open(name) as stream:
            yield stream

    with reporting_damage(), zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
    if not names:
        raise InputError("The file is a spreadsheet or a zip archive. Save the table as CSV.")
    return {name.removesuffix(".npy"): _stored_npy(partial(member, name)) for name in names}


def npz_tables(path: Path, options: Mapping[str, Any]) -> dict[str, Table]:
    arrays = _npz_arrays(path)
    notes = [
        f"{name}: {as_text(array.read())}"
        for name, array in arrays.items()
        if "unit" in name.lower() and array.dtype.kind in "US"
    ]
    return archive_tables(arrays, options, notes)


def as_text(value: object) -> str:
    """A string, or an array of them, however it was stored."""
    parts = np.ravel(np.asarray(value, dtype=object))
    return ", ".join(p.decode(errors="replace") if isinstance(p, bytes) else str(p) for p in parts)


def archive_tables(
    arrays: Mapping[str, Stored], options: Mapping[str, Any], notes: Sequence[str]
) -> dict[str, Table]:
    """The arrays that are themselves tables, by name, or else each array as a column of one."""
    table, transpose = options.get("table"), options.get("transpose")
    names = [name for name, array in arrays.items() if array.is_series]
    if not names:
        for array in arrays.values():
            array.read()
        raise InputError("The file holds no arrays of numbers.")
    if table is not None or len(names) == 1:
        only = arrays[names[0] if table is None else one_of("table", table.lstrip("/"), names)]
        return {"": _array_table(only, transpose, notes)}
    if all(arrays[name].is_table and _may_name_a_spectrum(name) for name in names):
        return {name: _array_table(arrays[name], transpose, notes) for name in names}
    _refuse_transpose(transpose)
    return {"": named_table([(name, arrays[name].unit, arrays[name]) for name in names], notes)}


def _may_name_a_spectrum(text: str) -> bool:
    name = parse_words(text)
    return name.role in ("", "temperature") and not name.is_derived


def read_array(path: Path) -> tuple[FloatArray, list[str]]:
    """The one array in a .npy file or in a text file of bare numbers, and the # comments."""
    try:
        kind = file_format(path)
        if kind == "npy":
            return as_floats("The array", _stored_npy(partial(path.open, "rb")).read(), ""), []
        if kind != "text":
            raise InputError("One array is needed here. Save it as .npy or as text.")
        text = decode(path.read_bytes())
        return _text_array(text), re.findall("#.*", text)[:_MAX_COMMENTS]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_archive(path: Path, only: str | None) -> dict[str, FloatArray]:
    """The arrays of a .npz file by name, or `only` one of them."""
    try:
        if file_format(path) != "npz":
            raise InputError("Only a .npz file holds arrays by name.")
        arrays = _npz_arrays(path)
        names = arrays if only is None else [one_of("array", only, arrays)]
        return {name: as_floats(f"The array {name!r}", arrays[name].read(), "") for name in names}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _text_array(text: str) -> FloatArray:
    rows = [row for line in text.split("\n") if (row := line.partition("#")[0].strip())]
    if not rows:
        raise InputError("The file holds no numbers.")
    try:
        return np.loadtxt(rows, delimiter="," if "," in rows[0] else None)
    except ValueError as error:
        raise InputError(
            f"The file must hold only numbers with decimal points, and comments after #: {error}"
        ) from None
