"""Argument checks whose messages name the argument and the remedy."""

import difflib
import math
from collections.abc import Collection
from numbers import Integral, Real

from jointfit.errors import InputError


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
