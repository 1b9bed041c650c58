"""The quantities that a result reports: its parameters, and any that are derived from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from jointfit._types import FloatArray
from jointfit.errors import InputError
from jointfit.inference.statistics import quantiles, unwrapped
from jointfit.models.parameters import tex_text

if TYPE_CHECKING:
    import pandas as pd

Formula: TypeAlias = Callable[["pd.DataFrame"], "ArrayLike"]


@dataclass(frozen=True)
class Column:
    """A quantity at the best fit, and at each of the posterior's draws. `label` is TeX."""

    label: str
    best: float
    values: FloatArray
    unit: str = ""
    is_periodic: bool = False
    is_logarithmic: bool = False  # Whether its prior is log-uniform.

    def in_one_piece(self, weights: FloatArray) -> FloatArray:
        """The values, with those of a phase laid around their circular mean."""
        return unwrapped(self.values, weights) if self.is_periodic else self.values

    def interval(self, weights: FloatArray, level: float) -> FloatArray:
        """The median, and the ends of the central interval that holds `level` of the posterior."""
        levels = [0.5, (1 - level) / 2, (1 + level) / 2]
        return quantiles(self.in_one_piece(weights), weights, levels)


def derived_column(name: str, formula: Formula, columns: Mapping[str, Column]) -> Column:
    """`formula` raises KeyError or AttributeError if it uses anything but the `columns`."""
    import pandas as pd

    draws = pd.DataFrame({key: column.values for key, column in columns.items()})
    best = pd.DataFrame({key: [column.best] for key, column in columns.items()})
    values = _evaluated(name, formula, draws)
    if bad := np.count_nonzero(~np.isfinite(values)):
        raise InputError(f"{name} is NaN or infinite at {bad} of the {len(values)} draws.")
    return Column(tex_text(name), _evaluated(name, formula, best).item(), values)


def _evaluated(name: str, formula: Formula, table: "pd.DataFrame") -> FloatArray:
    values = np.asarray(formula(table))
    if values.shape != (len(table),) or values.dtype.kind not in "fiub":
        raise InputError(
            f"{name} must give one real number for each of the {len(table)} rows that it is "
            f"given, not {values.dtype} values of shape {values.shape}."
        )
    return values.astype(float)
