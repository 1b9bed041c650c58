"""The `spectrum` section of a likelihood file: a file, a public data set or a simulation."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jointfit import datasets
from jointfit._channels import MAX_CHANNELS
from jointfit._types import FloatArray
from jointfit._validation import one_of, positive_number
from jointfit.config.described import build_noise, check_keys
from jointfit.config.entry import Entry
from jointfit.config.files import READING_KEYS, SELECTION_KEYS, array_value, reading_option
from jointfit.config.sets import build_model
from jointfit.reading import read_spectrum
from jointfit.reading.options import FilePath
from jointfit.simulation import simulate
from jointfit.spectrum import Spectrum

_SOURCES = ("path", "dataset", "simulate")
_DATASETS = {"edges": datasets.edges_path}


def build_spectrum(entry: Entry, data: FilePath | None) -> Spectrum:
    """The section's spectrum. `data` replaces its source and keeps everything else."""
    parts = entry.mapping((*_SOURCES, *READING_KEYS))
    sources = {key: parts.pop(key) for key in _SOURCES if key in parts}
    if len(sources) > 1 or (not sources and data is None):
        raise entry.error(f"Give exactly one of {', '.join(_SOURCES)}.")
    options = {key: reading_option(key, part) for key, part in parts.items() if not part.is_empty}
    if data is not None:
        return read_spectrum(data, **options)
    ((key, source),) = sources.items()
    if key == "simulate":
        for name in options.keys() - set(SELECTION_KEYS):
            raise parts[name].error(f"{name} is for reading a file, not for a simulation.")
        simulated = _simulated(source)
        with entry.blamed(parts):
            return simulated.select(**options)
    path = _dataset_path(source) if key == "dataset" else source.paths()
    with source.blamed():
        return read_spectrum(path, **options)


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
    if key == "noise":
        return build_noise(entry) if entry.is_mapping else array_value(entry, "sigma")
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
