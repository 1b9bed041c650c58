"""What `Foreground.scaled` attaches to a foreground."""

from dataclasses import dataclass

from jointfit._tables import Table
from jointfit._types import Description
from jointfit.errors import InputError


@dataclass(frozen=True)
class Scaling:
    """It turns a foreground into `factor` × that foreground + `offset`."""

    factor: Table
    offset: Table

    @classmethod
    def of(cls, frequency: object, factor: object, offset: object) -> "Scaling":
        rows = Table.of_frequencies("A scaling", frequency)
        factors = rows.column("A scaling's factor", factor)
        if (least := min(each.min() for each in factors.arrays.values())) <= 0:
            raise InputError(
                f"A foreground's factor must be positive, but this one falls to {least:.3g}. "
                "Give a ratio of powers, not decibels."
            )
        return cls(factors, rows.column("A scaling's offset", offset, "K"))

    def in_spectrum(self, name: str) -> "Scaling":
        return Scaling(*(table.in_spectrum(name) for table in vars(self).values()))

    def describe(self) -> Description:
        tables = {"frequency": self.factor.frequency, **vars(self)}
        return {key: table.describe() for key, table in tables.items()}

    def __repr__(self) -> str:
        return f".scaled(factor={self.factor}, offset={self.offset})"
