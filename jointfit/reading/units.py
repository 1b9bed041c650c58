"""The units that are understood, their spellings, and the way from each to MHz or kelvin."""

import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from jointfit._types import FloatArray
from jointfit.errors import InputError

REST_FREQUENCY = 1420.405751768  # MHz
_LIGHT_SPEED = 299.792458  # m MHz

# Powers of ten that lead to MHz, to kelvin, and to a fraction of the temperature.
FREQUENCY_UNITS = {"Hz": -6, "kHz": -3, "MHz": 0, "GHz": 3}
TEMPERATURE_UNITS = {"K": 0, "mK": -3, "uK": -6}
RELATIVE_UNITS = {"fraction": 0, "%": -2, "ppm": -6}
_EXPONENTS = FREQUENCY_UNITS | TEMPERATURE_UNITS | RELATIVE_UNITS
# Other quantities that fix a frequency.
AXES: dict[str, Callable[[FloatArray], FloatArray]] = {
    "redshift": lambda z: REST_FREQUENCY / (1 + z),
    "1+z": lambda stretch: REST_FREQUENCY / stretch,
    "scale factor": lambda a: REST_FREQUENCY * a,
    "m": lambda length: _LIGHT_SPEED / length,
    "cm": lambda length: 100 * _LIGHT_SPEED / length,
    "mm": lambda length: 1000 * _LIGHT_SPEED / length,
    "cm^-1": lambda wavenumber: 100 * _LIGHT_SPEED * wavenumber,
}
UNITS: dict[str, Collection[str]] = {
    "frequency": (*FREQUENCY_UNITS, *AXES),
    "temperature": (*TEMPERATURE_UNITS,),
    "sigma": (*TEMPERATURE_UNITS, *RELATIVE_UNITS),
}

# Letter case is ignored: headers often lose it, and neither millihertz nor megakelvin occurs in
# this field.
_SPELLINGS = {
    "Hz": "hz|hertz",
    "kHz": "khz|kilohertz",
    "MHz": "mhz|megahertz",
    "GHz": "ghz|gigahertz",
    "K": "k|kelvins?|°k|degk",
    "mK": "mk|milli-?k(?:elvins?)?",
    "uK": "[uμ]k|muk|micro-?k(?:elvins?)?",
    "fraction": r"frac(?:tion(?:al)?)?\.?|rel(?:ative)?\.?",
    "%": r"%|per ?cent(?:ages?|s)?|pct|perc",
    "ppm": "ppm",
    "redshift": "redshifts?|z",
    "1+z": r"1 ?\+ ?z|z ?\+ ?1",
    "scale factor": "scale[ _]?factor",
    "m": "(?-i:m)|met(?:re|er)s?",
    "cm^-1": r"cm ?(?:\^|\*\*)?[{(]?[-−]1[})]?|1 ?/ ?cm|inverse[ _]?cm|icm",
    "cm": "cm|centimet(?:re|er)s?",
    "mm": "mm|millimet(?:re|er)s?",
}
# Recognised only so that they can be refused.
FOREIGN_UNITS = (
    r"(?:[mkuμ]?jy|janskys?)(?: ?/ ?(?:sr|beam))?|dbm?|[mn]?w/\S+|ergs?/\S+|watts?|°c|degc|celsius"
    r"|counts|adu|thz|rad/s|nm|[uμ]m|microns?|angstroms?|[km]?ev|km/s|‰|per ?mille?"
)
ANY_UNIT = "|".join([*_SPELLINGS.values(), FOREIGN_UNITS])
_SPELLING = re.compile("|".join(f"({form})" for form in _SPELLINGS.values()), re.IGNORECASE)


def _bare(text: str) -> str:
    bare = unicodedata.normalize("NFKC", text[:200]).strip("[]() ")
    return re.sub(r"(?i)^(in |units? ?[:=])", "", bare).replace(" ", "")


def standard_unit(text: str) -> str:
    """The standard spelling of a unit that can be converted, or else an empty string."""
    match = _SPELLING.fullmatch(_bare(text))
    return list(_SPELLINGS)[match.lastindex - 1] if match and match.lastindex else ""


def known_unit(text: str) -> str:
    """The same, but only for multiples of hertz and kelvin, which nothing else is spelt like."""
    unit = standard_unit(text)
    return unit if unit in FREQUENCY_UNITS or unit in TEMPERATURE_UNITS else ""


def is_unit(text: str) -> bool:
    """Whether a word can only be a unit, be it one that is refused, and not a column's name."""
    if unit := standard_unit(text):
        return bool(known_unit(text)) or unit in ("%", "ppm", "cm", "mm", "cm^-1")
    return _bare(text).lower() != "counts" and bool(re.fullmatch(FOREIGN_UNITS, _bare(text), re.I))


@dataclass(frozen=True)
class Unit:
    """A unit by its standard spelling, and whether it was only assumed."""

    name: str
    assumed: bool = False

    @classmethod
    def given(cls, role: str, text: object) -> "Unit":
        """The value of the argument `<role>_unit`."""
        if not isinstance(text, str) or standard_unit(text) not in UNITS[role]:
            raise InputError(f"{role}_unit must be one of {', '.join(UNITS[role])}, not {text!r}.")
        return cls(standard_unit(text))

    def convert(self, values: FloatArray, power: int = 1) -> FloatArray:
        if self.name in AXES:
            with np.errstate(divide="ignore"):  # An infinite frequency is refused later.
                return AXES[self.name](values)
        exponent = _EXPONENTS[self.name]
        # Dividing by 1e6 rounds once; multiplying by the inexact 1e-6 would round twice.
        factor = float(10 ** abs(exponent * power))
        return values / factor if exponent < 0 else values * factor

    def __str__(self) -> str:
        is_quantity = self.name in ("redshift", "1+z", "scale factor", "fraction")
        whole = " of the temperature" if self.name in RELATIVE_UNITS else ""
        doubt = " (assumed)" if self.assumed else ""
        return f"{'as' if is_quantity else 'in'} {self.name}{whole}{doubt}"
