"""The inside of a worker process, which runs one attempt after another."""

import importlib
import os
import queue
import shutil
import signal
import sys
import threading
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NoReturn

from jointfit._threads import use_cores
from jointfit.workers.events import Attempt, Cores, Event, Faulted
from jointfit.workers.monitor import Monitor

NATIVE_LOG = "log"


def serve(descriptor: int, scratch: Path, *modules: str) -> NoReturn:
    """The `modules` are imported while it waits for its first attempt."""
    connection = Connection(descriptor)
    os.set_inheritable(descriptor, False)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _divert_native_output(scratch / NATIVE_LOG)
    attempts: queue.SimpleQueue[Attempt] = queue.SimpleQueue()
    sending = threading.Lock()

    def leave() -> NoReturn:
        shutil.rmtree(scratch, ignore_errors=True)
        os.killpg(0, signal.SIGKILL)  # With any process that a user's model started.
        os._exit(1)

    def listen() -> None:
        try:
            while True:
                if isinstance(message := connection.recv(), Cores):
                    use_cores(message.count)
                else:
                    attempts.put(message)
        except (EOFError, OSError):
            leave()  # The parent is gone, however it died.

    def emit(event: Event) -> None:
        try:
            with sending:
                connection.send(event)
        except OSError:
            leave()

    def on_stall(reason: str) -> None:
        emit(Faulted(reason))  # The parent kills a worker that has faulted.
        threading.Event().wait()

    threading.Thread(target=listen, daemon=True).start()
    for module in modules:
        importlib.import_module(module)
    while True:
        attempt = attempts.get()
        os.ftruncate(1, 0)
        emit(Monitor(attempt, scratch, emit, on_stall).run())


def _divert_native_output(log: Path) -> None:
    """Keep Fortran's chatter for a post-mortem, while a model's own prints still show."""
    sys.stdout = sys.stderr = os.fdopen(os.dup(2), "w", buffering=1, errors="replace")
    file = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    os.dup2(file, 1)
    os.dup2(file, 2)
