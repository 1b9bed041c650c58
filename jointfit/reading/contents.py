"""From a file's tables to the arrays of each spectrum, in MHz and kelvin."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from numbers import Integral
from pathlib import Path
from typing import Any

from jointfit import _channels
from jointfit._channels import as_floats
from jointfit._types import FloatArray
from jointfit.errors import InputError
from jointfit.reading import plausibility
from jointfit.reading.arrays import read_array
from jointfit.reading.column_words import spectrum_names
from jointfit.reading.comments import annotated, covariance_unit
from jointfit.reading.conversions import choose_units
from jointfit.reading.formats import open_tables
from jointfit.reading.headings import heading_of
from jointfit.reading.label_columns import LabelColumn, label_candidates
from jointfit.reading.options import MATRICES
from jointfit.reading.raw_spectrum import Matrix, RawSpectrum
from jointfit.reading.roles import only, requested
from jointfit.reading.spectrum_names import place_in_file, unique_names
from jointfit.reading.stacks import split_spectra
from jointfit.reading.table import Column, Table
from jointfit.reading.units import Unit
from jointfit.reading.wide import choose_spectra


def read_raw_spectra(
    paths: Sequence[Path], given: Mapping[str, Any], *, every: bool
) -> dict[str, RawSpectrum]:
    """Each spectrum of a file, under a name that can go into the names of parameters."""
    tables = open_tables(paths, given)
    source = " and ".join(path.name for path in paths)
    raws = []
    for name, table in tables.items():
        try:
            own = _table_spectra(table, {**table.roles, **given}, source, every)
        except InputError as error:
            if len(tables) == 1:
                raise
            raise InputError(f"In {name!r}: {error} To read one table alone, give table.") from None
        raws += [replace(raw, table=name if len(tables) > 1 else "") for raw in own]
    labels = [" ".join(filter(None, (raw.table, *raw.labels))) for raw in raws]
    names = unique_names(dict(enumerate(labels)))
    has_sky = any(plausibility.is_sky(raw.arrays["temperature"]) for raw in raws)
    named = {}
    for index, (raw, label, name) in enumerate(zip(raws, labels, names, strict=True)):
        place = place_in_file(index, len(raws), label) if len(raws) > 1 else ""
        named[name] = replace(raw, place=place, beside_sky=has_sky)
    return named


def _table_spectra(
    table: Table, given: Mapping[str, Any], source: str, every: bool, ignored: Sequence[Column] = ()
) -> list[RawSpectrum]:
    """The spectra of one table. `ignored` columns are none, whatever their names."""
    # Whoever counts columns has chosen among them, so comments then add units but no roles.
    by_position = isinstance(given.get("temperature"), Integral)
    available, notes = annotated(table.columns, table.notes, naming=not by_position)
    # The loaders know each column as the file itself names it.
    own = dict(zip(available, table.columns, strict=True))
    options = given
    if matrix := _outside_matrix(given, available):
        no_sigma = {"sigma": False} if matrix.role == "covariance" else {}
        options = {**no_sigma, **given, **dict.fromkeys(MATRICES, False)}
    label = None
    if given.get("label", False) is not False:
        label = requested(available, "label", given["label"])
    choice = choose_spectra([c for c in available if c != label], options, ignored, every)
    units = [choose_units(columns, notes, options) for columns in choice.spectra]
    used = list(dict.fromkeys(c for columns in choice.spectra for c in columns.values()))
    loaded = dict(zip(used, table.load([own[c] for c in used]), strict=True))

    @cache
    def load_labels(unknown: bool) -> list[LabelColumn]:
        spare = [c for c in available if c not in loaded and c != label]
        kinds = {label: "given"} if label else {}
        if given.get("label") is not False:
            kinds |= label_candidates(spare, unknown=unknown)
        cells = table.cells([own[column] for column in kinds]) if kinds else []
        return [LabelColumn(c, kinds[c], each) for c, each in zip(kinds, cells, strict=True)]

    by_column = {}
    for columns, its_units in zip(choice.spectra, units, strict=True):
        arrays = {role: loaded[column] for role, column in columns.items()}
        whole = _converted(
            RawSpectrum(source, options, columns, its_units, arrays, matrix),
            () if "sigma" in given else available,
        )
        by_column[columns["temperature"]] = [
            replace(whole, arrays=arrays, labels=labels)
            for labels, arrays in split_spectra(whole.arrays, load_labels)
        ]
    temperatures = list(by_column)
    firsts = {column: raws[0].arrays for column, raws in by_column.items()}
    if "temperature" not in given and (unlike := _of_another_sky(firsts, choice.plain)):
        return _table_spectra(table, given, source, every, [*ignored, *unlike])
    for doubt in choice.doubts:
        _channels.warn(doubt)
    if spare := [column for column in choice.spare if column not in loaded]:
        cells = dict(zip(spare, table.cells([own[c] for c in spare]), strict=True))
        _warn_of_lookalikes(cells, temperatures[0], loaded[temperatures[0]])
    names = spectrum_names(temperatures) if len(temperatures) > 1 else [""]
    return [
        replace(raw, labels=(name, *raw.labels))
        for name, raws in zip(names, by_column.values(), strict=True)
        for raw in raws
    ]


def _converted(raw: RawSpectrum, displaced: Sequence[Column]) -> RawSpectrum:
    """The spectrum in MHz and kelvin, with any matrix set apart from its columns."""
    columns, arrays, matrix, units = dict(raw.columns), dict(raw.arrays), raw.matrix, raw.units
    for role in columns.keys() & MATRICES:
        column = columns.pop(role)
        matrix = Matrix(role, arrays.pop(role), str(column), (column.name, column.unit))
    if matrix and matrix.role == "covariance":
        if _channels.has_unit_diagonal(matrix.values):
            _warn_of_displaced_sigma(displaced)
        unit = covariance_unit(matrix.notes, units["temperature"])
        matrix = Matrix(
            matrix.role, unit.convert(matrix.values, power=2), f"{matrix.source} in {unit.name}²"
        )
    if "frequency" not in raw.options and units["frequency"].assumed:
        plausibility.check_assumed_frequencies(arrays["frequency"].ravel(), columns["frequency"])
    if units.get("sigma") == Unit("fraction", assumed=True):
        plausibility.check_assumed_fractions(arrays["sigma"], columns["sigma"])
    for role, unit in units.items():
        arrays[role] = unit.convert(arrays[role])
    return replace(raw, columns=columns, arrays=arrays, matrix=matrix)


def _of_another_sky(
    arrays: Mapping[Column, Mapping[str, FloatArray]], plain: Column | None
) -> list[Column]:
    """The columns whose values belie their names. Only a plain temperature can overrule them."""
    filled = [column for column, own in arrays.items() if (own["temperature"] > 0).any()]
    first = plain if plain in filled else next(iter(filled or arrays))
    # Beside a plain T, a T1 may well be a thermometer's.
    unlike = [
        column
        for column, own in arrays.items()
        if column != first and plausibility.are_unlike(own, arrays[first], in_slope=first == plain)
    ]
    for column in unlike:
        problem = f"{column} is too unlike {first} to be taken for a spectrum of the same sky"
        if not plain or column == plain:
            only(list(arrays), "temperature", f", or a list of them. {problem}")
        _channels.warn(f"{problem}. To read both, give temperature a list of columns.")
    return unlike


def _warn_of_lookalikes(
    cells: Mapping[Column, Any], first: Column, temperature: FloatArray
) -> None:
    for column, values in cells.items():
        if values.shape == temperature.shape and plausibility.are_alike(values, temperature):
            _channels.warn(
                f"{column} has values like those of {first}, but its name does not make it a "
                "spectrum. Give temperature the column, or the list of columns, to read."
            )


def _outside_matrix(options: Mapping[str, Any], columns: Sequence[Column]) -> Matrix | None:
    """A covariance or correlation that is not one of the table's own arrays."""
    names = {column.name for column in columns}
    for role in MATRICES:
        given = options.get(role, False)
        if given is False or (isinstance(given, str) and given.lstrip("/") in names):
            continue
        if isinstance(given, str | os.PathLike):
            values, comments = read_array(Path(given))
            return Matrix(role, values, Path(given).name, comments)
        if hasattr(given, "unit") and role == "covariance":
            raise InputError("Give covariance as plain numbers, in the square of the file's unit.")
        return Matrix(role, as_floats(role, given, ""), "a matrix")
    return None


def _warn_of_displaced_sigma(columns: Sequence[Column]) -> None:
    if errors := [c for c in columns if heading_of(c).role in ("sigma", "relative")]:
        _channels.warn(
            f"The covariance has ones on its diagonal, like a correlation matrix, and is used in "
            f"place of {errors[0]}. Give it as correlation to combine the two, or give sigma=False."
        )
