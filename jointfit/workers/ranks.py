"""The MPI job this process belongs to: starting it safely, and keeping its ranks in step."""

import atexit
import subprocess
import sys
import time
import warnings
from array import array
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, ClassVar

from jointfit.errors import SamplerError
from jointfit.workers.launcher import Launch, detect_launch

# A blocking MPI call spins, and would take the core from the rank's own worker.
POLL_SECONDS = 0.01

_REMEDY = (
    "Load the cluster's MPI, run `pip install --force-reinstall --no-binary mpi4py mpi4py`, and "
    "launch with that MPI's own mpirun (under srun, try --mpi=pmix or --mpi=pmi2). If the copies "
    "are meant to work apart, pass mpi_mode='off'."
)
_SAME_CALLS = (
    "Every rank must make the same jointfit calls; to run on one rank alone, pass mpi_mode='off'."
)
_TIMER = """\
import os, select, signal, sys
if not select.select([sys.stdin], [], [], float(sys.argv[1]))[0]:
    print(sys.argv[2], file=sys.stderr, flush=True)
    os.kill(os.getppid(), signal.SIGKILL)
"""


class Ranks:
    """A private communicator over all ranks."""

    started: ClassVar["Ranks | None"] = None

    def __init__(self, mpi: Any) -> None:
        self.mpi = mpi
        self.communicator = mpi.COMM_WORLD.Dup()
        self.rank: int = self.communicator.Get_rank()
        self.size: int = self.communicator.Get_size()
        self.intact = True
        self.parting_words = ""
        self._departures: list[str] = []
        atexit.register(self._leave)

    def join(self) -> None:
        """Wait for every rank to begin the same call, or to exit instead."""
        if not (self.intact and self._roll_call(present=True)):
            raise SamplerError(
                f"Another MPI rank has exited ({'; '.join(self._departures[:3])}). {_SAME_CALLS}"
            )

    def abandon(self, error: BaseException) -> None:
        """End the whole job when this process exits, as the others cannot be brought in step."""
        from mpi4py.run import set_abort_status

        self.intact = False
        set_abort_status(error if isinstance(error, SystemExit | KeyboardInterrupt) else 1)

    def first_error(self, error: BaseException | None) -> BaseException | None:
        return next((each for each in self.communicator.allgather(error) if each is not None), None)

    def receive(self) -> tuple[int, Any] | None:
        """A message that has arrived, with its sender."""
        status = self.mpi.Status()
        message = self.communicator.improbe(status=status)
        return (status.Get_source(), message.recv()) if message else None

    def _roll_call(self, *, present: bool) -> bool:
        everyone = array("i", [0])
        mine = array("i", [present])
        request = self.communicator.Iallreduce(mine, everyone, op=self.mpi.MIN)
        while not request.Test():
            time.sleep(POLL_SECONDS)
        self.intact = bool(everyone[0])
        if not self.intact:
            words = None if present else f"rank {self.rank} {self.parting_words}".strip()
            self._departures = list(filter(None, self.communicator.allgather(words)))
        return self.intact

    def _leave(self) -> None:
        # Answers the roll call of any rank that would otherwise wait for this one for ever.
        if self.intact and not self.mpi.Is_finalized():
            self._roll_call(present=False)


def launched_ranks(patience: float = 600.0) -> Ranks | None:
    """The job that a launcher started, or None for a serial run, which never touches MPI.

    `patience` is how many seconds the other ranks have to start MPI as well.
    """
    launch = detect_launch()
    if launch and not Ranks.started:
        with nullcontext() if "mpi4py.MPI" in sys.modules else _killed_after(patience):
            Ranks.started = _ranks(launch)
    return Ranks.started


@contextmanager
def _killed_after(seconds: float) -> Iterator[None]:
    # Starting MPI waits for every rank, even one that has exited, and holds the interpreter
    # lock meanwhile. So the timer has to be another process.
    message = (
        f"jointfit: not every rank had started MPI after {seconds:.0f} s. One may have exited. "
        f"{_SAME_CALLS}"
    )
    command = [sys.executable, "-I", "-S", "-c", _TIMER, str(seconds), message]
    with subprocess.Popen(command, stdin=subprocess.PIPE):
        yield


def _ranks(launch: Launch) -> Ranks | None:
    mpi = _import_mpi(launch)
    rank, size = mpi.COMM_WORLD.Get_rank(), mpi.COMM_WORLD.Get_size()
    if size != (launch.size or size) or (size == 1 and launch.rank):
        vendor = mpi.get_vendor()[0]
        raise SamplerError(
            f"The launcher started this as rank {launch.rank} of {launch.size or 'several'}, but "
            f"mpi4py ({vendor}) sees rank {rank} of {size}: they come from different MPIs. "
            f"{_REMEDY}"
        )
    return Ranks(mpi) if size > 1 else None


def _import_mpi(launch: Launch) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "suspicious MPI execution environment")
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise SamplerError(
            f"This is one of {launch.size or 'several'} copies started by an MPI launcher, but "
            f"mpi4py cannot be loaded ({error}), so each would repeat the same work. {_REMEDY}"
        ) from error
    return MPI
