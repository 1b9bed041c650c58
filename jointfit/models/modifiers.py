"""What methods such as `scaled` attach to a component, and how that is described.

A new modifier is a subclass of `Modifier`, an entry in `MODIFIERS` and a method of `Model`.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from jointfit._types import Description, FloatArray
from jointfit.errors import InputError
from jointfit.models.parameters import Parametrised, finite_array
from jointfit.models.tables import require_cover, sorted_table
from jointfit.priors import as_prior


class Modifier(ABC):
    """An immutable change to a component. `key` names it in Python, YAML and descriptions."""

    key: ClassVar[str]

    @classmethod
    @abstractmethod
    def from_description(cls, described: Any) -> Self:
        """The inverse of `describe`. It checks what it is given, which may be a user's YAML."""

    @abstractmethod
    def describe(self) -> Any:
        """Plain values, which must not read as a prior."""

    @abstractmethod
    def followed_by(self, later: Self) -> Self:
        """The one modifier that does what both do."""

    @abstractmethod
    def __str__(self) -> str:
        """Its arguments, in brief."""


@dataclass(frozen=True, eq=False)
class Scaled(Modifier):
    """Multiplies by tables of frequency and factor, each interpolated on its own grid."""

    key = "scaled"
    tables: tuple[tuple[FloatArray, FloatArray], ...]

    @classmethod
    def of(cls, frequency: ArrayLike, factor: ArrayLike) -> Self:
        nodes = finite_array("A scaling's frequency", frequency, unit="MHz")
        values = finite_array("A scaling's factor", factor, unit="")
        return cls((sorted_table("A scaling", "factor", nodes, values),))

    @classmethod
    def from_description(cls, described: Any) -> Self:
        tables = described if isinstance(described, list) and described else [described]
        if not all(isinstance(t, Mapping) and set(t) == {"frequency", "factor"} for t in tables):
            raise InputError("scaled takes a frequency and a factor, or a list of such tables.")
        return cls(tuple(cls.of(**table).tables[0] for table in tables))

    def describe(self) -> list[Description]:
        return [{"frequency": x.tolist(), "factor": y.tolist()} for x, y in self.tables]

    def followed_by(self, later: Self) -> Self:
        return type(self)(self.tables + later.tables)

    def __str__(self) -> str:
        return " × ".join(f"<{len(nodes)} rows>" for nodes, _ in self.tables)

    def factor(self, frequency: FloatArray, owner: str) -> FloatArray:
        product = np.ones(len(frequency))
        for nodes, values in self.tables:
            remedy = "Give its frequencies in MHz, extend it, or narrow the band."
            require_cover(f"The scaling of {owner!r}", nodes, frequency, remedy)
            product *= np.interp(frequency, nodes, values)
        return product


MODIFIERS: dict[str, type[Modifier]] = {modifier.key: modifier for modifier in (Scaled,)}


class Modifiable(Parametrised):
    """A formula with at most one modifier of each kind."""

    modifiers: Mapping[str, Modifier] = MappingProxyType({})

    def _modified(self, modifier: Modifier) -> Self:
        earlier = self.modifiers.get(modifier.key)
        merged = {
            **self.modifiers,
            modifier.key: earlier.followed_by(modifier) if earlier else modifier,
        }
        changed = copy.copy(self)
        # Sorted, so that the order of the calls cannot tell twins apart.
        changed._set(modifiers=dict(sorted(merged.items())))
        return changed

    def factor(self, frequency: FloatArray) -> FloatArray | None:
        """What multiplies the formula in each channel, if anything does."""
        scaled = self.modifiers.get(Scaled.key)
        return scaled.factor(frequency, self.name) if isinstance(scaled, Scaled) else None

    def describe(self) -> Description:
        description = super().describe()
        for key, modifier in self.modifiers.items():
            while key in description:  # A Function's parameter has taken the name.
                key += "_"
            description[key] = modifier.describe()
        return description

    def __repr__(self) -> str:
        calls = (f".{key}({modifier})" for key, modifier in self.modifiers.items())
        return super().__repr__() + "".join(calls)

    def _displayed_settings(self) -> dict[str, str]:
        shown = {key: str(modifier) for key, modifier in self.modifiers.items()}
        return super()._displayed_settings() | shown


def modifiers_in(description: Mapping[str, Any]) -> dict[str, type[Modifier]]:
    """The keys of a component's description that hold modifiers, each with its kind."""
    # A Function's parameter may have any name, but only a prior for its value.
    is_function = description.get("kind") == "function"
    return {
        key: kind
        for key, value in description.items()
        if (kind := MODIFIERS.get(key.rstrip("_"))) and not (is_function and _is_prior(value))
    }


def _is_prior(value: Any) -> bool:
    try:
        as_prior(value)
    except InputError:
        return False
    return True
