"""Long tables: the columns of labels that say which spectrum each row belongs to."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jointfit._channels import warn
from jointfit._types import FloatArray, IndexArray
from jointfit.errors import InputError
from jointfit.reading.headings import FOREIGN_ROLES, heading_of, label_kind, stated_units
from jointfit.reading.table import Column

_KINDS = ("name", "date", "time", "")


class LabelColumn(NamedTuple):
    """A column's cells. Its `kind` is one of `label_kind`'s, or "given" by the user."""

    column: Column
    kind: str
    cells: NDArray[Any]


def label_candidates(columns: Sequence[Column], *, unknown: bool) -> dict[Column, str]:
    """The columns that may hold labels and their kinds, the likeliest first.

    Numbers under an `unknown` name are worth a look only if the frequencies need explaining.
    """
    kinds = {}
    for column in columns:
        kind, role = label_kind(column), heading_of(column).role
        is_word = column.is_text and role in ("", *FOREIGN_ROLES)
        is_number = unknown and role in ("", "vague") and not stated_units(column)
        if kind in _KINDS and (kind or is_word or is_number):
            kinds[column] = kind
    return dict(
        sorted(kinds.items(), key=lambda item: (_KINDS.index(item[1]), not item[0].is_text))
    )


def as_label(cell: Any) -> str:
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else np.format_float_positional(cell, trim="-")
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    return unicodedata.normalize("NFC", text.strip())


def rows_by_label(
    labels: LabelColumn, rows: IndexArray, frequency: FloatArray, sweeps: Sequence[IndexArray]
) -> dict[str, IndexArray]:
    """The rows of each label, or nothing if the column does not tell spectra apart."""
    distinct, codes = np.unique(labels.cells[rows], return_inverse=True)
    known = np.isfinite(frequency[rows])
    if len(np.unique(codes[known])) > known.sum() / 2 + 1 and labels.kind != "given":
        return {}
    names, merged = np.unique([as_label(cell) for cell in distinct], return_inverse=True)
    codes = merged[codes]
    filled = np.flatnonzero(names[codes] != "")
    # A spreadsheet's merged cells leave a label on the first row of its spectrum alone.
    if filled.size and filled[0] == 0 and np.diff(filled[known[filled]]).min(initial=2) > 1:
        codes = codes[filled[np.searchsorted(filled, np.arange(len(rows)), "right") - 1]]
    order = np.argsort(codes, kind="stable")
    groups = {
        str(names[codes[own[0]]]): rows[own]
        for own in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
        if known[own].any()
    }
    grids = {name: grid[np.isfinite(grid)] for name, r in groups.items() for grid in [frequency[r]]}
    if labels.kind == "given" or _separates(labels, list(grids.values()), frequency[rows], sweeps):
        _check(labels, grids)
        return groups
    return {}


def _separates(
    labels: LabelColumn,
    grids: Sequence[FloatArray],
    whole: FloatArray,
    sweeps: Sequence[IndexArray],
) -> bool:
    """The less a column's name says, the more the frequencies must show."""
    if len(grids) < 2 or np.mean([len(np.unique(grid)) for grid in grids]) < 2:
        return False
    if labels.kind == "name":
        return True
    if len(sweeps) > 1:
        if sum(len(set(map(as_label, labels.cells[own])) - {""}) for own in sweeps) == len(sweeps):
            return True
        overlap = False
    else:
        low, high = np.array(sorted((grid.min(), grid.max()) for grid in grids)).T
        overlap = bool((low[1:] <= high[:-1]).any())
    # One sweep takes time too, but does not come back.
    if overlap and (labels.kind or _explains(grids, whole[np.isfinite(whole)])):
        return True
    if labels.kind == "date" or (labels.column.is_text and not labels.kind):
        column = labels.column
        warn(
            f"{column} is not taken for labels of spectra. If it holds them, give label="
            f"{column if column.name else column.position}. If not, give label=False."
        )
    return False


def in_order(frequency: FloatArray) -> bool:
    steps = np.diff(frequency)
    return bool((steps > 0).all() or (steps < 0).all())


def _explains(grids: Sequence[FloatArray], whole: FloatArray) -> bool:
    """Whether splitting the rows mends their order, or repeats that are too many for a slip."""
    sizes, steps = [len(grid) for grid in grids], np.diff(whole)
    if min(sizes) < 2 or any(len(np.unique(grid)) < len(grid) for grid in grids):
        return False
    goes_back = np.count_nonzero(steps > 0) and np.count_nonzero(steps < 0)
    repeats = len(whole) - len(np.unique(whole))
    return bool(repeats >= max(sizes) / 2 or (goes_back and all(map(in_order, grids))))


def _check(labels: LabelColumn, grids: Mapping[str, FloatArray]) -> None:
    """Refuse the slips that would move some of a spectrum's rows into one of their own."""
    spellings: dict[str, str] = {}
    for name, grid in grids.items():
        first = spellings.setdefault(re.sub(r"[\s_]|\.0+$", "", name.casefold()), name)
        if not name:
            problem = "has no label"
        elif first != name and not np.isin(grid, grids[first]).any():
            problem = f"has the label {name!r}, and others {first!r},"
        elif len(grid) == 1 and labels.kind != "given":
            problem = f"is the only one with the label {name!r}"
        else:
            continue
        raise InputError(
            f"The row at {grid[0]:g} MHz {problem} in {labels.column}. Correct it or, if the "
            "column does not tell spectra apart, give label=False."
        )
