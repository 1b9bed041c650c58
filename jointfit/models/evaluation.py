"""A model made ready to be evaluated many times on one set of channels."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from jointfit._types import FloatArray
from jointfit.compiled import INPUT_VECTOR, VECTOR, bind
from jointfit.errors import ModelError
from jointfit.models.kernel import shapes
from jointfit.models.parameters import Parametrised
from jointfit.priors import Prior


class CompiledTerm(Parametrised):
    """A component whose formula is in the compiled kernel, under the code `shape`."""

    shape: ClassVar[int]

    def tabulate(self, frequency: FloatArray) -> FloatArray:
        """The part of the formula that is the same at every call, for each channel."""
        return np.zeros_like(frequency)


class PythonTerm(Parametrised):
    """A component whose formula the kernel cannot run."""

    @abstractmethod
    def curve(self, frequency: FloatArray, free: Mapping[str, Any]) -> FloatArray:
        """The curve for these values of the free parameters, known to be finite."""

    @abstractmethod
    def curves(self, frequency: FloatArray, keys: Sequence[str], rows: FloatArray) -> FloatArray:
        """The same for each of `rows`, whose columns are the parameters `keys`."""


class Evaluator:
    """Turns `theta`, the values of the parameters in `names`, into a curve in kelvin.

    `names` defaults to the components' own free parameters. `theta` must be a float64 vector
    of that length: the kernel does not check.
    """

    def __init__(
        self,
        components: Sequence[Parametrised],
        frequency: FloatArray,
        names: Sequence[str] | None = None,
    ) -> None:
        own = [f"{component.name}_{key}" for component in components for key in component.free]
        self.names = tuple(own if names is None else names)
        built_in = [component for component in components if isinstance(component, CompiledTerm)]
        self.terms = np.array([self._term(c) for c in built_in], dtype=shapes.TERM)
        self.tables = np.array([frequency, *(c.tabulate(frequency) for c in built_in)])
        self._functions = [
            (component, self._slots(component))
            for component in components
            if isinstance(component, PythonTerm)
        ]
        self.is_compiled = not self._functions
        self._frequency = frequency
        self._signal = np.zeros(len(frequency))
        self._sum_terms = bind(
            shapes.sum_terms, self.terms, self.tables, rest=[INPUT_VECTOR, VECTOR]
        )

    def overwrite(self, theta: FloatArray) -> FloatArray:
        """The curve, in a buffer that the next call reuses, and not yet known to be finite."""
        signal = self._signal
        if not self._sum_terms(theta, signal):
            raise self.error("A parameter is not finite", theta)
        for function, slots in self._functions:
            signal += function.curve(self._frequency, {k: theta[slot] for k, slot in slots.items()})
        return signal

    def python_curves(self, thetas: FloatArray) -> FloatArray:
        """What the kernel leaves out at each row of `thetas`; no rows if that is nothing."""
        curves = np.zeros((0 if self.is_compiled else len(thetas), len(self._frequency)))
        for function, slots in self._functions:
            curves += function.curves(self._frequency, list(slots), thetas[:, list(slots.values())])
        return curves

    def checked(self, theta: FloatArray) -> FloatArray:
        """The curve, finite and in an array of its own."""
        signal = self.overwrite(theta).copy()
        if not np.isfinite(signal).all():
            raise self.error("The model is not finite", theta)
        return signal

    def error(self, problem: str, theta: FloatArray) -> ModelError:
        values = ", ".join(f"{k}={v!r}" for k, v in zip(self.names, theta.tolist(), strict=True))
        return ModelError(f"{problem} at {values or 'its fixed parameters'}.")

    def _slots(self, component: Parametrised) -> dict[str, int]:
        return {key: self.names.index(f"{component.name}_{key}") for key in component.free}

    def _term(self, component: CompiledTerm) -> tuple[int, list[int], list[float]]:
        slots = [shapes.FIXED] * shapes.MOST_PARAMETERS
        fixed = [0.0] * shapes.MOST_PARAMETERS
        free = self._slots(component)
        for index, (key, prior) in enumerate(component.priors.items()):
            if isinstance(prior, Prior):
                slots[index] = free[key]
            else:
                fixed[index] = prior
        return component.shape, slots, fixed
