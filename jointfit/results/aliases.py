"""Look-ups by a spectrum's other name. Programs know a file's spectra by label or by index."""

import copy
from collections.abc import Collection, Mapping
from functools import cache
from typing import Any, TypeVar

from jointfit._spectra import ByName, named
from jointfit.reading.spectrum_names import aliases_in
from jointfit.spectrum import Spectrum

_Value = TypeVar("_Value")


class Aliases:
    """Makes mappings and tables answer to both names. Each still lists only the one in use."""

    def __init__(self, spectrum: ByName[Spectrum]) -> None:
        self._of_spectra = aliases_in({name: s.provenance for name, s in named(spectrum).items()})

    def among(self, names: Collection[str]) -> dict[str, str]:
        """The names of spectra, or of parameters that end in one, by their aliases."""
        found = {
            name.removesuffix(own) + other: name
            for other, own in self._of_spectra.items()
            for name in names
            if name == own or name.endswith(f"_{own}")
        }
        return {alias: found[alias] for alias in found.keys() - set(names)}

    def mapping(self, values: dict[str, _Value]) -> dict[str, _Value]:
        aliases = self.among(values)
        return _AliasedDict(values, aliases) if aliases else values

    def table(self, table: _Value, names: Collection[str]) -> _Value:
        """The same DataFrame, whose rows or columns of these `names` answer to both."""
        aliases = self.among(names)
        return _aliased(table, aliases) if aliases else table


def with_aliases(spectrum: ByName[Spectrum]) -> ByName[Spectrum]:
    return Aliases(spectrum).mapping(dict(spectrum)) if isinstance(spectrum, Mapping) else spectrum


def resolved(key: Any, aliases: Mapping[str, str]) -> Any:
    """A name or a list of them, with any alias replaced."""
    if type(key) in (list, tuple):
        return type(key)(resolved(each, aliases) for each in key)
    return aliases.get(key, key) if isinstance(key, str) else key


class _AliasedDict(dict[str, _Value]):
    def __init__(self, values: Mapping[str, _Value], aliases: Mapping[str, str]) -> None:
        super().__init__(values)
        self._aliases = aliases

    def __missing__(self, key: str) -> _Value:
        return self[self._aliases[key]]

    def __contains__(self, key: object) -> bool:
        return super().__contains__(resolved(key, self._aliases))

    def get(self, key: str, default: Any = None) -> Any:
        return super().get(resolved(key, self._aliases), default)


def _aliased(table: _Value, aliases: Mapping[str, str]) -> _Value:
    plain: Any = type(table)
    table.__class__ = _aliased_kind(plain)
    vars(table)["_aliases"] = aliases
    return table


@cache
def _aliased_kind(plain: Any) -> Any:
    """For a table, a column or their `loc`. Copies, and what is computed from them, are plain."""
    import pandas as pd

    class Aliased(plain):  # type: ignore[misc]
        def __getitem__(self, key: Any) -> Any:
            found = super().__getitem__(resolved(key, self._aliases))
            return _aliased(found, self._aliases) if type(found) is pd.Series else found

        def __contains__(self, key: Any) -> Any:
            return super().__contains__(resolved(key, self._aliases))

        def __getattr__(self, name: str) -> Any:
            is_alias = name in vars(self).get("_aliases", ())
            return self[name] if is_alias else super().__getattr__(name)

        def __reduce_ex__(self, protocol: Any) -> Any:
            return copy.copy, (self.copy(),)

        @property
        def loc(self) -> Any:
            return _aliased(super().loc, self._aliases)

        @property
        def at(self) -> Any:
            return _aliased(super().at, self._aliases)

    Aliased.__name__ = plain.__name__
    return Aliased
