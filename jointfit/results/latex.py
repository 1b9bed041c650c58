"""Tables as LaTeX that needs no package."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from jointfit.results import display
from jointfit.results.characters import escaped
from jointfit.results.columns import Estimates

if TYPE_CHECKING:
    import pandas as pd

_HEADINGS = (
    *("Set", r"$\ln Z$", r"$\Delta \ln Z$", "Probability", r"$D_\mathrm{KL}$"),
    *("Parameters", "RMS", "Note"),
)
LIMIT_LEVEL = 0.95
_PLAIN_PLACES = range(-3, 6)  # Of an error's last digit. Beyond them, a power of ten is taken out.


def ranking_table(table: "pd.DataFrame") -> str:
    rows = [
        [escaped(name), *map(_number, numbers), escaped(note)]
        for name, *numbers, note in display.rows_of(table)
    ]
    return _tabular("lrrrrrrl", _HEADINGS, rows)


def parameter_table(
    estimates: Mapping[str, Estimates],
    labels: Mapping[str, str],
    level: float,
    limits: Mapping[str, tuple[str, float]],
) -> str:
    """`limits` has a side and a value for any row that shows one."""
    rows = [
        [labels[name], *(_limit(each, *limits[name]) if name in limits else _interval(each))]
        for name, each in estimates.items()
    ]
    headings = "Parameter", rf"Median and {100 * level:.10g}\% interval", "Best fit"
    # Raised and lowered errors need more room than a row has.
    return _tabular("lrr", headings, rows, row_end=r"\\[3pt]")


def _tabular(
    layout: str, headings: Sequence[str], rows: Iterable[Sequence[str]], row_end: str = r"\\"
) -> str:
    lines = [rf"\begin{{tabular}}{{{layout}}}", r"\hline", rf"{' & '.join(headings)} \\", r"\hline"]
    lines += [f"{' & '.join(row)} {row_end}" for row in rows]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])


def _number(cell: str) -> str:
    """Only in mathematics is a hyphen set as a minus sign."""
    if cell == "-":
        return "--"
    if not re.fullmatch(r"-?\d[-\d.e ±]*", cell):
        return cell
    cell = re.sub(r"e-0*(\d+)", r" \\times 10^{-\1}", cell)
    return "$" + cell.replace("±", r"\pm") + "$"


def _interval(found: Estimates) -> list[str]:
    """The median with its errors, and the best fit, to the second digit of the smaller error."""
    above, below = found.upper - found.median, found.median - found.lower
    errors = [error for error in (above, below) if error > 0]
    if not errors:
        return [_constant(found.median), _constant(found.best)]
    rounded, scale = _rounding(min(errors), max(abs(found.median), *errors))
    spread = f"^{{+{rounded(above)}}}_{{-{rounded(below)}}}"
    best = f"${rounded(found.best)}{scale}$" if math.isfinite(found.best) else "--"
    return [f"${rounded(found.median)}{spread}{scale}$", best]


def _limit(found: Estimates, side: str, limit: float) -> list[str]:
    """The limit and the best fit, to the second digit of its distance from the median or zero."""
    sign, level = "<" if side == "upper" else ">", rf"({100 * LIMIT_LEVEL:g}\%)"
    step = min(filter(None, [abs(limit - found.median), abs(limit)]), default=1.0)
    rounded, scale = _rounding(step, max(abs(limit), step))
    best = f"${rounded(found.best)}{scale}$" if math.isfinite(found.best) else "--"
    return [f"${sign} {rounded(limit)}{scale}$ {level}", best]


def _constant(value: float) -> str:
    digits, _, power = f"{value:z.6g}".partition("e")
    scale = rf" \times 10^{{{int(power)}}}" if power else ""
    return f"${digits}{scale}$" if math.isfinite(value) else "--"


def _rounding(step: float, size: float) -> tuple[Callable[[float], str], str]:
    """How to write numbers of this `size` to the second digit of `step`, and their power of ten."""
    places = 1 - math.floor(math.log10(step))
    power = 0 if places in _PLAIN_PLACES else math.floor(math.log10(size))

    def rounded(value: float) -> str:
        return f"{round(value / 10**power, places + power):z.{max(places + power, 0)}f}"

    return rounded, rf" \times 10^{{{power}}}" if power else ""
