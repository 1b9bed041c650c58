"""How the model and prior kernels are compiled and called."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from jointfit._jit import OPTIONS, cached_kernel

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Reordering sums would undo the exponential's exact reduction.
_OPTIONS = OPTIONS | {"fastmath": {"contract"}}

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
    dispatcher = cached_kernel(function, Path(__file__).parent.glob("_[!_]*.py"), _OPTIONS)
    return cast(_Function, dispatcher.compile(argument_types))
