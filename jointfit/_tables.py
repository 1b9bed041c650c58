"""Tables by frequency, which may differ between spectra. A stored run keeps each of them once."""

import hashlib
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from jointfit._spectra import ALONE, ByName, as_given, named
from jointfit._types import FloatArray
from jointfit._validation import checked_name, finite_array
from jointfit.errors import InputError

# Frequencies that were saved as text may miss their own by this fraction.
ROUNDING = 1e-6
_REFERENCE = {"table", "sha256"}


class Table:
    """One array for all spectra, or one for each by name. `what` names it in errors.

    Its rows are at the frequencies of `rows`, unless it holds those itself. A number stands for
    every row.
    """

    def __init__(self, what: str, arrays: dict[str, FloatArray], rows: "Table | None") -> None:
        self.what, self.arrays, self.rows = what, arrays, rows

    @classmethod
    def of_frequencies(cls, owner: str, given: object) -> "Table":
        table = cls._checked(f"{owner}'s frequency", given, "MHz", 1, None)
        if any(len(np.unique(each)) < len(each) for each in table.arrays.values()):
            raise InputError(f"{owner}'s frequencies repeat. Give one row for each.")
        return table

    def column(self, what: str, given: object, unit: str = "") -> "Table":
        """A number, or one for each of these frequencies."""
        return self._checked(what, given, unit, 1, self)

    def matrix(self, what: str, given: object, unit: str = "") -> "Table":
        """A row for each of these frequencies, and as many columns in every spectrum."""
        table = self._checked(what, given, unit, 2, self)
        widths = {name: each.shape[1] for name, each in table.arrays.items()}
        if len(set(widths.values())) > 1:
            most, least = (pick(widths, key=widths.__getitem__) for pick in (max, min))
            raise InputError(
                f"{what} must be as wide for every spectrum, but that of {most!r} has "
                f"{widths[most]} columns and that of {least!r} has {widths[least]}."
            )
        return table

    @classmethod
    def _checked(
        cls, what: str, given: Any, unit: str, dimensions: int, rows: "Table | None"
    ) -> "Table":
        if isinstance(given, Mapping):
            if not given:
                raise InputError(f"{what} is an empty mapping. Give a table for each spectrum.")
            for name in given:
                checked_name(name, "spectrum")
        elif rows and rows.is_by_name:
            given = dict.fromkeys(rows.arrays, given)
        arrays = {}
        for name, values in named(given).items():
            own = f"{what} for {name!r}" if name else what
            count = getattr(values, "ndim", 0 if np.isscalar(values) else dimensions)
            if count == dimensions + 1 and not name:
                raise InputError(
                    f"{what} has the shape {values.shape}, which is an axis too many. If the first "
                    "counts the spectra, give it by their names: dict(zip(spectra, array))."
                )
            is_number = rows is not None and dimensions == 1 and count == 0
            arrays[name] = finite_array(
                own, values, unit=unit, dimensions=dimensions * (not is_number)
            )
            if rows and not is_number and len(arrays[name]) != len(nodes := rows.array(name)):
                raise InputError(
                    f"{own} has the shape {arrays[name].shape}, but there are {len(nodes)} "
                    "frequencies. Its first axis must follow them."
                )
        return cls(what, arrays, rows)

    @property
    def is_by_name(self) -> bool:
        return ALONE not in self.arrays

    @property
    def frequency(self) -> "Table":
        assert self.rows
        return self.rows

    @property
    def given(self) -> ByName[Any]:
        return as_given({name: each[()] for name, each in self.arrays.items()})

    @property
    def shape(self) -> tuple[int, ...]:
        """That of its first array."""
        return next(iter(self.arrays.values())).shape

    def array(self, spectrum: str = ALONE) -> FloatArray:
        if (found := self.arrays.get(spectrum, self.arrays.get(ALONE))) is not None:
            return found
        first, *others = self.arrays
        names = f"{first!r}" + f" and {len(others)} more" * bool(others)
        if spectrum == ALONE:
            raise InputError(
                f"{self.what} is given by name, for {names}, but the spectrum has none. Give the "
                "spectra as a mapping, or give one table. To evaluate a model, choose a spectrum "
                f"with .on({first!r})."
            )
        raise InputError(f"{self.what} has no table for the spectrum {spectrum!r}, only {names}.")

    def in_spectrum(self, name: str) -> "Table":
        return Table(
            self.what, {ALONE: self.array(name)}, self.rows and self.rows.in_spectrum(name)
        )

    def at(self, channels: FloatArray) -> FloatArray:
        """The row of each channel. Nothing is interpolated, as a kink in a sky would show."""
        if not (values := self.array()).ndim:
            return np.full(len(channels), values)
        nodes = self.frequency.array()
        order = np.argsort(nodes)
        nearest = order[np.searchsorted((nodes[order][1:] + nodes[order][:-1]) / 2, channels)]
        if (lacking := channels[np.abs(nodes[nearest] - channels) > ROUNDING * channels]).size:
            raise InputError(
                f"{self.what} has no row for the channel at {lacking[0]:.9g} MHz"
                + f", nor for {len(lacking) - 1} more" * (len(lacking) > 1)
                + f". Its {len(nodes)} rows run from {nodes.min():.9g} to {nodes.max():.9g} MHz, "
                "and are not interpolated. Tabulate it at spectrum.frequency, or mask the channel."
            )
        return values[nearest]

    @cached_property
    def sha256(self) -> str:
        digest = hashlib.sha256()
        for name, array in sorted(self.arrays.items()):
            digest.update(repr((name, array.shape)).encode())
            digest.update(array.astype("<f8", copy=False).tobytes())
        return digest.hexdigest()

    @property
    def is_number(self) -> bool:
        return not (self.is_by_name or self.shape)

    def describe(self) -> Any:
        """Its one number, or else what a stored run finds it by."""
        return (
            self.array().item() if self.is_number else {"table": self._size, "sha256": self.sha256}
        )

    @property
    def _size(self) -> str:
        shape = " × ".join(map(str, self.arrays[min(self.arrays)].shape or (1,)))
        return f"{shape}, for {len(self.arrays)} spectra" if self.is_by_name else shape

    def __repr__(self) -> str:
        return repr(self.describe()) if self.is_number else f"<{self._size}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and (self.sha256, self.rows) == (other.sha256, other.rows)

    def __hash__(self) -> int:
        return hash(self.sha256)


def tables_of(owner: object) -> dict[str, Table]:
    """Its attributes that are tables."""
    return {key: value for key, value in vars(owner).items() if isinstance(value, Table)}


def is_reference(described: object) -> bool:
    return isinstance(described, dict) and described.keys() == _REFERENCE


def with_tables(described: Any, read: Callable[[str], Table]) -> Any:
    """A description with the arrays in place of each reference, as constructors take them."""
    if is_reference(described):
        return read(described["sha256"]).given
    if isinstance(described, dict):
        return {key: with_tables(each, read) for key, each in described.items()}
    return (
        [with_tables(each, read) for each in described]
        if isinstance(described, list)
        else described
    )
