"""What the user sees while runs go on: a live bar, or a few lines in a log."""

import math
import sys
import time
from typing import Any

from jointfit.workers.streams import unbreakable

_LOG_LINES = 10
_LOG_PULSE_SECONDS = 600


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def say(text: str) -> None:
    """Tell the user something, without breaking a bar that is showing."""
    from tqdm import tqdm

    stream = sys.stdout if in_notebook() else sys.stderr
    with tqdm.external_write_mode(file=stream):
        print(text, file=unbreakable(stream), flush=True)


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
        self._started = self._last_line = time.monotonic()
        self._bar: Any = None
        self._logs = False
        if not quiet and (in_notebook() or sys.stderr.isatty()):
            from tqdm import tqdm

            self._bar = tqdm(
                total=total,
                file=sys.stdout if in_notebook() else sys.stderr,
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

    def finished(self, label: str) -> None:
        self._done += 1
        self._calls.pop(label, None)
        if self._bar is not None:
            self._bar.update()
        elif self._done % math.ceil(self._total / _LOG_LINES) == 0 or self._done == self._total:
            self._log(label)

    def close(self) -> None:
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
