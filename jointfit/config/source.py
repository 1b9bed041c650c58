"""The `spectrum` section of a likelihood file: files, a public data set or a simulation."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jointfit import datasets
from jointfit._channels import MAX_CHANNELS
from jointfit._spectra import ALONE, ByName, about_spectrum, check_spectra
from jointfit._types import FloatArray
from jointfit._validation import one_of, positive_number
from jointfit.averaging import average
from jointfit.config.described import build_noise, check_keys
from jointfit.config.entry import Entry
from jointfit.config.files import READING_KEYS, SELECTION_KEYS, array_value, reading_option
from jointfit.config.sets import build_model
from jointfit.outliers import flag_outliers
from jointfit.reading import read_spectra, read_spectrum
from jointfit.reading.options import FilePath
from jointfit.simulation import simulate
from jointfit.spectrum import Spectrum

_SOURCES = ("path", "dataset", "simulate")
_DATASETS = {"edges": datasets.edges_path, "edges_days": datasets.edges_days_path}
_SEPARATE, _FLAG = "each", "flag_outliers"


def build_spectrum(entry: Entry, data: FilePath | None) -> ByName[Spectrum]:
    """The section's spectrum or spectra. `data` replaces its source and keeps everything else."""
    if entry.is_list:
        if data is not None:
            raise entry.error("This lists several spectra, so one data file cannot replace it.")
        return _listed(entry)
    parts = entry.mapping((*_SOURCES, *READING_KEYS, _FLAG, "groups"))
    flag = parts.pop(_FLAG, None)
    if (groups := parts.pop("groups", None)) and not groups.is_empty:
        stack = _stack(entry, parts, data)  # Flagged first, as an average would dilute a spike.
        return _grouped(groups, {name: _flagged(flag, each, name) for name, each in stack.items()})
    return _flagged(flag, _single(entry, parts, data))


def _flagged(entry: Entry | None, spectrum: Spectrum, name: str = ALONE) -> Spectrum:
    if entry is None or entry.is_empty or (threshold := entry.value()) is False:
        return spectrum
    with entry.blamed(), about_spectrum(name):
        return flag_outliers(spectrum) if threshold is True else flag_outliers(spectrum, threshold)


def _listed(entry: Entry) -> dict[str, Spectrum]:
    """Each item is a file, or a section of its own that may have a name."""
    spectra: dict[str, Spectrum] = {}
    for item in entry.items():
        parts = (
            item.mapping((*_SOURCES, *READING_KEYS, _FLAG, "name"))
            if item.is_mapping
            else {"path": item}
        )
        if "name" in parts:
            name = parts.pop("name").text()
        elif "path" in parts and not parts["path"].is_list:
            name = re.sub(r"[\s*]+", "_", parts["path"].path().stem)
        else:
            raise item.error("This spectrum has no file to be named after. Give it a name.")
        if name in spectra:
            raise item.error(f"Two spectra are named {name!r}. Give one of them another name.")
        flag = parts.pop(_FLAG, None)
        spectra[name] = _flagged(flag, _single(item, parts, None))
    with entry.blamed():
        check_spectra(spectra)
    return spectra


def _grouped(entry: Entry, stack: dict[str, Spectrum]) -> ByName[Spectrum]:
    """Every spectrum of a stack, or the averages of so many runs of them."""
    if (count := entry.value()) == _SEPARATE:
        return stack
    if type(count) is not int or not 1 <= count <= len(stack):
        raise entry.error(
            f"Give a number of groups from 1 to {len(stack)}, or {_SEPARATE!r}, not {count!r}."
        )
    with entry.blamed():
        runs = np.array_split(list(stack), count)
        means = [average({name: stack[name] for name in run}) for run in runs]
    return means[0] if count == 1 else {f"group_{n}": mean for n, mean in enumerate(means, 1)}


def _stack(entry: Entry, parts: dict[str, Entry], data: FilePath | None) -> dict[str, Spectrum]:
    for key in parts.keys() & {"simulate", "index"}:
        raise parts[key].error(f"{key} gives one spectrum, but groups needs a stack of them.")
    key, source, options = _source(entry, parts, data)
    path = data or (_dataset_path(source) if key == "dataset" else source.paths())
    with source.blamed():
        spectra = read_spectra(path, named=True, **options)
    if key == "dataset" and source.text() == "edges_days":
        return datasets.by_day(spectra)
    return spectra


def _single(entry: Entry, parts: dict[str, Entry], data: FilePath | None) -> Spectrum:
    key, source, options = _source(entry, parts, data)
    if data is not None:
        return read_spectrum(data, **options)
    if key == "simulate":
        for name in options.keys() - set(SELECTION_KEYS):
            raise parts[name].error(f"{name} is for reading a file, not for a simulation.")
        simulated = _simulated(source)
        with entry.blamed(parts):
            return simulated.select(**options)
    path = _dataset_path(source) if key == "dataset" else source.paths()
    with source.blamed():
        return read_spectrum(path, **options)


def _source(
    entry: Entry, parts: dict[str, Entry], data: FilePath | None
) -> tuple[str, Entry, dict[str, Any]]:
    """The kind of source, its entry, and the reading options. The source leaves `parts`."""
    sources = {key: parts.pop(key) for key in _SOURCES if key in parts}
    if len(sources) > 1 or (not sources and data is None):
        raise entry.error(f"Give exactly one of {', '.join(_SOURCES)}.")
    options = {key: reading_option(key, part) for key, part in parts.items() if not part.is_empty}
    key, source = ("path", entry) if data is not None else sources.popitem()
    return key, source, options


def _dataset_path(entry: Entry) -> Path:
    name = entry.text()
    with entry.blamed():
        return _DATASETS[one_of("dataset", name, _DATASETS)]()


def _simulated(entry: Entry) -> Spectrum:
    parts: Mapping[str, Entry] = {} if entry.is_empty else entry.mapping()
    check_keys(entry, parts, simulate)
    if "seed" not in parts or parts["seed"].is_empty:
        raise entry.error(
            "Add a seed, so that every rank and every resumed run sees the same data."
        )
    arguments = {key: _simulation_argument(key, part) for key, part in parts.items()}
    with entry.blamed(parts):
        return simulate(**arguments)


def _simulation_argument(key: str, entry: Entry) -> Any:
    if key == "model":
        return build_model(entry, {})
    is_model = entry.is_mapping or (entry.is_list and any(i.is_mapping for i in entry.items()))
    if key == "noise":
        return build_noise(entry) if is_model else array_value(entry, "sigma")
    if key == "frequency":
        return _grid(entry) if entry.is_mapping else array_value(entry, key)
    return entry.value()


def _grid(entry: Entry) -> FloatArray:
    """Evenly spaced channels from `start`, up to and including `stop`."""
    keys = ("start", "stop", "step")
    parts = entry.mapping(keys, required=keys)
    values = {key: part.value() for key, part in parts.items()}
    with entry.blamed(parts):
        start, stop, step = (positive_number(key, values[key]) for key in keys)
    steps = (stop - start) / step
    if not 0 < steps < MAX_CHANNELS:
        raise entry.error(f"stop must lie above start, by fewer than {MAX_CHANNELS:,} steps.")
    # Rounding must not cost the last channel.
    return start + step * np.arange(int(steps + 1e-9) + 1, dtype=np.float64)
