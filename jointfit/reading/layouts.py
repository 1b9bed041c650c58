"""How astropy, pandas and pygsdata lay out their data in HDF5. No pickle is ever loaded."""

import pickletools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray

from jointfit.errors import InputError
from jointfit.reading.arrays import Stored, as_text, named_table
from jointfit.reading.names import parse_heading
from jointfit.reading.table import Table

ASTROPY_META = "__table_column_meta__"
_GSH5_AXES = ("load", "pol", "time", "freq")
_GSH5_UNITS = {"temperature": "K", "power": "uncalibrated power"}


def find_readers(file: Any) -> dict[str, Callable[[Any, Mapping[str, Stored]], Table]]:
    """The groups that pandas or pygsdata wrote, each with the function that reads it."""
    readers: dict[str, Callable[[Any, Mapping[str, Stored]], Table]] = {}

    def visit(name: str, item: Any) -> None:
        if all(
            f"{name}/{part}" in file for part in ("metadata/freqs", "data/data", "data/nsamples")
        ):
            readers[name] = gsh5_table
        elif "pandas_type" in item.attrs and not is_in(name, readers):
            readers[name] = pandas_table

    visit("", file)
    file.visititems(visit)
    return readers


def is_in(name: str, groups: Iterable[str]) -> bool:
    return any(not group or name.startswith(f"{group}/") for group in groups)


def astropy_units(dataset: Any) -> dict[str, str]:
    """The unit of each column, from the YAML that astropy keeps beside or on a table."""
    beside = dataset.file.get(f"{dataset.name}.{ASTROPY_META}")
    lines = dataset.attrs.get(ASTROPY_META, []) if beside is None else beside[()]
    try:
        # This loader builds only strings, lists and dictionaries, whatever the tags ask for.
        header = yaml.load("\n".join(map(as_text, lines)), yaml.BaseLoader)
        return {c["name"]: c.get("unit", "") for c in header["datatype"]} if header else {}
    except (yaml.YAMLError, LookupError, TypeError):
        raise InputError(f"The units that astropy stored for {dataset.name} are damaged.") from None


def pandas_table(group: Any, arrays: Mapping[str, Stored]) -> Table:
    """A DataFrame or a Series, with its index unless that only counts the rows."""
    kind = as_text(group.attrs["pandas_type"])
    varieties = {as_text(group.attrs[key]) for key in group.attrs if key.endswith("_variety")}
    if kind not in ("frame", "series", "frame_table", "series_table") or varieties - {"regular"}:
        raise InputError(
            f"pandas stored {group.name} with a MultiIndex or in an old form. Use reset_index."
        )
    read = _table_columns if kind.endswith("table") else _fixed_columns
    (name, index), *columns = read(group, lambda key: arrays[group[key].name[1:]].read())
    if name or index.dtype.kind not in "iu" or index.min(initial=2) > 1:
        columns.insert(0, (name, index))
    return named_table([(name, "", Stored.of(values)) for name, values in columns])


def pandas_units(dataset: Any) -> str:
    """The units in the names of an array that is part of a DataFrame, with - for none."""
    units = [parse_heading(name).unit for name in _fixed_names(dataset)]
    return ", ".join(unit or "-" for unit in units) if any(units) else ""


def _fixed_names(dataset: Any) -> list[str]:
    group, leaf = dataset.parent, dataset.name.rpartition("/")[2]
    if leaf.endswith("_values"):
        return [as_text(item) for item in group[leaf.replace("_values", "_items")][()]]
    name = as_text((group if leaf == "values" else dataset).attrs.get("name", "N."))
    return ["" if name == "N." else name]  # which is None, pickled


