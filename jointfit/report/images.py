"""Figures and formulae as images that a page can hold."""

import base64
import io
import re
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.figure import Figure

_PIXELS_PER_INCH = 96
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "path",
    "svg.hashsalt": "jointfit",  # With this and no date, the same run always gives the same page.
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
}


@dataclass(frozen=True)
class Image:
    """`width` is in CSS pixels, and `text` stands in for the picture."""

    source: str
    width: int
    text: str


def embedded(figure: Figure, text: str, **options: Any) -> Image:
    """As SVG, which is sharp at any size. Its letters are outlines, so it needs no font."""
    content = io.BytesIO()
    with matplotlib.rc_context(_STYLE):
        if layout := figure.get_layout_engine():
            layout.execute(figure)  # savefig would draw the whole figure once more for this.
            figure.set_layout_engine(None)
        figure.savefig(content, format="svg", dpi=150, metadata={"Date": None}, **options)
    source = f"data:image/svg+xml;base64,{base64.b64encode(content.getvalue()).decode()}"
    return Image(source, round(_PIXELS_PER_INCH * figure.get_figwidth()), text)


def formula(tex: str) -> Image:
    figure = Figure()
    figure.set_layout_engine("none")
    # Mathtext, unlike TeX, leaves no space before the name of a function.
    displayed = re.sub(r" (?=\\(sin|exp|ln)\b)", r"\\,", tex).replace(r"\frac", r"\dfrac")
    text = figure.text(0, 0, f"${displayed}$", size=12, math_fontfamily="cm", usetex=False)
    box = text.get_window_extent().transformed(figure.dpi_scale_trans.inverted()).padded(0.04)
    image = embedded(figure, tex, bbox_inches=box, transparent=True)
    return Image(image.source, round(_PIXELS_PER_INCH * box.width), tex)
