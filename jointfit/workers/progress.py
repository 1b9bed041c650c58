"""What the user sees while runs go on: a live bar, or a few lines in a log."""

import functools
import math
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from jointfit.workers.streams import unbreakable

_LOG_LINES = 10
_LOG_PULSE_SECONDS = 600
_DOT_SECONDS, _DOTTED_SECONDS = 1.0, 30.0  # A log shows signs of life for its first half minute.

_has_open_line = threading.Event()


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def say(text: str) -> None:
    """Tell the user something, without breaking a bar that is showing."""
    from tqdm import tqdm

    stream = _messages()
    with tqdm.external_write_mode(file=stream):
        end_dots()
        print(text, file=unbreakable(stream), flush=True)


@functools.cache
def say_once(text: str) -> None:
    """Say it, unless this process already has."""
    say(text)


def dot() -> None:
    """A sign of life, on a line that whatever is said next will end."""
    _has_open_line.set()
    print(".", end="", file=unbreakable(_messages()), flush=True)


def end_dots() -> None:
    if _has_open_line.is_set():
        _has_open_line.clear()
        print(file=unbreakable(_messages()), flush=True)


@contextmanager
def dotting() -> Iterator[None]:
    """A dot every second, for as long as the block lasts."""
    is_over = threading.Event()

    def beat() -> None:
        while not is_over.wait(_DOT_SECONDS):
            dot()

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()
        end_dots()


def _messages() -> TextIO:
    return sys.stdout if in_notebook() else sys.stderr


def show(answer: object) -> None:
    """Put an answer on standard output, or in its rich form in a notebook."""
    if in_notebook():
        sys.modules["IPython.display"].display(answer)
    else:
        encoding = sys.stdout.encoding or "utf-8"  # An old locale must not cost the answer.
        text = repr(answer).encode(encoding, "replace").decode(encoding)
        print(text, file=unbreakable(sys.stdout), flush=True)


class ProgressDisplay:
    """Follows `total` runs from start to finish."""

    def __init__(self, total: int, *, quiet: bool) -> None:
        self._total = total
        self._done = 0
        self._calls: dict[str, int] = {}
        self._started = self._last_line = self._last_dot = time.monotonic()
        self._bar: Any = None
        self._logs = False
        if not quiet and (in_notebook() or sys.stderr.isatty()):
            from tqdm import tqdm

            self._bar = tqdm(
                total=total,
                file=_messages(),
                bar_format="{n_fmt}/{total_fmt} runs |{bar:20}| {elapsed}{postfix}",
                dynamic_ncols=not in_notebook(),
                miniters=0,
                mininterval=0.2,
                leave=False,
            )
        else:
            self._logs = not quiet

    def running(self, label: str, calls: int) -> None:
        self._calls[label] = calls
        if self._bar is not None:
            self._bar.set_postfix_str(self._activity(), refresh=False)
            self._bar.update(0)
        elif time.monotonic() - self._last_line > _LOG_PULSE_SECONDS:
            self._log(self._activity())

    def pulse(self) -> None:
        """Show that time is passing, even while no worker has anything to say."""
        now = time.monotonic()
        is_due = now - max(self._last_line, self._last_dot) > _DOT_SECONDS
        if self._bar is not None:
            self._bar.update(0)
        elif self._logs and is_due and now - self._started < _DOTTED_SECONDS:
            self._last_dot = now
            dot()

    def finished(self, label: str) -> None:
        self._done += 1
        self._calls.pop(label, None)
        if self._bar is not None:
            self._bar.update()
        elif self._done % math.ceil(self._total / _LOG_LINES) == 0 or self._done == self._total:
            self._log(label)

    def close(self) -> None:
        end_dots()
        if self._bar is not None:
            self._bar.close()

    def _activity(self) -> str:
        shown = list(self._calls.items())[:3]
        return ", ".join(f"{label}: {calls:,} calls" for label, calls in shown)

    def _log(self, text: str) -> None:
        self._last_line = time.monotonic()
        if self._logs:
            say(
                f"[{self._done}/{self._total} runs, {self._last_line - self._started:.0f} s] {text}"
            )
