"""Curves against frequency: the parts of a fit, and what several sets say together."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from jointfit._validation import one_of
from jointfit.errors import InputError
from jointfit.foregrounds import Fit
from jointfit.plots.canvas import (
    COLOURS,
    FREQUENCY_LABEL,
    GREY,
    INK,
    PALE,
    WIDTH,
    Sheet,
    figure_of,
    given_panels,
    line_style,
    one_panel,
    require,
    tidy,
)
from jointfit.plots.many import waterfall
from jointfit.plots.parts import Parts
from jointfit.plots.text import (
    VERBATIM,
    Handle,
    TemperatureUnit,
    legend_above,
    shortened,
)
from jointfit.results import display
from jointfit.results.comparison import Comparison
from jointfit.results.result import Result
from jointfit.spectrum import Spectrum

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 6
_BAND_ALPHA = 0.17


def joint_fit(
    fitted: Result | Fit,
    *,
    panels: Sequence[str] | None = None,
    spectrum: str | None = None,
    draws: int = 0,
    labels: Mapping[str, str] | None = None,
    axes: Axes | Iterable[Axes] | None = None,
) -> Figure:
    """The data, each component with its 68% and 95% posterior bands, and the residuals.

    Up to six spectra get a row each. More are drawn as a waterfall of their residuals.

    A component that stays positive and is mostly over 20 K is taken for a sampled sky, and is drawn
    as part of the foreground so that it does not hide the others.

    Parameters
    ----------
    fitted : Result or Fit
        A set's result, or a fit of the foreground alone.
    panels : list of {"data", "components", "residuals"}, optional
        From the top. By default there are all three, less the second if there is no component, and
        less the first if several spectra have rows.
    spectrum : str, optional
        The name of one of several spectra, to draw it alone.
    draws : int, default 0
        How many curves of the posterior to draw in place of each component's bands. They show
        separate peaks, which bands hide.
    labels : mapping of str to str, optional
        Text for the legend, by the name of a component.
    axes : matplotlib Axes or a list of them, optional
        One for each panel of each spectrum, or one for a waterfall.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Raises
    ------
    InputError
        If a panel or a spectrum is unknown, if the number of axes is wrong, or if a waterfall is
        given `panels`, `draws` or `labels`.

    Examples
    --------
    >>> import jointfit as jf
    >>> figure = jf.plots.joint_fit(result, draws=50, labels={"gaussian": "21-cm signal"})
    """
    if not isinstance(fitted, Fit):
        require("fitted", fitted, Result, 'such as comparison["ripple"], or a Fit')
    names = [spectrum]
    if spectrum is None and not isinstance(fitted.spectrum, Spectrum):
        names = list(fitted.spectrum)
        if len(names) > _MOST_ROWS:
            if panels is not None or draws or labels:
                raise InputError(
                    f"{len(names)} spectra are too many for panels. Choose a spectrum."
                )
            return waterfall(fitted, None if axes is None else given_panels(axes, 1)[0])
    spectra = [Parts.of(fitted, name).for_drawing(fitted, draws, labels) for name in names]
    if panels is None:
        wanted = {
            "data": len(names) == 1,
            "components": bool(spectra[0].order),
            "residuals": True,
        }
        panels = [panel for panel in _PANELS if wanted[panel]]
    chosen = [one_of("panel", each, _PANELS) for each in np.atleast_1d(panels).tolist()]
    if not chosen:
        raise InputError(f"panels is empty. Choose from {', '.join(map(repr, _PANELS))}.")
    if axes is not None:
        grid = given_panels(axes, len(names) * len(chosen))
    else:
        grid = _new_column(chosen) if len(names) == 1 else _new_rows(len(names), len(chosen))
    cells = itertools.product(zip(names, spectra, strict=True), chosen)
    for ((name, parts), panel), ax in zip(cells, grid, strict=True):
        _PANELS[panel](ax, parts)
        ax.margins(x=0.01)
        if ax.xaxis.get_tick_params().get("labelbottom", True):
            ax.set_xlabel(FREQUENCY_LABEL)
        if name and panel == chosen[-1]:
            place: dict[str, Any] = {"xycoords": "axes fraction", "rotation": -90, "va": "center"}
            ax.annotate(
                shortened(name.replace("_", " "), 20),
                (1.02, 0.5),
                weight="bold",
                **place,
                **VERBATIM,
            )
    return figure_of(grid[0])


def _new_rows(rows: int, columns: int) -> list[Axes]:
    figure = Sheet(figsize=(max(WIDTH, 5.6 * columns), 0.5 + 2.1 * rows), layout="constrained")
    return [tidy(ax) for ax in figure.subplots(rows, columns, sharex=True, squeeze=False).flat]


def _new_column(panels: list[str]) -> list[Axes]:
    heights = [2.5 if panel == "components" else 1.6 for panel in panels]
    figure = Sheet(figsize=(WIDTH, 0.7 + sum(heights)), layout="constrained")
    grid = figure.subplots(len(panels), sharex=True, height_ratios=heights, squeeze=False)
    figure.align_ylabels()
    return [tidy(ax) for ax in grid.flat]


def _draw_data(ax: Axes, parts: Parts) -> None:
    (data,) = ax.plot(parts.frequency, parts.data, color=GREY, **parts.points)
    (foreground,) = ax.plot(parts.frequency, parts.foreground, color=INK, linewidth=0.9)
    ax.set_ylabel("$T$ [K]")
    legend_above(ax, [data, foreground], ["data", parts.foreground_name])


def _draw_with_bands(
    ax: Axes, parts: Parts, curve: "pd.DataFrame", style: dict[str, Any], line: str = "best"
) -> Handle:
    look = {"color": style["color"], "alpha": _BAND_ALPHA, "lw": 0, "rasterized": parts.is_dense}
    for level in (95, 68):
        ax.fill_between(parts.frequency, curve[f"lower_{level}"], curve[f"upper_{level}"], **look)
    swatch = Patch(color=style["color"], alpha=2 * _BAND_ALPHA, linewidth=0)
    return swatch, *ax.plot(parts.frequency, curve[line], linewidth=1.5, **style)


def _draw_components(ax: Axes, parts: Parts) -> None:
    left = parts.data - parts.foreground
    unit = TemperatureUnit.suiting(left)
    ax.axhline(0, color=PALE, linewidth=0.8, zorder=0)
    handles: list[Handle] = []
    handles += ax.plot(parts.frequency, unit.per_kelvin * left, color=GREY, **parts.points)
    for name, in_kelvin in parts.components.items():
        style = line_style(parts.order.index(name))
        if name in parts.draws:
            drawn = unit.per_kelvin * parts.draws[name].T
            alpha = float(np.clip(8 / drawn.shape[1], 0.03, 0.5))
            ax.plot(parts.frequency, drawn, color=style["color"], lw=0.7, alpha=alpha)
            handles += ax.plot(parts.frequency, unit.per_kelvin * in_kelvin["best"], **style)
        else:
            handles.append(_draw_with_bands(ax, parts, unit.per_kelvin * in_kelvin, style))
    labels = [f"data − {parts.foreground_name}", *parts.legend_names]
    if len(parts.components) > 1:
        handles += ax.plot(parts.frequency, unit.per_kelvin * parts.model, color=INK, lw=0.9)
        labels.append("their sum")
    if parts.components:
        handles.append(Patch(visible=False))
        labels.append("faint: posterior draws" if parts.draws else "shading: 68% and 95%")
    ax.set_ylabel(rf"$T - T_\mathrm{{fg}}$ [{unit.name}]")
    key = legend_above(ax, handles, labels)
    for text, name in zip(key.get_texts()[1:], parts.components, strict=False):
        text.set_parse_math(name in parts.labels)


def _draw_residuals(ax: Axes, parts: Parts) -> None:
    unit = TemperatureUnit.suiting(parts.residuals)
    ax.axhline(0, color=GREY, linewidth=0.6)
    style: dict[str, Any] = {**parts.points, "linestyle": "-", "linewidth": 0.4}
    handles: list[Handle] = []
    handles += ax.plot(parts.frequency, unit.per_kelvin * parts.residuals, color=INK, **style)
    labels = [f"residuals, RMS {display.temperature(parts.rms)}"]
    if parts.sigma is not None and parts.correlated is None:
        sigma = unit.per_kelvin * parts.sigma
        band = ax.fill_between(
            parts.frequency, -sigma, sigma, color=PALE, lw=0, zorder=0, rasterized=parts.is_dense
        )
        handles.append(band)
        labels.append("noise, ±1σ")
    if parts.correlated is not None:
        correlated = unit.per_kelvin * parts.correlated
        handles.append(_draw_with_bands(ax, parts, correlated, {"color": COLOURS[3]}))
        labels.append("correlated part")
    elif parts.residual_bands is not None:
        lower, upper = (
            unit.per_kelvin * parts.residual_bands[f"{e}_95"] for e in ("lower", "upper")
        )
        look: dict[str, Any] = {"color": COLOURS[3], "alpha": 2 * _BAND_ALPHA, "linewidth": 0}
        handles.append(
            ax.fill_between(parts.frequency, lower, upper, rasterized=parts.is_dense, **look)
        )
        labels.append("95% range of the residuals")
    ax.set_ylabel(rf"$\delta T$ [{unit.name}]")
    legend_above(ax, handles, labels)


_PANELS: dict[str, Callable[[Axes, Parts], None]] = {
    "data": _draw_data,
    "components": _draw_components,
    "residuals": _draw_residuals,
}


def averaged(
    comparison: Comparison, component: str, *, spectrum: str | None = None, ax: Axes | None = None
) -> Figure:
    """A component's median and its 68% and 95% bands, over all the sets by their probabilities.

    It draws `Comparison.averaged`, in which the component is zero in a set that lacks it.

    Parameters
    ----------
    comparison : Comparison
        From `compare`, `load` or `join`.
    component : str
        Its name, such as "flexknot".
    spectrum : str, optional
        Of many spectra, the name of the one to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Raises
    ------
    InputError
        If the component or the spectrum is unknown, or if the sets cannot be averaged.

    Examples
    --------
    >>> import jointfit as jf
    >>> figure = jf.plots.averaged(comparison, "gaussian")
    """
    require("comparison", comparison, Comparison, "from compare or load")
    bands = comparison.averaged(component)
    best = str(comparison.table.index[0])
    parts = Parts.of(comparison[best], spectrum)
    curve = bands[parts.name] if isinstance(bands, Mapping) else bands
    unit = TemperatureUnit.suiting(curve.to_numpy())
    curve = unit.per_kelvin * curve

    ax = one_panel(ax, 3.3)
    ax.axhline(0, color=PALE, linewidth=0.8, zorder=0)
    handles = [
        _draw_with_bands(ax, parts, curve, {"color": COLOURS[0]}, "median"),
        *ax.plot(parts.frequency, curve["best"], "--", color=INK, linewidth=0.9),
    ]
    ax.margins(x=0.01)
    ax.set(xlabel=FREQUENCY_LABEL, ylabel=f"$T$ [{unit.name}]")
    labels = ["median over the sets, 68% and 95%", f"best fit of “{shortened(best, 30)}”"]
    legend_above(ax, handles, labels)
    return figure_of(ax)


def foreground_change(
    comparison: Comparison,
    first: str,
    second: str,
    *,
    spectrum: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The best-fit foreground of set `second` less that of set `first`.

    The opposite of the change in their models is drawn too. Where the two curves agree, the new
    component has only taken the place of foreground, and explains nothing in the data.

    Parameters
    ----------
    comparison : Comparison
        From `compare`, `load` or `join`.
    first, second : str
        The names of the two sets.
    spectrum : str, optional
        Of many spectra, the name of the one to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Raises
    ------
    InputError
        If a set is unknown or has no result.

    Examples
    --------
    >>> import jointfit as jf
    >>> figure = jf.plots.foreground_change(comparison, "none", "trough")
    """
    require("comparison", comparison, Comparison, "from compare or load")
    try:
        before, after = (Parts.of(comparison[name], spectrum) for name in (first, second))
    except KeyError as error:
        raise InputError(error.args[0]) from None
    change = after.foreground - before.foreground
    traded = before.model - after.model
    unit = TemperatureUnit.suiting(change, traded)

    ax = one_panel(ax, 3.3)
    ax.axhline(0, color=PALE, linewidth=0.8)
    handles = [
        *ax.plot(after.frequency, unit.per_kelvin * change, color=COLOURS[0], linewidth=1.8),
        *ax.plot(after.frequency, unit.per_kelvin * traded, "--", color=COLOURS[1], lw=1.3),
    ]
    ax.margins(x=0.01)
    ax.set(xlabel=FREQUENCY_LABEL, ylabel=rf"$\Delta T$ [{unit.name}]")
    first, second = shortened(first, 30), shortened(second, 30)
    labels = [f"foreground of “{second}” − “{first}”", f"model of “{first}” − “{second}”"]
    legend_above(ax, handles, labels)
    return figure_of(ax)
