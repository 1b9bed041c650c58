import itertools

import pytest
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.text import Text


@pytest.fixture
def read(monkeypatch):
    """Draws a figure and gives its texts, having checked that none is clipped or covered."""

    def texts_of(figure):
        drawn = {}
        draw_text = RendererAgg.draw_text

        def record(renderer, gc, x, y, string, prop, angle, ismath=False, mtext=None):
            if isinstance(mtext, Text):
                drawn[mtext] = (string, ismath, mtext.get_window_extent(renderer))
            draw_text(renderer, gc, x, y, string, prop, angle, ismath, mtext)

        figure.draw_without_rendering()
        with monkeypatch.context() as patch:
            patch.setattr(RendererAgg, "draw_text", record)
            figure.draw(RendererAgg(*figure.bbox.size, figure.dpi))

        sheet = figure.bbox.padded(1)
        for string, _, box in drawn.values():
            assert sheet.contains(*box.min), f"{string} is clipped"
            assert sheet.contains(*box.max), f"{string} is clipped"
        # The boxes of slanted labels overlap even when their letters do not.
        square = [entry for text, entry in drawn.items() if text.get_rotation() % 90 == 0]
        for (first, _, one), (second, _, other) in itertools.combinations(square, 2):
            assert not one.padded(-1).overlaps(other.padded(-1)), f"{first} covers {second}"
        return [f"TeX {string}" if ismath else string for string, ismath, _ in drawn.values()]

    return texts_of


@pytest.fixture
def comparison(finished_run):
    return finished_run[1]
