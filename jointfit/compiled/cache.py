"""numba's cache of machine code, made safe for a full disk and for many writers at once."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache


class SafeCache(FunctionCache):
    """What numba's `cache=True` installs, except that trouble only costs a compilation."""

    _cache_file: Any

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)  # type: ignore[no-untyped-call]
        self._cache_file = _LabelledFiles(self._cache_file)

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            # numba would first import its whole compiler, which takes longer than a run does.
            return self._load_overload(*arguments, **keywords)  # type: ignore[no-untyped-call]
        except Exception:  # A damaged pickle can raise anything.
            with suppress(Exception):
                self._cache_file.flush()  # Nothing could be added to a damaged index.
            return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with suppress(Exception):  # Saving reads the index too.
            super().save_overload(*arguments, **keywords)  # type: ignore[no-untyped-call]


class _LabelledFiles:
    """Stores with each piece of machine code the types and the CPU that it is for.

    numba numbers its files, and writes the index first. After a failed write, or two at once,
    the index can name a file of other code, which would crash or give wrong numbers.
    """

    def __init__(self, files: Any) -> None:
        self._files = files
        self.flush = files.flush

    def save(self, key: object, code: object) -> None:
        self._files.save(key, ((numba.__version__, key), code))

    def load(self, key: object) -> object:
        label, code = self._files.load(key) or (None, None)
        return code if label == (numba.__version__, key) else None
