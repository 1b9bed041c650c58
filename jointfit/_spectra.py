"""One spectrum or a mapping of them, and the things that each of them has."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias, TypeVar

import numpy as np

from jointfit._validation import checked_name, one_of
from jointfit.errors import InputError, SolverError
from jointfit.priors import Interval
from jointfit.spectrum import Spectrum

_Value = TypeVar("_Value")
ByName: TypeAlias = _Value | Mapping[str, _Value]

ALONE = ""  # The name of a spectrum that is given by itself.
_MOST_LISTED = 8


def named(value: ByName[_Value]) -> dict[str, _Value]:
    return dict(value) if isinstance(value, Mapping) else {ALONE: value}


def as_given(values: Mapping[str, _Value]) -> Any:
    """The inverse of `named`: the value itself for a spectrum alone, and otherwise the mapping."""
    return values[ALONE] if ALONE in values else dict(values)


def for_each(value: ByName[_Value], names: Collection[str]) -> dict[str, _Value]:
    return {name: value[name] if isinstance(value, Mapping) else value for name in names}


def copied(value: ByName[_Value]) -> ByName[_Value]:
    """Safe from later changes to the user's mapping."""
    return dict(value) if isinstance(value, Mapping) else value


def account_of(given: ByName[Spectrum]) -> str:
    """What was read: a line for each of a few spectra, and the first of many."""
    if isinstance(given, Spectrum):
        return str(given)
    lines = [f"{name}: {spectrum}" for name, spectrum in given.items()]
    if len(lines) > _MOST_LISTED:
        lines[2:] = [f"and {len(lines) - 2} more spectra, up to {[*given][-1]}"]
    return "\n".join(lines)


def joint_band(spectra: Iterable[Spectrum]) -> Interval:
    ends = np.concatenate([spectrum.frequency[[0, -1]] for spectrum in spectra])
    return Interval(float(ends.min()), float(ends.max()))


def check_spectra(given: object) -> None:
    if not isinstance(given, Mapping):
        hint = " Give several as a mapping from their names." if isinstance(given, list) else ""
        _require("spectrum", given, Spectrum, f"read_spectrum(path).{hint}")
        return
    if not given:
        raise InputError("The mapping of spectra is empty. Give one or more, as in {'low': low}.")
    for name, spectrum in given.items():
        checked_name(name, "spectrum")
        _require(f"spectrum {name!r}", spectrum, Spectrum, "read_spectrum(path).")


def check_by_name(what: str, given: object, kind: type, example: str, spectra: object) -> None:
    """Refuse anything but one `kind` for all the spectra, or a mapping with one for each."""
    if not isinstance(given, Mapping):
        _require(what, given, kind, f"{example}.")
        return
    if not isinstance(spectra, Mapping):
        raise InputError(f"The {what} is given by name, but the spectra are not a mapping.")
    for name, value in given.items():
        one_of(f"spectrum in the {what}:", name, spectra)
        _require(f"{what} of {name!r}", value, kind, f"{example}.")
    if missing := [name for name in spectra if name not in given]:
        raise InputError(f"No {what} is given for the spectrum {missing[0]!r}. Add one.")


def repeated_data(spectra: Mapping[str, Spectrum]) -> Iterator[str]:
    first_of: dict[bytes, str] = {}
    for name, spectrum in spectra.items():
        if (first := first_of.setdefault(spectrum.temperature.tobytes(), name)) != name:
            yield f"The spectra {first!r} and {name!r} hold the same data, which then count twice."


@contextmanager
def about_spectrum(name: str) -> Iterator[None]:
    """Say which of many spectra a mistake is in."""
    try:
        yield
    except (InputError, SolverError) as error:
        if name == ALONE:
            raise
        raise type(error)(f"Spectrum {name!r}: {error}") from error


def _require(what: str, value: object, kind: type, example: str) -> None:
    if not isinstance(value, kind):
        raise InputError(
            f"The {what} is a {type(value).__name__}, but must be like jointfit.{example}"
        )
