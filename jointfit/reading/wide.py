"""Choose the columns of each spectrum, in a table that may have a column for each."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from jointfit.errors import InputError
from jointfit.reading.column_words import NOISE_ROLES, ColumnWords, words_by_column
from jointfit.reading.headings import heading_of, stated_units
from jointfit.reading.options import COLUMN_ROLES
from jointfit.reading.pairing import find_owners
from jointfit.reading.roles import choose_columns, requested
from jointfit.reading.table import Column
from jointfit.reading.units import TEMPERATURE_UNITS


class Choice(NamedTuple):
    """The columns of each spectrum, as far as their names tell.

    `plain` is the temperature whose name adds nothing, such as T among T, T2 and T3. `spare`
    columns may hold a spectrum too, and `doubts` are warnings.
    """

    spectra: list[dict[str, Column]]
    plain: Column | None
    spare: Sequence[Column]
    doubts: Sequence[str]


def choose_spectra(
    columns: Sequence[Column], options: Mapping[str, Any], ignored: Collection[Column], every: bool
) -> Choice:
    """Unless `every` spectrum is wanted, a mean temperature stands for those beside it."""
    given = _given(columns, options)
    asked = given.get("temperature", [])
    taken = {column for listed in given.values() for column in listed} - set(asked)
    names = {
        column: name
        for column, name in words_by_column([c for c in columns if c not in taken]).items()
        if column in asked or name.role == "temperature" or name.role not in options
    }
    pool = [column for column in _candidates(names) if column not in ignored]
    has_axis = "frequency" in options or any(name.role == "frequency" for name in names.values())
    found, plain = _by_name(pool, names, has_axis)
    means = [column for column in found if names[column].is_summary]
    wanted, doubts = asked or found, []
    if not asked and not every and plain and plain in means:
        wanted = [plain]
    elif not asked and means and len(found) - len(means) > 1:
        wanted = [column for column in found if column not in means]
        doubts = [
            f"{c} sums up other columns, and is left out. To read it, give temperature={c}."
            for c in means
        ]
    spare = [c for c in pool if every and not (asked or c in found or names[c].is_summary)]
    family = sorted({*found, *asked}, key=lambda column: column.position)
    if len(family) < 2:
        return Choice([choose_columns(columns, _positions(options, given, 0))], None, spare, ())

    owners, guessed = find_owners(names, family)
    spectra = []
    for index, column in enumerate(wanted):
        own = [companion for companion, served in owners.items() if column in served]
        # A residual or a correction has the errors of the data, unless it has its own.
        is_derived = names[column].is_derived and column not in found
        hidden = {*family, *(() if is_derived else owners)} - {column, *own}
        spectra.append(
            choose_columns(
                [each for each in columns if each not in hidden],
                _positions(options, given | {"temperature": wanted}, index),
                {names[c].role: [o for o in own if names[o].role == names[c].role] for c in own},
            )
        )
    used = {column for spectrum in spectra for column in spectrum.values()}
    for column, (role, *_) in names.items():
        if column in guessed and any(column not in each.values() for each in spectra):
            doubts.append(
                f"{column} is taken to belong to {owners[column][0]} alone. To share it, give "
                f"{role if role != 'selector' else 'flag or weight'}={column}."
            )
        elif role in NOISE_ROLES and len(wanted) > 1 and not (column in used or column in owners):
            doubts.append(f"It is not clear which spectrum {column} belongs to, so it is not used.")
    return Choice(spectra, plain, spare, doubts)


def _given(columns: Sequence[Column], options: Mapping[str, Any]) -> dict[str, list[Column]]:
    given = {}
    for role in COLUMN_ROLES:
        if (value := options.get(role, False)) is not False:
            listed = value if isinstance(value, list) else [value]
            given[role] = [requested(columns, role, each) for each in listed]
    for role, listed in given.items():
        if len(listed) not in (1, len(given.get("temperature", ()))):
            raise InputError(f"A list for {role} needs a list for temperature of the same length.")
    return given


def _positions(
    options: Mapping[str, Any], given: Mapping[str, Sequence[Column]], index: int
) -> dict[str, Any]:
    """The options of one spectrum, where a lone column serves them all."""
    return {**options, **{role: own[index % len(own)].position for role, own in given.items()}}


def _candidates(names: Mapping[Column, ColumnWords]) -> list[Column]:
    columns = [
        column
        for column, name in names.items()
        if name.role in ("", "temperature") and not column.is_text
        if name.role or stated_units(column) or not name.heads_labels
    ]
    # In "cal/night1/T" and "cal/night2/T", a word that all share sets none apart.
    marked = [column for column in columns if _is_temperature(column, names[column])]
    if all(names[c].is_derived and heading_of(c).role == "temperature" for c in marked):
        return [column for column in columns if column in marked or not names[column].is_derived]
    return [column for column in columns if not names[column].is_derived]


def _is_temperature(column: Column, name: ColumnWords) -> bool:
    """Whether its name or its unit says so, and no other quantity is named."""
    if heading_of(column).role == "other" and not (name.is_label and len("".join(name.tag)) > 1):
        return False
    return name.role == "temperature" or bool(stated_units(column) & TEMPERATURE_UNITS.keys())


def _by_name(
    pool: Sequence[Column], names: Mapping[Column, ColumnWords], has_axis: bool
) -> tuple[list[Column], Column | None]:
    """The columns whose names make them spectra, and the plain one among them."""
    marked = [column for column in pool if _is_temperature(column, names[column])]
    in_kelvin = [column for column in marked if stated_units(column) & TEMPERATURE_UNITS.keys()]
    plain = [
        column
        for column in marked
        if heading_of(column).role == "temperature"
        or (names[column].role == "temperature" and not names[column].tag)
    ] or (in_kelvin if len(in_kelvin) == 1 else [])
    numbered = {
        column
        for column in pool
        if (name := names[column]).is_label and name.numbers and not stated_units(column)
        # Beside a temperature, "night2" or a date is a spectrum, but "S11" is not.
        if not marked or not any(len(word) == 1 and word.isalpha() for word in name.words)
    }
    if plain:
        units = {frozenset(stated_units(column)) for column in plain}
        if len(units) > 1 and len({names[column].words for column in plain}) == 1:
            return [], None  # One spectrum in two units.
        others = numbered | {
            column
            for column in marked
            if names[column].is_label and stated_units(column) <= TEMPERATURE_UNITS.keys()
        }
        is_signal = [names[column].numbers for column in others - set(plain)] == [["21"]]
        chosen = set(plain) if is_signal else {*plain, *others}
    elif marked:
        chosen = {*marked, *numbered}
    else:
        unknown = [c for c in pool if not heading_of(c).role and not stated_units(c)]
        # Among N, S, E and W, the last is no weight.
        is_clear = all(c.name != "W" for c in names) or all(len(c.name) > 1 for c in unknown)
        chosen = {*numbered, *unknown} if has_axis and is_clear else set()
    return [column for column in pool if column in chosen], plain[0] if len(plain) == 1 else None
