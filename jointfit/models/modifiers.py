"""What methods such as `scaled` attach to a component, and how that is described.

A new modifier is a subclass of `Modifier`, an entry in `MODIFIERS` and a method of `Model`.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Set
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from jointfit._spectra import ByName
from jointfit._tables import Table, tables_of
from jointfit._types import Description, FloatArray
from jointfit._validation import finite_array, one_of
from jointfit.errors import InputError
from jointfit.models.parameters import Argued, Parametrised, as_argument
from jointfit.models.tables import require_cover, sorted_table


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
    factors: tuple[Table, ...]

    @classmethod
    def of(cls, frequency: ByName[ArrayLike], factor: ByName[ArrayLike]) -> Self:
        if not isinstance(factor, Mapping) and not isinstance(frequency, Mapping):
            nodes = finite_array("A scaling's frequency", frequency, unit="MHz")
            values = finite_array("A scaling's factor", factor, unit="")
            frequency, factor = sorted_table("A scaling", "factor", nodes, values)
        rows = Table.of_frequencies("A scaling", frequency)
        return cls((rows.column("A scaling's factor", factor),))

    @classmethod
    def from_description(cls, described: Any) -> Self:
        tables = described if isinstance(described, list) and described else [described]
        if not all(isinstance(t, Mapping) and set(t) == {"frequency", "factor"} for t in tables):
            raise InputError("scaled takes a frequency and a factor, or a list of such tables.")
        return cls(tuple(cls.of(**table).factors[0] for table in tables))

    def describe(self) -> list[Description]:
        return [
            {
                key: table.describe() if each.is_by_name else table.array().tolist()
                for key, table in (("frequency", each.frequency), ("factor", each))
            }
            for each in self.factors
        ]

    def followed_by(self, later: Self) -> Self:
        return type(self)(self.factors + later.factors)

    def __str__(self) -> str:
        return " × ".join(
            repr(each) if each.is_by_name else f"<{len(each.array())} rows>"
            for each in self.factors
        )

    def in_spectrum(self, name: str) -> Self:
        return type(self)(tuple(each.in_spectrum(name) for each in self.factors))

    def factor(self, frequency: FloatArray, owner: str) -> FloatArray:
        product = np.ones(len(frequency))
        for each in self.factors:
            nodes = each.frequency.array()
            remedy = "Give its frequencies in MHz, extend it, or narrow the band."
            require_cover(f"The scaling of {owner!r}", nodes, frequency, remedy)
            order, values = np.argsort(nodes), np.broadcast_to(each.array(), nodes.shape)
            product *= np.interp(frequency, nodes[order], values[order])
        return product


@dataclass(frozen=True)
class Each(Modifier):
    """Gives each spectrum its own value of `parameters`, or of all of them if none is named."""

    key = "each"
    parameters: tuple[str, ...]

    @classmethod
    def from_description(cls, described: Any) -> Self:
        wanted = "the names of parameters or, for all of them, nothing (in YAML, true)"
        return cls(() if described is True else _names("each", described, wanted))

    def describe(self) -> list[str] | bool:
        return list(self.parameters) or True

    def followed_by(self, later: Self) -> Self:
        names = (
            {*self.parameters, *later.parameters} if self.parameters and later.parameters else ()
        )
        return type(self)(tuple(sorted(names)))

    def __str__(self) -> str:
        return ", ".join(map(repr, self.parameters))


@dataclass(frozen=True)
class On(Modifier):
    """Confines a component to some `spectra`."""

    key = "on"
    spectra: tuple[str, ...]

    @classmethod
    def from_description(cls, described: Any) -> Self:
        return cls(_names("on", described, "the name of one spectrum or more"))

    def describe(self) -> list[str]:
        return list(self.spectra)

    def followed_by(self, later: Self) -> Self:
        if not (both := tuple(name for name in self.spectra if name in later.spectra)):
            raise InputError(
                f".on({self}).on({later}) leaves no spectrum. Name them all in one call."
            )
        return type(self)(both)

    def __str__(self) -> str:
        return ", ".join(map(repr, self.spectra))


def _names(key: str, given: Any, wanted: str) -> tuple[str, ...]:
    names = given if isinstance(given, list | tuple) else [given]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"{key} takes {wanted}, not {given!r}.")
    return tuple(sorted(set(names)))


MODIFIERS: dict[str, type[Modifier]] = {modifier.key: modifier for modifier in (Each, On, Scaled)}


class Modifiable(Parametrised):
    """A formula with at most one modifier of each kind.

    Once its ties are resolved, `lent` names the sampled parameters that others are tied to.
    """

    modifiers: Mapping[str, Modifier] = MappingProxyType({})
    lent: frozenset[str] = frozenset()
    _differing_ties: frozenset[str] = frozenset()

    def with_ties(
        self, arguments: Mapping[str, Argued], differing: Set[str], lent: Set[str]
    ) -> Self:
        """`differing` are tied to parameters of which each spectrum has its own."""
        marked = self._with(lent=frozenset(lent), _differing_ties=frozenset(differing))
        return marked.with_arguments(arguments)

    def _modified(self, modifier: Modifier) -> Self:
        for name in modifier.parameters if isinstance(modifier, Each) else ():
            if one_of(f"parameter of {self.name}:", name, self.arguments) not in self.free:
                why = "tied" if name in self.ties else "fixed"
                raise InputError(
                    f"{self.name} {name} is {why}, so it cannot differ between spectra."
                )
        earlier = self.modifiers.get(modifier.key)
        merged = {
            **self.modifiers,
            modifier.key: earlier.followed_by(modifier) if earlier else modifier,
        }
        # Sorted, so that the order of the calls cannot tell twins apart.
        return self._with(modifiers=dict(sorted(merged.items())))

    def factor(self, frequency: FloatArray) -> FloatArray | None:
        """What multiplies the formula in each channel, if anything does."""
        scaled = self.modifiers.get(Scaled.key)
        return scaled.factor(frequency, self.name) if isinstance(scaled, Scaled) else None

    @property
    def tables(self) -> list[Table]:
        """Those that its description only refers to."""
        scaled = self.modifiers.get(Scaled.key)
        factors = scaled.factors if isinstance(scaled, Scaled) else ()
        own = *tables_of(self).values(), *(each for each in factors if each.is_by_name)
        return [each for table in own for each in (table.frequency, table)]

    def in_spectrum(self, name: str) -> Self:
        """The same, with only that spectrum's tables."""
        scaled = self.modifiers.get(Scaled.key)
        own = {Scaled.key: scaled.in_spectrum(name)} if isinstance(scaled, Scaled) else {}
        tables = {key: table.in_spectrum(name) for key, table in tables_of(self).items()}
        return self._with(**tables, modifiers={**self.modifiers, **own})

    def differs(self, parameter: str) -> bool:
        """Whether each spectrum has its own value of a parameter."""
        each = self.modifiers.get(Each.key)
        named = (each.parameters or self.priors) if isinstance(each, Each) else ()
        return parameter in named or parameter in self._differing_ties

    @property
    def is_separate(self) -> bool:
        """Whether each spectrum has a copy that shares nothing with the others."""
        return Each.key in self.modifiers and all(map(self.differs, [*self.free, *self.ties]))

    @property
    def spectra(self) -> tuple[str, ...]:
        """Those that it is confined to, if any."""
        on = self.modifiers.get(On.key)
        return on.spectra if isinstance(on, On) else ()

    def spectra_among(self, names: Collection[str]) -> tuple[str, ...]:
        """Those that it is in. A spectrum that was given by itself has an empty name."""
        on = self.modifiers.get(On.key)
        if not isinstance(on, On):
            return tuple(names)
        if not any(names):
            raise InputError(f"{self.name} is on {on}, but the spectra are not a mapping by name.")
        for name in on.spectra:
            one_of(f"spectrum for {self.name}:", name, names)
        return tuple(name for name in names if name in on.spectra)

    def describe(self) -> Description:
        """The kind and the constructor's arguments, ready for JSON or YAML.

        Returns
        -------
        dict
            Plain values, in the form in which a run stores them. They include what `scaled`, `each`
            and `on` have added.

        Examples
        --------
        >>> import jointfit as jf
        >>> jf.models.Gaussian((0, 0.5), 75, 3).describe()["amplitude"]
        {'uniform': [0.0, 0.5]}
        """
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
        shown = {key: str(modifier) or "all" for key, modifier in self.modifiers.items()}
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
        as_argument(value)
    except InputError:
        return False
    return True
