"""Temporary signal handlers."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from types import FrameType
from typing import NoReturn


@contextmanager
def handling(
    number: signal.Signals, handler: Callable[[int, FrameType | None], object] | signal.Handlers
) -> Iterator[None]:
    """Use `handler` within the block. Only the main thread can, so others go without."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, signal.SIG_DFL if previous is None else previous)


def unwinding_on_sigterm() -> AbstractContextManager[None]:
    """Let SIGTERM run clean-up code as Ctrl-C does, unless the program handles it itself."""
    if signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        return nullcontext()
    return handling(signal.SIGTERM, _exit)


def _exit(number: int, _frame: FrameType | None) -> NoReturn:
    raise SystemExit(128 + number)
