"""Checkpoints for a method whose every step follows from a seed and the likelihood's answers.

The answers alone are saved. A resumed run starts from the top and is handed them again, so it
needs no other state, repeats no likelihood call, and ends exactly as an unbroken run would.
"""

import json
import math
from collections import deque
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from jointfit._rows import Rows
from jointfit._types import FloatArray
from jointfit.likelihoods.joint import JointLikelihood
from jointfit.workers.monitor import Monitor

_Answers = TypeVar("_Answers", bound=Rows)

# The most calls between chances of a checkpoint.
_FAST_STRETCH, _PLAIN_STRETCH = 16384, 256
# Another processor may round the points differently, which is harmless up to here.
_SAME_POINTS = 1e-7


class Ledger:
    """Saves the answers of some functions, in the order asked, as checkpoint files `name`.*."""

    def __init__(self, name: str, joint: JointLikelihood, monitor: Monitor) -> None:
        self._index_file, self._values_file = f"{name}.json", f"{name}.f8"
        self._monitor, self._forget = monitor, joint.forget
        self._stretch = monitor.ranks * (_FAST_STRETCH if joint.is_fast else _PLAIN_STRETCH)
        self._since_pause = self._stretch
        # An entry has a fingerprint of the question, and each field of the answer.
        self._entries: list[tuple[list[float], list[FloatArray | None]]] = []
        self._unread = deque(self._saved_entries())

    def recording(
        self, function: Callable[..., _Answers], kind: type[_Answers], cost: int = 1
    ) -> Callable[..., _Answers]:
        """`function`, with its answers saved. Each row of its first argument is `cost` calls."""
        size = max(1, self._stretch // cost)

        def recorded(rows: FloatArray, *others: object) -> _Answers:
            pieces = [rows[at : at + size] for at in range(0, len(rows), size)]
            parts = [kind(*self._enter(cost, function, piece, *others)) for piece in pieces]
            return kind.joined(parts) if parts else function(rows, *others)

        return recorded

    def _enter(
        self, cost: int, function: Callable[..., Rows], rows: FloatArray, *others: object
    ) -> list[FloatArray | None]:
        if self._since_pause >= self._stretch:
            self._pause()
        self._since_pause += cost * len(rows)
        question = [len(rows), float(rows.sum())]
        if self._unread and np.abs(np.subtract(self._unread[0][0], question)).max() > _SAME_POINTS:
            self._monitor.notice("its checkpoint was made with other arithmetic, so part is redone")
            self._unread.clear()
        if self._unread:
            fields = self._unread.popleft()[1]
        else:
            fields = [*vars(function(rows, *others)).values()]
        self._entries.append((question, fields))
        self._monitor.calls += math.ceil(cost * len(rows) / self._monitor.ranks)
        return [each if each is None else each.copy() for each in fields]

    def _pause(self) -> None:
        """Clear the solver, so that a run that resumes here finds it in the same state."""
        self._forget()
        self._since_pause = 0
        if self._monitor.checkpoint_due and not self._unread:
            index = [[q, [f if f is None else f.shape for f in fs]] for q, fs in self._entries]
            arrays = (each for _, fields in self._entries for each in fields if each is not None)
            values = b"".join(each.astype("<f8").tobytes() for each in arrays)
            files = {self._index_file: json.dumps(index).encode(), self._values_file: values}
            self._monitor.save_checkpoint(files)

    def _saved_entries(self) -> list[tuple[list[float], list[FloatArray | None]]]:
        saved, start = self._monitor.saved, 0
        values = np.frombuffer(saved.get(self._values_file, b""), "<f8")

        def take(shape: list[int]) -> FloatArray:
            nonlocal start
            start += math.prod(shape)
            return values[start - math.prod(shape) : start].reshape(shape)

        index = json.loads(saved.get(self._index_file, b"[]"))
        return [(question, [s and take(s) for s in shapes]) for question, shapes in index]
