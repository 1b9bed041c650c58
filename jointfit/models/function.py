"""Any Python function as a component."""

from __future__ import annotations

import functools
import importlib
import inspect
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from jointfit import _fingerprint
from jointfit._arguments import missing_prior
from jointfit._types import FloatArray
from jointfit._validation import one_of, suggestion
from jointfit.errors import InputError, ModelError
from jointfit.models.base import Component
from jointfit.models.evaluation import PythonTerm
from jointfit.models.parameters import Argued, Parameter, Role, tex_text

# A function's priors sit beside these keys in its description.
_RESERVED = ("kind", "function", "name", "fingerprint")
_CHECKED_ROWS = 5
_SAME_CURVE, _NO_CURVE = 1e-5, 1e-12  # Relative, which allows single precision; and in kelvin.
# A function has only the names of its arguments to declare their roles with.
_ROLES = {"period": Role.PERIOD} | dict.fromkeys(("centre", "center", "redshift"), Role.SORT_KEY)


class Function(Component, PythonTerm):
    """A model written in Python: ``function(frequency, a, b, ...)``, from MHz to kelvin.

    Each parameter may be a number (fixed), a pair (uniform between the two), a prior, or `Tied`.

    Parameters
    ----------
    function : callable or str
        Any callable, or an import path "package.module:function". It takes the frequencies, of
        shape (channels,), and returns a temperature for each.
    name : str, default "function"
        What the names of its parameters start with.
    fingerprint : str, optional
        What `describe` recorded. When it is given, a function that has changed since is refused.
    vectorised : bool, default False
        Whether the function takes many points at once. Each parameter then arrives as a column of
        shape (points, 1), and it returns an array of shape (points, channels). Each row must depend
        on its own point alone, which is checked once.
    order_by : str, optional
        Components with the same function and priors are interchangeable, so they are sampled in
        rising order of one parameter. This names that parameter. By default it is a sampled one
        called period, or else centre, center or redshift, or else the first that is sampled.
    **priors : float, pair, prior or Tied
        One for each of the function's parameters, by keyword. A parameter with a default may be
        left out, and keeps it.

    Raises
    ------
    InputError
        If the function cannot be imported or has changed, if a prior is missing or names no
        parameter, or if `order_by` is not a sampled parameter.

    Examples
    --------
    >>> import jointfit as jf
    >>> def slope(frequency, gradient):
    ...     return gradient * (frequency - 75)
    >>> model = jf.models.Function(slope, name="slope", gradient=(-0.1, 0.1))
    >>> model.evaluate([50, 100], {"slope_gradient": 0.01})
    array([-0.25,  0.25])
    """

    kind = "function"
    function: Callable[..., Any]
    _reference: str
    _origin: tuple[int, int]
    _positional: dict[str, Any]

    def __init__(
        self,
        function: Callable[..., Any] | str | None = None,
        *,
        name: str | None = None,
        fingerprint: str | None = None,
        vectorised: bool = False,
        order_by: str | None = None,
        **priors: Argued,
    ) -> None:
        if not isinstance(vectorised, bool):  # Then it is the prior of a parameter of that name.
            priors, vectorised = {**priors, "vectorised": vectorised}, False
        elif isinstance(priors.get("vectorized"), bool):
            raise InputError("Function has no argument 'vectorized'. Did you mean 'vectorised'?")
        if not isinstance(order_by, str | None):  # Likewise.
            priors, order_by = {**priors, "order_by": order_by}, None
        if isinstance(function, str):
            reference, target = function, _import(function, stored=fingerprint is not None)
        else:
            reference, target = _reference_to(function), function
        if not callable(target):
            raise InputError(
                "Function needs a callable f(frequency, a, b, ...) or its import path, "
                f"'package.module:function', not {target!r}."
            )
        if fingerprint is not None and fingerprint != _fingerprint.fingerprint(target):
            raise InputError(
                f"{reference} has changed since it was described: its code, a value it reads or "
                "the version of Python differs. Restore it (restart Python if it keeps a cache "
                "in a global), or run again with the new function."
            )
        arguments = _arguments_of(target, reference)
        keys = _parameter_names(arguments, priors, f"Function {reference}")
        self._set(
            function=target,
            vectorised=vectorised,
            formula=rf"f(\nu; {', '.join(map(tex_text, keys))})" if keys else r"f(\nu)",
            parameters=tuple(Parameter(key, tex_text(key), role=_ROLES.get(key)) for key in keys),
            _reference=reference,
            # Each lookup of a method makes a new object, so identify it by its two halves.
            _origin=(
                id(getattr(target, "__self__", None)),
                id(getattr(target, "__func__", target)),
            ),
            _positional={a.name: a.default for a in arguments if a.kind is a.POSITIONAL_ONLY},
        )
        super().__init__(name, *(priors[key] for key in keys))
        if order_by is not None:
            self._set(order_by=one_of("sampled parameter to order_by:", order_by, self.free))

    def _settings(self) -> dict[str, Any]:
        # Never remembered: a global that the function reads may have changed since last time.
        fingerprint = _fingerprint.fingerprint(self.function)
        settings = {"function": self._reference, "fingerprint": fingerprint} | super()._settings()
        optional = {"vectorised": self.vectorised, "order_by": self.order_by}
        return settings | {key: value for key, value in optional.items() if value}

    def _shown_settings(self) -> dict[str, str]:
        shown = {"function": repr(self._reference)}
        return shown if self.name == self.kind else shown | {"name": repr(self.name)}

    def identity(self) -> Hashable:
        # A false match would change the evidence, so only the very same callable counts.
        modifiers = repr({key: each.describe() for key, each in self.modifiers.items()})
        return self._origin, self._reference, tuple(self.arguments.items()), modifiers

    def curve(self, frequency: FloatArray, free: Mapping[str, Any]) -> FloatArray:
        if self.vectorised:
            only: FloatArray = self.curves(frequency, list(free), np.array([[*free.values()]]))[0]
            return only
        return self._call(frequency, self._priors | dict(free), frequency.shape)

    def curves(self, frequency: FloatArray, keys: Sequence[str], rows: FloatArray) -> FloatArray:
        if not self.vectorised:
            curves = np.empty((len(rows), len(frequency)))
            for curve, row in zip(curves, rows, strict=True):  # It may reuse the array it returns.
                curve[:] = self.curve(frequency, dict(zip(keys, row, strict=True)))
            return curves
        given = self._priors | dict(zip(keys, rows.T, strict=True))
        columns = {key: np.full(len(rows), value)[:, None] for key, value in given.items()}
        try:
            return self._call(frequency, columns, (len(rows), len(frequency)))
        except ModelError:
            if len(rows) > 1:  # One at a time, to name the parameters that are to blame.
                for row in rows:
                    self.curves(frequency, keys, row[None])
            raise

    def check_rows(self, frequency: FloatArray, keys: Sequence[str], rows: FloatArray) -> None:
        if not self.vectorised:
            return
        together = self.curves(frequency, keys, rows).copy()
        by_size = np.argsort(np.abs(together).max(axis=1))
        for point in {*by_size[np.linspace(0, len(rows) - 1, _CHECKED_ROWS, dtype=int)], 0}:
            alone = self.curves(frequency, keys, rows[[point]])[0]
            gap = np.abs(together[point] - alone).max()
            if gap > _SAME_CURVE * np.abs(alone).max() + _NO_CURVE:
                problem = (
                    f"is vectorised, but its curve for one point changes by {gap:.3g} K when other "
                    "points come with it. It mixes points, as shape / shape.max() does, or it is "
                    "random. Reduce with axis=-1 and keepdims=True, or leave out vectorised"
                )
                raise self._error(problem, dict(zip(keys, rows[point], strict=True)))

    def _call(
        self, frequency: FloatArray, values: Mapping[str, Any], shape: tuple[int, ...]
    ) -> FloatArray:
        """What the function gives for these parameter values, or a ModelError that shows them."""
        keywords = dict(values)
        positional = [keywords.pop(key, default) for key, default in self._positional.items()]
        try:
            # It gets a copy, which it is free to overwrite.
            returned = self.function(frequency.copy(), *positional, **keywords)
            curve = np.asarray(returned)
        except Exception as error:
            raise self._error(f"raised {type(error).__name__}: {error}", values) from error
        if curve.shape != shape or curve.dtype.kind not in "fiu":
            got = "None" if returned is None else f"{curve.dtype} values of shape {curve.shape}"
            wanted = f"{len(frequency)} real numbers, one a channel,"
            if self.vectorised:
                wanted = f"real numbers of shape {shape}, a row for each point,"
            raise self._error(f"must return {wanted} but gave {got}", values)
        if np.count_nonzero(np.isfinite(curve)) < curve.size or _has_gaps(returned):
            raise self._error("returned NaN, infinite or masked values", values)
        return curve

    def _error(self, problem: str, values: Mapping[str, Any]) -> ModelError:
        shown = ", ".join(f"{self.name}_{k}={float(np.ravel(v)[0])!r}" for k, v in values.items())
        return ModelError(f"{self._reference} {problem} (at {shown or 'no parameters'}).")


