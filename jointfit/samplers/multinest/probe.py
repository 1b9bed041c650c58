"""Prints the version of a MultiNest library, or exits with why it cannot be loaded.

This runs as a script in a process of its own, so a broken library harms nobody.
"""

import ctypes
import ctypes.util
import os
import re
import sys
from pathlib import Path


def _version(name: str) -> str:
    # The same search as pymultinest's, so that the answer holds for it.
    file = ctypes.util.find_library(name) if sys.platform == "darwin" else f"lib{name}.so"
    if file is None:
        raise OSError(f"lib{name}.dylib was not found")
    library = ctypes.CDLL(file)
    symbol_info = (ctypes.c_char_p * 4)()  # A Dl_info, which starts with the library's path.
    ctypes.CDLL(None).dladdr(library.run, symbol_info)
    path = Path(os.fsdecode(symbol_info[0] or b""))
    banner = re.search(rb"MultiNest v(\d+\.\d+)", path.read_bytes())
    return banner[1].decode() if banner else "unknown"


if __name__ == "__main__":
    try:
        print(_version(sys.argv[1]))
    except (OSError, AttributeError) as error:
        sys.exit(str(error))
