"""A running task's link to the outside: progress, checkpoints and the stall watchdog."""

import io
import pickle
import threading
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from jointfit.workers.events import (
    Attempt,
    Checkpoint,
    Event,
    Finished,
    Notice,
    Outcome,
    Progress,
    outcome_of_error,
)
from jointfit.workers.ranks import Ranks
from jointfit.workers.sharing import RowFunctions, sharing

_TICK_SECONDS = 0.25
_IDENTITY = "identity"


class Monitor:
    """Runs one attempt, while a thread reports its progress and watches for a stall.

    The thread can act even when Fortran spins, because ctypes lets go of the interpreter lock.
    """

    def __init__(
        self,
        attempt: Attempt,
        scratch: Path,
        emit: Callable[[Event], None],
        on_stall: Callable[[str], None],
        shared_by: Ranks | None = None,
    ) -> None:
        self.attempt = attempt
        self.scratch = scratch
        self.rank, self.ranks = (shared_by.rank, shared_by.size) if shared_by else (0, 1)
        self.has_shared_error = False
        self.saved: dict[str, bytes] = {}
        self.kept: dict[str, bytes] = {}  # Files of finished stages, which every checkpoint holds.
        self._identity = b""
        self.retries = len(attempt.earlier_faults)
        self.history = list(attempt.earlier_faults)
        self.calls = 0
        self.in_likelihood = False
        self.checkpoint_due = False
        self._shared_by = shared_by
        self._emit = emit
        self._on_stall = on_stall
        self._expects_calls = False
        self._done = threading.Event()

    def run(self) -> Outcome:
        watcher = threading.Thread(target=self._watch, daemon=True)
        watcher.start()
        try:
            return Finished(pickle.loads(self.attempt.pickled_function)(self))
        except (Exception, SystemExit) as error:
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

    def first_error(self, error: BaseException | None) -> BaseException | None:
        """The error of any rank that shares this task. All of them must call it together."""
        first = self._shared_by.first_error(error) if self._shared_by else error
        self.has_shared_error = first is not None
        return first

    def sharing(self, *functions: Any) -> AbstractContextManager[RowFunctions | None]:
        """`functions`, with their rows split among any ranks that share this task.

        Only the first rank gets them. The others enter the block with None once it has done.
        """
        if self._shared_by is None:
            return nullcontext(functions)
        if error := self.first_error(None):
            raise error
        return sharing(functions, self._shared_by)

    def notice(self, text: str) -> None:
        self.history.append(text)
        self._emit(Notice(text))

    def save_checkpoint(self, files: Mapping[str, bytes]) -> None:
        # A zip file, for its checksums.
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in {**self.kept, **files, _IDENTITY: self._identity}.items():
                archive.writestr(name, content)
        self.checkpoint_due = False
        self._emit(Checkpoint(buffer.getvalue()))

    def load_checkpoint(self, identity: str) -> None:
        """Set `saved` to the files last saved under `identity`, which later checkpoints bear."""
        self._identity = identity.encode()
        if self.attempt.checkpoint is None:
            return
        try:
            with zipfile.ZipFile(io.BytesIO(self.attempt.checkpoint)) as archive:
                files = {name: archive.read(name) for name in archive.namelist()}
        except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError):
            self.notice("its checkpoint is damaged, so it starts again")
            return
        if files.pop(_IDENTITY, None) != self._identity:
            self.notice("its checkpoint is from another run or sampler version, so it starts again")
            return
        self.notice("continues from its checkpoint")
        self.saved = files

    def _watch(self) -> None:
        # Time is counted in ticks, so that a job suspended by a scheduler does not look stalled.
        tick = min(_TICK_SECONDS, self.attempt.checkpoint_seconds)
        seen_calls, silent, unsaved = 0, 0.0, 0.0
        while not self._done.wait(tick):
            if self.calls != seen_calls:
                seen_calls, silent = self.calls, 0.0
                self._emit(Progress(seen_calls * self.ranks))
            elif self.in_likelihood or not self._expects_calls:
                silent = 0.0
            elif (silent := silent + tick) >= self.attempt.stall_seconds:
                self._on_stall(f"the sampler made no likelihood call for {silent:.0f} s")
            if (unsaved := unsaved + tick) >= self.attempt.checkpoint_seconds:
                self.checkpoint_due, unsaved = True, 0.0
