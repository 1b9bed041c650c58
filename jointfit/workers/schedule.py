"""The queue of tasks: what to hand out next, and what to do about each event."""

from collections import deque
from collections.abc import Iterable

from jointfit.errors import SamplerError
from jointfit.workers import events
from jointfit.workers.options import Execution
from jointfit.workers.progress import ProgressDisplay, say
from jointfit.workers.tasks import Task, pickled

_ATTEMPTS = 3


class Schedule:
    """Shared by every way of running, so that retries and storage behave alike in all of them."""

    def __init__(self, tasks: Iterable[Task], execution: Execution, workers: int) -> None:
        self.waiting = deque(tasks)
        self._faults: dict[Task, tuple[str, ...]] = dict.fromkeys(self.waiting, ())
        self.display = ProgressDisplay(len(self.waiting), quiet=execution.quiet)
        self._stall_seconds = execution.stall_seconds
        # One process writes all checkpoints, so they are spaced out as the workers multiply.
        self._checkpoint_seconds = execution.checkpoint_seconds or max(5.0, workers / 2)

    def attempt(self, task: Task) -> events.Attempt:
        # The last attempt starts afresh, in case the checkpoint leads to the fault.
        is_last = len(self._faults[task]) == _ATTEMPTS - 1
        return events.Attempt(
            pickled(task),
            None if is_last else task.checkpoint.load(),
            self._faults[task],
            self._checkpoint_seconds,
            self._stall_seconds,
        )

    def handle(self, task: Task, event: events.Event) -> None:
        match event:
            case events.Progress(calls):
                self.display.running(task.label, calls)
            case events.Notice(text):
                say(f"{task.label}: {text}.")
            case events.Checkpoint(content):
                task.checkpoint.save(content)
            case events.Finished(result):
                task.on_result(result)
                task.checkpoint.discard()
                self.display.finished(task.label)
            case events.Failed(error):
                say(f"{task.label} failed.")
                task.on_failure(error)
                task.checkpoint.discard()
                self.display.finished(task.label)
            case events.Faulted(reason) if len(self._faults[task]) + 1 < _ATTEMPTS:
                fault = f"retried, because {reason}"
                say(f"{task.label}: {fault}.")
                self._faults[task] += (fault,)
                self.waiting.appendleft(task)
            case events.Faulted(reason):
                error = SamplerError(f"Sampling failed {_ATTEMPTS} times; the last time, {reason}.")
                self.handle(task, events.Failed(error))
