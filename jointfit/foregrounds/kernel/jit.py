"""How the kernel's functions are compiled, cached and called."""

import hashlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# A vector of any stride, which the kernel only reads.
VECTOR = numba.types.Array(numba.float64, 1, "A", readonly=True)

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},  # Sums may vectorise; NaN keeps its meaning.
    "no_cfunc_wrapper": True,
    "_nrt": False,  # Nothing allocates, so counting references would be pure overhead.
}


def compiled(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    options = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def entry_point(function: Function) -> Function:
    """Compile, on first use, a function that Python calls, and cache it on disk."""
    # numba checks only the function's own file for changes, so the name covers its callees'.
    function.__qualname__ += f"_{_source_digest()}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # No folder is writable, so every process compiles for itself.
        return cast(Function, numba.njit(**_OPTIONS)(function))


def bind(function: Any, *state: Any, vectors: int) -> Callable[..., float]:
    """An entry point with its leading arguments fixed, leaving `vectors` float64 vectors.

    This skips numba's dispatch on types, which would cost as much as a solve.
    """
    types = tuple(map(numba.typeof, state)) + (VECTOR,) * vectors
    return partial(function.compile(types), *state)


@cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
