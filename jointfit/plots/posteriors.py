"""Corner plots."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from jointfit._spectra import named as by_name
from jointfit._types import FloatArray
from jointfit._validation import one_of
from jointfit.errors import InputError, JointfitWarning
from jointfit.evidence.anesthetic import import_anesthetic
from jointfit.inference.statistics import around, phase_centre, quantiles
from jointfit.noise.models import KINDS as NOISE_KINDS
from jointfit.noise.models import described_terms
from jointfit.plots.canvas import COLOURS, Sheet, figure_of, require
from jointfit.plots.densities import bulk, density_curve, density_maps
from jointfit.plots.text import all_shortened, legend, signed, widest
from jointfit.results.aliases import resolved
from jointfit.results.columns import FEWEST_DRAWS, Column
from jointfit.results.labels import paper_labels
from jointfit.results.result import Result, stored_set
from jointfit.sets.specification import described_for

_SHOWN_MASS = (0.001, 0.999)
_CONTOURS, _SHADES = (0.95, 0.68), (0.2, 0.55)
_HEADROOM = 1.1  # Above the peak of a curve, as in anesthetic's own panels.
_NEGLIGIBLE_WEIGHT = 1e-6  # Relative to the largest.
_MOST_NOISES = 6
_TICK_MARGIN, _EDGE = 0.95, 0.15  # Inches.

_Panels = dict[tuple[str, str], Axes]  # By the parameters across and up.


@dataclass(frozen=True)
class _Cloud:
    """The weighted samples of one set."""

    values: dict[str, FloatArray]
    weights: FloatArray
    has_spread: bool

    @classmethod
    def of(cls, result: Result) -> _Cloud:
        stored = stored_set(result)
        if doubt := stored.draws_doubt:
            warnings.warn(f"In {result.name!r}, {doubt}.", JointfitWarning, stacklevel=3)
        weights = stored.weights
        kept = weights > _NEGLIGIBLE_WEIGHT * weights.max()
        values = {name: column.values[kept] for name, column in stored.columns.items()}
        return cls(
            values, weights[kept] / weights[kept].sum(), stored.effective_draws >= FEWEST_DRAWS
        )


def corner(
    results: Result | Iterable[Result] | Mapping[str, Result],
    *,
    parameters: Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
    axes: Any = None,
) -> Figure:
    """The posteriors of up to six sets, overlaid, with contours around 68% and 95%.

    Each set appears in the panels of the parameters that it has. A phase whose posterior
    straddles zero is drawn in one piece, so its axis may pass 0 or 2 pi. Outliers far beyond
    the central 96% of a parameter are left out. The densities are getdist's. A posterior with
    under ten effective draws is marked with a cross, and a warning says so.

    Parameters
    ----------
    results : Result, or a list or mapping of them
        A comparison is such a mapping. Its keys go in the legend. A result by itself has none.
    parameters : list of str, optional
        The names to show, in order. By default they are all the free and derived parameters, less
        the noise of many spectra.
    labels : mapping of str to str, optional
        Text for the axes of any parameters, such as ``{"gaussian_amplitude": "$A$ [K]"}``.
    axes : anesthetic.plot.AxesDataFrame, optional
        From `anesthetic.make_2d_axes`. They then decide the parameters.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Raises
    ------
    InputError
        If there are over six sets or no free parameter, if a parameter is unknown, or if both
        `parameters` and `axes` are given.

    Examples
    --------
    >>> import jointfit as jf
    >>> figure = jf.plots.corner(result, labels={"gaussian_amplitude": "Depth [K]"})
    """
    named = _named(results)
    columns = _columns([result for _, result in named])
    labels = paper_labels({name: column.label for name, column in columns.items()}, labels)
    if parameters is None and axes is None:
        parameters = usual_parameters([result for _, result in named]) or None
    parameters = resolved(parameters, stored_set(named[0][1]).aliases.among(columns))
    shown = _chosen_parameters(list(labels), parameters, axes)
    clouds = list(map(_Cloud.of, (result for _, result in named)))
    for name, column in columns.items():
        if column.is_periodic:
            _join_phase(name, column.best, [cloud for cloud in clouds if name in cloud.values])
    limits = {name: _limits(name, clouds) for name in shown}
    entries = [
        label if cloud.values.keys() & shown else f"{label} (no free parameter here)"
        for label, cloud in zip(all_shortened(name for name, _ in named), clouds, strict=True)
    ]

    if axes is None:
        logarithmic = [
            name
            for name, (low, high) in limits.items()
            if columns[name].is_logarithmic and 0 < 30 * low < high
        ]
        keys = [""] if isinstance(results, Result) else entries
        panels = _new_panels(labels, limits, logarithmic, keys)
    else:
        axes.set_labels(labels)
        cells = ((across, up, ax) for up, row in axes.iterrows() for across, ax in row.items())
        panels = {(across, up): ax for across, up, ax in cells if ax is not None}
    for (across, up), ax in panels.items():
        ax.set_xlim(_padded(limits[across], ax.get_xscale()))
        if up != across:
            ax.set_ylim(_padded(limits[up], ax.get_yscale()))
    for cloud, colour in zip(clouds, COLOURS, strict=False):
        _draw(panels, cloud, colour)
    first = next(iter(panels.values()))
    if not isinstance(results, Result):
        _add_legend(first, entries)
    return figure_of(first)


def usual_parameters(results: Sequence[Result]) -> list[str]:
    """All but the noise parameters of many spectra, which would swamp the rest."""
    own = {
        f"{term.get('name') or NOISE_KINDS[term['kind']].usual_name}_{key}_{spectrum}"
        for result in results
        for spectrum in by_name(result.spectrum)
        for term in described_terms(described_for(result.description["noise"], spectrum))
        for key in term
    }
    every = _columns(results)
    return [name for name in every if name not in own] or [*every][:_MOST_NOISES]


def _named(results: Result | Iterable[Result] | Mapping[str, Result]) -> list[tuple[str, Result]]:
    values = results.values() if isinstance(results, Mapping) else results
    listed = list(values) if isinstance(values, Iterable) else [values]
    for result in listed:
        require("Each of results", result, Result, 'such as comparison["ripple"]')
    if not 1 <= len(listed) <= len(COLOURS):
        raise InputError(
            f"A corner plot overlays 1 to {len(COLOURS)} sets, not {len(listed)}. "
            'Pass a list, such as [comparison["ripple"], comparison["both"]].'
        )
    names = map(str, results) if isinstance(results, Mapping) else (each.name for each in listed)
    return list(zip(names, listed, strict=True))


def _columns(results: Sequence[Result]) -> dict[str, Column]:
    """In the order of the set that has most parameters."""
    largest_first = sorted((stored_set(each).columns for each in results), key=len, reverse=True)
    return {name: column for columns in largest_first for name, column in columns.items()}


def _chosen_parameters(known: list[str], parameters: Sequence[str] | None, axes: Any) -> list[str]:
    if not known:
        raise InputError("These sets have no free parameter, so there is no posterior to draw.")
    if axes is not None:
        require("axes", axes, import_anesthetic().plot.AxesDataFrame, "from make_2d_axes")
        if parameters is not None:
            raise InputError("Give parameters or axes, not both: the axes name their parameters.")
        parameters = [*axes.columns, *axes.index]
    asked = known if parameters is None else np.atleast_1d(parameters).tolist()
    if not asked:
        raise InputError(f"parameters is empty. Choose from {', '.join(known)}.")
    return list(dict.fromkeys(one_of("parameter", name, known) for name in asked))


def _join_phase(name: str, best: float, clouds: list[_Cloud]) -> None:
    """Cut the circle in the same place for all sets."""
    phases = np.concatenate([cloud.values[name] for cloud in clouds])
    centre = phase_centre(phases, np.concatenate([cloud.weights for cloud in clouds]), best)
    for cloud in clouds:
        cloud.values[name] = around(cloud.values[name], centre)


def _limits(name: str, clouds: list[_Cloud]) -> tuple[float, float]:
    own = [(cloud.values[name], cloud.weights) for cloud in clouds if name in cloud.values]
    ends = [quantiles(x, weights * bulk(x, weights), _SHOWN_MASS) for x, weights in own]
    return float(np.min(ends)), float(np.max(ends))


def _padded(limits: tuple[float, float], scale: str) -> tuple[float, float]:
    low, high = limits
    if scale == "log":
        return low / 1.2, high * 1.2
    margin = 0.04 * (high - low or abs(low) or 1.0)
    return low - margin, high + margin


def _new_panels(
    labels: dict[str, str],
    limits: dict[str, tuple[float, float]],
    logarithmic: list[str],
    entries: list[str],
) -> _Panels:
    """Laid out in inches, because constrained layout is slow on a large grid and parts it."""
    labels = {name: labels[name] for name in limits}
    count = len(labels)
    panel = max(1.15, 3.4 / count, widest(labels.values(), "medium", math=True) + 0.3)
    side, left = count * panel, _TICK_MARGIN if count > 1 else 2 * _EDGE
    # The legend sits beside the first panel, and must end above the second row.
    width = left + max(side, panel + widest(entries, "small") + 0.7) + _EDGE
    height = _TICK_MARGIN + side + _EDGE
    margins = {"left": left / width, "right": (left + side) / width}
    margins |= {"bottom": _TICK_MARGIN / height, "top": 1 - _EDGE / height}
    figure = Sheet(figsize=(width, height))
    figure.set_layout_engine("none")
    grid, names = figure.add_gridspec(count, count, wspace=0, hspace=0, **margins), list(labels)
    panels: _Panels = {}
    for row, column in np.transpose(np.tril_indices(count)).tolist():
        across, up = names[column], names[row]
        above, beside = panels.get((across, across)), panels.get((names[0], up))
        panels[across, up] = ax = figure.add_subplot(
            grid[row, column], sharex=above, sharey=None if up == across else beside
        )
        is_bottom, is_left = row == count - 1, column == 0 < row
        ax.tick_params(bottom=is_bottom, labelbottom=is_bottom, left=is_left, labelleft=is_left)
        if is_bottom:
            ax.set_xlabel(labels[across])
            ax.tick_params(axis="x", labelrotation=45)
        if is_left:
            ax.set_ylabel(labels[up])
    for name in names:
        diagonal, first = panels[name, name], panels[names[0], name]
        diagonal.set_yticks([])  # Its height is a density.
        if name in logarithmic:
            diagonal.set_xscale("log")
        if name in logarithmic and first is not diagonal:
            first.set_yscale("log")
        for axis in [diagonal.xaxis, first.yaxis][: 1 if first is diagonal else 2]:
            # The usual formatter puts a shared offset on top of the next panel.
            axis.set_major_formatter(FuncFormatter(lambda value, _: signed(value, ".7g")))
            axis.set_minor_locator(NullLocator())
            axis.set_major_locator(_inner_ticks(*limits[name], is_log=name in logarithmic))
    return panels


def _inner_ticks(low: float, high: float, *, is_log: bool) -> FixedLocator:
    """Clear of the ends, where they would run into those of the next panel."""
    if is_log:
        low, high = math.log10(low), math.log10(high)
    inset = 0.06 * (high - low)
    low, high = low + inset, high - inset
    locator = MaxNLocator(3, steps=[1, 2, 5, 10], integer=is_log, min_n_ticks=1 if is_log else 2)
    ticks = [tick for tick in locator.tick_values(low, high) if low <= tick <= high]
    if is_log and len(ticks) < 2:  # One tick gives no scale.
        thirds = [10**tick * step for tick in ticks for step in (0.3, 1, 3)]
        return FixedLocator([tick for tick in thirds if 10**low <= tick <= 10**high])
    return FixedLocator([10**tick for tick in ticks] if is_log else ticks)


def _draw(panels: _Panels, cloud: _Cloud, colour: str) -> None:
    layer = 1 + 1 / (1 + len(cloud.values))  # Larger sets tend to be broader, so they go beneath.
    look: dict[str, Any] = {"color": colour, "zorder": layer}
    for (across, up), ax in panels.items():
        if across not in cloud.values or up not in cloud.values:
            continue
        # A density is smoothed as it is shown, so over the logarithm on a logarithmic axis.
        x_scale, y_scale = ax.xaxis.get_transform(), ax.yaxis.get_transform()
        x = x_scale.transform(cloud.values[across])
        if across == up:
            ax = getattr(ax, "twin", ax)  # anesthetic's diagonal panels have one for the density.
            ax.set_ylim(0, _HEADROOM)
        if not cloud.has_spread:
            row = cloud.weights.argmax()
            ax.plot(
                cloud.values[across][row], 1 if across == up else cloud.values[up][row], "x", **look
            )
        elif across == up:
            x, density = density_curve(x, cloud.weights)
            ax.plot(x_scale.inverted().transform(x), density, lw=1.5, **look)
        else:
            y = y_scale.transform(cloud.values[up])
            maps, levels = density_maps(x, y, cloud.weights, _CONTOURS)
            for found in maps:
                ax.contourf(
                    x_scale.inverted().transform(found.x).reshape(found.x.shape),
                    y_scale.inverted().transform(found.y).reshape(found.y.shape),
                    found.density,
                    [*levels, 2 * max(levels[-1], found.density.max())],
                    colors=[to_rgba(colour, shade) for shade in _SHADES],
                    zorder=layer,
                ).set(edgecolor=colour, linewidth=0.7, antialiased=True)


def _add_legend(first: Axes, entries: list[str]) -> None:
    handles = [Line2D([], [], color=colour, linewidth=4) for colour in COLOURS[: len(entries)]]
    legend(first, handles, entries, loc="upper left", bbox_to_anchor=(1, 1), labelspacing=0.3)
