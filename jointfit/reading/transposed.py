"""Text tables with one quantity in each row, with or without a label in front."""

from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from jointfit._types import FloatArray
from jointfit.errors import InputError
from jointfit.reading.cells import Notation, are_words, is_number, is_value
from jointfit.reading.headings import label_kind, parse_heading
from jointfit.reading.lines import SAMPLE_CELLS, Line, lines_of, sample, split
from jointfit.reading.summaries import blank_summaries
from jointfit.reading.table import Column, Table, excerpt


def transposed_table(text: str, separator: str, notation: Notation, width: int) -> Table:
    rows: list[Line] = []
    notes = []
    for line in lines_of(text):
        cells = sample(line.text, separator)
        values = sum(bool(cell) and is_value(cell) for cell in cells)
        is_known = parse_heading(cells[0]).role not in ("", "other", "vague")
        names_a_role = is_known and len(cells) >= min(width, SAMPLE_CELLS)
        is_title = (
            not rows and not (values and names_a_role) and values < min(max(2, width // 2), 8)
        )
        if line.is_comment or (is_title and not _holds_labels(cells, width)):
            notes.append(line.text)
        else:
            rows.append(line)
    samples = [sample(line.text, separator) for line in rows]
    labels = [list(takewhile(lambda cell: not is_value(cell), cells)) for cells in samples]
    labels = [
        cells[:1] if _holds_labels(cells, width) else label
        for label, cells in zip(labels, samples, strict=True)
    ]
    if any(labels):
        # Among labelled rows, an empty first cell is a missing label and not a missing value.
        labels = [
            label or ([] if is_number(cells[0]) else cells[:1])
            for label, cells in zip(labels, samples, strict=True)
        ]

    def cells_of(column: Column) -> list[str]:
        return split(rows[column.position].text, separator)[len(labels[column.position]) :]

    def load(columns: Sequence[Column]) -> list[FloatArray]:
        arrays: list[FloatArray] = []
        for column in columns:
            line, cells = rows[column.position], cells_of(column)
            if arrays and len(cells) != len(arrays[0]):
                raise InputError(
                    f"Line {line.number} has {len(cells)} values where line "
                    f"{rows[columns[0].position].number} has {len(arrays[0])}: "
                    f"{excerpt(line.text)}. Give each row a value for every channel."
                )
            arrays.append(notation.parse(cells, [line.number] * len(cells), str(column)))
        blank_summaries(arrays, {})
        return arrays

    columns = [
        Column(position, " ".join(label), is_text=are_words(samples[position][len(label) :]))
        for position, label in enumerate(labels)
    ]
    return Table(columns, load, lambda chosen: [np.array(cells_of(c)) for c in chosen], notes)


def _holds_labels(cells: Sequence[str], width: int) -> bool:
    is_full = len(cells) == min(width, SAMPLE_CELLS)
    return is_full and label_kind(Column(0, cells[0])) not in ("", "remark")
