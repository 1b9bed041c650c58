"""How the model and prior kernels are compiled and called."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import types

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken: infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}

# Any float64 vector, whatever its strides.
INPUT_VECTOR = types.Array(types.float64, 1, "A", readonly=True)  # type: ignore[no-untyped-call]
OUTPUT_VECTOR = types.float64[::1]


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """Compile a function into each kernel that calls it."""
    options = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(**options)(function))


def entry_point(function: _Function, *argument_types: object) -> _Function:
    """The machine code of a `kernel`, without the dispatcher that costs more than it does.

    Nothing then checks the arguments, so the caller must guarantee their types.
    """
    compile_for = getattr(function, "compile", None)  # Absent under NUMBA_DISABLE_JIT.
    return function if compile_for is None else cast(_Function, compile_for(argument_types))
