"""What the text around a table says about its columns and their units."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from jointfit.errors import InputError
from jointfit.reading.headings import RELATIVE, SPREAD, parse_heading
from jointfit.reading.table import Column, excerpt
from jointfit.reading.units import (
    ANY_UNIT,
    AXES,
    TEMPERATURE_UNITS,
    UNITS,
    Unit,
    is_unit,
    standard_unit,
)

_MARK = re.compile(r"^\s*[#%!/]+")
_ORDINALS = {"first": 1, "second": 2, "third": 3, "fourth": 4, "fifth": 5}
_NUMBERED = re.compile(
    rf"\bcol(?:umn)?[ .#_]*\(?(\d{{1,3}})\b\)?|\b({'|'.join(_ORDINALS)}|\d(?:st|nd|rd|th)) col\w*",
    re.IGNORECASE,
)
_UNITS_ARE = re.compile(r"(?<![^\W_])units?\s*[:=]\s*([^,;]*[^,;\s.])", re.IGNORECASE)
_LIST_OF_UNITS = re.compile(r"\s*units?\s*[:=](.*)", re.IGNORECASE)
# A power of ten, as in "in units of 100 MHz", is part of the unit.
_UNIT = re.compile(
    rf"(?:(?:(?<=in )|(?<=of )|(?<=[\[(]))(?P<scale>(?:10+(?:\^|\*\*)?|1e)[-+]?\d* ?)"
    rf"(?=\w+\W*$)|(?<![^\W_])|(?<=[a-z])(?=%))(?P<unit>{ANY_UNIT})(?![^\W_]|\^)",
    re.IGNORECASE,
)
# In "noise 20 mK" or "centre (Hz): 75e6" the unit is that of one number, and not of a column.
_AFTER_A_NUMBER = re.compile(r"(?<![\w.])[\d.]+(e[-+]?\d+)?[ -]$")
_BEFORE_A_VALUE = re.compile(r"[\])]?\s*[:=]\s*[-+]?[\d.]+([eE][-+]?\d+)?\s*$")
_SQUARED = re.compile(r"(?<![^\W_])(?<!\d )([muμ]?K)\)?(?:\^|\*\*)?2(?!\d)")
_FILLER = re.compile(
    r"\b(all|the|are|is|in|units?|given|expressed|measured|values?|axis|columns?|of|as|an?|and|note)\b",
    re.IGNORECASE,
)
_SIGNAL = re.compile(r"\W*((d|δ|delta)\W*)?(t\W*(b|21)|(global |21.?cm )*signal)\W*", re.IGNORECASE)
_ROLE_OF = {"axis": "frequency", "relative": "sigma"} | {role: role for role in UNITS}
# Not multiples of hertz or kelvin, yet enough to cast doubt wherever they stand.
_DOUBTFUL = {
    "frequency": re.compile(r"THz|cm\^-1", re.IGNORECASE),
    "temperature": re.compile(r".?jy|jansky|dbm|.?w/|erg", re.IGNORECASE),
    "sigma": re.compile(r".?jy|jansky|‰|per ?mil", re.IGNORECASE),
}
_OTHER_AXIS = re.compile(
    r"(redshifts?|wave.?(length|number)s?|scale.factor|(?<![\w/])(?-i:z))"
    r"(?![^\W_]|\s*[=~≈<>]|\s+[\d.]+\s*($|[,;]))",
    re.IGNORECASE,
)


class _Mention(NamedTuple):
    """A unit in a note, and the roles that it is plainly said to be the unit of."""

    unit: str
    roles: set[str]
    note: str


def _plain(note: str) -> str:
    return _MARK.sub("", unicodedata.normalize("NFKC", note[:1000]))


def is_about_units(comment: str) -> bool:
    """Whether a comment is a sentence to be read here, even if it could be cut into names."""
    numbered = _NUMBERED.search(comment)
    unbracketed = re.sub(r"[\[(][^\[\]()]*[\])]", "", comment)
    return bool(_UNITS_ARE.search(unbracketed)) or (
        numbered is not None and bool(re.match(r"\s*([:=]|is\b)", comment[numbered.end() :]))
    )


def annotated(
    columns: Sequence[Column], notes: Sequence[str], *, naming: bool
) -> tuple[list[Column], list[str]]:
    """The columns with what notes like "Column 1 = frequency in GHz" add, and the other notes."""
    descriptions, rest = _descriptions(notes)
    first = 0 if 0 in descriptions else 1
    result = []
    for number, column in enumerate(columns, start=first):
        text = descriptions.get(number, "")
        name = re.split(r"[,;(\[]| (?:in|from|units?) ", text)[0].strip()
        unit = _described_unit(text, name)
        if not unit and text:
            rest.append(text)
        result.append(
            replace(column, name=column.name or (name if naming else ""), unit=column.unit or unit)
        )
    for note in rest:
        listed = _LIST_OF_UNITS.match(_plain(note))
        units = re.findall(r"[^\s,;]+", listed[1]) if listed else []
        if len(units) == len(result) and all(is_unit(u) or u in ("-", "1") for u in units):
            result = [
                replace(column, unit=column.unit or (unit if is_unit(unit) else ""))
                for column, unit in zip(result, units, strict=True)
            ]
    return result, rest


def _descriptions(notes: Sequence[str]) -> tuple[dict[int, str], list[str]]:
    """The text that follows each column's number, with its indented continuation."""
    descriptions: dict[int, str] = {}
    rest = []
    current, indent = None, 0
    for note in notes:
        text = _plain(note)
        depth = len(text) - len(text.lstrip())
        marks = list(_NUMBERED.finditer(text))
        if current is not None and depth > indent and not (marks and marks[0].start() == depth):
            descriptions[current] += " " + text.strip()
        elif marks and not _FILLER.sub("", text[: marks[0].start()]).strip(" -*:"):
            for mark, after in zip(marks, [*marks[1:], None], strict=True):
                current = int(mark[1] or _ORDINALS.get(mark[2].lower(), mark[2][0]))
                said = text[mark.end() : after.start() if after else None]
                descriptions[current] = re.sub(r"^[\s:=.-]*(is )?(the )?", "", said).strip()
            indent = depth
        else:
            current = None
            rest.append(note)
    return descriptions, rest


