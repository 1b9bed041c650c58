"""Figures and formulae as images that a page can hold."""

import base64
import io
import re
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.figure import Figure

_PIXELS_PER_INCH = 96


@dataclass(frozen=True)
class Image:
    """`width` is in CSS pixels, and `text` stands in for the picture."""

    source: str
    width: int
    text: str


def embedded(figure: Figure, text: str, **options: Any) -> Image:
    """As SVG, which is sharp at any size. Its letters are outlines, so it needs no font."""
    content = io.BytesIO()
    # With a fixed salt and no date, the same run always gives the same page.
    with matplotlib.rc_context({"svg.fonttype": "path", "svg.hashsalt": "jointfit"}):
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
