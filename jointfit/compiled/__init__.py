"""The one way in which kernels are compiled, cached and called.

Kernels live in folders named `kernel`. They allocate nothing and raise nothing.
"""

import functools
import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Arrays of float64: of any stride, which a kernel only reads; and contiguous. A kernel is compiled
# again for each new set of types, so Python and other kernels should pass it the same ones.
INPUT_VECTOR = numba.types.Array(numba.float64, 1, "A", readonly=True)
INPUT_MATRIX = numba.types.Array(numba.float64, 2, "A", readonly=True)
VECTOR, MATRIX = numba.float64[::1], numba.float64[:, ::1]

# A kernel that is passed a literal integer is compiled once more for it. This hides the literal.
variable = cast(Callable[[int], int], numba.int64)

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},  # Sums may vectorise, and NaN keeps its meaning.
    "no_cfunc_wrapper": True,
    "_nrt": False,  # Nothing allocates, so counting references would be pure overhead.
}
_INNER: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
_INLINED: dict[str, Any] = {**_INNER, "forceinline": True, "fastmath": {"contract"}}


def compiled(function: _Function) -> _Function:
    """Compile a function that only other kernels call."""
    return cast(_Function, numba.njit(**_INNER)(function))


def inlined(function: _Function) -> _Function:
    """Compile a formula into each kernel that calls it, with its sums in the order written."""
    return cast(_Function, numba.njit(**_INLINED)(function))


def entry_point(function: _Function) -> _Function:
    """Compile, on first use, a kernel that Python calls too, and keep its machine code on disk."""
    return _cached(function, _OPTIONS)


def array_entry_point(function: _Function) -> _Function:
    """An entry point that runs for long enough to let other threads use Python meanwhile."""
    return _cached(function, {**_OPTIONS, "nogil": True})


def awaits_compiling(kernel: Any) -> bool:
    """Whether an entry point has a folder for its machine code, but none there or in memory."""
    if numba.config.DISABLE_JIT or kernel.signatures:  # type: ignore[attr-defined]
        return False
    folder = kernel.stats.cache_path
    return bool(folder) and not any(Path(folder).glob(f"*.{kernel.py_func.__qualname__}-*.nbi"))


def _cached(function: _Function, options: dict[str, Any]) -> _Function:
    # numba checks only the function's own file for changes, so the name covers the others.
    function.__qualname__ += f"_{_sources_digest()}"
    kernel: Any = numba.njit(**options)(function)
    # If no folder is writable, or numba's private names change, each process compiles for itself.
    with suppress(Exception):
        from jointfit.compiled.cache import SafeCache

        kernel._cache = SafeCache(function)
    return cast(_Function, kernel)


def bind(kernel: Any, *state: object, rest: Sequence[object]) -> Callable[..., Any]:
    """An entry point with its leading arguments fixed, leaving arguments of the types `rest`.

    This skips numba's dispatch on types, which costs as much as a kernel does. Nothing then
    checks the arguments, so the caller must guarantee their types.
    """
    if not numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        kernel = kernel.compile((*map(numba.typeof, state), *rest))
    return functools.partial(kernel, *state)


def kernel_sources() -> list[Path]:
    """Every file whose code or constants can end up in machine code."""
    package = Path(__file__).parents[1]
    return [Path(__file__), package / "priors.py", *sorted(package.glob("*/kernel/*.py"))]


@functools.cache
def _sources_digest() -> str:
    content = b"".join(path.read_bytes() for path in kernel_sources())
    return hashlib.sha256(content).hexdigest()[:12]
