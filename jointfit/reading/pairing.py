"""Which temperature each column of errors, weights, flags or frequencies belongs to."""

import re
from collections.abc import Mapping, Sequence

from jointfit.reading.column_words import NOISE_ROLES, ColumnWords, group_and_leaf
from jointfit.reading.headings import heading_of
from jointfit.reading.table import Column


def find_owners(
    names: Mapping[Column, ColumnWords], family: Sequence[Column]
) -> tuple[dict[Column, list[Column]], list[Column]]:
    """The temperatures that each companion serves, and the companions placed by a guess.

    Names decide first, and then the order of the columns. One that has no owner is shared.
    """
    measured = {c: n for c, n in names.items() if n.role in ("", "temperature")}
    measured |= {column: names[column] for column in family}
    owners: dict[Column, list[Column]] = {}
    guessed = []
    for role in (*NOISE_ROLES, "frequency"):
        companions = [c for c, name in names.items() if name.role == role and c not in measured]
        by_name = {c: found for c in companions if (found := _namesakes(names[c], measured))}
        owners |= by_name
        served = {column for found in by_name.values() for column in found}
        lacking = [column for column in family if column not in served]
        bare = [
            column
            for column in companions
            if column not in by_name and (not names[column].tag or heading_of(column).role == role)
        ]
        if len(bare) == len(lacking) and len(set(map(_spelling, bare))) == 1:
            owners |= {column: [each] for column, each in zip(bare, lacking, strict=True)}
        elif len(bare) == 1 and role != "frequency" and lacking:
            before = [each for each in lacking if each.position < bare[0].position]
            if role == "sigma" and before and names[before[-1]].is_summary:
                owners[bare[0]] = before[-1:]
            elif len(lacking) < len(family) or 0 < len(before) < len(lacking):
                owners[bare[0]] = before[-1:] or lacking[:1]
                guessed.append(bare[0])
    return owners, guessed


def _spelling(column: Column) -> str:
    return re.sub(r"[\W\d_]", "", group_and_leaf(column.name)[1]).lower()


def _namesakes(name: ColumnWords, measured: Mapping[Column, ColumnWords]) -> list[Column]:
    """The columns that a companion is named after, by the closest rule that finds any."""
    size, items = len(name.tag), measured.items()
    if name.words and (same := [c for c, other in items if other.words == name.words]):
        # Repeated names, as in "T, T_err, T, T_err", are paired by their order.
        return same if len(same) == 1 else []
    if not size:
        return []
    return (
        [c for c, other in items if other.tag == name.tag]
        or [c for c, other in items if name.tag in (other.tag[:size], other.tag[-size:])]
        or [
            c
            for c, other in items
            if name.numbers and name.is_label and other.numbers == name.numbers
        ]
    )
