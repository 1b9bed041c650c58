"""The MPI mode for slow models: all ranks work on one run, through MultiNest's MPI library.

That library uses the world communicator, so it has to run in the ranks themselves. No worker
process stands between it and the caller, and a crash or a stall can only end the job.
"""

import ctypes
import os
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import NoReturn

from jointfit.errors import SamplerError, StorageError
from jointfit.workers.events import Attempt, Event, Failed, Finished, Outcome
from jointfit.workers.monitor import Monitor
from jointfit.workers.rank_pool import RankPool
from jointfit.workers.schedule import Schedule
from jointfit.workers.scratch import make_scratch
from jointfit.workers.signals import handling
from jointfit.workers.worker import Worker


class SharedPool(RankPool):
    mpi_mode = "shared"

    def _work_through(self, schedule: Schedule) -> None:
        while schedule.waiting:
            task = schedule.waiting.popleft()
            attempt = schedule.attempt(task)
            for rank in range(1, self.size):
                self._start(rank, attempt)
            outcome = self._run_here(attempt, partial(schedule.handle, task))
            schedule.handle(task, outcome)

    def _take_on(self, worker: Worker, attempt: Attempt) -> None:
        self._run_here(attempt, lambda event: None)

    def _run_here(self, attempt: Attempt, emit: Callable[[Event], None]) -> Outcome:
        from threadpoolctl import threadpool_limits

        with ExitStack() as stack:
            try:
                scratch = make_scratch()
            except StorageError as error:
                self._ranks.first_error(error)
                return Failed(error)
            stack.callback(shutil.rmtree, scratch, ignore_errors=True)
            end_job = partial(_end_job, scratch)
            # Only rank 0 can tell a stall of MultiNest's from a wait for it.
            on_stall = end_job if self._ranks.rank == 0 else lambda reason: None
            stack.enter_context(threadpool_limits(1))
            # An exception raised by a signal inside the callback would be dropped.
            stack.enter_context(handling(signal.SIGINT, signal.SIG_DFL))
            stack.enter_context(handling(signal.SIGTERM, signal.SIG_DFL))
            stack.enter_context(_on_native_exit(partial(end_job, "MultiNest ended the process")))
            monitor = Monitor(attempt, scratch, _one_at_a_time(emit), on_stall, self._ranks)
            outcome = monitor.run()
        # The ranks confer before each joint step, and hear there of one that left.
        if not monitor.has_shared_error:
            left = None if isinstance(outcome, Finished) else SamplerError(str(outcome))
            self._ranks.first_error(outcome.error if isinstance(outcome, Failed) else left)
        return outcome


def _one_at_a_time(emit: Callable[[Event], None]) -> Callable[[Event], None]:
    lock = threading.Lock()

    def locked(event: Event) -> None:
        with lock:
            emit(event)

    return locked


def _end_job(scratch: Path, reason: str) -> NoReturn:
    print(f"jointfit: {reason}. Run the job again to resume.", file=sys.stderr, flush=True)
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)  # The launcher then stops the other ranks.


@contextmanager
def _on_native_exit(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` if C's exit() is reached, as by a Fortran `stop`, which reports success."""
    armed = True
    hook = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: action() if armed else None)
    libc = ctypes.CDLL(None)
    libc["__cxa_atexit"](hook, None, hook)
    try:
        yield
    finally:
        armed = False
        libc["__cxa_finalize"](hook)  # The only way to take a hook off again is to run it.
