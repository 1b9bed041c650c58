"""What every file format is reduced to: named columns that load on demand."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from jointfit._types import FloatArray

# A table this short, and wider than it is long, holds one quantity in each row.
MAX_TRANSPOSED_ROWS = 16


@dataclass(frozen=True)
class Column:
    """A column, row or array. `unit` is one stated apart from the name."""

    position: int
    name: str = ""
    unit: str = ""
    is_text: bool = False

    def __str__(self) -> str:
        return repr(self.name) if self.name else f"position {self.position}"


@dataclass(frozen=True)
class Table:
    """The columns of a file, and the text around them.

    `load` gives columns as numbers, and must be asked for a frequency and a temperature first.
    `cells` gives them as numbers or text. `roles` are those that the file's format fixes.
    """

    columns: Sequence[Column]
    load: Callable[[Sequence[Column]], list[FloatArray]]
    cells: Callable[[Sequence[Column]], list[NDArray[Any]]]
    notes: Sequence[str] = ()
    roles: Mapping[str, str] = field(default_factory=dict)


def looks_transposed(rows: int, columns: int) -> bool:
    return rows < columns and rows <= MAX_TRANSPOSED_ROWS


def listing(columns: Sequence[Column], most: int = 12) -> str:
    rest = f" and {len(columns) - most} more" if len(columns) > most else ""
    return ", ".join(map(str, columns[:most])) + rest


def excerpt(text: str, most: int = 60) -> str:
    return repr(text if len(text) <= most else text[:most] + "…")
