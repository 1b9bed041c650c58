"""Named arrays that have a row for each point, and are selected and joined together."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from jointfit._types import BoolArray, IndexArray

Selection = IndexArray | BoolArray | slice


class Rows:
    """The base of a dataclass whose fields are arrays, other `Rows`, or None, but for the first."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: Selection) -> Self:
        return type(self)(*(each if each is None else each[rows] for each in vars(self).values()))

    def __setitem__(self, rows: Selection, other: Self) -> None:
        for own, new in zip(vars(self).values(), vars(other).values(), strict=True):
            if own is not None:
                own[rows] = new

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return parts[0] if len(parts) == 1 else cls(*map(_joined, fields))


def _joined(parts: Sequence[Any]) -> Any:
    if isinstance(parts[0], Rows):
        return parts[0].joined(parts)
    return None if parts[0] is None else np.concatenate(parts)
