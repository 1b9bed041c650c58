"""Decide the unit of each column, by argument, header or comment, or ask the user."""

from collections.abc import Mapping, Sequence
from typing import Any

from jointfit.errors import InputError
from jointfit.reading.comments import check_no_other_axis, unit_in_notes
from jointfit.reading.headings import heading_of, stated_units
from jointfit.reading.table import Column
from jointfit.reading.units import UNITS, Unit, standard_unit

_USUAL = {"frequency": Unit("MHz", assumed=True), "temperature": Unit("K", assumed=True)}


def choose_units(
    chosen: Mapping[str, Column], notes: Sequence[str], options: Mapping[str, Any]
) -> dict[str, Unit]:
    """The unit of each column that has one. A sigma without its own takes the temperature's."""
    if "sigma_unit" in options and "sigma" not in chosen:
        raise InputError("sigma_unit is given, but there is no sigma column. Give sigma too.")
    units: dict[str, Unit] = {}
    for role in UNITS:
        if (argument := f"{role}_unit") in options:
            units[role] = Unit.given(role, options[argument])
        elif role in chosen:
            try:
                units[role] = stated_unit(
                    role,
                    chosen[role],
                    notes,
                    units["temperature"] if role == "sigma" else None,
                    trusting="temperature_unit" in options,
                )
            except InputError as error:
                raise InputError(
                    f"{error} Convert it, or give its true unit as {argument}: "
                    f"one of {', '.join(UNITS[role])}."
                ) from None
    return units


def stated_unit(
    role: str,
    column: Column,
    notes: Sequence[str],
    usual: Unit | None = None,
    *,
    trusting: bool = False,
) -> Unit:
    """The unit that the file gives to a column, or else the `usual` one. Errors lack a remedy."""
    usual = usual or _USUAL.get(role, _USUAL["temperature"])
    stated, named = stated_units(column), heading_of(column).role
    if role == "sigma" and stated == {"fraction"}:
        # "Relative" leaves open whether it is in per cent.
        stated, usual, trusting = set(), Unit("fraction", assumed=True), True
    if not stated and (unit := unit_in_notes(role, notes, usual.name, trusting=trusting)):
        stated = {standard_unit(unit) or unit}
    if not stated:
        if role == "frequency" and named == "axis":
            raise InputError(f"{column} is not a frequency, and has no unit to convert it by.")
        if role == "frequency" and named != "frequency":
            check_no_other_axis(notes)
        return usual
    if len(stated) > 1 or min(stated) not in UNITS[role]:
        raise InputError(
            f"The {role} in {column} is said to be in {' and '.join(map(repr, sorted(stated)))}."
        )
    return Unit(min(stated))
