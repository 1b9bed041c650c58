"""Numbers as they are written in the cells of a text table."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from jointfit._types import FloatArray
from jointfit.errors import InputError
from jointfit.reading.table import excerpt

_MISSING = {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "—", "<na>"}
_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)


def _number_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{grouping} \xa0\u202f\u2009'’]\d{{3}})+"
    mantissa = rf"(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+−]?(?:{mantissa})(?:[eEdD][-+−]?\d+)?")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_SPELLING = {"−": "-", "d": "e", "D": "e"} | dict.fromkeys(" \xa0\u202f\u2009'’", "")
_TO_PYTHON = {
    ".": str.maketrans(_SPELLING | {",": ""}),
    ",": str.maketrans(_SPELLING | {".": "", ",": "."}),
}
_OTHER_MARK = {".": ",", ",": "."}


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in (*_NUMBER.values(), _INFINITE))


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_value(cell: str) -> bool:
    """Whether a cell belongs to the data rather than to a heading."""
    return is_number(cell) or is_missing(cell) or cell.lower() in _TRUTH


def are_words(cells: Iterable[str]) -> bool:
    """Whether cells hold text, which numbers with a slip or a unit in them are not."""
    filled = [cell for cell in cells if not is_missing(cell)]
    return bool(filled) and all(cell[0].isalpha() and not is_value(cell) for cell in filled)


@dataclass(frozen=True)
class Notation:
    """A file's decimal mark, and whether the user stated it."""

    decimal: str
    stated: bool = False

    @classmethod
    def of(cls, cells: Iterable[str], decimal: str | None) -> "Notation":
        """The stated mark, or the one that most of the unambiguous cells use."""
        if decimal:
            return cls(decimal, stated=True)
        lead = sum(
            bool(_NUMBER[","].fullmatch(cell)) - bool(_NUMBER["."].fullmatch(cell))
            for cell in cells
        )
        return cls("," if lead > 0 else ".")

    def parse(self, cells: Sequence[str], lines: Sequence[int], name: str) -> FloatArray:
        """The cells as numbers, with NaN for missing ones. `lines` and `name` go into errors."""
        if self.decimal == ".":
            with suppress(ValueError):
                return np.array(cells, dtype=np.float64)
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = self._value(cell.strip())
            except ValueError as problem:
                raise InputError(
                    f"On line {lines[row]}, {excerpt(cell.strip())} in {name} {problem}."
                ) from None
        return values

    def _value(self, cell: str) -> float:
        other = _OTHER_MARK[self.decimal]
        if _NUMBER[self.decimal].fullmatch(cell):
            if other in cell and not self.stated and _NUMBER[other].fullmatch(cell):
                raise ValueError(
                    f"could have a decimal mark or a thousands mark. Give decimal={other!r} "
                    f"for the first, or decimal={self.decimal!r} for the second"
                )
            return float(cell.translate(_TO_PYTHON[self.decimal]))
        if is_missing(cell):
            return math.nan
        if cell.lower() in _TRUTH:
            return _TRUTH[cell.lower()]
        if _INFINITE.fullmatch(cell):
            return float(cell)
        if _NUMBER[other].fullmatch(cell):
            raise ValueError(
                f"has {other!r} as its decimal mark, but the file is read with {self.decimal!r}. "
                "Use one mark throughout, or give decimal"
            )
        raise ValueError(
            "is not a number. Correct it, write NaN to drop the channel, or start the line with #"
        )
