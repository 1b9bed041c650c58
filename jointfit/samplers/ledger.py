"""Checkpoints for a method whose every step follows from a seed and the likelihood's answers.

The answers alone are saved. A resumed run starts from the top and is handed them again, so it
needs no other state, repeats no likelihood call, and ends exactly as an unbroken run would.
"""

import math

import numpy as np

from jointfit._types import FloatArray
from jointfit.likelihoods.marginal import Marginal
from jointfit.workers.monitor import Monitor
from jointfit.workers.sharing import RowFunction

# The most points between chances of a checkpoint.
_COMPILED_STRETCH, _PYTHON_STRETCH = 16384, 256
# Another processor may round the points differently, which is harmless up to here.
_SAME_POINTS = 1e-7


class Ledger:
    """Saves the answers of some functions, in the order asked, as the checkpoint file `name`."""

    def __init__(self, name: str, marginal: Marginal, monitor: Monitor) -> None:
        self._name, self._monitor = name, monitor
        self._forget = marginal.forget
        self._stretch = _COMPILED_STRETCH if marginal.is_compiled else _PYTHON_STRETCH
        self._stretch *= monitor.ranks
        self._since_pause = self._stretch
        # An entry is the number of its values, two that identify some points, and the values.
        self._entries: list[FloatArray] = []
        self._unread = np.frombuffer(monitor.saved.get(name, b""), "<f8")

    def recording(self, function: RowFunction) -> RowFunction:
        def recorded(rows: FloatArray) -> FloatArray:
            starts = range(0, len(rows), self._stretch)
            parts = [self._enter(function, rows[start : start + self._stretch]) for start in starts]
            return np.concatenate(parts) if parts else function(rows)

        return recorded

    def _enter(self, function: RowFunction, rows: FloatArray) -> FloatArray:
        if self._since_pause >= self._stretch:
            self._pause()
        self._since_pause += len(rows)
        heading = [len(rows), rows.sum()]
        entry, self._unread = np.split(self._unread, [3 + int(self._unread[:1].sum())])
        if len(entry) and np.abs(entry[1:3] - heading).max() > _SAME_POINTS:
            self._monitor.notice("its checkpoint was made with other arithmetic, so part is redone")
            entry = self._unread = entry[:0]
        if not len(entry):
            answers = function(rows).ravel()
            entry = np.concatenate([[len(answers)], heading, answers])
        self._entries.append(entry)
        self._monitor.calls += math.ceil(len(rows) / self._monitor.ranks)
        return entry[3:].reshape(len(rows), -1)

    def _pause(self) -> None:
        """Clear the solver, so that a run that resumes here finds it in the same state."""
        self._forget()
        self._since_pause = 0
        if self._monitor.checkpoint_due and not len(self._unread):
            content = b"".join(entry.astype("<f8", copy=False).tobytes() for entry in self._entries)
            self._monitor.save_checkpoint({self._name: content})
