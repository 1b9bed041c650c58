import os
from pathlib import Path

import pytest

from support import unavailable

os.environ.setdefault("MPLBACKEND", "agg")


@pytest.fixture(scope="session")
def data_folder():
    folder = os.environ.get("JOINTFIT_DATA")
    if not folder or not (Path(folder) / "figure1_plotdata.csv").is_file():
        unavailable("JOINTFIT_DATA does not name a folder that holds figure1_plotdata.csv")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def edges(data_folder):
    from jointfit.reading import read_spectrum

    return read_spectrum(data_folder / "figure1_plotdata.csv")
