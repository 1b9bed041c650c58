"""Functions of the parameters, and the fixed and tied parameters that they may use."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from jointfit._spectra import ALONE
from jointfit._types import Description, FloatArray
from jointfit.errors import InputError, JointfitWarning
from jointfit.evidence.anesthetic import import_anesthetic
from jointfit.models import FlexKnot, Globalemu, SkyRegions
from jointfit.models.parameters import tex_text
from jointfit.noise import models as noise
from jointfit.results.columns import Column
from jointfit.sets.specification import described_for

if TYPE_CHECKING:
    import pandas as pd

Formula: TypeAlias = Callable[["pd.DataFrame"], "ArrayLike"]


def derived_column(
    name: str, formula: Formula, columns: Mapping[str, Column], weights: FloatArray
) -> Column:
    """`formula` raises KeyError or AttributeError if it uses anything but the `columns`.

    The best fit is one more row, of no weight. If further such rows change the others, the formula
    takes a statistic such as a mean, and so needs a table that knows the weights.
    """
    import pandas as pd

    count = len(weights)

    def evaluated(best_rows: int, *, is_weighted: bool) -> FloatArray:
        table = pd.DataFrame(
            {k: np.append(each.values, [each.best] * best_rows) for k, each in columns.items()}
        )
        if is_weighted:
            padded = np.pad(weights, (0, best_rows))
            table = import_anesthetic().weighted_pandas.WeightedDataFrame(table, weights=padded)
        return _evaluated(name, formula, table)[: count + 1]

    def is_steady(values: FloatArray, *, is_weighted: bool) -> bool:
        again = evaluated(count, is_weighted=is_weighted)[:count]
        return np.allclose(again, values[:count], rtol=1e-12, atol=1e-6 * values[:count].std())

    values = evaluated(1, is_weighted=False)
    if bad := np.count_nonzero(~np.isfinite(values[:count])):
        raise InputError(f"{name} is NaN or infinite at {bad} of the {count} draws.")
    if not (is_right := is_steady(values, is_weighted=False)):
        with contextlib.suppress(TypeError):  # NumPy's statistics refuse a weighted table.
            values = evaluated(1, is_weighted=True)
            is_right = is_steady(values, is_weighted=True)
    if not is_right:
        warnings.warn(
            f"{name} is random, or takes a statistic of the draws that ignores their weights. "
            "The methods mean, std, median and quantile use them, as in p.x - p.x.mean().",
            JointfitWarning,
            stacklevel=4,
        )
    return Column(tex_text(name), values[count].item(), values[:count])


def _evaluated(name: str, formula: Formula, table: "pd.DataFrame") -> FloatArray:
    values = np.asarray(formula(table))
    if values.shape != (len(table),) or values.dtype.kind not in "fiub":
        raise InputError(
            f"{name} must give one real number for each of the {len(table)} rows that it is "
            f"given, not {values.dtype} values of shape {values.shape}."
        )
    return values.astype(float)


def unsampled_columns(
    description: Description, spectra: Sequence[str], free: Mapping[str, Column], draws: int
) -> dict[str, Column]:
    """Fixed and tied parameters: by each spectrum's name, and without it where all agree.

    They are read from the description, since a stored run's Python function may be gone.
    """
    found: dict[str, dict[str, str | float]] = {}
    for spectrum in spectra:
        terms = noise.described_terms(described_for(description["noise"], spectrum))
        given = dict(_arguments([*description["model"], *terms]))
        for name in given:
            root = name
            while isinstance(given.get(root), dict) and "tied" in given[root]:
                root = given[root]["tied"]
            sources = [each for each in (f"{root}_{spectrum}", root) if each in free]
            if type(given.get(root)) in (int, float):
                found.setdefault(name, {})[spectrum] = float(given[root])
            elif sources and root != name:
                found.setdefault(name, {})[spectrum] = sources[0]
    columns = {}
    for name, own in found.items():
        if len(own) == len(spectra) and len(set(own.values())) == 1:
            own[ALONE] = own[spectra[0]]
        for spectrum, value in own.items():
            columns["_".join(filter(None, [name, spectrum]))] = (
                free[value] if isinstance(value, str) else Column("", value, np.full(draws, value))
            )
    return columns


def _arguments(terms: Sequence[Description]) -> Iterator[tuple[str, Any]]:
    """Those of components and terms of noise, by their full names."""
    for term in terms:
        owner = term.get("name") or noise.KINDS[term["kind"]].usual_name
        arguments = term["priors"] if term["kind"] == Globalemu.kind else term
        if term["kind"] == FlexKnot.kind:
            ends = {0: "first", term["knots"] + 1: "last"}
            own = {knot: term.get(ends.get(knot, "")) for knot in range(term["knots"] + 2)}
            arguments = {
                f"temperature_{knot}": term["temperature"] if value is None else value
                for knot, value in own.items()
            }
        if term["kind"] == SkyRegions.kind:
            arguments = SkyRegions.described_indices(term)
        yield from ((f"{owner}_{key}", value) for key, value in arguments.items())
