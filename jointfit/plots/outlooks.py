"""Forecasts, against the time of observation."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter, StrMethodFormatter

from jointfit.checks.forecast import Forecast
from jointfit.errors import InputError
from jointfit.plots.canvas import (
    GREY,
    WIDTH,
    Sheet,
    figure_of,
    given_panels,
    line_style,
    require,
    tidy,
)
from jointfit.plots.text import all_shortened, legend_above, signed

_BAND_ALPHA = 0.15
_LINEAR_WIDTH = 3.0  # The axis of ln B is linear out to about here, and logarithmic beyond.


def forecast(
    outlook: Forecast | Mapping[str, Forecast], *, axes: Iterable[Axes] | None = None
) -> Figure:
    """The share of detections and the log Bayes factor, against time.

    The upper band is the 95% interval of that share. The lower one is the range of ln B about its
    median, and the dashed line is the threshold.

    Parameters
    ----------
    outlook : Forecast or mapping of str to Forecast
        From `forecast`. Several are drawn together, under their names.
    axes : pair of matplotlib.axes.Axes, optional
        Where to draw the two panels. By default, on a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Raises
    ------
    InputError
        If `outlook` is not a `Forecast`, or a mapping of them.

    Examples
    --------
    >>> import jointfit as jf
    >>> clean = jf.simulate(model=jf.models.Gaussian(0.1, 75, 3), noise=None)
    >>> truth = jf.Spectrum(clean.frequency, clean.temperature, sigma=0.5)
    >>> sets = {"none": None, "trough": jf.models.Gaussian((0, 0.5), 75, 3)}
    >>> outlook = jf.forecast(truth, jf.LinLog(3), sets, times=[1, 900], simulations=2, quiet=True)
    >>> figure = jf.plots.forecast(outlook)
    """
    outlooks = dict(outlook) if isinstance(outlook, Mapping) else {"": outlook}
    if not outlooks:
        raise InputError("The mapping of forecasts is empty.")
    for each in outlooks.values():
        require("outlook", each, Forecast, "from forecast")
    if axes is None:
        sheet = Sheet(figsize=(WIDTH, 5.2), layout="constrained")
        axes = [tidy(ax) for ax in sheet.subplots(2, sharex=True)]
    shares, factors = panels = given_panels(axes, 2)
    factors.set_yscale("symlog", linthresh=_LINEAR_WIDTH)

    handles = []
    for index, each in enumerate(outlooks.values()):
        table, style = each.table, line_style(index)
        for ax, key in zip(panels, ("detected", "log_bayes"), strict=True):
            ends = table.index, table[f"{key}_low"], table[f"{key}_high"]
            ax.fill_between(*ends, color=style["color"], alpha=_BAND_ALPHA, linewidth=0)
            ax.vlines(*ends, color=style["color"], linewidth=0.8)
            (line,) = ax.plot(table.index, table[key], marker="o", ms=4, clip_on=False, **style)
        factors.axhline(each.threshold, color=GREY, linestyle="--", linewidth=0.8)
        handles.append(line)

    for ax in panels:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    shares.set(ylim=(0, 1), ylabel="Detected")
    shares.yaxis.set_major_formatter(PercentFormatter(1))
    low, high = factors.get_ylim()
    marks = (
        sign * size for sign in (-1, 1) for size in (_LINEAR_WIDTH, *(10**n for n in range(1, 9)))
    )
    ticks = sorted(tick for tick in (0, *marks) if low <= tick <= high)
    factors.set_yticks(ticks, [signed(tick, "g") for tick in ticks])
    factors.yaxis.set_minor_locator(NullLocator())
    factors.set(xlabel="Time of observation", ylabel=r"$\ln B$")
    if isinstance(outlook, Mapping):
        legend_above(shares, handles, all_shortened(map(str, outlooks)))
    return figure_of(shares)
