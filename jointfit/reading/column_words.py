"""The words of a column's name that tell one spectrum from another, as "night 2" does."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from jointfit.reading.headings import (
    LABEL,
    QUALIFIERS,
    RELATIVE,
    heading_of,
    parse_heading,
    role_of,
    split_unit,
    stated_units,
)
from jointfit.reading.summaries import summary_word
from jointfit.reading.table import Column
from jointfit.reading.units import FREQUENCY_UNITS, is_unit

NOISE_ROLES = ("sigma", "weight", "flag", "selector")
_DERIVED = re.compile(
    "(t|sky)?(res|resid(ual)?s?|mod|model(l?ed)?|fit(ted)?|best|pred(icted)?|sim(ulated)?|true"
    "|truth|fg|foreground|bg|background|smooth(ed)?|poly|signal|diff(erence)?|noise|rms|raw"
    "|(un)?cal|corr(ected)?|sys|load|hot|cold|amb(ient)?|unnamed)"
)
_LABEL_WORD = re.compile(f"t?({LABEL})")
_MARK = re.compile(
    r"\d+|[a-z]|[xy]{2}|east|west|north|south|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
)
_WORD = re.compile(r"\b[dδ]T|\bT(?=[A-Z](?![A-Za-z]))|\d+|[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+")


class ColumnWords(NamedTuple):
    """For "Tsky_2_err": the role sigma, the `words` of what it is of, and the `tag` ("2",)."""

    role: str
    words: tuple[str, ...]
    tag: tuple[str, ...]

    @property
    def numbers(self) -> list[str]:
        return [word for word in self.tag if word.isdigit()]

    @property
    def is_label(self) -> bool:
        """Whether the tag is like "2", "night 2" or "east"."""
        rest = [word for word in self.tag if not _MARK.fullmatch(word)]
        return len(rest) < len(self.tag) and all(map(_LABEL_WORD.fullmatch, rest))

    @property
    def heads_labels(self) -> bool:
        return all(map(_LABEL_WORD.fullmatch, self.words))

    @property
    def is_derived(self) -> bool:
        """Whether it names a model, a residual or the like."""
        return any(map(_DERIVED.fullmatch, self.tag))

    @property
    def is_summary(self) -> bool:
        return bool(summary_word(" ".join(self.words))) and not self.numbers


def words_by_column(columns: Sequence[Column]) -> dict[Column, ColumnWords]:
    taken = {column.name for column in columns}
    names = {}
    for column in columns:
        # pandas writes a repeated name as "err.1", which says nothing of whose it is.
        first = re.sub(r"(?<=\D)\.\d+$", "", column.name)
        name = parse_words(first if first in taken else column.name)
        role = heading_of(column).role
        if role == "axis" or stated_units(column) & FREQUENCY_UNITS.keys():
            name = name._replace(role="frequency" if name.role in ("", "frequency") else "other")
        names[column] = name._replace(role="other") if role == "covariance" else name
    return names


@lru_cache(maxsize=1024)
def parse_words(name: str) -> ColumnWords:
    group, leaf = group_and_leaf(name)
    leaf = re.sub(r"^1\W?(?=sig|σ)|\b(rel|frac)(?=err|unc|sig|std)", "", leaf)
    outer, inner = (
        [word.lower().lstrip("0") or "0" for word in _WORD.findall(text)] for text in (group, leaf)
    )
    roles = [role_of(word) for word in inner]
    if len(inner) > 1 and leaf.endswith(("_F", " F", "_W", " W")):  # A label, as in "night_F".
        roles[-1] = ""
    role = next((each for each in (*NOISE_ROLES, "temperature", "frequency") if each in roles), "")
    if role == "sigma" and "frequency" in roles:
        role = "other"
    kept = [
        (word, own)
        for word, own in zip(inner, roles, strict=True)
        if role in ("", "temperature") or not (own == role or re.fullmatch(RELATIVE, word))
    ]
    tag = [word for word, own in kept if own != "temperature" and not QUALIFIERS.fullmatch(word)]
    return ColumnWords(role, (*outer, *(word for word, _ in kept)), (*outer, *tag))


def group_and_leaf(name: str) -> tuple[str, str]:
    """The two parts of "night1/T" or "A: T [K]", without the unit."""
    stem = _without_unit(name)
    match = re.fullmatch(r"(.*)(?:/|:(?!\d))\s*(.+)", stem)
    is_ratio = parse_heading(stem).role == "relative" and "/" in stem
    return (match[1], match[2]) if match and not is_ratio else ("", stem)


def spectrum_names(temperatures: Sequence[Column]) -> list[str]:
    """The columns' names without their units, or their groups if those alone differ."""
    groups, leaves = zip(*(group_and_leaf(column.name) for column in temperatures), strict=True)
    if len(set(leaves)) == 1 and parse_heading(leaves[0]).role == "temperature":
        return list(groups)
    return [_without_unit(column.name) for column in temperatures]


def _without_unit(name: str) -> str:
    stem, unit = split_unit(name.strip()[:200])
    if not is_unit(unit):
        return name.strip()[:200]
    return re.sub(rf"\s*[\[(]{re.escape(unit)}[\])]", "", stem).strip(" _/,-")
