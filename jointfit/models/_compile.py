"""How the model and prior kernels are compiled and called."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract"},  # Reordering sums would undo the exponential's exact reduction.
    "no_cfunc_wrapper": True,
    "_nrt": False,  # Nothing allocates, so there are no references to count.
}

# Any float64 vector, whatever its strides.
INPUT_VECTOR = numba.types.Array(numba.float64, 1, "A", readonly=True)
OUTPUT_VECTOR = numba.float64[::1]


def inlined(function: _Function) -> _Function:
    """Compile a function into each kernel that calls it."""
    return cast(_Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def entry_point(function: _Function, *argument_types: object) -> _Function:
    """Compile a kernel, or load it from disk, and return its bare machine code.

    That skips numba's dispatch on types, which costs more than these kernels do. Nothing then
    checks the arguments, so the caller must guarantee their types.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    # numba notices changes to the kernel's own file only, so its name covers the others.
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("_[!_]*.py")))
    function.__qualname__ += "_" + hashlib.sha256(b"".join(sources)).hexdigest()[:12]
    try:
        dispatcher: Any = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # There is nowhere to write the cache.
        dispatcher = numba.njit(**_OPTIONS)(function)
    return cast(_Function, dispatcher.compile(argument_types))
