"""The two arrays that tell the kernel what a model is, put together a term at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from jointfit._types import FloatArray
from jointfit.models.kernel import shapes

# Each table starts on a cache line, of this many numbers, so that no SIMD load straddles two.
_LINE = 8


@dataclass(frozen=True)
class Slot:
    """A free parameter, by its place in theta."""

    index: int


Argument: TypeAlias = Slot | float


class Program:
    """The `terms` and `tables` of `shapes.sum_terms`, for channels at `frequency`."""

    def __init__(self, frequency: FloatArray) -> None:
        self.frequency = frequency
        self._terms: list[NDArray[np.void]] = []
        self._tables: list[FloatArray] = []
        self._size = 0
        self.store(frequency)

    def store(self, values: FloatArray) -> int:
        """Put `values` in the tables, and say where they start."""
        start, gap = self._size, np.zeros(-values.size % _LINE)
        self._tables += [values.ravel(), gap]
        self._size += values.size + gap.size
        return start

    def add(self, shape: int, arguments: Sequence[Argument] = (), **fields: int) -> None:
        """Append a term. `fields` are any others of `shapes.TERM`."""
        term = np.zeros((), dtype=shapes.TERM)
        term["shape"], term["slot"] = shape, shapes.FIXED
        for index, argument in enumerate(arguments):
            if isinstance(argument, Slot):
                term["slot"][index] = argument.index
            else:
                term["fixed"][index] = argument
        for field, value in fields.items():
            term[field] = value
        self._terms.append(term)

    def arrays(self) -> tuple[NDArray[np.void], FloatArray]:
        memory = np.empty(self._size + _LINE)
        start = -memory.ctypes.data // memory.itemsize % _LINE
        tables = np.concatenate(self._tables, out=memory[start : start + self._size])
        return np.array(self._terms, dtype=shapes.TERM), tables
