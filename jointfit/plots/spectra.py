"""Curves against frequency: the parts of a fit, and the change in foreground between two."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from jointfit._types import FloatArray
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
from jointfit.plots.text import TemperatureUnit, all_shortened, legend_above, shortened
from jointfit.results import display
from jointfit.results.comparison import Comparison
from jointfit.results.result import Result

if TYPE_CHECKING:
    import pandas as pd

# Beyond this many channels, points merge into a line and vector files grow large.
_DENSE = 1000
_BAND_ALPHA = 0.17


@dataclass(frozen=True)
class _Parts:
    """What a sampled result and a fit of the foreground alone have in common."""

    frequency: FloatArray
    data: FloatArray
    foreground: FloatArray
    components: dict[str, "pd.DataFrame"]
    residuals: FloatArray
    sigma: FloatArray | None
    rms: float

    @classmethod
    def of(cls, fitted: Result | Fit) -> "_Parts":
        if isinstance(fitted, Fit):
            foreground, components, sigma = fitted.model, {}, fitted.spectrum.sigma
        else:
            require("fitted", fitted, Result, 'such as comparison["ripple"], or a Fit')
            foreground = fitted.foreground["best"].to_numpy()
            components, sigma = fitted.components, fitted.sigma
        frequency, data = fitted.spectrum.frequency, fitted.spectrum.temperature
        return cls(frequency, data, foreground, components, fitted.residuals, sigma, fitted.rms)

    @property
    def model(self) -> FloatArray:
        """The sum of the components."""
        curves = (curve["best"].to_numpy() for curve in self.components.values())
        return sum(curves, np.zeros_like(self.data))

    @property
    def is_dense(self) -> bool:
        return len(self.frequency) > _DENSE

    @property
    def points(self) -> dict[str, Any]:
        """How to draw one value for each channel."""
        if self.is_dense:
            return {"linewidth": 0.4, "rasterized": True}
        return {"linestyle": "none", "marker": "o", "markersize": 3, "markeredgewidth": 0}


def joint_fit(
    fitted: Result | Fit,
    *,
    panels: Sequence[str] | None = None,
    axes: Axes | Iterable[Axes] | None = None,
) -> Figure:
    """The data, each component with its 68% and 95% posterior bands, and the residuals.

    Args:
        fitted: A set's result, or a `Fit` of the foreground alone.
        panels: Any of "data", "components" and "residuals", from the top. By default all
            three, less the second if there is no component.
        axes: One for each panel.
    """
    parts = _Parts.of(fitted)
    if panels is None:
        panels = [panel for panel in _PANELS if parts.components or panel != "components"]
    chosen = [one_of("panel", each, _PANELS) for each in np.atleast_1d(panels).tolist()]
    if not chosen:
        raise InputError(f"panels is empty. Choose from {', '.join(map(repr, _PANELS))}.")
    column = _new_column(chosen) if axes is None else given_panels(axes, len(chosen))
    for panel, ax in zip(chosen, column, strict=True):
        _PANELS[panel](ax, parts)
        ax.margins(x=0.01)
        if ax.xaxis.get_tick_params().get("labelbottom", True):
            ax.set_xlabel(FREQUENCY_LABEL)
    return figure_of(column[0])


def _new_column(panels: list[str]) -> list[Axes]:
    heights = [2.5 if panel == "components" else 1.6 for panel in panels]
    figure = Sheet(figsize=(WIDTH, 0.7 + sum(heights)), layout="constrained")
    grid = figure.subplots(len(panels), sharex=True, height_ratios=heights, squeeze=False)
    figure.align_ylabels()
    return [tidy(ax) for ax in grid.flat]


def _draw_data(ax: Axes, parts: _Parts) -> None:
    (data,) = ax.plot(parts.frequency, parts.data, color=GREY, **parts.points)
    (foreground,) = ax.plot(parts.frequency, parts.foreground, color=INK, linewidth=0.9)
    ax.set_ylabel("$T$ [K]")
    legend_above(ax, [data, foreground], ["data", "foreground"])


def _draw_components(ax: Axes, parts: _Parts) -> None:
    left = parts.data - parts.foreground
    unit = TemperatureUnit.suiting(left)
    ax.axhline(0, color=PALE, linewidth=0.8, zorder=0)
    handles: list[Artist] = []
    handles += ax.plot(parts.frequency, unit.per_kelvin * left, color=GREY, **parts.points)
    for index, in_kelvin in enumerate(parts.components.values()):
        curve, style = unit.per_kelvin * in_kelvin, line_style(index)
        for level in (95, 68):
            ax.fill_between(
                parts.frequency,
                curve[f"lower_{level}"],
                curve[f"upper_{level}"],
                color=style["color"],
                alpha=_BAND_ALPHA,
                linewidth=0,
                rasterized=parts.is_dense,
            )
        handles += ax.plot(parts.frequency, curve["best"], linewidth=1.5, **style)
    labels = ["data − foreground", *all_shortened(parts.components, 30)]
    if len(parts.components) > 1:
        handles += ax.plot(parts.frequency, unit.per_kelvin * parts.model, color=INK, lw=0.9)
        labels.append("their sum")
    if parts.components:
        handles.append(Patch(color=GREY, alpha=2 * _BAND_ALPHA, linewidth=0))
        labels.append("68% and 95%")
    ax.set_ylabel(rf"$T - T_\mathrm{{fg}}$ [{unit.name}]")
    legend_above(ax, handles, labels)


def _draw_residuals(ax: Axes, parts: _Parts) -> None:
    unit = TemperatureUnit.suiting(parts.residuals)
    ax.axhline(0, color=GREY, linewidth=0.6)
    style: dict[str, Any] = {**parts.points, "linestyle": "-", "linewidth": 0.4}
    handles: list[Artist] = []
    handles += ax.plot(parts.frequency, unit.per_kelvin * parts.residuals, color=INK, **style)
    labels = [f"residuals, RMS {display.temperature(parts.rms)}"]
    if parts.sigma is not None:
        sigma = unit.per_kelvin * parts.sigma
        band = ax.fill_between(
            parts.frequency, -sigma, sigma, color=PALE, lw=0, zorder=0, rasterized=parts.is_dense
        )
        handles.append(band)
        labels.append("noise, ±1σ")
    ax.set_ylabel(rf"$\delta T$ [{unit.name}]")
    legend_above(ax, handles, labels)


_PANELS: dict[str, Callable[[Axes, _Parts], None]] = {
    "data": _draw_data,
    "components": _draw_components,
    "residuals": _draw_residuals,
}


def foreground_change(
    comparison: Comparison, first: str, second: str, *, ax: Axes | None = None
) -> Figure:
    """The best-fit foreground of set `second` less that of set `first`.

    The opposite of the change in their models is drawn too. Where the two curves agree, the
    new component has only taken the place of foreground, and explains nothing in the data.
    """
    require("comparison", comparison, Comparison, "from compare or load")
    try:
        before, after = (_Parts.of(comparison[name]) for name in (first, second))
    except KeyError as error:
        raise InputError(error.args[0]) from None
    change = np.asarray(comparison.foreground_change(first, second), dtype=np.float64)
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
