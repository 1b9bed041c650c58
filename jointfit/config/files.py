"""Data files that a YAML file names. Each one read leaves an account in `Entry.files_read`."""

from typing import Any

from jointfit import datasets
from jointfit._channels import as_ranges
from jointfit._types import FloatArray
from jointfit._validation import one_of
from jointfit.config.entry import Entry
from jointfit.config.tables import AXES, table_value
from jointfit.reading import read_spectrum
from jointfit.reading.arrays import read_array
from jointfit.reading.options import MATRICES, OPTION_NAMES, checked_options
from jointfit.reading.quantities import read_quantity
from jointfit.reading.units import Unit

READING_KEYS = ("index", *OPTION_NAMES)
SELECTION_KEYS = ("band", "mask")
_TEMPLATE_ARRAYS = ("frequency", "temperature")
_NETWORKS = {"globalemu": datasets.globalemu_path}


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
    entry.files_read.append(f"{entry.keys}: {table}, {_span(table.temperature)} K")
    return {role: getattr(table, role) for role in _TEMPLATE_ARRAYS}


def network_folder(entry: Entry, parts: dict[str, Entry]) -> dict[str, Any]:
    """An emulator's `folder`, or that of the released network which `dataset` names."""
    if ("folder" in parts) == ("dataset" in parts):
        raise entry.error("Give either a folder, or `dataset: globalemu` for the released network.")
    if "folder" in parts:
        folder = parts.pop("folder")
        return {"folder": folder.value() if folder.is_mapping else folder.path()}
    dataset = parts.pop("dataset")
    name = dataset.text()
    with dataset.blamed():
        return {"folder": _NETWORKS[one_of("dataset", name, _NETWORKS)]()}


def scaling_tables(entry: Entry, *optional: str) -> list[dict[str, Any]]:
    """The frequency and factor of each table under `scaled`, with any `optional` tables."""
    return [
        _scaling_table(item, optional) for item in (entry.items() if entry.is_list else [entry])
    ]


def _scaling_table(entry: Entry, optional: tuple[str, ...]) -> dict[str, Any]:
    parts = entry.mapping(("frequency", "factor", "path", *optional))
    others = table_arguments(entry, {key: parts.pop(key) for key in optional if key in parts})
    if list(parts) == ["path"]:
        table = _plain_numbers(parts["path"])
        if table.shape[1:] != (2,):
            raise entry.error(
                f"Expected two columns, MHz and factor, not an array of shape {table.shape}."
            )
        frequency, factor = table.T
        entry.files_read.append(
            f"{entry.keys}: {parts['path'].path().name}: factor {_span(factor)}, "
            f"at {_span(frequency)} MHz"
        )
        return {"frequency": frequency, "factor": factor} | others
    if parts.keys() != {"frequency", "factor"} or any(part.is_empty for part in parts.values()):
        raise entry.error("Give a frequency and a factor, or the path of a file that holds both.")
    return table_arguments(entry, parts) | others


def frequency_value(entry: Entry) -> Any:
    """Those of a table's rows."""
    is_archive = entry.is_mapping or str(entry.value()).lower().endswith(".npz")
    return table_value(entry, "frequency") if is_archive else array_value(entry, "frequency")


def table_arguments(_: Entry, parts: dict[str, Entry]) -> dict[str, Any]:
    """The arguments that are tables by frequency."""
    return {
        key: frequency_value(part) if key == "frequency" else table_value(part, key)
        for key, part in parts.items()
        if key in AXES and not part.is_empty
    }


def _plain_numbers(entry: Entry) -> FloatArray:
    path = entry.path()
    with entry.blamed():
        values, _ = read_array(path)
    if not values.size:
        raise entry.error(f"{path}: The array is empty.")
    return values


def _span(values: FloatArray) -> str:
    return f"{values.min():.6g} to {values.max():.6g}"