def _has_gaps(curve: object) -> bool:
    return type(curve) is not np.ndarray and np.ma.is_masked(curve)


def _arguments_of(function: Callable[..., Any], reference: str) -> list[inspect.Parameter]:
    """The function's arguments after the frequency."""
    try:
        arguments = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        arguments = []
    if not arguments or arguments[0].kind > inspect.Parameter.POSITIONAL_OR_KEYWORD:
        raise InputError(
            f"The signature of {reference} does not start with a frequency argument. "
            "Wrap it in a function f(frequency, a, b, ...) that names its parameters."
        )
    return arguments[1:]


def _parameter_names(
    arguments: list[inspect.Parameter], priors: Mapping[str, Argued], owner: str
) -> list[str]:
    """The arguments that have priors, in the order of the signature."""
    named = {a.name: a for a in arguments if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)}
    # Sorted, so that the order does not depend on how a description was stored.
    others = sorted(key for key in priors if key not in named)
    if others and not any(a.kind is a.VAR_KEYWORD for a in arguments):
        hint = suggestion(others[0], named) if named else "It names none after the frequency."
        raise InputError(f"{owner} has no parameter {others[0]!r}. {hint}")
    required = [key for key, argument in named.items() if argument.default is argument.empty]
    for key in [*required, *priors]:
        if key in _RESERVED:
            raise InputError(f"{owner} cannot have a parameter called {key!r}. Rename it.")
        if key not in priors:
            raise missing_prior(owner, key)
    return [key for key in named if key in priors] + others


