"""Finds the MultiNest library, and imports pymultinest without its side effects."""

import ctypes
import importlib
import io
import subprocess
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jointfit.errors import SamplerError

_LIBRARY_PATH = "DYLD_LIBRARY_PATH" if sys.platform == "darwin" else "LD_LIBRARY_PATH"
HOW_TO_INSTALL = (
    "Install it with `conda install -c conda-forge multinest`, or build "
    f"https://github.com/farhanferoz/MultiNest and add its lib folder to {_LIBRARY_PATH}."
)


@dataclass(frozen=True)
class Library:
    """The library's version, or else the reason there is none."""

    version: str | None
    problem: str = ""


def find_multinest(*, mpi: bool = False) -> Library:
    """Look for the serial or the MPI library, without loading it into this process."""
    script = Path(__file__).with_name("probe.py")
    name = "multinest_mpi" if mpi else "multinest"
    probe = subprocess.run(
        [sys.executable, "-I", "-S", script, name], capture_output=True, text=True, check=False
    )
    if probe.returncode:
        return Library(None, probe.stderr.strip() or f"lib{name} crashed as it was loaded")
    return Library(probe.stdout.strip())


def import_pymultinest(*, mpi: bool) -> Any:
    """The module `pymultinest.run`. Unless `mpi` is set, MPI is kept from starting."""
    # Its plots would import pyplot, which takes as long as a small run. It complains of both.
    unwanted = {"pymultinest.plot"} | (set() if mpi else {"mpi4py"})
    hidden, is_first = unwanted - sys.modules.keys(), "pymultinest.run" not in sys.modules
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        with redirect_stdout(io.StringIO()):
            module = importlib.import_module("pymultinest.run")
    except SystemExit:
        raise SamplerError(f"pymultinest could not load MultiNest. {HOW_TO_INSTALL}") from None
    finally:
        for name in hidden:
            del sys.modules[name]
        if is_first:
            sys.modules.pop("pymultinest", None)  # A user's own import then gets all of it.
    if mpi:
        _require_same_mpi(module.lib_mpi)
    return module


def _require_same_mpi(library: ctypes.CDLL) -> None:
    # mpi4py has started its MPI by now, so one that says otherwise is another installation.
    started = ctypes.c_int(0)
    if hasattr(library, "MPI_Initialized"):
        library.MPI_Initialized(ctypes.byref(started))
    if not started.value:
        raise SamplerError(
            "libmultinest_mpi is linked to a different MPI from the one mpi4py uses. Build both "
            "with the same MPI, or use mpi_mode='tasks', which needs only the serial library."
        )