def _described_unit(text: str, name: str) -> str:
    """The unit in the description of one column. Several come joined, and so are refused."""
    if stated := _UNITS_ARE.search(text):
        return stated[1]
    heading = parse_heading(name)
    units = {m.unit for m in _mentions(text) if _is_telling(m.unit) or m.roles}
    if heading.role in ("axis", "relative") and not units:
        return heading.unit or name
    return " and ".join(sorted(units - {"fraction"} or units))


def _is_telling(unit: str) -> bool:
    return is_unit(unit) or unit[0].isdigit()


def _mentions(note: str) -> Iterator[_Mention]:
    plain = _plain(note)
    for clause in re.split(r"[,;]|\.\s", plain):
        start, found = 0, False
        for match in _UNIT.finditer(clause):
            is_counted = not match["scale"] and _AFTER_A_NUMBER.search(clause[: match.start()])
            if is_counted or _BEFORE_A_VALUE.match(clause, match.end()):
                continue
            unit = match[0] if match["scale"] else standard_unit(match[0]) or match[0]
            subject = clause[start : match.start()].replace("_", " ")
            roles = _subject_roles(subject, standard_unit(match["unit"]))
            if not roles and not _is_telling(unit):
                continue
            if _LIST_OF_UNITS.match(plain) and not _FILLER.sub("", subject).strip(": ="):
                # In "units: GHz, mK", each belongs to the first role that it suits.
                roles = set([role for role, units in UNITS.items() if unit in units][:1])
            start, found = match.end(), True
            if roles or not _is_about_something_else(subject, unit):
                yield _Mention(unit, roles, note)
        if not found:
            yield from _unlisted_unit(clause, note)


