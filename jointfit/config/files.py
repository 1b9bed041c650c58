"""Data files that a YAML file names. Each one read leaves an account in `Entry.files_read`."""

from typing import Any

from jointfit._channels import as_ranges
from jointfit.config.entry import Entry
from jointfit.reading import read_spectrum
from jointfit.reading.options import MATRICES, OPTION_NAMES, checked_options
from jointfit.reading.quantities import read_quantity
from jointfit.reading.units import Unit

READING_KEYS = ("index", *OPTION_NAMES)
SELECTION_KEYS = ("band", "mask")
_TEMPLATE_ARRAYS = ("frequency", "temperature")


def reading_option(key: str, entry: Entry) -> Any:
    """The checked value of an argument of `read_spectrum`."""
    value = entry.value()
    # A matrix is a file if there is one of that name, and else an array inside the data file.
    if key in MATRICES and isinstance(value, str) and (entry.path().exists() or "." in value):
        return entry.path()
    with entry.blamed():
        if key in SELECTION_KEYS:
            as_ranges(key, value)
        elif key != "index":
            checked_options({key: value})
    return value


def array_value(
    entry: Entry, role: str, remedy: str = "Convert it.", unit: Unit | None = None
) -> Any:
    """Numbers written in place, or those of the file that the entry names, in MHz, K or K²."""
    value = entry.value()
    if isinstance(value, bool):
        raise entry.error(f"Expected numbers or the name of a file, not {entry.text()!r}.")
    if not isinstance(value, str):
        return value
    path = entry.path()
    with entry.blamed():
        array, account = read_quantity(path, role, unit, remedy)
    entry.files_read.append(f"{entry.keys}: {account}")
    return array


def template_arrays(entry: Entry, parts: dict[str, Entry]) -> dict[str, Any]:
    """A template's frequency and temperature. The keys that are used up leave `parts`."""
    if "path" in parts:
        return _template_table(entry, parts)
    arrays = {}
    for role in (role for role in _TEMPLATE_ARRAYS if role in parts and not parts[role].is_empty):
        key, unit = f"{role}_unit", None
        if key in parts and not parts[key].is_empty and isinstance(parts[role].value(), str):
            unit = Unit.given(role, reading_option(key, parts.pop(key)))
        arrays[role] = array_value(parts[role], role, f"Convert it, or give {key}.", unit)
    return arrays


def _template_table(entry: Entry, parts: dict[str, Entry]) -> dict[str, Any]:
    source = parts.pop("path")
    given = {key: parts.pop(key) for key in READING_KEYS if key in parts}
    options = {key: reading_option(key, part) for key, part in given.items() if not part.is_empty}
    paths = source.paths()
    with source.blamed():
        table = read_spectrum(paths, **options)
    span = f"{table.temperature.min():.6g} to {table.temperature.max():.6g} K"
    entry.files_read.append(f"{entry.keys}: {table}, {span}")
    return {role: getattr(table, role) for role in _TEMPLATE_ARRAYS}
