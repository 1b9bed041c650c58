"""How astropy, pandas and pygsdata lay out their data in HDF5. No pickle is ever loaded."""

import pickletools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import yaml
from numpy.typing import NDArray

from jointfit._channels import warn
from jointfit.errors import InputError
from jointfit.reading.arrays import Stored, as_text, named_table
from jointfit.reading.compression import decompressed
from jointfit.reading.headings import parse_heading
from jointfit.reading.table import Table
from jointfit.reading.units import FREQUENCY_UNITS, standard_unit

ASTROPY_META = "__table_column_meta__"
TIMED_WEIGHT = "data/nsamples × seconds"
_Named: TypeAlias = tuple[str, NDArray[Any]]
_GSH5_TIME = "metadata/effective_integration_time"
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
    lines = dataset.attrs.get(ASTROPY_META, []) if beside is None else decompressed(beside)
    try:
        # This loader builds only strings, lists and dictionaries, whatever the tags ask for.
        header = yaml.load("\n".join(map(as_text, lines)), yaml.BaseLoader)
        return {c["name"]: c.get("unit", "") for c in header["datatype"]} if header else {}
    except (yaml.YAMLError, LookupError, TypeError):
        raise InputError(f"The units that astropy stored for {dataset.name} are damaged.") from None


def pandas_table(group: Any, arrays: Mapping[str, Stored]) -> Table:
    """A DataFrame or a Series in its own order, after its index unless that numbers the rows."""
    kind = as_text(group.attrs["pandas_type"])
    varieties = {as_text(group.attrs[key]) for key in group.attrs if key.endswith("_variety")}
    if kind not in ("frame", "series", "frame_table", "series_table") or varieties - {"regular"}:
        raise InputError(
            f"pandas stored {group.name} with a MultiIndex or in an old form. Use reset_index."
        )
    read = _table_columns if kind.endswith("table") else _fixed_columns
    (name, index), *columns = read(group, lambda key: arrays[group[key].name[1:]].read())
    if kind.startswith("frame"):
        columns = _in_frame_order(group, columns)
    if name or index.dtype.kind not in "iu" or not _numbers_rows(index, columns):
        if not name and len(columns) > 1 and not parse_heading(columns[0][0]).role:
            warn(
                f"The unnamed index of {group.name} is read as column 0. If it only numbers the "
                "rows, use reset_index(drop=True) before saving. Otherwise give it a name."
            )
        columns.insert(0, (name, index))
    return named_table([(name, "", Stored.of(values)) for name, values in columns])


def _in_frame_order(group: Any, columns: list[_Named]) -> list[_Named]:
    """pandas stores columns in blocks of one type, and their order apart."""
    if "axis0" in group:
        order = _texts(group["axis0"])
    else:
        _axis, *order = _pickled_text(group.attrs["non_index_axes"])
    by_name = dict(columns)
    if sorted(order) != sorted(by_name) or len(by_name) < len(columns):
        raise InputError(f"The columns of {group.name} repeat a name. Give each its own.")
    return [(name, by_name[name]) for name in order]


def _numbers_rows(index: NDArray[Any], columns: Sequence[_Named]) -> bool:
    """Whether unnamed whole numbers are those of rows, as a filter leaves them, and not MHz."""
    if index.min(initial=2) <= 1:
        return True
    for name, values in columns:
        role, unit = parse_heading(name)
        if role in ("frequency", "axis") or standard_unit(unit) in FREQUENCY_UNITS:
            return True
        if not role and len(columns) > 1 and _steps_evenly(values, index):
            return True
    return False


def _steps_evenly(values: NDArray[Any], index: NDArray[Any]) -> bool:
    """Whether they keep pace with the index, as frequencies do and no sky does."""
    if values.dtype.kind not in "iuf" or len(np.unique(index)) < 3:
        return False
    line = np.polynomial.Polynomial.fit(index, np.nan_to_num(values), 1)
    step = abs(line(1) - line(0))
    return bool(np.ptp(values) and np.abs(values - line(index)).max() < step / 10)


def pandas_units(dataset: Any) -> str:
    """The units in the names of an array that is part of a DataFrame, with - for none."""
    units = [parse_heading(name).unit for name in _fixed_names(dataset)]
    return ", ".join(unit or "-" for unit in units) if any(units) else ""


def _texts(dataset: Any) -> list[str]:
    return [as_text(item) for item in decompressed(dataset)]


def _fixed_names(dataset: Any) -> list[str]:
    group, leaf = dataset.parent, dataset.name.rpartition("/")[2]
    if leaf.endswith("_values"):
        return _texts(group[leaf.replace("_values", "_items")])
    name = as_text((group if leaf == "values" else dataset).attrs.get("name", "N."))
    return ["" if name == "N." else name]  # which is None, pickled


def _fixed_columns(group: Any, read: Callable[[str], Any]) -> Iterator[_Named]:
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


def _table_columns(group: Any, read: Callable[[str], Any]) -> Iterator[_Named]:
    table, stored = read("table"), group["table"].attrs
    info = _pickled_text(group.attrs["info"])
    yield info[info.index("index_name") + 1] if "index_name" in info else "", table["index"]
    for key in table.dtype.names[1:]:
        values, kind = table[key], stored[f"{key}_dtype"]
        if as_text(stored.get(f"{key}_meta", "")) == "category":
            categories = read(f"meta/{key}/meta/table")["values"]
            values = np.append(categories, "" if categories.dtype.kind == "S" else np.nan)[values]
        yield from _block(_pickled_text(stored[f"{key}_kind"]), values, kind)


def _block(names: list[str], values: Any, kind: object) -> Iterator[_Named]:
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
    loads = _texts(group["metadata/loads"]) if "metadata/loads" in group else ["ant"]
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
        axes = [decompressed(each).tobytes().decode() for each in group[f"{place}/axes"].values()]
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
    if _GSH5_TIME in group:  # That of one sample, for all the spectra or for each.
        seconds = stacked(_GSH5_TIME, _GSH5_AXES[:-1] if group[_GSH5_TIME].size > 1 else ())
        columns.append((TIMED_WEIGHT, "", stacked("data/nsamples") * seconds))
        roles["weight"] = TIMED_WEIGHT
    table = named_table([(root + name, unit, Stored.of(values)) for name, unit, values in columns])
    return replace(table, roles={role: root + name for role, name in roles.items()})
