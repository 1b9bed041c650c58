"""`jointfit doctor`. Libraries are tried in other processes, where a crash is only an answer."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from jointfit.samplers.multinest.library import HOW_TO_INSTALL, find_multinest
from jointfit.workers.launcher import without_launcher
from jointfit.workers.pool import available_cores

_PATIENCE_SECONDS = 30
# This names the library without starting MPI, which some login nodes forbid.
_NAME_MPI = """\
import mpi4py
mpi4py.rc.initialize = False
from mpi4py import MPI
print(f"mpi4py {mpi4py.__version__} with", *MPI.Get_library_version().splitlines()[0].split())
"""


def doctor() -> int:
    python = sys.version.split()[0]
    print(f"jointfit {version('jointfit')}, Python {python}, {available_cores()} cores")
    for part, works, text in _findings():
        print(f"{part:<14} {'ok' if works else 'missing':<8} {text}")
    return 0


def _findings() -> Iterator[tuple[str, bool, str]]:
    yield "batch", True, "comes with jointfit"
    yield "dynesty", True, version("dynesty")
    serial, parallel = find_multinest(), find_multinest(mpi=True)
    yield "MultiNest", bool(serial.version), serial.version or f"{serial.problem}. {HOW_TO_INSTALL}"
    purpose = "Only mpi_mode 'shared' needs it: build MultiNest with your MPI loaded."
    yield "MultiNest MPI", bool(parallel.version), parallel.version or purpose
    yield "MPI", *_mpi()
    search = os.pathsep.join([os.environ.get("PATH", ""), str(Path(sys.executable).parent)])
    launchers = (shutil.which(name, path=search) for name in ("mpirun", "mpiexec", "srun"))
    launcher = next(filter(None, launchers), None)
    yield "MPI launcher", bool(launcher), launcher or "Load your cluster's MPI module."


def _mpi() -> tuple[bool, str]:
    remedy = (
        "Load your cluster's MPI (or `pip install mpich` on a laptop) and `pip install mpi4py`."
    )
    try:
        probe = subprocess.run(
            [sys.executable, "-c", _NAME_MPI],
            capture_output=True,
            text=True,
            timeout=_PATIENCE_SECONDS,
            env=without_launcher(os.environ),
            check=False,
        )
    except subprocess.TimeoutExpired:
        return False, f"mpi4py hangs as it loads. {remedy}"
    if probe.returncode:
        cause = "is not installed" if "No module named" in probe.stderr else "finds no MPI library"
        return False, f"mpi4py {cause}. {remedy}"
    return True, probe.stdout.strip()
