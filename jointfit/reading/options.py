"""The keyword arguments of the readers."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from os import PathLike
from typing import Any, Literal, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from jointfit._validation import one_of
from jointfit.errors import InputError
from jointfit.reading.units import UNITS, Unit

FilePath: TypeAlias = str | PathLike[str]
_Columns: TypeAlias = str | int | Sequence[str | int]

COLUMN_ROLES = ("frequency", "temperature", "sigma", "weight", "flag")
MATRICES = ("covariance", "correlation")


class ReadOptions(TypedDict, total=False):
    """Keyword arguments of `read_spectrum` and `read_spectra`. None means: find out."""

    frequency: _Columns | None
    temperature: _Columns | None
    sigma: _Columns | Literal[False] | None
    weight: _Columns | Literal[False] | None
    flag: _Columns | Literal[False] | None
    label: str | int | Literal[False] | None
    covariance: FilePath | ArrayLike | Literal[False] | None
    correlation: FilePath | ArrayLike | None
    frequency_unit: str | None
    temperature_unit: str | None
    sigma_unit: str | None
    band: Sequence[float] | None
    mask: Sequence[Sequence[float]] | None
    table: str | None
    transpose: bool | None
    decimal: Literal[".", ","] | None
    encoding: str | None


OPTION_NAMES = tuple(ReadOptions.__annotations__)
_TEXT_OPTIONS = ("table", "encoding")


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that were given a value."""
    for name in options:
        one_of("argument", name, OPTION_NAMES)
    given = {name: value for name, value in options.items() if value is not None}
    for name, value in given.items():
        if name in COLUMN_ROLES and isinstance(value, list | tuple) and value:
            given[name] = list(value)
            for each in value:
                _check_column(name, each, optional=False)
        elif name in (*COLUMN_ROLES, "label"):
            _check_column(name, value, optional=name not in ("frequency", "temperature"))
        elif name in _TEXT_OPTIONS and not isinstance(value, str):
            raise InputError(f"{name} must be text, not {value!r}.")
    for role in UNITS:
        if f"{role}_unit" in given:
            Unit.given(role, given[f"{role}_unit"])
    if all(given.get(name, False) is not False for name in MATRICES):
        raise InputError("Give covariance or correlation, not both.")
    one_of("decimal", given.get("decimal", "."), (".", ","))
    if not isinstance(given.get("transpose", False), bool):
        raise InputError(f"transpose must be True or False, not {given['transpose']!r}.")
    return given


def _check_column(role: str, value: object, *, optional: bool) -> None:
    is_column = isinstance(value, str | Integral) and not isinstance(value, bool)
    if not is_column and not (optional and value is False):
        raise InputError(
            f"{role} must be a column's name or its position from 0"
            f"{', or False for none' if optional else ''}, not {value!r}."
        )
