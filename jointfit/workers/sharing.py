"""Splits the rows of an array among the ranks that share one task."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np

from jointfit._types import FloatArray
from jointfit.errors import JointfitError, SamplerError
from jointfit.workers.ranks import Ranks

RowFunction: TypeAlias = Callable[[FloatArray], FloatArray]


@contextmanager
def sharing(function: RowFunction, ranks: Ranks) -> Iterator[RowFunction | None]:
    communicator = ranks.communicator

    def answer(rows: FloatArray) -> FloatArray | JointfitError:
        try:
            return function(rows)
        except JointfitError as error:
            return error
        except (Exception, SystemExit) as error:  # Leaving now would strand the other ranks.
            return SamplerError(f"Rank {ranks.rank} raised {error!r}.")

    def shared(rows: FloatArray) -> FloatArray:
        parts = communicator.gather(answer(communicator.scatter(np.array_split(rows, ranks.size))))
        for part in parts:
            if isinstance(part, JointfitError):
                raise part
        return np.asarray(np.concatenate(parts))

    if ranks.rank:
        while (rows := communicator.scatter(None)) is not None:
            communicator.gather(answer(rows))
        yield None
        return
    try:
        yield shared
    finally:
        communicator.scatter([None] * ranks.size)
