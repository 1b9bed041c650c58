"""Temporary folders with paths short enough for MultiNest."""

import os
import tempfile
from pathlib import Path

from jointfit.errors import StorageError

# Some builds silently cut the output prefix at 78 bytes, of which we add 27 to this.
_LONGEST_BASE = 48


def make_scratch() -> Path:
    """A new folder on this node. The caller removes it."""
    try:
        base = tempfile.gettempdir()
        if len(os.fsencode(base)) > _LONGEST_BASE or not base.isascii():
            base = "/tmp"
        return Path(tempfile.mkdtemp(prefix="jointfit", dir=base))
    except OSError as error:
        raise StorageError(
            f"Cannot make a temporary folder: {error}. Set TMPDIR to a writable one."
        ) from error
