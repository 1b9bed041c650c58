"""Splits the rows of an array among the ranks that share one task."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from jointfit._rows import Rows
from jointfit._types import FloatArray
from jointfit.errors import JointfitError, SamplerError
from jointfit.workers.ranks import Ranks

RowFunctions: TypeAlias = Sequence[Callable[..., Any]]


@contextmanager
def sharing(functions: RowFunctions, ranks: Ranks) -> Iterator[RowFunctions | None]:
    """Each of `functions` takes an array first, and gives `Rows`."""
    communicator = ranks.communicator

    def answer(which: int, rows: FloatArray, *others: object) -> Any:
        try:
            return functions[which](rows, *others)
        except JointfitError as error:
            return error
        except (Exception, SystemExit) as error:  # Leaving now would strand the other ranks.
            return SamplerError(f"Rank {ranks.rank} raised {error!r}.")

    def shared(which: int, rows: FloatArray, *others: object) -> Rows:
        # What a function makes of no rows need not fit the rest, so spare ranks are not asked.
        pieces = np.array_split(rows, min(max(len(rows), 1), ranks.size))
        questions = [(which, piece, *others) for piece in pieces]
        own = communicator.scatter(questions + [()] * (ranks.size - len(pieces)))
        parts: list[Rows] = communicator.gather(answer(*own))[: len(pieces)]
        for part in parts:
            if isinstance(part, JointfitError):
                raise part
        return parts[0].joined(parts)

    if ranks.rank:
        while (question := communicator.scatter(None)) is not None:
            communicator.gather(answer(*question) if question else None)
        yield None
        return
    try:
        yield [partial(shared, which) for which in range(len(functions))]
    finally:
        communicator.scatter([None] * ranks.size)
