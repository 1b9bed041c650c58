"""The default MPI mode: rank 0 hands out whole runs, and every rank has a worker."""

from collections.abc import Iterator
from contextlib import closing
from multiprocessing.connection import wait
from typing import Any

from jointfit.errors import JointfitError
from jointfit.samplers.crew import Crew
from jointfit.samplers.options import Execution
from jointfit.samplers.tasks import Assignment, Event, Failed
from jointfit.samplers.worker import Worker
from jointfit.samplers.world import POLL_SECONDS, World


class RankCrew(Crew):
    """Worker r belongs to rank r."""

    mpi_mode = "tasks"

    def __init__(self, execution: Execution, world: World) -> None:
        super().__init__(execution, local_workers=1)
        self.size = world.size
        self._world = world

    def __str__(self) -> str:
        return f"{self.size} MPI ranks"

    def follow(self) -> Any:
        """On the other ranks: work until rank 0 sends anything but an assignment, and return it."""
        with closing(self._workers[0]) as worker:
            while True:
                if received := self._world.receive():
                    _, message = received
                    if not isinstance(message, Assignment):
                        return message
                    self._take_on(worker, message)
                wait(worker.connections, POLL_SECONDS)
                for event in worker.events():
                    self._world.communicator.send(event, dest=0)

    def _take_on(self, worker: Worker, assignment: Assignment) -> None:
        try:
            worker.start(assignment)
        except JointfitError as error:
            self._world.communicator.send(Failed(error), dest=0)

    def _start(self, number: int, assignment: Assignment) -> None:
        if number == 0:
            super()._start(number, assignment)
        else:
            self._world.communicator.send(assignment, dest=number)

    def _events(self, timeout: float = POLL_SECONDS) -> Iterator[tuple[int, Event]]:
        yield from super()._events(timeout)
        # Bounded, so that a flood of progress reports cannot keep idle ranks waiting.
        for _ in range(self.size):
            if not (received := self._world.receive()):
                return
            yield received
