"""A model made ready to be evaluated many times on one set of channels."""

from collections.abc import Callable, Sequence

import numpy as np

from jointfit._types import FloatArray
from jointfit.errors import ModelError
from jointfit.models import _kernel
from jointfit.models.base import BuiltIn, Component
from jointfit.models.function import Function
from jointfit.priors import Prior


class Evaluator:
    """Turns `theta`, the values of the parameters in `names`, into a curve in kelvin.

    `names` defaults to the components' own free parameters. `theta` must be a float64 vector
    of that length: the kernel does not check.
    """

    def __init__(
        self,
        components: Sequence[Component],
        frequency: FloatArray,
        names: Sequence[str] | None = None,
    ) -> None:
        own = [f"{component.name}_{key}" for component in components for key in component.free]
        self.names = tuple(own if names is None else names)
        built_in = [component for component in components if isinstance(component, BuiltIn)]
        self._terms = np.array([self._term(c) for c in built_in], dtype=_kernel.TERM)
        self._tables = np.array([frequency, *(c.tabulate(frequency) for c in built_in)])
        self._functions = [
            self._bind(component, frequency)
            for component in components
            if isinstance(component, Function)
        ]
        self._signal = np.zeros(len(frequency))
        self._sum_terms = _kernel.compiled_sum()

    def overwrite(self, theta: FloatArray) -> FloatArray:
        """The curve, in a buffer that the next call reuses, and not yet known to be finite."""
        signal = self._signal
        if not self._sum_terms(self._terms, self._tables, theta, signal):
            raise self.error("A parameter is not finite", theta)
        for function in self._functions:
            signal += function(theta)
        return signal

    def checked(self, theta: FloatArray) -> FloatArray:
        """The curve, finite and in an array of its own."""
        signal = self.overwrite(theta).copy()
        if not np.isfinite(signal).all():
            raise self.error("The model is not finite", theta)
        return signal

    def error(self, problem: str, theta: FloatArray) -> ModelError:
        values = ", ".join(f"{k}={v!r}" for k, v in zip(self.names, theta.tolist(), strict=True))
        return ModelError(f"{problem} at {values or 'its fixed parameters'}.")

    def _slots(self, component: Component) -> dict[str, int]:
        return {key: self.names.index(f"{component.name}_{key}") for key in component.free}

    def _term(self, component: BuiltIn) -> tuple[int, list[int], list[float]]:
        slots = [_kernel.FIXED] * _kernel.MOST_PARAMETERS
        fixed = [0.0] * _kernel.MOST_PARAMETERS
        free = self._slots(component)
        for index, (key, prior) in enumerate(component.priors.items()):
            if isinstance(prior, Prior):
                slots[index] = free[key]
            else:
                fixed[index] = prior
        return component.shape, slots, fixed

    def _bind(
        self, component: Function, frequency: FloatArray
    ) -> Callable[[FloatArray], FloatArray]:
        slots = self._slots(component)
        priors = component.priors

        def curve(theta: FloatArray) -> FloatArray:
            values = dict(priors)
            for key, slot in slots.items():
                values[key] = theta[slot]
            return component.call(frequency, values)

        return curve