def _reference_to(function: object) -> str:
    """The function's import path if another process could follow it, or else just its name."""
    name: str = getattr(function, "__qualname__", type(function).__qualname__)
    module = getattr(function, "__module__", None)
    if module != "__main__" and _look_up(sys.modules.get(module or ""), name) is function:
        return f"{module}:{name}"
    return name.rpartition(".<locals>.")[2]


def _look_up(module: object, dotted_name: str) -> object:
    return functools.reduce(
        lambda owner, key: getattr(owner, key, None), dotted_name.split("."), module
    )


def _import(path: str, *, stored: bool) -> object:
    module_name, _, name = path.partition(":")
    if stored and not name:
        raise InputError(
            f"The function {path} cannot be rebuilt from its description, because it was not "
            "defined in a module that can be imported. Pass the function itself."
        )
    if not module_name or not name:
        raise InputError(f"{path!r} is not an import path. Write 'package.module:function'.")
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise InputError(
            f"Cannot import {module_name!r} for the function {path!r} "
            f"({type(error).__name__}: {error}). Install it, or add its folder to PYTHONPATH."
        ) from error
    if (function := _look_up(module, name)) is None:
        known = [key for key, value in vars(module).items() if callable(value)]
        hint = suggestion(name, known) if known else "It defines no functions."
        raise InputError(f"Module {module_name!r} has no {name!r}. {hint}")
    return function
