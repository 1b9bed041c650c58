"""Where in coefficient space a smooth foreground is allowed."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from jointfit._types import FloatArray
from jointfit._validation import positive_number, whole_number
from jointfit.errors import InputError
from jointfit.foregrounds import Smooth
from jointfit.plots.canvas import COLOURS, INK, Sheet, figure_of, given_panels, require
from jointfit.plots.text import legend, sign_text
from jointfit.spectrum import Spectrum

_STEPS = 161  # Odd, so that the best fit is on the grid.
_MOST_COEFFICIENTS = 7
_ROUNDING = 1e-8
_FORBIDDEN = -1
_FORBIDDEN_COLOUR, _OTHER_COLOUR = "#3A3A3A", "#F0E442"
_CONTOUR_COLOUR = "#FFFFFF"
_MARK: dict[str, Any] = {
    "marker": "o",
    "markerfacecolor": "white",
    "color": INK,
    "linestyle": "none",
}


class Slices:
    """Planes through the best fit, in each of which two coefficients vary."""

    def __init__(self, foreground: Smooth, spectrum: Spectrum, span: float) -> None:
        self.fit = fit = foreground.fit(spectrum)
        problem = foreground._fit_problem(spectrum)
        factor = 1.0 if problem.expansion.logarithmic else problem.expansion.factor
        self._columns = problem.whitening.apply((factor * fit.basis_matrix().T).T)
        curve = problem.expansion.values(fit.model)
        self._residuals = problem.whitening.apply(problem.values - curve)
        # A coefficient that a constraint holds at zero varies by enough to show in chi-squared.
        noticeable = math.sqrt(fit.chi2) / np.linalg.norm(self._columns, axis=0)
        reach = span * np.maximum(np.abs(fit.coefficients), noticeable)
        self.shifts: FloatArray = np.outer(reach, np.linspace(-1, 1, _STEPS))

    def values(self, index: int) -> FloatArray:
        return np.asarray(self.fit.coefficients[index] + self.shifts[index])

    def patterns(self, across: int, up: int) -> NDArray[np.int64]:
        """Bit i is set where the i-th constrained derivative is positive; or else `_FORBIDDEN`."""
        codes = np.zeros((_STEPS, _STEPS), dtype=np.int64)
        allowed = np.ones_like(codes, dtype=bool)
        for bit, order in enumerate(self.fit.constrained_orders):
            matrix, best = self.fit.basis_matrix(order), self.fit.derivative(order)
            along_row = best + np.outer(self.shifts[across], matrix[:, across])
            for row, shift in enumerate(self.shifts[up]):
                derivative = along_row + shift * matrix[:, up]
                above, below = derivative.max(axis=1), -derivative.min(axis=1)
                allowed[row] &= np.minimum(above, below) <= _ROUNDING * np.maximum(above, below)
                codes[row] += (above >= below) << bit
        return np.where(allowed, codes, _FORBIDDEN)

    def chi2(self, across: int, up: int) -> FloatArray:
        triangle = np.linalg.qr(np.c_[self._columns[:, [across, up]], self._residuals]).R
        x, y = np.meshgrid(self.shifts[across], self.shifts[up])
        return np.asarray(np.sum((np.dstack([x, y, -np.ones_like(x)]) @ triangle.T) ** 2, axis=2))

    def signs(self, code: int) -> list[int]:
        return [1 if code >> bit & 1 else -1 for bit in range(len(self.fit.constrained_orders))]


def allowed_regions(
    foreground: Smooth,
    spectrum: Spectrum,
    *,
    coefficients: Sequence[int] | None = None,
    span: float = 2.0,
    axes: Axes | Iterable[Axes] | None = None,
) -> Figure:
    """For each pair of coefficients, where no constrained derivative crosses zero.

    The other coefficients stay at their best values. Each allowed region is coloured by the signs
    of its derivatives, and the lines are contours of chi-squared.

    Parameters
    ----------
    foreground : Smooth
        It is fitted to `spectrum`.
    spectrum : Spectrum
        The data.
    coefficients : list of int, optional
        The indices, from 0, of two to seven of them. By default, all.
    span : float, default 2
        How far each varies either way, as a multiple of its best value.
    axes : matplotlib Axes or a list of them, optional
        One for each pair, in the order (0, 1), (0, 2), (1, 2), (0, 3) and so on. By default, they
        are on a new figure.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.

    Raises
    ------
    InputError
        If the foreground is not a `Smooth`, if there are not two to seven of its coefficients, or
        if the number of axes is wrong.

    Examples
    --------
    >>> import jointfit as jf
    >>> figure = jf.plots.allowed_regions(jf.Smooth(5), jf.simulate(seed=1), coefficients=[2, 3])
    """
    require("foreground", foreground, Smooth, "such as Smooth(terms=5)")
    chosen = _chosen(coefficients, foreground.terms)
    slices = Slices(foreground, spectrum, positive_number("span", span))
    pairs = [(across, up) for row, up in enumerate(chosen) for across in chosen[:row]]
    panels = _new_triangle(len(chosen) - 1) if axes is None else given_panels(axes, len(pairs))

    maps = [slices.patterns(*pair) for pair in pairs]
    codes, areas = np.unique(maps, return_counts=True)
    best_first = dict.fromkeys([maps[0][_STEPS // 2, _STEPS // 2], *codes[np.argsort(-areas)]])
    allowed = [int(code) for code in best_first if code != _FORBIDDEN]
    colours = dict(zip(allowed, COLOURS, strict=False))
    for ax, pair, patterns in zip(panels, pairs, maps, strict=True):
        _draw_slice(ax, slices, pair, patterns, colours, foreground.basis)
        if axes is None:
            ax.label_outer()
    columns = 2 if axes is None and len(chosen) > 3 else 1
    key = _add_legend(panels[0], slices, colours, columns, has_others=len(allowed) > len(colours))
    # In a triangle it fills the empty corner, and needs no room of its own.
    key.set_in_layout(axes is not None or len(panels) == 1)
    return figure_of(panels[0])


def _chosen(coefficients: Sequence[int] | None, terms: int) -> list[int]:
    asked = range(terms) if coefficients is None else np.atleast_1d(coefficients).tolist()
    chosen = list(dict.fromkeys(whole_number("A coefficient", each, 0) for each in asked))
    if not 2 <= len(chosen) <= _MOST_COEFFICIENTS or max(chosen) >= terms:
        raise InputError(
            f"The map needs 2 to {_MOST_COEFFICIENTS} of the coefficients 0 to {terms - 1}, "
            f"not {chosen}. Choose them with coefficients=."
        )
    return chosen


def _new_triangle(rows: int) -> list[Axes]:
    side = max(1.75 * rows + 0.8, 5.6 if rows > 1 else 3.8)
    figure = Sheet(figsize=(side if rows > 1 else side + 2.6, side), layout="constrained")
    grid = figure.add_gridspec(rows, rows)
    places = ((row, column) for row in range(rows) for column in range(row + 1))
    panels = [figure.add_subplot(grid[place]) for place in places]
    figure.align_labels()
    return panels


def _draw_slice(
    ax: Axes,
    slices: Slices,
    pair: tuple[int, int],
    patterns: NDArray[np.int64],
    colours: dict[int, str],
    basis: object,
) -> None:
    (x, x_label), (y, y_label) = (_scaled(slices.values(index), index, basis) for index in pair)
    image = np.full((*patterns.shape, 3), to_rgb(_OTHER_COLOUR))
    for code, colour in (colours | {_FORBIDDEN: _FORBIDDEN_COLOUR}).items():
        image[patterns == code] = to_rgb(colour)
    extent = (x[0], x[-1], y[0], y[-1])
    ax.imshow(image, extent=extent, origin="lower", aspect="auto", interpolation="nearest")

    log_chi2 = np.log10(np.maximum(slices.chi2(*pair), np.finfo(float).tiny))
    levels = math.floor(log_chi2.max()) - np.arange(3)[::-1]
    ax.contour(x, y, log_chi2, levels, colors=_CONTOUR_COLOUR, linewidths=0.6, linestyles="-")
    ax.plot(x[_STEPS // 2], y[_STEPS // 2], **_MARK)
    ax.set(xlabel=x_label, ylabel=y_label)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(useOffset=False)


def _scaled(values: FloatArray, index: int, basis: object) -> tuple[FloatArray, str]:
    """The values in a power of ten that keeps the ticks short, and their label."""
    power = math.floor(math.log10(np.abs(values).max()))
    power = 0 if -1 <= power <= 2 else power
    units = [f"10^{{{power}}}"] if power else []
    if basis in ("polynomial", "difference_polynomial", "log_polynomial", "legendre"):
        units.append(r"\mathrm{K}")
    if basis in ("polynomial", "difference_polynomial") and index:
        units.append(rf"\mathrm{{MHz}}^{{-{index}}}")
    unit = r"\,".join(units)
    return values / 10.0**power, f"$a_{{{index}}}$" + (f" [${unit}$]" if unit else "")


def _add_legend(
    ax: Axes, slices: Slices, colours: dict[int, str], columns: int, *, has_others: bool
) -> Legend:
    entries: dict[str, Artist] = {
        sign_text(slices.signs(code)): Patch(color=colour) for code, colour in colours.items()
    }
    if has_others:
        entries["other signs"] = Patch(color=_OTHER_COLOUR)
    entries["a derivative crosses zero"] = Patch(color=_FORBIDDEN_COLOUR)
    entries["χ² in steps of ×10"] = Line2D([], [], color="#AAAAAA", linewidth=0.8)
    entries["best fit"] = Line2D([], [], **_MARK)
    orders = ", ".join(map(str, slices.fit.constrained_orders)) or "(all free)"
    return legend(
        ax,
        list(entries.values()),
        list(entries),
        loc="upper left",
        bbox_to_anchor=(1.04, 1),
        borderaxespad=0,
        labelspacing=0.3,
        ncols=columns,
        alignment="left",
        title=f"Signs of derivatives {orders}",
        title_fontsize="small",
    )
