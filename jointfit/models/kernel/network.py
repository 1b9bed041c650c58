"""The forward pass of a dense network, for all channels at once.

Channels go in tiles of `TILE`. A layer's values have the shape (tiles, neurons, TILE), so a neuron
sums a whole tile in SIMD registers, and a layer of one neuron is simply a curve.
"""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from jointfit._types import FloatArray
from jointfit.compiled import compiled, inlined
from jointfit.models.kernel.elementary import exp, expm1, tanh

LINEAR, TANH, SIGMOID, RELU, LEAKY_RELU, ELU, SELU, SOFTPLUS, SOFTSIGN, SILU, GELU = range(11)

TILE = 32

_LEAK = 0.2
_SELU_SCALE, _SELU_ALPHA = 1.0507009873554805, 1.6732632423543772


@inlined
def set_input(term: Any, target: FloatArray, place: float) -> None:
    """Give one neuron of the input layer the same value in every channel."""
    for tile in range(term["tiles"]):
        values = target[tile * term["outputs"] * TILE :]
        for i in range(TILE):
            values[i] = place


@compiled
def apply_layer(term: Any, weights: FloatArray, source: FloatArray, target: FloatArray) -> None:
    """For each neuron in turn, `weights` holds its bias and then the weight of each input."""
    tiles, inputs, outputs = term["tiles"], term["inputs"], term["outputs"]
    for tile in range(tiles):
        given = source[tile * inputs * TILE :]
        for neuron in range(outputs):
            total = target[(tile * outputs + neuron) * TILE :]
            _weigh(total, weights[neuron * (1 + inputs) :], given, inputs)
    _activate(target[: tiles * outputs * TILE], term["activation"])


def _emit_weigh(context: Any, builder: Any, signature: Any, values: Any) -> None:
    """total[:TILE] = weights[0] + weights[1 : 1 + count] @ given.reshape(-1, TILE)[:count].

    numba cannot tell that the arrays do not overlap, so a plain loop would store the total after
    every product.
    """
    total, weights, given = (
        context.make_array(kind)(context, builder, value).data
        for kind, value in zip(signature.args[:3], values[:3], strict=True)
    )
    tile, lane = ir.VectorType(ir.DoubleType(), TILE), ir.IntType(32)

    def in_every_lane(pointer: Any) -> Any:
        first = builder.insert_element(tile(None), builder.load(pointer), lane(0))
        return builder.shuffle_vector(first, first, ir.VectorType(lane, TILE)(None))

    running = cgutils.alloca_once(builder, tile)  # type: ignore[no-untyped-call]
    builder.store(in_every_lane(weights), running)
    weights, given = builder.gep(weights, [lane(1)]), builder.bitcast(given, tile.as_pointer())
    with cgutils.for_range(builder, values[3]) as loop:
        weight = in_every_lane(builder.gep(weights, [loop.index]))
        inputs = builder.load(builder.gep(given, [loop.index]), align=8)
        product = builder.fmul(weight, inputs, flags=["contract"])
        builder.store(builder.fadd(builder.load(running), product, flags=["contract"]), running)
    builder.store(builder.load(running), builder.bitcast(total, tile.as_pointer()), align=8)


def _type_weigh(_: Any, total: Any, weights: Any, given: Any, count: Any) -> Any:
    return types.void(total, weights, given, count), _emit_weigh


_weigh: Callable[..., None] = intrinsic(_type_weigh)


@inlined
def _activate(values: FloatArray, activation: int) -> None:
    # The usual ones have loops of their own, which vectorise. One for each would compile slowly.
    if activation == TANH:
        for i in range(len(values)):
            values[i] = tanh(values[i])
    elif activation == SIGMOID:
        for i in range(len(values)):
            values[i] = 1 / (1 + exp(-values[i]))
    elif activation == RELU:
        for i in range(len(values)):
            values[i] = (values[i] + abs(values[i])) / 2  # max would become a slow masked store.
    elif activation != LINEAR:
        for i in range(len(values)):
            values[i] = _activated(values[i], activation)


@inlined
def _activated(x: float, activation: int) -> float:
    if activation == LEAKY_RELU:
        return max(x, _LEAK * x)
    if activation == ELU:
        return x if x > 0 else expm1(x)
    if activation == SELU:
        return _SELU_SCALE * (x if x > 0 else _SELU_ALPHA * expm1(x))
    if activation == SOFTPLUS:
        return max(x, 0.0) + math.log1p(exp(-abs(x)))
    if activation == SOFTSIGN:
        return x / (1 + abs(x))
    if activation == SILU:
        return x / (1 + exp(-x))
    return x * (1 + math.erf(x / math.sqrt(2))) / 2  # GELU
