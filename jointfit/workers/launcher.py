"""Tells from the environment whether mpirun or srun started this process, without starting MPI."""

import os
from collections.abc import Mapping
from dataclasses import dataclass

# The variables that hold a process's rank and the number of ranks. SLURM_NTASKS is no use, as
# it is also set for the batch script itself.
_CONVENTIONS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_RANK_ONLY = ("PMIX_RANK", "PALS_RANKID")
_PREFIXES = ("OMPI_", "PMI_", "PMIX_", "MV2_COMM_", "PALS_", "HYDI_", "SLURM_STEP_NUM_TASKS")


@dataclass(frozen=True)
class Launch:
    """This process's place in a parallel job. Some launchers do not tell the size."""

    rank: int
    size: int | None


def detect_launch() -> Launch | None:
    """None for a process that runs alone."""
    for rank, size in _CONVENTIONS:
        if os.environ.get(rank, "").isdigit() and os.environ.get(size, "").isdigit():
            launch = Launch(int(os.environ[rank]), int(os.environ[size]))
            return launch if launch.size != 1 else None
    for rank in _RANK_ONLY:
        if os.environ.get(rank, "").isdigit():
            return Launch(int(os.environ[rank]), None)
    return None


def without_launcher(environment: Mapping[str, str]) -> dict[str, str]:
    """An environment for a child process, which must not pass for the rank that started it."""
    return {name: value for name, value in environment.items() if not name.startswith(_PREFIXES)}
