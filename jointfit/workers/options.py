"""The options that decide how work is carried out, and never its result."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal, TypedDict

from jointfit._validation import Check, checked, one_of, positive_number, switch, whole_number

MPI_MODES = ("tasks", "shared", "off")


class ExecutionOptions(TypedDict, total=False):
    """Keyword arguments that change how the work is done, but not its result."""

    processes: int | None
    mpi_mode: Literal["tasks", "shared", "off"]
    checkpoint_seconds: float | None
    stall_seconds: float
    quiet: bool


@dataclass(frozen=True)
class Execution:
    """Where the work runs and how it is watched."""

    processes: int | None = None
    mpi_mode: str = "tasks"
    checkpoint_seconds: float | None = None
    stall_seconds: float = 60.0
    quiet: bool = False


EXECUTION_CHECKS: dict[str, Check] = {
    "processes": partial(whole_number, minimum=1),
    "mpi_mode": partial(one_of, known=MPI_MODES),
    "checkpoint_seconds": positive_number,
    "stall_seconds": positive_number,
    "quiet": switch,
}


def parse_execution(given: Mapping[str, object]) -> Execution:
    return Execution(**checked(given, EXECUTION_CHECKS))
