"""A running job's link to the outside: progress, checkpoints and the stall watchdog."""

import io
import pickle
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from jointfit.samplers.tasks import (
    Assignment,
    Checkpoint,
    Event,
    Finished,
    Notice,
    Outcome,
    Progress,
    outcome_of_error,
)

_TICK_SECONDS = 0.25
_IDENTITY = "identity"


@dataclass(frozen=True)
class Team:
    """The ranks that share one run. `first_error` is collective: it spreads any rank's error."""

    rank: int = 0
    size: int = 1
    first_error: Callable[[BaseException | None], BaseException | None] = lambda error: error


class Monitor:
    """Runs one assignment, while a thread reports its progress and watches for a stall.

    The thread can act even when Fortran spins, because ctypes lets go of the interpreter lock.
    """

    def __init__(
        self,
        assignment: Assignment,
        scratch: Path,
        emit: Callable[[Event], None],
        on_stall: Callable[[str], None],
        team: Team,
    ) -> None:
        self.assignment = assignment
        self.scratch = scratch
        self.team = team
        self.attempt = len(assignment.earlier_faults)
        self.history = list(assignment.earlier_faults)
        self.calls = 0
        self.in_likelihood = False
        self.checkpoint_due = False
        self._emit = emit
        self._on_stall = on_stall
        self._expects_calls = False
        self._done = threading.Event()

    def run(self) -> Outcome:
        watcher = threading.Thread(target=self._watch, daemon=True)
        watcher.start()
        try:
            return Finished(pickle.loads(self.assignment.pickled_job)(self))
        except Exception as error:
            return outcome_of_error(error)
        finally:
            self._done.set()
            watcher.join()

    @contextmanager
    def expecting_calls(self) -> Iterator[None]:
        """Within this block, a long spell with no likelihood call is a stall."""
        self._expects_calls = True
        try:
            yield
        finally:
            self._expects_calls = False

    def notice(self, text: str) -> None:
        self.history.append(text)
        self._emit(Notice(text))

    def save_checkpoint(self, identity: str, files: Mapping[str, bytes]) -> None:
        # A zip file, for its checksums.
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in {**files, _IDENTITY: identity.encode()}.items():
                archive.writestr(name, content)
        self._emit(Checkpoint(buffer.getvalue()))

    def load_checkpoint(self, identity: str) -> dict[str, bytes] | None:
        """The files last saved under `identity`, or None if the run has to start afresh."""
        if self.assignment.checkpoint is None:
            return None
        try:
            with zipfile.ZipFile(io.BytesIO(self.assignment.checkpoint)) as archive:
                files = {name: archive.read(name) for name in archive.namelist()}
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError):
            self.notice("its checkpoint is damaged, so it starts again")
            return None
        if files.pop(_IDENTITY, None) != identity.encode():
            self.notice("its checkpoint is from another run or sampler version, so it starts again")
            return None
        self.notice("continues from its checkpoint")
        return files

    def _watch(self) -> None:
        # Time is counted in ticks, so that a job suspended by a scheduler does not look stalled.
        tick = min(_TICK_SECONDS, self.assignment.checkpoint_seconds)
        seen_calls, silent, unsaved = 0, 0.0, 0.0
        while not self._done.wait(tick):
            if self.calls != seen_calls:
                seen_calls, silent = self.calls, 0.0
                self._emit(Progress(seen_calls * self.team.size))
            elif self.in_likelihood or not self._expects_calls:
                silent = 0.0
            elif (silent := silent + tick) >= self.assignment.stall_seconds:
                self._on_stall(f"the sampler made no likelihood call for {silent:.0f} s")
            if (unsaved := unsaved + tick) >= self.assignment.checkpoint_seconds:
                self.checkpoint_due, unsaved = True, 0.0
