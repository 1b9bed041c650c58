"""A curve given by a table, and the check that channels lie within a band."""

import numpy as np

from jointfit._tables import ROUNDING
from jointfit._types import FloatArray
from jointfit.errors import InputError


def sorted_table(
    owner: str, quantity: str, frequency: FloatArray, values: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Read-only columns in order of frequency, ready for linear interpolation."""
    if len(frequency) != len(values):
        raise InputError(f"{owner} has {len(frequency)} frequencies but {len(values)} {quantity}s.")
    order = np.argsort(frequency)
    frequency, values = frequency[order], values[order]
    if not np.diff(frequency).all():
        raise InputError(f"{owner}'s frequencies repeat. Give one {quantity} for each.")
    frequency.flags.writeable = values.flags.writeable = False
    return frequency, values


def require_cover(owner: str, nodes: FloatArray, channels: FloatArray, remedy: str) -> None:
    """Refuse channels beyond `nodes`, where interpolation would silently repeat an end."""
    low, high = nodes.min(), nodes.max()
    if channels.min() < low * (1 - ROUNDING) or channels.max() > high * (1 + ROUNDING):
        raise InputError(
            f"{owner} covers {low:g} to {high:g} MHz, but the channels run from "
            f"{channels.min():g} to {channels.max():g} MHz. {remedy}"
        )
