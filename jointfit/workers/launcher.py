"""Tells from the environment whether mpirun or srun started this process, without starting MPI."""

import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

# The variables that hold a process's rank and the number of ranks. SLURM_NTASKS is no use, as
# it is also set for the batch script itself.
_CONVENTIONS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_RANK_ONLY = ("PMIX_RANK", "PALS_RANKID")
# srun can set the PMI and PMIx variables too, but none of these.
_SET_BY_MPIRUN = ("OMPI_COMM_WORLD_RANK", "MV2_COMM_WORLD_RANK", "MPI_LOCALRANKID")
_PREFIXES = ("OMPI_", "PMI_", "PMIX_", "MV2_COMM_", "PALS_", "HYDI_", "SLURM_STEP_NUM_TASKS")


@dataclass(frozen=True)
class Launch:
    """This process's place in a parallel job. Some launchers do not tell the size."""

    rank: int
    size: int | None


def detect_launch() -> Launch | None:
    """None for a process that runs alone."""
    by_mpirun = any(name in os.environ for name in _SET_BY_MPIRUN)
    if not by_mpirun and (_in_slurm_shell() or _step_is_inherited()):
        return None
    for rank, size in _CONVENTIONS:
        if os.environ.get(rank, "").isdigit() and os.environ.get(size, "").isdigit():
            launch = Launch(int(os.environ[rank]), int(os.environ[size]))
            return launch if launch.size != 1 else None
    for rank in _RANK_ONLY:
        if os.environ.get(rank, "").isdigit():
            return Launch(int(os.environ[rank]), None)
    return None


def _in_slurm_shell() -> bool:
    """Whether the rank's variables are those of a shell from `srun --pty`, which has no peers."""
    if "SLURM_PTY_PORT" not in os.environ or os.environ.get("SLURM_PROCID") != "0":
        return False
    task = os.environ.get("SLURM_TASK_PID", "")
    if task == str(os.getpid()):  # srun started this very program, so the other tasks run it too.
        return hasattr(sys, "ps1")  # Unless it is Python's own prompt.
    # An srun typed in that shell passes SLURM_PTY_PORT on, but gives its tasks no terminal.
    try:
        return Path(f"/proc/{task}/fd/0").readlink().is_relative_to("/dev/pts")
    except OSError:
        return True


def _step_is_inherited() -> bool:
    """Whether this is a batch script, to which sbatch passed the variables of another job's step.

    Slurm leaves those in place, and sets afresh only the ones that are compared with them here.
    """
    size, tasks = (os.environ.get(name, "") for name in ("SLURM_STEP_NUM_TASKS", "SLURM_NTASKS"))
    if not size.isdigit() or os.environ.get("SLURM_PROCID") != "0":
        return False
    command = b""
    with suppress(OSError):
        command = Path(f"/proc/{os.environ.get('SLURM_TASK_PID')}/cmdline").read_bytes()
    return (
        os.environ.get("SLURM_STEP_ID", "").startswith("-")  # Older versions leave this too.
        or (tasks.isdigit() and int(tasks) < int(size))
        or (os.environ.get("SLURM_GTIDS"), os.environ.get("SLURM_JOB_NUM_NODES")) == ("0", "1")
        or b"/slurm_script\0" in command
    )


def without_launcher(environment: Mapping[str, str]) -> dict[str, str]:
    """An environment for a child process, which must not pass for the rank that started it."""
    return {name: value for name, value in environment.items() if not name.startswith(_PREFIXES)}
