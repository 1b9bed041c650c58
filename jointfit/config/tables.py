"""Tables that a YAML file names, which may differ between spectra."""

from collections.abc import Mapping
from typing import Any

from jointfit._types import FloatArray
from jointfit.config.entry import Entry
from jointfit.reading.arrays import read_archive, read_array
from jointfit.reading.files import file_format
from jointfit.sets.specification import BY_NAME

# The keys that hold tables, and how many axes one spectrum's has.
AXES = {"frequency": 1, "factor": 1, "offset": 1, "columns": 2, "curves": 2, "weights": 2}


def table_value(entry: Entry, key: str) -> Any:
    """An array, or a mapping of them by the spectra's names."""
    if entry.is_mapping and BY_NAME in entry.mapping():
        parts = entry.mapping([BY_NAME])[BY_NAME].mapping()
        return {name: table_value(part, key) for name, part in parts.items()}
    if not entry.is_mapping and not isinstance(entry.value(), str):
        return entry.value()
    parts = {"path": entry}
    if entry.is_mapping:
        parts = entry.mapping(("path", "array"), required=["path"])
    found = _read(parts["path"], parts["array"].text() if "array" in parts else None)
    if isinstance(found, Mapping):
        account = f"a table for each of {len(found)} spectra, by name"
    elif found.ndim > AXES[key]:
        found = _by_order(entry, found)
        account = f"a table for each of {len(found)} spectra, in order from {next(iter(found))}"
    else:
        account = f"{key} {found.min():.6g} to {found.max():.6g}, of shape {found.shape}"
    entry.files_read.append(f"{entry.keys}: {parts['path'].path().name}: {account}")
    return found


def _read(entry: Entry, array: str | None) -> FloatArray | dict[str, FloatArray]:
    path = entry.path()
    with entry.blamed():
        is_archive = array is not None or (path.is_file() and file_format(path) == "npz")
        found = read_archive(path, array) if is_archive else {"": read_array(path)[0]}
    if not all(each.size for each in found.values()):
        raise entry.error(f"{path}: The array is empty.")
    return found if len(found) > 1 else next(iter(found.values()))


def _by_order(entry: Entry, stacked: FloatArray) -> dict[str, FloatArray]:
    names = entry.spectrum_names()
    if len(stacked) != len(names) or not all(names):
        raise entry.error(
            f"The array has the shape {stacked.shape}, so its first axis should count the spectra, "
            f"but there are {len(names)}. For only some of them, save an array under each name."
        )
    return dict(zip(names, stacked, strict=True))
