"""The evidence against the foreground's number of terms."""

import json

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from jointfit._validation import whole_number
from jointfit.errors import InputError
from jointfit.plots.canvas import PALE, figure_of, line_style, one_panel, require
from jointfit.plots.ladder import spaced_ticks
from jointfit.plots.text import all_shortened, legend, signed, widest
from jointfit.results.comparison import Comparison, alternatives
from jointfit.results.ranking import require_rankable

_LINEAR_WIDTH = 2.0  # In ln Z.


def evidence_by_terms(comparison: Comparison, *, best: int = 8, ax: Axes | None = None) -> Figure:
    """The evidence against the foreground's number of terms.

    Each line joins the sets that differ only in that number. The axis turns logarithmic away from
    the best set.

    Parameters
    ----------
    comparison : Comparison
        From `compare`, `load` or `join`.
    best : int, default 8
        How many lines to draw, from the best down.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Raises
    ------
    InputError
        If the sets cannot be ranked, or no two differ only in their number of terms.

    Examples
    --------
    >>> import jointfit as jf
    >>> sets = {f"{n} terms": jf.LinLog(n, prior=jf.Normal(0, 2000)) for n in (3, 4, 5)}
    >>> spectrum, noise = jf.simulate(seed=1), jf.WhiteNoise(0.02)
    >>> ranking = jf.compare(spectrum, None, sets, noise, live_points=60, quiet=True)
    >>> figure = jf.plots.evidence_by_terms(ranking)
    """
    require("comparison", comparison, Comparison, "from compare, load or join")
    require_rankable(comparison)
    lines = families(comparison)[: whole_number("best", best, 1)]
    if not lines:
        raise InputError("No two sets differ only in their foreground's number of terms.")
    labels = all_shortened((_label(comparison, list(line.values())) for line in lines), 50)
    ax = one_panel(ax, max(3.8, 0.8 + 0.22 * len(lines)), 5.2 + widest(labels, "small"))
    ax.set_yscale("asinh", linear_width=_LINEAR_WIDTH)
    handles: list[Artist] = []
    for index, line in enumerate(lines):
        terms = sorted(line)
        rows = comparison.table.loc[[line[count] for count in terms]]
        deltas, errors = rows["delta_log_evidence"], rows["log_evidence_error"]
        handles.append(ax.errorbar(terms, deltas, errors, marker="o", ms=4, **line_style(index))[0])
    low = min(ax.get_ylim()[0], -1.0)
    ticks = spaced_ticks(-low, 0.1 * float(np.arcsinh(-low)))
    ax.set_yticks(ticks, [signed(tick, "g") for tick in ticks])
    ax.yaxis.set_minor_locator(NullLocator())
    ax.set_xticks(sorted({count for line in lines for count in line}))
    ax.grid(axis="y", color=PALE, linewidth=0.6)
    ax.set(xlabel="Foreground terms", ylabel=r"$\Delta\,\ln Z$ from the best set")
    legend(ax, handles, labels, loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0)
    return figure_of(ax)


def families(comparison: Comparison) -> list[dict[int, str]]:
    """For each model that has several numbers of terms, the set with each. The best comes first."""
    found: dict[str, dict[int, str]] = {}
    for name in comparison.table.index[: len(comparison)]:
        description = comparison[name].description
        rest = dict(description["foreground"])
        if (terms := rest.pop("terms", None)) is None:  # Each spectrum has its own.
            continue
        if isinstance(rest.get("prior"), list):  # Its length differs too.
            del rest["prior"]
        rest.pop("columns", None)  # So do those of a LinearForeground.
        key = json.dumps(description | {"foreground": rest}, sort_keys=True)
        found.setdefault(key, {}).setdefault(terms, name)
    return [line for line in found.values() if len(line) > 1]


def _label(comparison: Comparison, names: list[str]) -> str:
    """What an atlas's sets have in common, or else the name of the best."""
    first, *others = (alternatives(comparison).get(name, {}) for name in names)
    common = [label for axis, label in first.items() if all(o.get(axis) == label for o in others)]
    return " + ".join(common) or f"like {names[0]}"
