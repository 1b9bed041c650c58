"""A trained network that gives a temperature from some parameters and a redshift."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jointfit._types import Description, FloatArray
from jointfit._validation import finite_array
from jointfit.errors import InputError
from jointfit.models.kernel import network as kernel
from jointfit.models.kernel import shapes
from jointfit.models.program import Argument, Program
from jointfit.priors import Interval
from jointfit.reading.units import REST_FREQUENCY

# By their names in Keras.
ACTIVATIONS = {
    "linear": kernel.LINEAR,
    "tanh": kernel.TANH,
    "sigmoid": kernel.SIGMOID,
    "relu": kernel.RELU,
    "leaky_relu": kernel.LEAKY_RELU,
    "elu": kernel.ELU,
    "selu": kernel.SELU,
    "softplus": kernel.SOFTPLUS,
    "softsign": kernel.SOFTSIGN,
    "silu": kernel.SILU,
    "swish": kernel.SILU,
    "gelu": kernel.GELU,
}

# Before it takes a logarithm, globalemu puts this in the place of zero.
_FOR_ZERO = 1e-6
_KELVIN_PER_MILLIKELVIN = 1e-3


@dataclass(frozen=True, eq=False)
class Network:
    """T / mK = baseline(z) + scale · layers(parameters, position(z)).

    Each parameter, or its logarithm, enters as its place between `low` and `high`. `position`
    and `baseline` are tables against `redshift`. Each matrix of `weights` is a layer, with a row
    for each neuron: its bias, and then the weight of each input.
    """

    low: FloatArray
    high: FloatArray
    redshift: FloatArray
    position: FloatArray
    baseline: FloatArray
    scale: float
    activations: tuple[str, ...]
    weights: tuple[FloatArray, ...]

    def __post_init__(self) -> None:
        # The kernel checks no index, so every size must be right.
        if self.low.shape != self.high.shape or not (self.low < self.high).all():
            raise InputError("Each parameter needs a minimum in training, and a greater maximum.")
        if not len(self.redshift) == len(self.position) == len(self.baseline):
            raise InputError("The tables against redshift differ in length.")
        if not (np.diff(self.redshift) > 0).all():
            raise InputError("The redshifts must rise, or globalemu's interpolation is wrong.")
        given = [len(self.low) + 1, *map(len, self.weights)]
        taken = [*(layer.shape[1] - 1 for layer in self.weights), 1]
        if given != taken or len(self.activations) != len(self.weights):
            raise InputError(
                f"The layers do not lead from {len(self.low)} parameters and a redshift to one "
                f"temperature: they take {taken[:-1]} values and give {given[1:]}."
            )
        for activation in self.activations:
            if activation not in ACTIVATIONS:
                raise InputError(
                    f"The activation {activation!r} is not one of {', '.join(ACTIVATIONS)}. "
                    "Wrap this emulator in a Function."
                )

    @classmethod
    def from_description(cls, described: Mapping[str, Any]) -> Self:
        vectors = ("low", "high", "redshift", "position", "baseline")
        return cls(
            **{key: finite_array(key, described[key], unit="") for key in vectors},
            scale=float(described["scale"]),
            activations=tuple(described["activations"]),
            weights=tuple(
                finite_array("A layer", layer, unit="", dimensions=2)
                for layer in described["weights"]
            ),
        )

    def describe(self) -> Description:
        arrays = {k: v.tolist() for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return arrays | {
            "scale": self.scale,
            "activations": list(self.activations),
            "weights": [layer.tolist() for layer in self.weights],
        }

    def __str__(self) -> str:
        return f"<network of {sum(layer.size for layer in self.weights)} weights>"

    def trained_range(self, index: int, *, is_logged: bool, margin: float = 0.0) -> Interval:
        """In physical units, after widening each end by `margin` of the whole."""
        low, high = self.low[index], self.high[index]
        ends = np.array([low, high]) + margin * (high - low) * np.array([-1, 1])
        if is_logged:
            with np.errstate(over="ignore"):  # It may not have been logged at all.
                ends = 10**ends
            if self._starts_at_zero(index):
                ends[0] = 0.0
        return Interval(*ends.tolist())

    def _starts_at_zero(self, index: int) -> bool:
        return math.isclose(self.low[index], math.log10(_FOR_ZERO))

    def write(self, program: Program, arguments: Sequence[Argument], logs: Collection[int]) -> None:
        """Add the terms that run the network, with the parameters at `logs` logged."""
        redshift = REST_FREQUENCY / program.frequency - 1
        tiles, width = math.ceil(len(redshift) / kernel.TILE), len(arguments) + 1
        inputs = np.zeros((tiles, width, kernel.TILE))
        position = np.interp(redshift, self.redshift, self.position)
        inputs[:, -1] = np.resize(position, (tiles, kernel.TILE))  # Repeats fill the last tile.
        source = program.store(inputs)
        for index, argument in enumerate(arguments):
            floor = _FOR_ZERO if self._starts_at_zero(index) else shapes.TINY
            program.add(
                shapes.LOG_INPUT if index in logs else shapes.INPUT,
                [argument, self.low[index], self.high[index], floor],
                target=source + index * kernel.TILE,
                tiles=tiles,
                outputs=width,
            )
        for layer, activation in zip(self.weights, self.activations, strict=True):
            target = program.store(np.zeros((tiles, len(layer), kernel.TILE)))
            program.add(
                shapes.LAYER,
                table=program.store(layer),
                source=source,
                target=target,
                tiles=tiles,
                inputs=width,
                outputs=len(layer),
                activation=ACTIVATIONS[activation],
            )
            source, width = target, len(layer)
        baseline = program.store(np.interp(redshift, self.redshift, self.baseline))
        program.add(shapes.TEMPLATE, [self.scale * _KELVIN_PER_MILLIKELVIN], table=source)
        program.add(shapes.TEMPLATE, [_KELVIN_PER_MILLIKELVIN], table=baseline)
