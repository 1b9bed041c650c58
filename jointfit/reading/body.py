"""Load the rows of a text table that has one channel in each row."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jointfit._types import FloatArray
from jointfit.errors import InputError
from jointfit.reading.cells import Notation
from jointfit.reading.header import Shape
from jointfit.reading.lines import WHITESPACE, Line, has_tally, lines_of, split
from jointfit.reading.summaries import blank_summaries, may_hold_summaries, summary_word
from jointfit.reading.table import Column, excerpt

# Text is converted a block at a time, since as separate strings it takes ten times the memory.
_BLOCK_CHARACTERS = 2**18


@dataclass(frozen=True)
class Body:
    """The rows from line `start` on. `keywords` are cells that every row must repeat."""

    text: str = field(repr=False)
    shape: Shape
    notation: Notation
    start: int
    repeated_header: set[str]
    keywords: Mapping[int, str]

    def load(self, columns: Sequence[Column]) -> list[FloatArray]:
        parts: list[list[FloatArray]] = []
        words: dict[int, str] = {}
        for first, block in self._blocks():
            numbers = self._plain_numbers(block)
            if numbers is not None:
                parts.append([numbers[:, column.position].copy() for column in columns])
                continue
            values, marked = self._cell_by_cell(block, first, columns)
            done = sum(len(part[0]) for part in parts)
            words |= {done + row: word for row, word in marked.items()}
            parts.append(values)
        arrays = [np.concatenate(pieces) for pieces in zip(*parts, strict=True)]
        blank_summaries(arrays, words)
        return arrays

    def cells(self, columns: Sequence[Column]) -> list[NDArray[Any]]:
        positions = [column.position for column in columns]
        parts: list[NDArray[Any]] = []
        for _, block in self._blocks():
            if (numbers := self._plain_numbers(block)) is None:
                parts = [
                    np.array([[row[at] for at in positions] for row in rows], dtype=str)
                    for first, block in self._blocks()
                    if (rows := self._rows(block, first)[1])
                ]
                break
            parts.append(numbers[:, positions])
        return list(np.concatenate(parts).T)

    def _blocks(self) -> Iterator[tuple[int, str]]:
        """Runs of whole lines, each with the number of its first."""
        offset, number = 0, self.start
        for _ in range(self.start - 1):
            offset = self.text.index("\n", offset) + 1
        while offset < len(self.text):
            end = self.text.find("\n", offset + _BLOCK_CHARACTERS) + 1 or len(self.text)
            block = self.text[offset:end]
            yield number, block
            offset, number = end, number + block.count("\n")

    def _plain_numbers(self, block: str) -> FloatArray | None:
        """The usual case, at the speed of NumPy: full rows of ordinary numbers and nothing else."""
        if self.notation.decimal == ",":
            if "." in block or self.shape.separator == ",":
                return None
            block = block.replace(",", ".")
        if not block.isascii() or block.isspace():
            return None
        delimiter = None if self.shape.separator == WHITESPACE else self.shape.separator
        try:
            numbers = np.loadtxt(block.split("\n"), delimiter=delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        return numbers if numbers.shape[1] == self.shape.width else None

    def _cell_by_cell(
        self, block: str, first: int, columns: Sequence[Column]
    ) -> tuple[list[FloatArray], dict[int, str]]:
        """The columns, and the rows that have a word such as Total, which is read as blank."""
        lines, rows = self._rows(block, first)
        words = {}
        for row, cells in enumerate(rows if may_hold_summaries(block) else ()):
            if word := summary_word(" ".join(cells)):
                words[row] = word
                cells[:] = ["" if summary_word(cell) else cell for cell in cells]
        parse = self.notation.parse
        return [parse([row[c.position] for row in rows], lines, str(c)) for c in columns], words

    def _rows(self, block: str, first: int) -> tuple[list[int], list[list[str]]]:
        """The number of each line of data, and its cells."""
        lines = [
            line
            for line in lines_of(block, first)
            if not line.is_comment and line.text not in self.repeated_header
        ]
        return [line.number for line in lines], [self._cells(line) for line in lines]

    def _cells(self, line: Line) -> list[str]:
        cells = split(line.text, self.shape.separator)
        if len(cells) != self.shape.width and not has_tally(line, cells, self.shape.width):
            raise InputError(
                f"Line {line.number} has {len(cells)} cells where other rows have "
                f"{self.shape.width}: {excerpt(line.text)}. Complete it, with NaN for a missing "
                "value, or start it with #. Numbers with decimal commas need semicolons between "
                "them."
            )
        for position, keyword in self.keywords.items():
            if cells[position].strip() != keyword:
                raise InputError(
                    f"Line {line.number} has {excerpt(cells[position])} where other rows have "
                    f"{keyword!r}. Give every row the same keywords and units."
                )
        return cells
