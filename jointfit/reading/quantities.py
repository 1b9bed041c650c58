"""Files that hold a single quantity, such as a list of frequencies or a covariance."""

from pathlib import Path

from jointfit._types import FloatArray
from jointfit.errors import InputError
from jointfit.reading.arrays import read_array
from jointfit.reading.comments import covariance_unit
from jointfit.reading.conversions import stated_unit
from jointfit.reading.headings import FOREIGN_ROLES, parse_heading
from jointfit.reading.table import Column
from jointfit.reading.units import RELATIVE_UNITS, Unit, is_unit


def lone_column(position: int, path: Path, comments: list[str]) -> Column:
    """The column that fills a file. A last comment of one word is its heading."""
    word = comments[-1].strip("# \t") if comments else ""
    if is_unit(word):
        return Column(position, unit=word)
    if " " not in word.split(" [")[0].split(" (")[0] and parse_heading(word).role in FOREIGN_ROLES:
        return Column(position, word)
    is_redshift = position == 0 and parse_heading(path.stem).unit == "redshift"
    return Column(position, path.stem if is_redshift else "")


def read_quantity(path: Path, role: str, unit: Unit | None, remedy: str) -> tuple[FloatArray, str]:
    """A file's values in MHz, K or K², and an account of them. `unit` overrides the file's."""
    values, comments = read_array(path)
    try:
        unit = unit or _own_unit(path, role, comments, remedy)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if role == "covariance":
        size = " × ".join(map(str, values.shape))
        stated = f"in {unit.name}²{' (assumed)' if unit.assumed else ''}"
        return unit.convert(values, power=2), f"{path.name}: {size} covariance {stated}"
    if not values.size:
        raise InputError(f"{path}: The array is empty.")
    values = unit.convert(values)
    span = f"{values.min():.6g} to {values.max():.6g} {'MHz' if role == 'frequency' else 'K'}"
    return values, f"{path.name}: {role} {unit}; {values.size} values from {span}"


def _own_unit(path: Path, role: str, comments: list[str], remedy: str) -> Unit:
    if role == "covariance":
        return covariance_unit(comments, Unit("K", assumed=True))
    column = lone_column(int(role != "frequency"), path, comments)
    try:
        unit = stated_unit(role, column, comments)
        if unit.name in RELATIVE_UNITS or (unit.assumed and column.name):
            raise InputError(f"The file holds {column.name or 'relative errors'}, not a {role}.")
    except InputError as error:
        raise InputError(f"{error} {remedy}") from None
    return unit