def _unlisted_unit(clause: str, note: str) -> Iterator[_Mention]:
    """Any word after "frequency unit:", and errors that are called relative."""
    words = re.findall(r"[^\W_]+", clause.lower())
    if stated := _UNITS_ARE.search(clause):
        yield _Mention(stated[1], _subject_roles(clause[: stated.start()], ""), note)
    elif all(any(re.fullmatch(form, word) for word in words) for form in (RELATIVE, SPREAD)):
        yield _Mention("fraction", _subject_roles(clause, "fraction"), note)


def _subject_roles(subject: str, unit: str) -> set[str]:
    """The roles that the words before a unit name, and that it suits if it is a known one."""
    names = [_FILLER.sub(" ", part) for part in re.split(r"\band\b", subject)]
    roles = {
        "temperature" if _SIGNAL.fullmatch(name) else parse_heading(name.strip(" :=[(/")).role
        for name in names
    }
    if unit in AXES and unit != "cm^-1" and not re.search(r"(\bin|\bas|\bis|[\[(:=])\s*$", subject):
        return set()
    named = {_ROLE_OF[role] for role in roles if role in _ROLE_OF}
    return {role for role in named if not unit or unit in UNITS[role]}


def _is_about_something_else(subject: str, unit: str) -> bool:
    """As in "channel width in kHz". A kelvin or a per cent is never waved through like this."""
    last = re.findall(r"[^\W_]+", _FILLER.sub(" ", subject))[-1:]
    return unit not in UNITS["sigma"] and parse_heading("".join(last)).role == "other"


def unit_in_notes(role: str, notes: Sequence[str], usual: str, *, trusting: bool = False) -> str:
    """The unit that the notes plainly give to `role`, if any.

    Any other that could be meant for it is refused, unless it is the `usual` one. `trusting`
    lets multiples of kelvin pass.
    """
    mentions = [mention for note in notes for mention in _mentions(note)]
    own = next((mention.unit for mention in mentions if role in mention.roles), "")
    for unit, roles, note in mentions:
        is_trusted = trusting and unit in TEMPERATURE_UNITS
        could_fit = not is_trusted and (unit in UNITS[role] or _DOUBTFUL[role].match(unit))
        # The unit of the errors may be that of the temperatures too, but not the reverse.
        unclaimed = not roles or (not own and role == "temperature")
        if unit != (own or usual) and (role in roles or (could_fit and unclaimed)):
            raise _doubt(role, unit, note)
    return own


def check_no_other_axis(notes: Sequence[str]) -> None:
    """For a column that nothing calls a frequency."""
    for note in notes:
        if match := _OTHER_AXIS.search(_plain(note)):
            raise _doubt("frequency", match[0], note)


def _doubt(role: str, unit: str, note: str) -> InputError:
    return InputError(
        f"The {role} column has no unit, but the file mentions {unit} in {excerpt(note.strip())}."
    )


def covariance_unit(texts: Sequence[str], usual: Unit) -> Unit:
    """The unit whose square a covariance is in, from its name, its attributes or its comments."""
    plain = [_plain(text) for text in texts]
    stated = {standard_unit(unit) for text in plain for unit in _SQUARED.findall(text)}
    mentioned = {
        mention.unit
        for text in plain
        for mention in _mentions(text.replace("^", " ").replace("**", " "))
        if mention.unit in UNITS["sigma"] or _DOUBTFUL["temperature"].match(mention.unit)
    }
    unit = Unit(min(stated)) if stated else usual
    if doubts := (stated | mentioned) - {unit.name}:
        raise InputError(
            f"The covariance would be read in {unit.name}², but its file mentions {min(doubts)}. "
            "State one unit there, such as mK^2, or give the matrix itself as covariance."
        )
    return unit
