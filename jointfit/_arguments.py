"""Turning a misspelt or missing argument into an error that gives the remedy."""

import functools
import inspect
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from jointfit._validation import suggestion
from jointfit.errors import InputError

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def explains_arguments(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Check the calls of a function or a constructor against its signature."""
    signature = inspect.signature(function)
    known = [key for key in signature.parameters if key != "self"]

    @functools.wraps(function)
    def checked(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        subject = type(args[0]) if "self" in signature.parameters else function
        owner = subject.__name__
        for key in kwargs:
            if key not in known:
                raise InputError(f"{owner} has no argument {key!r}. {suggestion(key, known)}")
        try:
            given = signature.bind_partial(*args, **kwargs).arguments
        except TypeError as error:
            raise InputError(f"{owner} takes {', '.join(known)}, but got {error}.") from None
        for key, argument in signature.parameters.items():
            if key not in given and argument.default is argument.empty:
                if any(key == parameter.name for parameter in getattr(subject, "parameters", ())):
                    raise missing_prior(owner, key)
                raise InputError(f"{owner} needs the argument {key!r}.")
        return function(*args, **kwargs)

    return checked


def missing_prior(owner: str, parameter: str) -> InputError:
    return InputError(
        f"{owner} needs a prior for {parameter!r}, because the evidence depends on it. "
        f"Give {parameter}=(low, high), another prior, or a number to fix it."
    )
