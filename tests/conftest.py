import os
import shutil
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


@pytest.fixture(scope="session")
def multinest():
    """The version of the real library."""
    from jointfit.samplers.multinest.library import find_multinest

    library = find_multinest()
    if not library.version:
        unavailable(f"the MultiNest library is not installed ({library.problem})")
    return library.version


@pytest.fixture(
    scope="session", params=["multinest", "batch", pytest.param("dynesty", marks=pytest.mark.slow)]
)
def sampler(request):
    if request.param == "multinest":
        request.getfixturevalue("multinest")
    return request.param


@pytest.fixture(scope="session")
def finished_run(tmp_path_factory):
    """The folder of a small comparison, and the comparison. Copy the folder before changing it."""
    import problems

    folder = tmp_path_factory.mktemp("finished") / "run"
    sets = {"none": None, "trough": problems.TROUGH, "both": problems.TROUGH + problems.RIPPLE}
    return folder, problems.compare(sets, sampler="batch", live_points=200, output=folder)


@pytest.fixture
def run_copy(finished_run, tmp_path):
    return Path(shutil.copytree(finished_run[0], tmp_path / "run"))
