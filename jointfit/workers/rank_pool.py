"""The default MPI mode: rank 0 hands out whole tasks, and every rank has a worker."""

from collections.abc import Iterator
from contextlib import closing
from multiprocessing.connection import wait
from typing import Any

from jointfit.errors import JointfitError
from jointfit.workers.events import Attempt, Event, Failed
from jointfit.workers.options import Execution
from jointfit.workers.pool import Pool
from jointfit.workers.ranks import POLL_SECONDS, Ranks
from jointfit.workers.worker import Worker


class RankPool(Pool):
    """Worker r belongs to rank r."""

    mpi_mode = "tasks"

    def __init__(self, execution: Execution, ranks: Ranks) -> None:
        super().__init__(execution, local_workers=1)
        self.size = ranks.size
        self._ranks = ranks

    def __str__(self) -> str:
        return f"{self.size} MPI ranks"

    def follow(self) -> Any:
        """On the other ranks: work until rank 0 sends anything but an attempt, and return it."""
        with closing(self._workers[0]) as worker:
            while True:
                if received := self._ranks.receive():
                    _, message = received
                    if not isinstance(message, Attempt):
                        return message
                    self._take_on(worker, message)
                wait(worker.connections, POLL_SECONDS)
                for event in worker.events():
                    self._ranks.communicator.send(event, dest=0)

    def _take_on(self, worker: Worker, attempt: Attempt) -> None:
        try:
            worker.start(attempt)
        except JointfitError as error:
            self._ranks.communicator.send(Failed(error), dest=0)

    def _start(self, number: int, attempt: Attempt) -> None:
        if number == 0:
            super()._start(number, attempt)
        else:
            self._ranks.communicator.send(attempt, dest=number)

    def _events(self, timeout: float = POLL_SECONDS) -> Iterator[tuple[int, Event]]:
        yield from super()._events(timeout)
        # Bounded, so that a flood of progress reports cannot keep idle ranks waiting.
        for _ in range(self.size):
            if not (received := self._ranks.receive()):
                return
            yield received
