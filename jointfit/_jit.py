"""What all the compiled kernels share: their options, and caching that cannot go stale."""

import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numba

# A float64 vector of any stride, which a kernel only reads.
INPUT_VECTOR = numba.types.Array(numba.float64, 1, "A", readonly=True)

OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,  # Nothing allocates, so counting references would be pure overhead.
}


def cached_kernel(
    function: Callable[..., Any], sources: Iterable[Path], options: dict[str, Any]
) -> Any:
    """A dispatcher whose machine code is kept on disk until one of `sources` changes."""
    # numba checks only the function's own file for changes, so the name covers the others.
    content = b"".join(path.read_bytes() for path in sorted(sources))
    function.__qualname__ += f"_{hashlib.sha256(content).hexdigest()[:12]}"
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable, so every process compiles for itself.
        return numba.njit(**options)(function)
