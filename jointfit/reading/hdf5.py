"""HDF5 files, which include those of MATLAB 7.3."""

import errno
import importlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jointfit.errors import InputError
from jointfit.reading.arrays import Stored, archive_table, as_text, reporting_damage
from jointfit.reading.table import Table

_MATLAB_INTERNALS = ("#refs#", "#subsystem#")


def hdf5_table(path: Path, table: str | None, transpose: bool | None) -> Table:
    try:
        import h5py
    except ImportError:
        raise InputError("Reading HDF5 needs h5py: pip install 'jointfit[hdf5]'.") from None

    arrays = {}
    notes: list[str] = []

    def visit(name: str, item: Any) -> None:
        if name.startswith(_MATLAB_INTERNALS):
            return
        units = {key: as_text(item.attrs[key]) for key in item.attrs if "unit" in key.lower()}
        if not isinstance(item, h5py.Dataset):
            # Worded so that a group's unit raises a doubt, but is not applied to other groups.
            owner = f"group {name} has " if name else ""
            notes.extend(f"{owner}{key}: {unit}" for key, unit in units.items())
            return
        stored = Stored(item.shape or (), item.dtype, partial(_fetch, path, name), units)
        is_matlab_text = as_text(item.attrs.get("MATLAB_class", "")) == "char"
        if "unit" in name.lower() and is_matlab_text:
            notes.append(f"{name}: {stored.read().astype('<u2').tobytes().decode('utf-16-le')}")
        elif "unit" in name.lower() and h5py.check_string_dtype(item.dtype):
            notes.append(f"{name}: {as_text(item[()])}")
        elif not is_matlab_text:
            arrays[name] = stored

    with _opened(path) as file:
        visit("", file)
        file.visititems(visit)
    return archive_table(arrays, table, transpose, notes)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import h5py

    with reporting_damage():
        try:
            file = h5py.File(path, "r")
        except OSError as error:
            if error.errno == errno.EAGAIN or "already open for write" in str(error):
                raise InputError(
                    "The file is open for writing in another program. Close it there. If that "
                    "program has crashed, clear its mark with h5clear -s."
                ) from None
            if "lock file" in str(error):
                raise InputError(
                    "HDF5 cannot lock files on this file system. Set HDF5_USE_FILE_LOCKING=FALSE."
                ) from None
            raise
        with file:
            yield file


def _fetch(path: Path, name: str) -> Any:
    with _opened(path) as file:
        if _missing_filters(file[name]):
            with suppress(ImportError):
                importlib.import_module("hdf5plugin")  # which registers its filters
        try:
            return np.asarray(file[name][()])
        except OSError:
            if missing := _missing_filters(file[name]):
                raise InputError(
                    f"{name!r} is compressed with the HDF5 filter {missing[0]}, which is not "
                    "installed. Run pip install hdf5plugin, or set HDF5_PLUGIN_PATH."
                ) from None
            raise


def _missing_filters(dataset: Any) -> list[str]:
    from h5py import h5z

    pipeline = dataset.id.get_create_plist()
    filters = map(pipeline.get_filter, range(pipeline.get_nfilters()))
    return [
        f"{code} {as_text(label).partition(';')[0]}".strip()
        for code, _, _, label in filters
        if not h5z.filter_avail(code)
    ]
