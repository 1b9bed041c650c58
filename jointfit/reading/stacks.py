"""Tell apart the spectra of a file that holds several."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from jointfit._channels import MAX_CHANNELS
from jointfit._types import FloatArray, IndexArray
from jointfit.errors import InputError
from jointfit.reading.label_columns import LabelColumn, as_label, in_order, rows_by_label

# A shuffled file does not rise for this many rows at a stretch, again and again.
_MIN_SWEEP = 10


def split_spectra(
    arrays: Mapping[str, FloatArray], load_labels: Callable[[bool], list[LabelColumn]]
) -> list[tuple[tuple[str, ...], dict[str, FloatArray]]]:
    """The labels and arrays of each spectrum, from its rows or a two-dimensional temperature.

    `load_labels` is told whether the frequencies are out of order in a way that needs explaining.
    """
    arrays = {role: np.atleast_1d(array.squeeze()) for role, array in arrays.items()}
    frequency, temperature = arrays["frequency"], arrays["temperature"]
    if temperature.size > MAX_CHANNELS:
        raise InputError(f"{temperature.size:,} values are over the limit of {MAX_CHANNELS:,}.")
    if frequency.ndim != 1 or temperature.ndim > 2 or temperature.shape.count(len(frequency)) != 1:
        raise InputError(
            f"The frequency has shape {frequency.shape} and the temperature {temperature.shape}. "
            "Exactly one axis of the temperature must be as long as the list of frequencies."
        )
    for role, array in arrays.items():
        if array.shape not in (frequency.shape, temperature.shape):
            raise InputError(
                f"The {role} has shape {array.shape}, but the temperature {temperature.shape}."
            )
    is_explained = in_order(frequency[np.isfinite(frequency)]) or len(_sweeps(frequency)) > 1
    columns = load_labels(not is_explained)
    axis = 1 - temperature.shape.index(len(frequency))
    count = temperature.shape[axis] if temperature.ndim == 2 else len(frequency)
    for each in columns:
        if each.kind == "given" and each.cells.shape != (count,):
            raise InputError(
                f"label needs {count} values, but {each.column} has {each.cells.size}."
            )
    columns = [each for each in columns if each.cells.shape == (count,)]
    if temperature.ndim == 1:
        found = sorted(_divided(np.arange(count), frequency, columns), key=lambda each: each[1][0])
        if len(found[0][1]) == count:
            return [(found[0][0], arrays)]
        return [(labels, {role: a[rows] for role, a in arrays.items()}) for labels, rows in found]
    return [
        (
            tuple(as_label(each.cells[index]) for each in columns[:1]),
            {
                role: np.moveaxis(a, axis, 0)[index] if a.ndim == 2 else a
                for role, a in arrays.items()
            },
        )
        for index in range(count)
    ]


def _divided(
    rows: IndexArray, frequency: FloatArray, columns: Sequence[LabelColumn]
) -> list[tuple[tuple[str, ...], IndexArray]]:
    """The rows split by each column that tells spectra apart, and then into sweeps."""
    sweeps = [rows[sweep] for sweep in _sweeps(frequency[rows])]
    for index, column in enumerate(columns):
        if groups := rows_by_label(column, rows, frequency, sweeps):
            return [
                ((label, *more), its_rows)
                for label, own in groups.items()
                for more, its_rows in _divided(own, frequency, columns[index + 1 :])
            ]
    return [((), sweep) for sweep in sweeps]


def _sweeps(frequency: FloatArray) -> list[slice]:
    """The rows of each pass through the band: all rows, unless the passes overlap."""
    whole = [slice(None)]
    rows = np.flatnonzero(np.isfinite(frequency))
    values = frequency[rows]
    steps = np.diff(values)
    direction = 1 if np.count_nonzero(steps > 0) >= np.count_nonzero(steps < 0) else -1
    turns = np.flatnonzero(direction * steps <= 0) + 1
    if not turns.size:
        return whole
    starts, ends = np.r_[0, turns], np.r_[turns, len(values)]
    has_repeats = len(np.unique(values)) < len(values)
    if (ends - starts).min() < (2 if has_repeats else _MIN_SWEEP):
        return whole
    low, high = np.sort([values[starts], values[ends - 1]], axis=0)
    overlap = np.minimum(high[1:], high[:-1]) - np.maximum(low[1:], low[:-1])
    if (overlap < np.minimum(high - low, np.roll(high - low, 1))[1:] / 2).any():
        return whole
    return [slice(*edges) for edges in pairwise([0, *rows[turns], len(frequency)])]
