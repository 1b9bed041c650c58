"""Open a file, or a pair of files, as tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from jointfit.errors import InputError
from jointfit.reading.arrays import Stored, named_table, npy_table, npz_tables, read_array
from jointfit.reading.files import decode, file_format
from jointfit.reading.hdf5 import hdf5_tables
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


def open_tables(paths: Sequence[Path], options: Mapping[str, Any]) -> dict[str, Table]:
    """The tables by name. Only an archive can hold more than one."""
    kind = file_format(paths[0]) if len(paths) == 1 else "paired"
    for name in ("transpose", "table", "decimal", "encoding"):
        if name in options and name not in _FORMAT_OPTIONS[kind]:
            raise InputError(f"{name} does not apply to {kind} files. Leave it out.")
    transpose = options.get("transpose")
    if kind == "text":
        text = decode(paths[0].read_bytes(), options.get("encoding"))
        return {"": text_table(text, options.get("decimal"), transpose)}
    if kind == "npy":
        return {"": npy_table(paths[0], transpose)}
    if kind == "paired":
        arrays, comments = zip(*map(read_array, paths), strict=True)
        columns = [lone_column(index, path, comments[index]) for index, path in enumerate(paths)]
        named = [(c.name, c.unit, Stored.of(a)) for c, a in zip(columns, arrays, strict=True)]
        return {"": named_table(named, [comment for each in comments for comment in each])}
    return (npz_tables if kind == "npz" else hdf5_tables)(paths[0], options)
