"""Curves against frequency: the parts of a fit, and the change in foreground between two."""

import itertools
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
from jointfit.likelihoods.problem import described_for
from jointfit.likelihoods.spectra import ALONE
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
from jointfit.plots.text import VERBATIM, TemperatureUnit, all_shortened, legend_above, shortened
from jointfit.results import display
from jointfit.results.comparison import Comparison
from jointfit.results.result import Result, stored_set
from jointfit.spectrum import Spectrum

if TYPE_CHECKING:
    import pandas as pd

# Beyond this many channels, points merge into a line and vector files grow large.
_DENSE = 1000
_MOST_ROWS = 6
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
    residual_bands: "pd.DataFrame | None" = None
    order: Sequence[str] = ()  # Of all the set's components, which keeps each one's colour.
    correlated: "pd.DataFrame | None" = None

    @classmethod
    def of(cls, fitted: Result | Fit, spectrum: str | None = None) -> "_Parts":
        if spectrum is not None and isinstance(fitted.spectrum, Spectrum):
            raise InputError("spectrum chooses among several, but only one was fitted.")
        if isinstance(fitted, Fit):
            data = fitted.spectrum
            return cls(
                data.frequency, data.temperature, fitted.model, {}, fitted.residuals, data.sigma
            )
        stored = stored_set(fitted)
        name = ALONE if ALONE in stored.curves else one_of("spectrum", spectrum, stored.curves)
        curves = stored.curves[name]
        is_integrated = "prior" in described_for(fitted.description["foreground"], name)
        return cls(
            curves.spectrum.frequency,
            curves.spectrum.temperature,
            curves.foreground["best"].to_numpy(),
            curves.components,
            curves.residuals,
            curves.sigma,
            curves.residual_bands if is_integrated else None,
            stored.summary.components,
            curves.correlated_noise,
        )

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.residuals**2)))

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
    spectrum: str | None = None,
    axes: Axes | Iterable[Axes] | None = None,
) -> Figure:
    """The data, each component with its 68% and 95% posterior bands, and the residuals.

    Up to six spectra get a row each. More are drawn as a waterfall of their residuals.

    Args:
        fitted: A set's result, or a `Fit` of the foreground alone.
        panels: Any of "data", "components" and "residuals", from the top. By default all
            three, less the second if there is no component, and the first if spectra have rows.
        spectrum: The name of one of several spectra, to draw it alone.
        axes: One for each panel of each spectrum, or one for a waterfall.
    """
    if not isinstance(fitted, Fit):
        require("fitted", fitted, Result, 'such as comparison["ripple"], or a Fit')
    names = [spectrum]
    if spectrum is None and not isinstance(fitted.spectrum, Spectrum):
        names = list(fitted.spectrum)
        if len(names) > _MOST_ROWS:
            if panels is not None:
                raise InputError(
                    f"{len(names)} spectra are too many for panels. Choose a spectrum."
                )
            return waterfall(fitted, None if axes is None else given_panels(axes, 1)[0])
    spectra = [_Parts.of(fitted, name) for name in names]
    if panels is None:
        wanted = {"data": len(names) == 1, "components": bool(spectra[0].order), "residuals": True}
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
            ax.annotate(shortened(name, 20), (1.02, 0.5), weight="bold", **place, **VERBATIM)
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


def _draw_data(ax: Axes, parts: _Parts) -> None:
    (data,) = ax.plot(parts.frequency, parts.data, color=GREY, **parts.points)
    (foreground,) = ax.plot(parts.frequency, parts.foreground, color=INK, linewidth=0.9)
    ax.set_ylabel("$T$ [K]")
    legend_above(ax, [data, foreground], ["data", "foreground"])


def _draw_with_bands(
    ax: Axes, parts: _Parts, curve: "pd.DataFrame", style: dict[str, Any]
) -> Sequence[Artist]:
    look = {"color": style["color"], "alpha": _BAND_ALPHA, "lw": 0, "rasterized": parts.is_dense}
    for level in (95, 68):
        ax.fill_between(parts.frequency, curve[f"lower_{level}"], curve[f"upper_{level}"], **look)
    return ax.plot(parts.frequency, curve["best"], linewidth=1.5, **style)


def _draw_components(ax: Axes, parts: _Parts) -> None:
    left = parts.data - parts.foreground
    unit = TemperatureUnit.suiting(left)
    ax.axhline(0, color=PALE, linewidth=0.8, zorder=0)
    handles: list[Artist] = []
    handles += ax.plot(parts.frequency, unit.per_kelvin * left, color=GREY, **parts.points)
    for name, in_kelvin in parts.components.items():
        style = line_style(parts.order.index(name))
        handles += _draw_with_bands(ax, parts, unit.per_kelvin * in_kelvin, style)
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
    if parts.sigma is not None and parts.correlated is None:
        sigma = unit.per_kelvin * parts.sigma
        band = ax.fill_between(
            parts.frequency, -sigma, sigma, color=PALE, lw=0, zorder=0, rasterized=parts.is_dense
        )
        handles.append(band)
        labels.append("noise, ±1σ")
    if parts.correlated is not None:
        handles += _draw_with_bands(
            ax, parts, unit.per_kelvin * parts.correlated, {"color": COLOURS[3]}
        )
        labels.append("correlated part")
    elif parts.residual_bands is not None:
        lower, upper = (
            unit.per_kelvin * parts.residual_bands[f"{e}_95"] for e in ("lower", "upper")
        )
        look: dict[str, Any] = {"color": COLOURS[0], "alpha": 2 * _BAND_ALPHA, "linewidth": 0}
        handles.append(
            ax.fill_between(parts.frequency, lower, upper, rasterized=parts.is_dense, **look)
        )
        labels.append("95% of the posterior")
    ax.set_ylabel(rf"$\delta T$ [{unit.name}]")
    legend_above(ax, handles, labels)


_PANELS: dict[str, Callable[[Axes, _Parts], None]] = {
    "data": _draw_data,
    "components": _draw_components,
    "residuals": _draw_residuals,
}


def foreground_change(
    comparison: Comparison,
    first: str,
    second: str,
    *,
    spectrum: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The best-fit foreground of set `second` less that of set `first`.

    The opposite of the change in their models is drawn too. Where the two curves agree, the
    new component has only taken the place of foreground, and explains nothing in the data.
    Of many spectra, `spectrum` names the one to draw.
    """
    require("comparison", comparison, Comparison, "from compare or load")
    try:
        before, after = (_Parts.of(comparison[name], spectrum) for name in (first, second))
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
