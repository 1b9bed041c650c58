"""Decide which column plays which role, or ask the user."""

import difflib
import re
from collections.abc import Mapping, Sequence
from typing import Any

from jointfit.errors import InputError
from jointfit.reading.headings import FOREIGN_ROLES, heading_of, label_kind, stated_units
from jointfit.reading.options import COLUMN_ROLES, MATRICES
from jointfit.reading.table import Column, listing
from jointfit.reading.units import AXES, FREQUENCY_UNITS, TEMPERATURE_UNITS, standard_unit

_TELLING_UNITS = {"frequency": FREQUENCY_UNITS, "temperature": TEMPERATURE_UNITS}


def choose_columns(
    columns: Sequence[Column],
    options: Mapping[str, Any],
    own: Mapping[str, list[Column]] | None = None,
) -> dict[str, Column]:
    """The column for each role that has one: by argument, by name, by unit, by elimination.

    In a table of several spectra, this one's `own` columns come before any that are shared.
    """
    roles = (*COLUMN_ROLES, *MATRICES)
    chosen: dict[str, Column] = {}
    for role in roles:
        if options.get(role, False) is not False:
            column = requested(columns, role, options[role])
            if column in chosen.values():
                raise InputError(f"{column} is given for two roles. Give {role} another column.")
            chosen[role] = column
    named: dict[str, list[Column]] = {}
    for column in columns:
        if column not in chosen.values() and not (column.is_text and label_kind(column)):
            named.setdefault(heading_of(column).role, []).append(column)
    named |= own or {}
    chosen |= _choose_named(named, chosen, options)
    if "selector" in named and not options.keys() & {"flag", "weight"}:
        name = named["selector"][0]
        raise InputError(
            f"It is not clear which values of {name} mark the channels to drop. Give flag={name} "
            f"if non-zero ones do, weight={name} if zeros do, or flag=False to ignore it."
        )
    if "sigma" in chosen and "covariance" in chosen:
        raise InputError(
            "The file has sigma and a covariance. Set the one not wanted to False or, if the "
            f"matrix holds correlations, give correlation={chosen['covariance']}."
        )
    columns = [column for column in columns if not column.is_text] or columns
    free = [
        column
        for column in columns
        if column not in chosen.values() and heading_of(column).role in ("", *FOREIGN_ROLES)
    ]
    _choose_unnamed(chosen, free, columns)
    return {role: chosen[role] for role in roles if role in chosen}


def _choose_named(
    named: Mapping[str, list[Column]], chosen: Mapping[str, Column], options: Mapping[str, Any]
) -> dict[str, Column]:
    settled = set(options)
    if "sigma" in chosen or "correlation" in chosen:
        settled.add("covariance")
    if "covariance" in chosen:
        settled.add("sigma")
    candidates = dict(named)
    if "relative" in named and "sigma" not in named and "covariance" not in named.keys() - settled:
        candidates["sigma"] = named["relative"]
    if "axis" in named and standard_unit(options.get("frequency_unit", "")) in AXES:
        candidates["frequency"] = named["axis"]
    return {
        role: only(candidates[role], role)
        for role in (*COLUMN_ROLES, "covariance")
        if role in candidates and role not in settled
    }


def _choose_unnamed(
    chosen: dict[str, Column], free: list[Column], columns: Sequence[Column]
) -> None:
    for role, units in _TELLING_UNITS.items():
        in_unit = [
            column
            for column in free
            if stated_units(column) & units.keys() and heading_of(column).role != "other"
        ]
        if role not in chosen and in_unit:
            chosen[role] = only(in_unit, role)
            free.remove(chosen[role])
    axes = [column for column in free if heading_of(column).role == "axis"]
    free = [column for column in free if column not in axes]
    # Only the first column is ever taken for the frequency without a name or a unit to say so.
    first_is_free = columns[0] in free
    # In "x, y, z" the first column has as good a claim as the last.
    rival = first_is_free and columns[0].name.lower() == "x"
    if "frequency" not in chosen and axes and not rival:
        chosen["frequency"] = only(axes, "frequency")
    missing = [role for role in _TELLING_UNITS if role not in chosen]
    if missing == ["frequency"] and not any(column.name for column in columns):
        free = free[:1]
    if len(free) > len(missing):
        free = [column for column in free if label_kind(column) in ("", "remark")]
        first_is_free = columns[0] in free
    if missing and (len(free) != len(missing) or ("frequency" in missing and not first_is_free)):
        how = "name" if any(column.name for column in columns) else "position"
        raise InputError(
            f"Cannot tell where to find the {' and the '.join(missing)} among {listing(columns)}. "
            f"Give {' and '.join(f'{role}=<{how}>' for role in missing)}"
            f"{'' if how == 'name' else ', or add a header with one name for each column'}."
        )
    for role, column in zip(missing, free, strict=False):
        # A unit that is stated is converted or refused later, in more exact words.
        named = heading_of(column).role
        if named == "other" or (named == "vague" and not stated_units(column)):
            raise InputError(
                f"There is no {role}: {column} names another quantity. Convert it or, if it does "
                f"hold the {role}, give {role}={column}."
            )
        chosen[role] = column


def only(candidates: Sequence[Column], role: str, otherwise: str = "") -> Column:
    if len(candidates) > 1:
        first = candidates[0]
        by_name = first.name and first.name != candidates[1].name
        raise InputError(
            f"The {role} could be any of {listing(candidates)}. "
            f"Choose one, as in {role}={first if by_name else first.position}{otherwise}."
        )
    return candidates[0]


def requested(columns: Sequence[Column], role: str, wanted: str | int) -> Column:
    if not isinstance(wanted, str):
        for column in columns:
            if column.position == wanted:
                return column
        raise InputError(
            f"{role}={wanted} is not the position of a column: they run from "
            f"{columns[0].position} to {columns[-1].position}."
        )
    for normalise in (str.strip, _without_case, _without_decoration):
        matches = [c for c in columns if c.name and normalise(c.name) == normalise(wanted)]
        if matches:
            return only(matches, role)
    names = {_without_decoration(column.name): column for column in columns if column.name}
    if close := difflib.get_close_matches(_without_decoration(wanted), names, n=1):
        remedy = f"Did you mean {names[close[0]]}?"
    else:
        remedy = f"Choose from {listing(columns)}."
    raise InputError(f"{role}={wanted!r} is not the name of a column. {remedy}")


def _without_case(name: str) -> str:
    return name.strip("/ ").casefold()


def _without_decoration(name: str) -> str:
    return re.sub(r"^\w{1,2}:|[\[(].*", "", name.strip()).strip().casefold()
