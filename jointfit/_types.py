"""Type aliases shared across the package."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]

# JSON-ready account of an object: its "kind" and its constructor's arguments.
Description: TypeAlias = dict[str, Any]
