"""The queue of tasks: what to hand out next, and what to do about each event."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from jointfit.errors import SamplerError
from jointfit.samplers.options import Execution
from jointfit.samplers.progress import ProgressDisplay, say
from jointfit.samplers.tasks import (
    Assignment,
    Checkpoint,
    Event,
    Failed,
    Faulted,
    Finished,
    Notice,
    Progress,
    Task,
    pickle_job,
)

_ATTEMPTS = 3


@dataclass(frozen=True)
class Attempt:
    task: Task
    earlier_faults: tuple[str, ...] = ()


class Schedule:
    """Shared by every way of running, so that retries and storage behave alike in all of them."""

    def __init__(self, tasks: Iterable[Task], execution: Execution, workers: int) -> None:
        self.waiting = deque(Attempt(task) for task in tasks)
        self.display = ProgressDisplay(len(self.waiting), quiet=execution.quiet)
        self._stall_seconds = execution.stall_seconds
        # One process writes all checkpoints, so they are spaced out as the workers multiply.
        self._checkpoint_seconds = execution.checkpoint_seconds or max(5.0, workers / 2)

    def assignment(self, attempt: Attempt) -> Assignment:
        # The last attempt starts afresh, in case the checkpoint leads to the fault.
        is_last = len(attempt.earlier_faults) == _ATTEMPTS - 1
        return Assignment(
            pickle_job(attempt.task),
            None if is_last else attempt.task.checkpoint.load(),
            attempt.earlier_faults,
            self._checkpoint_seconds,
            self._stall_seconds,
        )

    def handle(self, attempt: Attempt, event: Event) -> None:
        task = attempt.task
        match event:
            case Progress(calls):
                self.display.running(task.label, calls)
            case Notice(text):
                say(f"{task.label}: {text}.")
            case Checkpoint(content):
                task.checkpoint.save(content)
            case Finished(result):
                task.on_result(result)
                task.checkpoint.discard()
                self.display.finished(task.label)
            case Failed(error):
                say(f"{task.label} failed.")
                task.on_failure(error)
                task.checkpoint.discard()
                self.display.finished(task.label)
            case Faulted(reason) if len(attempt.earlier_faults) + 1 < _ATTEMPTS:
                fault = f"retried with another seed, because {reason}"
                say(f"{task.label}: {fault}.")
                self.waiting.appendleft(Attempt(task, (*attempt.earlier_faults, fault)))
            case Faulted(reason):
                error = SamplerError(f"Sampling failed {_ATTEMPTS} times; the last time, {reason}.")
                self.handle(attempt, Failed(error))
