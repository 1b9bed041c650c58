"""Open a file, or a pair of files, as a table."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from jointfit.errors import InputError
from jointfit.reading.arrays import npy_table, npz_table, read_array
from jointfit.reading.files import decode, file_format
from jointfit.reading.hdf5 import hdf5_table
from jointfit.reading.quantities import lone_column
from jointfit.reading.table import Table
from jointfit.reading.text import text_table

_FORMAT_OPTIONS = {
    "text": ("transpose", "decimal", "encoding"),
    "npy": ("transpose",),
    "npz": ("transpose", "table"),
    "hdf5": ("transpose", "table"),
    "paired": (),
}


def open_table(paths: Sequence[Path], options: Mapping[str, Any]) -> Table:
    kind = file_format(paths[0]) if len(paths) == 1 else "paired"
    for name in ("transpose", "table", "decimal", "encoding"):
        if name in options and name not in _FORMAT_OPTIONS[kind]:
            raise InputError(f"{name} does not apply to {kind} files. Leave it out.")
    transpose = options.get("transpose")
    if kind == "text":
        text = decode(paths[0].read_bytes(), options.get("encoding"))
        return text_table(text, options.get("decimal"), transpose)
    if kind == "npy":
        return npy_table(paths[0], transpose)
    if kind == "paired":
        arrays, comments = zip(*map(read_array, paths), strict=True)
        return Table(
            [lone_column(index, path, comments[index]) for index, path in enumerate(paths)],
            lambda columns: [arrays[column.position] for column in columns],
            [comment for each in comments for comment in each],
        )
    archive_table = npz_table if kind == "npz" else hdf5_table
    return archive_table(paths[0], options.get("table"), transpose)
