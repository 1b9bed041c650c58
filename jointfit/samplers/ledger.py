"""Checkpoints for a method whose every step follows from a seed and the likelihood's answers.

The answers alone are saved. A resumed run starts from the top and is handed them again, so it
needs no other state, repeats no likelihood call, and ends exactly as an unbroken run would.
"""

import math
from collections.abc import Mapping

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
    """Calls `score`, and saves the answers under `name` beside the `kept` files."""

    def __init__(
        self,
        name: str,
        marginal: Marginal,
        score: RowFunction,
        monitor: Monitor,
        kept: Mapping[str, bytes],
    ) -> None:
        self._name, self._score, self._monitor, self._kept = name, score, monitor, kept
        self._forget = marginal.forget
        self._stretch = _COMPILED_STRETCH if marginal.is_compiled else _PYTHON_STRETCH
        self._stretch *= monitor.ranks
        self._since_pause = self._stretch
        # An entry is a row that identifies some points, and then their scores.
        self._entries: list[FloatArray] = []
        self._unread = np.frombuffer(monitor.saved.get(name, b""), "<f8").reshape(-1, 2)

    def __call__(self, cubes: FloatArray) -> FloatArray:
        starts = range(0, len(cubes), self._stretch)
        scores = [self._enter(cubes[start : start + self._stretch]) for start in starts]
        return np.concatenate([np.empty((0, 2)), *scores])

    def _enter(self, cubes: FloatArray) -> FloatArray:
        if self._since_pause >= self._stretch:
            self._pause()
        self._since_pause += len(cubes)
        heading = [len(cubes), cubes.sum()]
        entry, self._unread = np.split(self._unread, [len(cubes) + 1])
        if len(entry) and np.abs(entry[0] - heading).max() > _SAME_POINTS:
            self._monitor.notice("its checkpoint was made with other arithmetic, so part is redone")
            entry = self._unread = entry[:0]
        if not len(entry):
            entry = np.vstack([heading, self._score(cubes)])
        self._entries.append(entry)
        self._monitor.calls += math.ceil(len(cubes) / self._monitor.ranks)
        return entry[1:]

    def _pause(self) -> None:
        """Clear the solver, so that a run that resumes here finds it in the same state."""
        self._forget()
        self._since_pause = 0
        if self._monitor.checkpoint_due and not len(self._unread):
            content = b"".join(entry.astype("<f8", copy=False).tobytes() for entry in self._entries)
            self._monitor.save_checkpoint({**self._kept, self._name: content})
