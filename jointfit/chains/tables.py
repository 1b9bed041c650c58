"""The tables of foregrounds and models, each stored once under its checksum."""

import zipfile
from collections.abc import Iterable

from jointfit._tables import Table
from jointfit.chains.encoding import from_npz, to_npz
from jointfit.chains.folder import TABLES, RunFolder
from jointfit.errors import StorageError

_KEY = "table"  # Followed by a slash and the spectrum's name, if each has its own.


def write_tables(folder: RunFolder, tables: Iterable[Table]) -> None:
    """Those that are missing or damaged."""
    for table in tables:
        try:
            read_table(folder, table.sha256)
        except StorageError:
            arrays = {f"{_KEY}/{name}" if name else _KEY: a for name, a in table.arrays.items()}
            folder.write(_path(table.sha256), to_npz(arrays))


def read_table(folder: RunFolder, sha256: str) -> Table:
    try:
        stored = from_npz(folder.read(_path(sha256)) or b"")
        table = Table(sha256, {key.partition("/")[2]: each for key, each in stored.items()}, None)
        if table.sha256 == sha256:
            return table
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        pass
    raise StorageError(
        f"{folder.path / _path(sha256)} is missing or damaged. Resume the run to write it again."
    )


def _path(sha256: str) -> str:
    return f"{TABLES}/{sha256}.npz"
