"""Argument checks whose messages name the argument and the remedy."""

import difflib
import math
from collections.abc import Callable, Collection, Mapping
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from jointfit._types import FloatArray
from jointfit.errors import InputError

Check: TypeAlias = Callable[[str, object], object]


def suggestion(word: object, known: Collection[str]) -> str:
    """A sentence offering the nearest spelling among `known`, or else all of them."""
    close = difflib.get_close_matches(str(word).lower(), list(known), n=1)
    if close:
        return f"Did you mean {close[0]!r}?"
    return f"Choose from {', '.join(map(repr, known))}."


def one_of(name: str, value: object, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f"Unknown {name} {value!r}. {suggestion(value, known)}")
    return value


def whole_number(name: str, value: object, minimum: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def positive_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def finite_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a number, not {value!r}.")
    return float(value)


def switch(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return value


def checked(options: Mapping[str, object], checks: Mapping[str, Check]) -> dict[str, Any]:
    """Each option in its standard form, less those that are None."""
    for name in options:
        one_of("option", name, checks)
    return {name: checks[name](name, value) for name, value in options.items() if value is not None}


def checked_name(name: object, what: str) -> str:
    # Chain files separate names by spaces, and mark derived parameters with an asterisk.
    if not isinstance(name, str) or not name or not name.isprintable() or set(name) & set(" *"):
        raise InputError(
            f"{name!r} cannot name a {what}, because it becomes part of a name in the chains. "
            "Use text without spaces or asterisks, such as 'cable_ripple'."
        )
    return name


def finite_array(what: str, values: ArrayLike, *, unit: str, dimensions: int = 1) -> FloatArray:
    """A read-only copy of `values`, refused unless it is a non-empty array of finite numbers."""
    shape = ("a number", "a list of numbers", "a matrix of numbers")[dimensions]
    if hasattr(values, "to_value"):  # An astropy quantity.
        try:
            values = values.to_value(unit)
        except ValueError as error:
            raise InputError(f"{what} must be in {unit}: {error}.") from None
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{what} must be {shape}.") from None
    if array.ndim != dimensions or not array.size:
        raise InputError(f"{what} must be {shape}, but its shape is {array.shape}.")
    if np.ma.is_masked(values) or not np.isfinite(array).all():
        raise InputError(f"{what} holds missing or infinite values. Remove them.")
    array.flags.writeable = False
    return array
