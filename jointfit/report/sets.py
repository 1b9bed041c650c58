"""What the page says about each finished set."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass

from jointfit import plots
from jointfit._spectra import ALONE
from jointfit.errors import JointfitWarning
from jointfit.plots.posteriors import usual_parameters
from jointfit.report.images import Image, embedded
from jointfit.results.comparison import Comparison
from jointfit.results.result import Result, stored_set

# Chains are slow to read and pictures are large, so an atlas has them for its best sets only.
MOST_SUMMARIES = 16
MOST_PICTURED = 4
_MOST_OVERLAID = 3
_MOST_CORNER_PARAMETERS = 10


@dataclass(frozen=True)
class ParameterRow:
    """`spread` has the mean and deviation, the median and the 68% interval, or else nothing."""

    name: str
    unit: str
    best: str
    spread: tuple[str, ...] = ()


@dataclass(frozen=True)
class Section:
    name: str
    result: Result
    parameters: list[ParameterRow]
    picture: Image | None
    doubt: str | None  # Of the draws behind the parameters.


def sections(comparison: Comparison) -> list[Section]:
    """Best first."""
    made = []
    for place, name in enumerate(_ranked(comparison)):
        result = comparison[name]
        rows = _summarised(result) if place < MOST_SUMMARIES else _best_values(result)
        picture = None
        if place < MOST_PICTURED:
            shown = (
                "Data, fit and residuals"
                if ALONE in stored_set(result).curves
                else "Residuals by spectrum"
            )
            picture = embedded(plots.joint_fit(result), f"{shown} of {name}.")
        doubt = stored_set(result).draws_doubt if place < MOST_SUMMARIES and rows else None
        made.append(Section(name, result, rows, picture, doubt))
    return made


def posteriors(comparison: Comparison) -> list[Image]:
    """The best few sets. They share a corner plot only if one has a curve in every panel."""
    groups: list[tuple[dict[str, Result], list[str]]] = []
    for name in [name for name in _ranked(comparison) if comparison[name].names][:_MOST_OVERLAID]:
        own = usual_parameters([comparison[name]])
        for shown, parameters in groups:
            larger, smaller = sorted([parameters, own], key=len, reverse=True)
            if set(smaller) <= set(larger) and len(larger) <= _MOST_CORNER_PARAMETERS:
                shown[name], parameters[:] = comparison[name], larger
                break
        else:
            groups.append(({name: comparison[name]}, own))
    return [_corner(*group) for group in groups]


def _corner(shown: dict[str, Result], parameters: list[str]) -> Image:
    too_many = len(parameters) > _MOST_CORNER_PARAMETERS
    chosen = parameters[:_MOST_CORNER_PARAMETERS]
    text = f"Posteriors of {', '.join(shown)}, with contours around 68% and 95%."
    if too_many:
        text += f" These are the first {_MOST_CORNER_PARAMETERS} of {len(parameters)} parameters."
    with warnings.catch_warnings(action="ignore", category=JointfitWarning):  # The page tells it.
        return embedded(plots.corner(shown, parameters=chosen), text)


def foreground_change(comparison: Comparison) -> Image | None:
    if len(comparison) < 2 or not comparison.rankable or isinstance(comparison.spectrum, Mapping):
        return None
    best, second = _ranked(comparison)[:2]
    text = (
        "The change in foreground between the two best sets. Where the curves agree, their "
        "models differ only by what the foreground gives up, and the data cannot choose."
    )
    return embedded(plots.foreground_change(comparison, second, best), text)


def _ranked(comparison: Comparison) -> list[str]:
    return list(comparison.table.index[: len(comparison)])


def _best_values(result: Result) -> list[ParameterRow]:
    pairs = zip(result.best_fit.items(), stored_set(result).summary.units, strict=True)
    return [ParameterRow(name, unit, f"{value:.5g}") for (name, value), unit in pairs]


def _summarised(result: Result) -> list[ParameterRow]:
    if not result.names:
        return []
    rows = []
    for name, row in stored_set(result).estimates(0.68).items():
        best, mean, deviation, median, lower, upper = (_rounded(n, row.deviation) for n in row[:6])
        spread = (f"{mean} ± {deviation}", median, f"{lower} to {upper}")
        rows.append(ParameterRow(name, row.unit, best, () if math.isnan(row.deviation) else spread))
    return rows


def _rounded(value: float, deviation: float) -> str:
    """To the place of the deviation's second digit."""
    if not 0 < deviation < 1e6:
        return f"{value:.5g}"
    places = 1 - math.floor(math.log10(deviation))
    return f"{value:.{max(places, 0)}f}" if places < 10 else f"{value:.5g}"
