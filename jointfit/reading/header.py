"""Find the names and units of a text table's columns."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from jointfit.reading.cells import is_missing, is_value
from jointfit.reading.comments import is_about_units
from jointfit.reading.headings import parse_heading
from jointfit.reading.lines import WHITESPACE, Line, count_numbers, split
from jointfit.reading.table import Column
from jointfit.reading.units import FREQUENCY_UNITS, is_unit, known_unit

_PREFIX = re.compile(r"^\s*[#%!/]+\s*(?:(?:columns?|cols|fields)\s*[:=])?", re.IGNORECASE)
_QUANTITY = re.compile(r"[-+]?\d[\d.]*\s*([kMG]?Hz|m?K)\b", re.IGNORECASE)
_ONE_WORD = re.compile(r"\S+(\s*[\[(].*[\])])?")
_IN_A_UNIT = re.compile(r"(\w+ ){1,2}in [^\s,;]+( \w+)?")
_BOTH = {"frequency", "temperature"}
# How far above the data the names are looked for.
_REACH = 50


@dataclass(frozen=True)
class Header:
    """Names and units by position, and the lines that gave them."""

    names: Sequence[str]
    units: Sequence[str]
    lines: Sequence[Line]
    recognised: bool


@dataclass(frozen=True)
class Shape:
    """How rows are cut, how many cells they have, and which of those hold something."""

    separator: str
    width: int
    filled: Sequence[int]

    def headings(self, line: Line) -> list[str] | None:
        """The line as one heading for each column, if it can be cut that way."""
        for cells in _cuts(_PREFIX.sub("", line.text), self.separator):
            names = [cell.strip() for cell in cells]
            if self.filled[-1] < len(names) and not any(names[self.width :]):
                return (names + [""] * self.width)[: self.width]
        return None


def _cuts(text: str, separator: str) -> Iterator[list[str]]:
    """Ways to cut a header. One written by hand need not use the separator of the data."""
    if separator != WHITESPACE:
        yield split(text, separator)
    for other in "\t;,":
        if other != separator and other in text:
            yield [cell for cell in split(text, other) if cell.strip()]
    words = split(text, WHITESPACE)
    yield _join_units(words)
    yield re.split(r"\s{2,}", text.strip())
    if all(is_unit(word) or word == "m" or word[:1] in "[(-" for word in words):
        yield words


def _join_units(words: Sequence[str]) -> list[str]:
    """Words as headings: "a:", "Tsky" and "[K]" make one."""
    names: list[str] = []
    for word in words:
        continues = word[:1] in "[(/" or word == "in" or is_unit(word)
        if names and (continues or names[-1].endswith((":", "/"))):
            names[-1] += " " + word
        else:
            names.append(word)
    return names


def find_header(above: Sequence[Line], shape: Shape) -> Header | None:
    """The nearest line above the data that names a known column, or else any columns."""
    fitting = [
        (line, cells)
        for line in above[-_REACH:]
        if (cells := shape.headings(line)) and not _is_a_sentence(line, cells)
    ]
    named = [
        (line, cells)
        for line, cells in reversed(fitting)
        # One column may go unnamed, as the index that pandas writes does.
        if sum(not cells[position] for position in shape.filled) <= 1
    ]
    known = [(line, cells) for line, cells in named if _names_a_role(cells)] or [
        (line, cells) for line, cells in named if _starts_with_an_axis(line, cells, shape)
    ]
    unknown = [
        (line, cells)
        for line, cells in named
        if (line is above[-1] or not line.is_comment) and _could_be_names(line, cells, shape)
    ]
    # A row of units alone serves as the header only where there are no names.
    unknown.sort(key=lambda candidate: _are_units(candidate[1]))
    if not known and not unknown:
        return None
    line, names = (known or unknown)[0]
    below = [(other, cells) for other, cells in fitting if other.number > line.number]
    # Any row of words under the names is taken for units, so that strange ones are refused.
    unit_rows = [(other, cells) for other, cells in below if _are_units(cells)] or [
        (other, cells)
        for other, cells in below
        if not other.is_comment and cells != names and not re.search(r"\d", other.text)
    ]
    if not unit_rows:
        return Header(names, [""] * shape.width, (line,), bool(known))
    unit_line, cells = unit_rows[0]
    units = ["" if is_missing(cell) else cell for cell in cells]
    return Header(names, units, (line, unit_line), bool(known))


def _is_a_sentence(line: Line, cells: Sequence[str]) -> bool:
    """Whether a line is about one column, as "# observed frequency in GHz" is."""
    if len(cells) == 2 and known_unit(cells[1]) in FREQUENCY_UNITS:
        return parse_heading(cells[0]).role == "frequency"
    if len(cells) != 2 or not _IN_A_UNIT.fullmatch(_PREFIX.sub("", line.text).strip()):
        return is_about_units(line.text)
    first, second = (parse_heading(cell).role.replace("axis", "frequency") for cell in cells)
    is_pair = (first == "frequency" and second != "other") or {first, second} == _BOTH
    return not (is_pair and " in " in cells[1])


def _names_a_role(cells: Sequence[str]) -> bool:
    roles = {parse_heading(cell).role for cell in cells}
    if any(map(_QUANTITY.match, cells)):
        return roles >= _BOTH
    return "frequency" in roles or ("temperature" in roles and not count_numbers(cells))


def _starts_with_an_axis(line: Line, cells: Sequence[str], shape: Shape) -> bool:
    is_axis = parse_heading(cells[shape.filled[0]]).role == "axis"
    return is_axis and _could_be_names(line, cells, shape)


def _could_be_names(line: Line, cells: Sequence[str], shape: Shape) -> bool:
    """Whether cells with no known name among them are headings, and not a sentence cut up."""
    if count_numbers(cells) or any(map(_QUANTITY.match, cells)):
        return False
    if shape.separator != WHITESPACE and not line.is_comment:
        return True
    words = [cell for cell in cells if cell]
    return all(map(is_unit, words)) or all(
        _ONE_WORD.fullmatch(word) and not known_unit(word) for word in words
    )


def _are_units(cells: Sequence[str]) -> bool:
    return any(map(is_unit, cells)) and not count_numbers([c for c in cells if c != "1"])


def keyword_columns(rows: Sequence[Sequence[str]]) -> list[Column]:
    """The columns of rows like `freq 50.0 tantenna 4858.5 K`, or none if they are not such."""
    words = [_keyword(cells) for cells in zip(*rows, strict=True)]
    padded = ["", *words, ""]
    columns = [
        Column(
            position,
            "" if is_unit(before) else before.rstrip(":="),
            after if is_unit(after) else "",
        )
        for position, (before, word, after) in enumerate(
            zip(padded, words, padded[2:], strict=False)
        )
        if not word
    ]
    is_keyed = any(parse_heading(column.name).role in ("frequency", "axis") for column in columns)
    return columns if is_keyed or any(column.unit for column in columns) else []


def _keyword(cells: Sequence[str]) -> str:
    """The word or unit that a column repeats. A unit that varies is found out on loading."""
    repeats = len(set(cells)) == 1 or all(map(is_unit, cells))
    return cells[0] if repeats and not is_value(cells[0]) else ""
