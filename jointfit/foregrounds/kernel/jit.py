"""How the kernel's functions are compiled, cached and called."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from jointfit._jit import INPUT_VECTOR, OPTIONS, cached_kernel

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may vectorise, and NaN keeps its meaning.
_OPTIONS = OPTIONS | {"fastmath": {"contract", "reassoc", "nsz"}}


def compiled(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    options = _OPTIONS | {"no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def entry_point(function: Function) -> Function:
    """Compile, on first use, a function that Python calls, and cache it on disk."""
    return cast(Function, cached_kernel(function, Path(__file__).parent.glob("*.py"), _OPTIONS))


def bind(function: Any, *state: Any, vectors: int) -> Callable[..., float]:
    """An entry point with its leading arguments fixed, leaving `vectors` float64 vectors.

    This skips numba's dispatch on types, which would cost as much as a solve.
    """
    types = tuple(map(numba.typeof, state)) + (INPUT_VECTOR,) * vectors
    return partial(function.compile(types), *state)
