"""A worker process as its parent sees it. Nothing that happens inside can harm the parent."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from multiprocessing.connection import Connection, Pipe
from pathlib import Path

from jointfit.workers.events import Attempt, Cores, Event, Faulted, Finished, Outcome
from jointfit.workers.launcher import without_launcher
from jointfit.workers.scratch import make_scratch
from jointfit.workers.worker_main import NATIVE_LOG

# Imports and the compiler make millions of lasting objects, which Python's usual 700 keeps sifting.
GARBAGE_THRESHOLD = 100_000

# multiprocessing would import the user's script again, which then needs a __main__ guard.
_BOOTSTRAP = f"""\
import gc, json, pathlib, sys
gc.set_threshold({GARBAGE_THRESHOLD})
sys.path[:] = json.loads(sys.argv[1])
from jointfit.workers.worker_main import serve
serve(int(sys.argv[2]), pathlib.Path(sys.argv[3]), *sys.argv[4:])
"""

_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "BLIS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "GFORTRAN_UNBUFFERED_PRECONNECTED": "y",
    "GFORTRAN_ERROR_BACKTRACE": "n",
    "MPLBACKEND": "agg",  # If a model imports pyplot, that must not look for a notebook.
}

# Starting a process takes seconds, but leaks in a sampler or a model must not add up.
_TASKS_PER_PROCESS = 50


class _Process:
    def __init__(self, *modules: str) -> None:
        self.scratch = make_scratch()
        self.tasks, self.cores, self.surroundings = 0, 1, _surroundings()
        self.connection, far_end = Pipe()
        paths = json.dumps([str(path) for path in sys.path])
        with far_end:
            self._popen = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-c",
                    _BOOTSTRAP,
                    paths,
                    str(far_end.fileno()),
                    self.scratch,
                    *modules,
                ],
                stdin=subprocess.DEVNULL,
                pass_fds=[far_end.fileno()],
                env=without_launcher(os.environ) | _ENVIRONMENT,
                start_new_session=True,  # Ctrl-C then reaches only the parent, which cleans up.
            )

    def post_mortem(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._popen.wait(timeout=2)
        status = self._popen.returncode or 0
        cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        said = _last_words(self.scratch / NATIVE_LOG)
        return f"the worker process died ({cause})" + (f", after writing: {said}" if said else "")

    def kill(self) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._popen.pid, signal.SIGKILL)
        self._popen.wait()
        self.connection.close()
        shutil.rmtree(self.scratch, ignore_errors=True)


_spares: list[_Process] = []


def _surroundings() -> tuple[object, ...]:
    """What a new process inherits, and reading a job or importing its models may change."""
    return list(sys.path), dict(os.environ)


def _next_process() -> _Process:
    if _spares and _spares[-1].surroundings != _surroundings():
        _spares.pop().kill()
    return _spares.pop() if _spares else _Process()


@contextlib.contextmanager
def head_start(cores: int, *modules: str) -> Iterator[None]:
    """Give an idle core the first worker's process now, to import `modules` in good time."""
    if cores > 1 and not _spares:
        _spares.append(_Process(*modules))
    try:
        yield
    finally:
        while _spares:
            _spares.pop().kill()


def _last_words(log: Path) -> str:
    try:
        after_banner = log.read_text(errors="replace").rpartition("*****")[2]
    except OSError:
        return ""
    return " ".join(after_banner.split())[-400:]


class Worker:
    """Runs one attempt at a time, in a process that is replaced whenever it is suspect."""

    def __init__(self) -> None:
        self._process: _Process | None = None
        self._busy = False

    @property
    def connections(self) -> list[Connection]:
        """What to wait on for this worker's next event."""
        return [self._process.connection] if self._process and self._busy else []

    def start(self, attempt: Attempt) -> None:
        self._process = self._process or _next_process()
        self._process.tasks += 1
        self._busy = True
        with contextlib.suppress(OSError):  # If it has died, `events` says so.
            self._process.connection.send(attempt)

    def allow(self, cores: int) -> None:
        if self._process and self._process.cores != cores:
            self._process.cores = cores
            with contextlib.suppress(OSError):
                self._process.connection.send(Cores(cores))

    def events(self) -> list[Event]:
        """Whatever has happened since the last call."""
        events: list[Event] = []
        while self._busy and self._process and self._process.connection.poll():
            try:
                event = self._process.connection.recv()
            except (EOFError, OSError):
                event = Faulted(self._process.post_mortem())
            events.append(event)
            if isinstance(event, Outcome):
                self._busy = False
                if not isinstance(event, Finished) or self._process.tasks >= _TASKS_PER_PROCESS:
                    self.close()
        return events

    def close(self) -> None:
        if self._process:
            self._process.kill()
        self._process, self._busy = None, False