def _fixed_columns(group: Any, read: Callable[[str], Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    blocks = [f"block{n}_values" for n in range(group.attrs.get("nblocks", 0))]
    for key in ("axis1", *blocks) if "axis1" in group else ("index", "values"):
        names = _fixed_names(group[key])
        if group[key].dtype.hasobject:
            raise InputError(
                f"pandas pickled the column {names[0]!r}, and pickles are never loaded. Save it "
                "with format='table', or as CSV."
            )
        stored = group[key].attrs
        yield from _block(names, read(key), stored.get("value_type", stored.get("kind", "")))


def _table_columns(group: Any, read: Callable[[str], Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    table, stored = read("table"), group["table"].attrs
    info = _pickled_text(group.attrs["info"])
    yield info[info.index("index_name") + 1] if "index_name" in info else "", table["index"]
    for key in table.dtype.names[1:]:
        values, kind = table[key], stored[f"{key}_dtype"]
        if as_text(stored.get(f"{key}_meta", "")) == "category":
            categories = read(f"meta/{key}/meta/table")["values"]
            values = np.append(categories, "" if categories.dtype.kind == "S" else np.nan)[values]
        yield from _block(_pickled_text(stored[f"{key}_kind"]), values, kind)


def _block(names: list[str], values: Any, kind: object) -> Iterator[tuple[str, NDArray[Any]]]:
    if as_text(kind).startswith("datetime64"):
        unit = as_text(kind).partition("[")[2][:2].strip("],") or "ns"
        values = np.datetime_as_string(values.astype(f"datetime64[{unit}]"), unit="auto")
    columns = values.reshape(len(values), -1).T
    if len(names) != len(columns):
        raise InputError("The names that pandas stored for the columns cannot be read. Use CSV.")
    return zip(names, columns, strict=True)


def _pickled_text(pickled: bytes) -> list[str]:
    """The strings and numbers that are spelt out in a pickle, which is listed but not run."""
    literals = ("UNICODE", "STRING", "INT", "LONG", "FLOAT")
    return [str(value) for code, value, _ in pickletools.genops(pickled) if code.name in literals]


def gsh5_table(group: Any, arrays: Mapping[str, Stored]) -> Table:
    """The antenna's spectra, one for each polarisation and time, with all their flags as one."""
    root = f"{group.name}/".lstrip("/")
    shape = group["data/data"].shape
    loads = [as_text(load) for load in group["metadata"].get("loads", ["ant"])]
    if len(shape) != len(_GSH5_AXES) or (len(loads) > 1 and "ant" not in loads):
        raise InputError(
            f"pygsdata's array has shape {shape} and the loads {', '.join(loads)}, so the "
            "antenna's spectra cannot be found. Select one load with pygsdata."
        )

    def stacked(name: str, axes: Sequence[str] = _GSH5_AXES) -> Any:
        sizes = [size if axis in axes else 1 for axis, size in zip(_GSH5_AXES, shape, strict=True)]
        whole = np.broadcast_to(arrays[root + name].read().reshape(sizes), shape)
        return whole[loads.index("ant") if len(loads) > 1 else 0].ravel()

    flags = {}
    for name in group["data/flags"].attrs.get("names", []) if "data/flags" in group else []:
        place = f"data/flags/{as_text(name)}/data"
        if f"{place}/axes" not in group or f"{place}/flags" not in group:
            raise InputError(
                f"The flags {name!r} are in an old form. Save them with pygsdata again."
            )
        axes = [letters[()].tobytes().decode() for letters in group[f"{place}/axes"].values()]
        flags[f"{place}/flags"] = stacked(f"{place}/flags", axes)
    stated = as_text(group["metadata"].attrs.get("data_unit", "no stated unit"))
    unit = _GSH5_UNITS.get(stated, stated)
    columns = [
        (
            "metadata/freqs",
            arrays[f"{root}metadata/freqs"].unit,
            stacked("metadata/freqs", ["freq"]),
        ),
        *((name, unit, stacked(name)) for name in ("data/data", "data/residuals") if name in group),
        ("data/nsamples", "", stacked("data/nsamples")),
        *((name, "", values) for name, values in flags.items()),
    ]
    roles = {"frequency": "metadata/freqs", "temperature": "data/data", "weight": "data/nsamples"}
    if flags:
        columns.append(("data/flags", "", np.any(list(flags.values()), axis=0)))
        roles["flag"] = "data/flags"
    table = named_table([(root + name, unit, Stored.of(values)) for name, unit, values in columns])
    return replace(table, roles={role: root + name for role, name in roles.items()})
