"""anesthetic, with its side effects contained."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np


def import_anesthetic() -> Any:
    """Importing anesthetic cuts pandas' columns to 14 characters, which would hide set names."""
    import pandas as pd

    width = pd.get_option("display.max_colwidth")
    import anesthetic

    pd.set_option("display.max_colwidth", width)
    return anesthetic


@contextmanager
def drawing_from(generator: np.random.Generator) -> Iterator[None]:
    """anesthetic draws from numpy's global generator: seed that, and put it back afterwards."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(generator.integers(2**32))  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002
