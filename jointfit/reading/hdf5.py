"""HDF5 files, which include those of MATLAB 7.3."""

import errno
import importlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jointfit._channels import warn
from jointfit._validation import one_of
from jointfit.errors import InputError
from jointfit.reading import layouts
from jointfit.reading.arrays import Stored, archive_tables, as_text, reporting_damage
from jointfit.reading.compression import decompressed
from jointfit.reading.options import COLUMN_ROLES
from jointfit.reading.table import Table

_MATLAB_INTERNALS = ("#refs#", "#subsystem#")
# The attributes by which netCDF and FITS pack numbers, and others that may mean the same.
_FACTORS, _OFFSETS = ("scale_factor", "bscale"), ("add_offset", "bzero")
_FILLS = ("_fillvalue", "missing_value", "blank")
_UNCLEAR = {"scale": 1, "scaling": 1, "scalefactor": 1, "multiplier": 1, "slope": 1, "offset": 0}


def hdf5_tables(path: Path, options: Mapping[str, Any]) -> dict[str, Table]:
    try:
        importlib.import_module("h5py")
    except ImportError:
        raise InputError("Reading HDF5 needs h5py: pip install 'jointfit[hdf5]'.") from None

    with _opened(path) as file:
        arrays, notes = _contents(path, file)
        readers = layouts.find_readers(file)
        if (table := options.get("table", "").strip("/")) and table in readers:
            return {"": readers[table](file[table], arrays)}
        # Arrays that the user names, or that no such program wrote, are read as they are.
        asked = {str(options.get(key)).strip("/") for key in (*COLUMN_ROLES, "table")}
        is_raw = asked & arrays.keys() and layouts.gsh5_table not in readers.values()
        has_others = any(a.is_series and not layouts.is_in(n, readers) for n, a in arrays.items())
        if is_raw or has_others or not readers:
            return archive_tables(arrays, options, notes)
        if table:
            one_of("table", table, readers)
        return {name: read(file[name or "/"], arrays) for name, read in readers.items()}


def _contents(path: Path, file: Any) -> tuple[dict[str, Stored], list[str]]:
    """The file's arrays, and what else it says of units."""
    import h5py

    arrays = {}
    notes: list[str] = []

    def visit(name: str, item: Any) -> None:
        if name.startswith(_MATLAB_INTERNALS) or name.endswith(layouts.ASTROPY_META):
            return
        units = {key: as_text(item.attrs[key]) for key in item.attrs if "unit" in key.lower()}
        if not isinstance(item, h5py.Dataset):
            # Worded so that a group's unit raises a doubt, but is not applied to other groups.
            owner = f"group {name} has " if name else ""
            notes.extend(f"{owner}{key}: {unit}" for key, unit in units.items())
            return
        if "pandas_type" in item.parent.attrs and (named := layouts.pandas_units(item)):
            units = {"units": named}
        fields = layouts.astropy_units(item) if item.dtype.names else {}
        dtype = np.dtype("S") if h5py.check_string_dtype(item.dtype) else item.dtype
        stored = Stored(item.shape or (), dtype, partial(_fetch, path, name), units, fields)
        is_matlab_text = as_text(item.attrs.get("MATLAB_class", "")) == "char"
        if "unit" in name.lower() and is_matlab_text:
            notes.append(f"{name}: {stored.read().astype('<u2').tobytes().decode('utf-16-le')}")
        elif "unit" in name.lower() and h5py.check_string_dtype(item.dtype):
            notes.append(f"{name}: {as_text(decompressed(item))}")
        elif not is_matlab_text:
            arrays[name] = stored

    visit("", file)
    file.visititems(visit)
    return arrays, notes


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
        return _unpacked(np.asarray(decompressed(file[name])), file[name])


def _unpacked(values: Any, dataset: Any) -> Any:
    """The numbers that a dataset stands for, with NaN for its fill value."""
    stated = {key.lower(): key for key in dataset.attrs}

    def numbers(keys: Iterable[str]) -> list[Any]:
        return [np.asarray(dataset.attrs[stated[key]], float) for key in keys if key in stated]

    unclear = [
        key
        for owner, keys in ((dataset, _UNCLEAR), (dataset.parent, {_FACTORS[0]: 1, _OFFSETS[0]: 0}))
        for key in owner.attrs
        if key.lower() in keys and np.any(owner.attrs[key] != keys[key.lower()])
    ]
    if unclear:
        warn(f"The attribute {unclear[0]!r} is not applied to {dataset.name}. Check its values.")
    if not stated.keys() & {*_FACTORS, *_OFFSETS, *_FILLS} or values.dtype.kind in "SO":
        return values
    scaling = numbers((*_FACTORS, *_OFFSETS))
    if values.dtype.names or any(each.size != 1 for each in scaling):
        raise InputError(
            f"{dataset.name} has a scale_factor or an offset that is not one number for one "
            "quantity. Apply it, and save the result."
        )
    missing = np.isin(values, [fill for each in numbers(_FILLS) for fill in each.ravel()])
    if as_text(dataset.attrs.get("_Unsigned", "")) == "true":
        values = values.astype(f"u{values.itemsize}")
    factor, offset = np.prod(numbers(_FACTORS)), np.sum(numbers(_OFFSETS))
    return np.where(missing, np.nan, values * factor + offset)
