"""Output whose reader may leave early, as `head` does, without ending the work."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO, cast


def unbreakable(stream: TextIO) -> TextIO:
    """`stream`, but dropping what is written once nobody reads it."""
    return stream and cast(TextIO, _Unbreakable(stream))  # A closed standard stream is None.


class _Unbreakable:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._reader_may_leave():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._reader_may_leave():
            self._stream.flush()

    @contextmanager
    def _reader_may_leave(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            # What is left in the buffer would fail again when Python exits.
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, self._stream.fileno())
            os.close(nowhere)
