"""Figures that stay out of pyplot's global state, and the look that all plots share."""

import io
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jointfit.errors import InputError

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
INK, GREY, PALE = "#222222", "#777777", "#E4E4E4"
_DASHES = ("-", "--", "-.", ":")

WIDTH = 7.0  # Inches: a journal's page.
FREQUENCY_LABEL = r"Frequency $\nu$ [MHz]"


class Sheet(Figure):
    """A figure that a notebook shows exactly once, whether or not pyplot is in use."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=180)
        return image.getvalue(), {"width": round(96 * self.get_figwidth())}


def line_style(index: int) -> dict[str, Any]:
    """Distinct for the first 24 lines."""
    lap, colour = divmod(index, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": _DASHES[lap % len(_DASHES)]}


def one_panel(ax: Axes | None, height: float = 3.6, width: float = WIDTH) -> Axes:
    """`ax`, or else the only axes of a new figure."""
    if ax is None:
        return tidy(Sheet(figsize=(width, height), layout="constrained").subplots())
    require("ax", ax, Axes, "from matplotlib.pyplot.subplots")
    return ax


def given_panels(axes: Axes | Iterable[Axes], count: int) -> list[Axes]:
    panels = list(np.ravel(np.array(axes, dtype=object)))
    if len(panels) != count or not all(isinstance(panel, Axes) for panel in panels):
        raise InputError(f"axes must hold {count} matplotlib Axes, one for each panel.")
    return panels


def tidy(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def figure_of(ax: Axes) -> Figure:
    """The whole figure, even if `ax` is in a subfigure."""
    return ax.figure.figure


def require(name: str, value: object, kind: type, source: str) -> None:
    if not isinstance(value, kind):
        raise InputError(
            f"{name} must be of type {kind.__name__}, {source}, not {type(value).__name__}."
        )
