"""anesthetic, with its side effects contained."""

import functools
import sys
from collections.abc import Callable
from typing import Any


def import_anesthetic() -> Any:
    """anesthetic, without the changes that importing it makes to how pandas prints and plots."""
    import pandas as pd

    first = "anesthetic" not in sys.modules
    formats: Any = sys.modules["pandas.io.formats.format"]
    formatter = formats.DataFrameFormatter
    width, backend = pd.get_option("display.max_colwidth"), pd.get_option("plotting.backend")
    import anesthetic

    if first:
        _confine_backend(anesthetic, pd.get_option("plotting.backend"))
        formats.DataFrameFormatter = formatter
        pd.set_option("display.max_colwidth", width)
        pd.set_option("plotting.backend", backend)
    return anesthetic


def _confine_backend(anesthetic: Any, backend: str) -> None:
    """Samples still need anesthetic's backend, as any other would plot them without weights."""
    import pandas as pd

    def with_backend(method: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(method)
        def plot(*args: Any, **kwargs: Any) -> Any:
            with pd.option_context("plotting.backend", backend):
                return method(*args, **kwargs)

        return plot

    for owner, name in (
        (anesthetic.plotting.PlotAccessor, "__call__"),
        (anesthetic.weighted_pandas.WeightedSeries, "hist"),
        (anesthetic.weighted_pandas.WeightedDataFrame, "hist"),
        (anesthetic.weighted_pandas.WeightedDataFrame, "boxplot"),
    ):
        setattr(owner, name, with_backend(getattr(owner, name)))
