"""Decide which column plays which role, and in what unit, or ask the user."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from jointfit._types import FloatArray
from jointfit.errors import InputError
from jointfit.reading.names import (
    FREQUENCY_UNITS,
    TEMPERATURE_UNITS,
    Heading,
    known_unit,
    parse_heading,
)
from jointfit.reading.options import COLUMN_ROLES
from jointfit.reading.table import Column, Table, excerpt, listing

_UNITS = {
    "frequency": FREQUENCY_UNITS,
    "temperature": TEMPERATURE_UNITS,
    "sigma": TEMPERATURE_UNITS,
}
# After a number, as in "noise 20 mK", the unit belongs to that number and not to a column.
_SMALL_KELVIN = re.compile(r"(?<![^\W_])(?<!\d )([muµμ]K|m(illi|icro)-?kelvin)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Unit:
    """A unit, the power of ten that leads from it to MHz or K, and whether it was assumed."""

    name: str
    exponent: int
    assumed: bool = False

    def convert(self, values: FloatArray, power: int = 1) -> FloatArray:
        # Dividing by 1e6 rounds once; multiplying by the inexact 1e-6 would round twice.
        factor = float(10 ** abs(self.exponent * power))
        return values / factor if self.exponent < 0 else values * factor

    def __str__(self) -> str:
        return f"{self.name} (assumed)" if self.assumed else self.name


def _heading(column: Column) -> Heading:
    heading = parse_heading(column.name)
    if not heading.role and "/" in column.name:  # a dataset inside an HDF5 group
        inner = parse_heading(column.name.rpartition("/")[2])
        heading = inner if inner.role else heading
    return heading


def _stated_units(column: Column) -> set[str]:
    return {known_unit(unit) or unit for unit in (column.unit, _heading(column).unit) if unit}


def choose_columns(columns: Sequence[Column], options: Mapping[str, Any]) -> dict[str, Column]:
    """The column for each role that has one: by argument, by name, by unit, by elimination."""
    roles = (*COLUMN_ROLES, "covariance")
    chosen: dict[str, Column] = {}
    for role in roles:
        if options.get(role, False) is not False:
            column = _requested(columns, role, options[role])
            if column in chosen.values():
                raise InputError(f"{column} is given for two roles. Give {role} another column.")
            chosen[role] = column
    named: dict[str, list[Column]] = {}
    for column in columns:
        if column not in chosen.values():
            named.setdefault(_heading(column).role, []).append(column)
    settled = set(options) | (
        {"sigma", "covariance"} if chosen.keys() & {"sigma", "covariance"} else set()
    )
    for role in roles:
        if role in named and role not in settled:
            chosen[role] = _only(named[role], role)
    if "selector" in named and not options.keys() & {"flag", "weight"}:
        name = named["selector"][0]
        raise InputError(
            f"It is not clear which values of {name} mark the channels to drop. Give flag={name} "
            f"if non-zero ones do, weight={name} if zeros do, or flag=False to ignore it."
        )
    if "sigma" in chosen and "covariance" in chosen:
        raise InputError("The file has sigma and a covariance. Set the one not wanted to False.")
    _choose_unnamed(chosen, named.get("", []), columns)
    return {role: chosen[role] for role in roles if role in chosen}


def _choose_unnamed(
    chosen: dict[str, Column], free: list[Column], columns: Sequence[Column]
) -> None:
    for role in ("frequency", "temperature"):
        in_unit = [column for column in free if _stated_units(column) & _UNITS[role].keys()]
        if role not in chosen and in_unit:
            chosen[role] = _only(in_unit, role)
            free.remove(chosen[role])
    missing = [role for role in ("frequency", "temperature") if role not in chosen]
    # Only the first column is ever taken for the frequency without a name or a unit to say so.
    first_is_free = columns[0] in free
    if missing == ["frequency"] and not any(column.name for column in columns):
        free = free[:1]
    if missing and (len(free) != len(missing) or ("frequency" in missing and not first_is_free)):
        how = "name" if any(column.name for column in columns) else "position"
        raise InputError(
            f"Cannot tell where to find the {' and the '.join(missing)} among {listing(columns)}. "
            f"Give {' and '.join(f'{role}=<{how}>' for role in missing)}"
            f"{'' if how == 'name' else ', or add a header with one name for each column'}."
        )
    chosen.update(zip(missing, free, strict=False))


def _only(candidates: Sequence[Column], role: str) -> Column:
    if len(candidates) > 1:
        first = candidates[0]
        by_name = first.name and first.name != candidates[1].name
        raise InputError(
            f"The {role} could be any of {listing(candidates)}. "
            f"Choose one, as in {role}={first if by_name else first.position}."
        )
    return candidates[0]


def _requested(columns: Sequence[Column], role: str, wanted: str | int) -> Column:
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
            return _only(matches, role)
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


def choose_units(
    table: Table, chosen: Mapping[str, Column], options: Mapping[str, Any]
) -> dict[str, Unit]:
    """The unit of each column that has one. A sigma without its own takes the temperature's."""
    if "sigma_unit" in options and "sigma" not in chosen:
        raise InputError("sigma_unit is given, but there is no sigma column. Give sigma too.")
    units: dict[str, Unit] = {}
    for role, known in _UNITS.items():
        if role not in chosen:
            continue
        argument = f"{role}_unit"
        stated = {options[argument]} if argument in options else _stated_units(chosen[role])
        names = {known_unit(unit) for unit in stated}
        if not stated:
            units[role] = units["temperature"] if role == "sigma" else _assumed(role, table.notes)
        elif len(names) == 1 and (name := names.pop()) in known:
            units[role] = Unit(name, known[name])
        else:
            raise InputError(
                f"The {role} in {chosen[role]} is said to be in "
                f"{' and '.join(map(repr, sorted(stated)))}, but must be in one of "
                f"{', '.join(known)}. Convert it, or give the true unit as {argument}."
            )
    return units


def _assumed(role: str, notes: Sequence[str]) -> Unit:
    if role == "frequency":
        return Unit("MHz", 0, assumed=True)
    for note in notes:
        if match := _SMALL_KELVIN.search(note):
            raise InputError(
                f"The temperature column has no unit, but the file mentions {match[0]} in "
                f"{excerpt(note.strip())}. Give temperature_unit."
            )
    return Unit("K", 0, assumed=True)
