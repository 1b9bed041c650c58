"""Cut text into lines and lines into cells, and find the separator that does so."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from jointfit.errors import InputError
from jointfit.reading.cells import is_number

WHITESPACE = " "
# In order of preference. A tab or a semicolon is rarely anything but a separator.
SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)

# The layout of a table shows in the first cells of a line, however long the line is.
SAMPLE_CELLS = 64

_LINE = re.compile(r"[^\n]*\n|[^\n]+")
# A spreadsheet's error value starts like a comment, but its row is data.
_COMMENT = re.compile(r"\s*(#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!|#+[,;\t])|[%!]|//|```)")
_BLANK_OR_RULE = re.compile(r"""[\s,;|"=+:_*~-]*""")
_REMARK = re.compile(r"\s(#|//)(?![A-Z/0]+[!?]|N/A|#)")
_SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t]+)')
_NUMBERS_RUN_TOGETHER = re.compile(r"(?=.*\d)(?=.*[\s,;|])[-+\d.eEdD\s,;|]+")


class Line(NamedTuple):
    number: int
    text: str
    is_comment: bool
    remark: str = ""


def lines_of(text: str, first: int = 1) -> Iterator[Line]:
    """The lines that hold more than separators or a rule."""
    for number, match in enumerate(_LINE.finditer(text), start=first):
        line = match[0].removesuffix("\n")
        if not line[:1].isdigit():
            if _BLANK_OR_RULE.fullmatch(line):
                continue
            if _COMMENT.match(line):
                yield Line(number, line, True)
                continue
        if ("#" in line or "//" in line) and (remark := _REMARK.search(line)):
            yield Line(number, line[: remark.start()], False, line[remark.start() :].strip())
        else:
            yield Line(number, line, False)


def has_tally(line: Line, cells: Sequence[str], width: int) -> bool:
    """Whether the row ends as the EDGES pipeline's first does: an extra count, then `//`."""
    return len(cells) == width + 1 and cells[-1].strip().isdigit() and line.remark[:2] == "//"


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, unquoted but not always stripped."""
    if separator == WHITESPACE:
        if line.isascii() and '"' not in line:
            return line.split()
        # A no-break space groups thousands; str.split would cut the number in two.
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def sample(line: str, separator: str) -> list[str]:
    """The first cells of a line, stripped."""
    return [cell.strip() for cell in split(line[: SAMPLE_CELLS * 128], separator)[:SAMPLE_CELLS]]


def count_numbers(cells: Sequence[str]) -> int:
    return sum(map(is_number, cells))


def find_separator(lines: Sequence[Line]) -> str:
    """The separator that cuts the most lines into equally many cells with two numbers or more."""

    def rows_explained(separator: str) -> tuple[int, int]:
        rows = [sample(line.text, separator) for line in lines]
        rows = [cells for cells in rows if count_numbers(cells) >= 2]
        widths = Counter(len(cells) for cells in rows if not any(map(_is_uncut, cells)))
        return max(widths.values(), default=0), bool(rows)

    scores = {separator: rows_explained(separator) for separator in SEPARATORS}
    best = max(SEPARATORS, key=scores.__getitem__)
    if not any(scores[best]):
        raise InputError(
            "There are no rows with two or more numbers. A spectrum needs a frequency and a "
            "temperature for each channel, separated by commas, semicolons, tabs or spaces. Write "
            "negative numbers with the sign in front."
        )
    return best


def _is_uncut(cell: str) -> bool:
    return bool(_NUMBERS_RUN_TOGETHER.fullmatch(cell)) and not is_number(cell)
