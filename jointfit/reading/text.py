"""Text tables: find where the numbers start and how they are laid out, then load them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile

from jointfit._channels import MAX_CHANNELS
from jointfit.errors import InputError
from jointfit.reading.body import Body
from jointfit.reading.cells import Notation, are_words, is_number, is_value
from jointfit.reading.header import Header, Shape, find_header, keyword_columns
from jointfit.reading.lines import (
    SAMPLE_CELLS,
    Line,
    count_numbers,
    find_separator,
    has_tally,
    lines_of,
    sample,
    split,
)
from jointfit.reading.table import Column, Table, looks_transposed
from jointfit.reading.transposed import transposed_table

# The layout is judged from this many lines; every later one is then held to it.
_SAMPLE_LINES = 200
_TAIL_CHARACTERS = 4096
_TWO_NUMBERS = re.compile(r"\d[^\d\s,;|]*[\s,;|]\D*\d")


def text_table(text: str, decimal: str | None, transpose: bool | None) -> Table:
    if text.count("\n") > MAX_CHANNELS + _SAMPLE_LINES:
        raise InputError(f"The file has more rows than the limit of {MAX_CHANNELS:,}. Bin them.")
    head = _head(text)
    content = [line for line in head if not line.is_comment]
    separator = find_separator(content)
    samples = {line.number: sample(line.text, separator) for line in content}
    numeric = {number: cells for number, cells in samples.items() if count_numbers(cells) >= 2}
    notation = Notation.of((cell for cells in numeric.values() for cell in cells), decimal)

    rows = _typical_rows(numeric)
    first = next(line for line in content if line.number in rows)
    shape = _shape(first, list(rows.values()), separator)
    above = [line for line in head if line.number < first.number]
    keyed = keyword_columns(list(rows.values()))
    header = find_header([line for line in above if not _is_row(line, samples)], shape)
    if header and header.recognised and not count_numbers(header.names):
        keyed = []
    if transpose is None:
        named = bool(keyed) or (header is not None and header.recognised)
        transpose = not named and looks_transposed(len(numeric), len(shape.filled))
    if transpose:
        return transposed_table(text, separator, notation, shape.width)

    if keyed:
        header = None
    start = _first_data_line(above, first, header, shape)
    header_lines = {line.text for line in header.lines} if header else set()
    body = Body(
        text,
        shape,
        notation,
        start,
        repeated_header=header_lines,
        keywords=_keywords(rows[first.number], keyed),
    )
    columns = keyed or _columns(header, shape)
    opening = next(line for line in content if line.number == start)
    if not header and not keyed and _is_edges_average(opening, shape, rows):
        columns = [Column(*pair) for pair in enumerate(("frequency", "temperature", "weight"))]
    notes = [note for note in _notes(text, head, start) if note not in header_lines]
    # Not only the typical rows, since a label may stand on a spectrum's first row alone.
    width = len(rows[first.number])
    below = [cells for number, cells in numeric.items() if number >= start and len(cells) == width]
    words = {at for at, cells in enumerate(zip(*below, strict=True)) if are_words(cells)}
    columns = [replace(column, is_text=column.position in words) for column in columns]
    return Table(columns, body.load, body.cells, notes)


def _is_edges_average(opening: Line, shape: Shape, rows: Mapping[int, list[str]]) -> bool:
    return (
        shape.width == 3
        and has_tally(opening, split(opening.text, shape.separator), shape.width)
        and all(cells[2] in ("0", "1") for cells in rows.values())
    )


def _notes(text: str, head: Sequence[Line], start: int) -> list[str]:
    """The text above the data, the remarks down to their first row, and comments below them."""
    tail = list(lines_of(text[-_TAIL_CHARACTERS:]))
    footer = list(takewhile(lambda line: line.is_comment, reversed(tail[1:])))
    return [
        *(line.text for line in head if line.number < start),
        *(line.remark for line in head if line.number <= start and line.remark),
        *(line.text for line in reversed(footer)),
    ]


def _head(text: str) -> list[Line]:
    """The first lines and, if the edge of the band is blank, the first full rows after it."""
    head = []
    content = full = 0
    for line in lines_of(text):
        is_full = not line.is_comment and bool(_TWO_NUMBERS.search(line.text[:1000]))
        if content < _SAMPLE_LINES or is_full:
            head.append(line)
        content += not line.is_comment
        full += is_full
        if full == _SAMPLE_LINES:
            break
    return head


def _is_row(line: Line, samples: Mapping[int, list[str]]) -> bool:
    cells = samples.get(line.number, [])
    return count_numbers(cells) > 0 and all(map(is_value, cells))


def _typical_rows(numeric: Mapping[int, list[str]]) -> dict[int, list[str]]:
    """The rows of the commonest form, which a title or an export detail does not share."""
    forms = {
        number: (len(cells), sum(bool(cell) and is_value(cell) for cell in cells))
        for number, cells in numeric.items()
    }
    counts = Counter(forms.values())
    typical = max(counts, key=lambda form: (counts[form], form))
    return {number: numeric[number] for number, form in forms.items() if form == typical}


def _shape(first: Line, rows: Sequence[Sequence[str]], separator: str) -> Shape:
    width = len(split(first.text, separator))
    filled = [position for position, cells in enumerate(zip(*rows, strict=True)) if any(cells)]
    return Shape(separator, width, filled + list(range(SAMPLE_CELLS, width)))


def _first_data_line(
    above: Sequence[Line], first: Line, header: Header | None, shape: Shape
) -> int:
    """Where the data start. A damaged first row must be reported, not taken for a title."""
    start, first_cell = first.number, sample(first.text, shape.separator)[0]
    for line in reversed(above):
        if header and line.number <= header.lines[-1].number:
            break
        if line.is_comment:
            continue
        cells = sample(line.text, shape.separator)
        if header:
            is_data = any(character.isdigit() for character in line.text)
        else:
            has_fraction = any(is_number(cell) and not cell.isdigit() for cell in cells)
            starts_alike = is_number(cells[0]) or cells[0] == first_cell != ""
            is_data = starts_alike or (has_fraction and len(cells) == shape.width)
        if is_data:
            start = line.number
    return start


def _columns(header: Header | None, shape: Shape) -> list[Column]:
    if header is None:
        return [Column(position) for position in shape.filled]
    filled = set(shape.filled)
    return [
        Column(position, name, unit)
        for position, (name, unit) in enumerate(zip(header.names, header.units, strict=True))
        if name or position in filled
    ]


def _keywords(cells: Sequence[str], keyed: Sequence[Column]) -> dict[int, str]:
    positions = {column.position - 1 for column in keyed if column.name}
    positions |= {column.position + 1 for column in keyed if column.unit}
    return {position: cells[position] for position in positions}
