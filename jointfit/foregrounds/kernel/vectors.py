"""Arithmetic on the kernel's short vectors, which all have `MAX_TERMS` elements, padded by zeros.

Each operation is a handful of SIMD instructions. Written as loops of unknown length they would
spend longer on set-up and remainders than on arithmetic, and take twice as long to compile.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic

from jointfit.foregrounds.kernel.state import MAX_TERMS

_LANES = 4
_CHUNK = ir.VectorType(ir.DoubleType(), _LANES)
_STARTS = range(0, MAX_TERMS, _LANES)
_FUSED = ("contract",)


def _operation(result: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make a function of three arguments that emits LLVM callable from compiled code.

    It receives a vector as a list of pointers to its chunks, and a number as a float in all lanes.
    """

    def decorate(emit: Callable[..., Any]) -> Callable[..., Any]:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pairs = zip(signature.args, values, strict=True)
            return emit(builder, *(_unpack(context, builder, *pair) for pair in pairs))

        def binary(_: Any, first: Any, second: Any) -> Any:
            return result(first, second), generate

        def ternary(_: Any, first: Any, second: Any, third: Any) -> Any:
            return result(first, second, third), generate

        typer = binary if emit.__code__.co_argcount == 3 else ternary
        operation: Callable[..., Any] = intrinsic(typer)
        return operation

    return decorate


def _unpack(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        data = context.make_array(kind)(context, builder, value).data
        elements = (builder.gep(data, [_index(start)]) for start in _STARTS)
        return [builder.bitcast(element, _CHUNK.as_pointer()) for element in elements]
    number = context.cast(builder, value, kind, types.float64)
    first_lane = builder.insert_element(_CHUNK(None), number, _index(0))
    return builder.shuffle_vector(first_lane, first_lane, _lanes([0] * _LANES))


def _index(value: int) -> Any:
    return ir.IntType(32)(value)


def _lanes(indices: list[int]) -> Any:
    return ir.VectorType(ir.IntType(32), _LANES)(indices)


def _load(builder: Any, vector: Any) -> list[Any]:
    return [builder.load(pointer, align=8) for pointer in vector]


def _store(builder: Any, vector: Any, chunks: list[Any]) -> None:
    for pointer, chunk in zip(vector, chunks, strict=True):
        builder.store(chunk, pointer, align=8)


@_operation(types.float64)
def dot(builder: Any, first: Any, second: Any) -> Any:
    """dot(first, second) is first @ second."""
    pairs = zip(_load(builder, first), _load(builder, second), strict=True)
    products = [builder.fmul(*pair, flags=_FUSED) for pair in pairs]
    plus = partial(builder.fadd, flags=_FUSED)
    total = plus(reduce(plus, products[::2]), reduce(plus, products[1::2]))  # Two run at once.
    for swap in ([2, 3, 0, 1], [1, 0, 3, 2]):
        total = builder.fadd(total, builder.shuffle_vector(total, total, _lanes(swap)))
    return builder.extract_element(total, _index(0))


@_operation(types.void)
def assign(builder: Any, out: Any, scale: Any, vector: Any) -> None:
    """assign(out, scale, vector) does out[:] = scale * vector."""
    _store(builder, out, [builder.fmul(scale, chunk) for chunk in _load(builder, vector)])


@_operation(types.void)
def add(builder: Any, out: Any, scale: Any, vector: Any) -> None:
    """add(out, scale, vector) does out += scale * vector."""
    terms = [builder.fmul(scale, chunk, flags=_FUSED) for chunk in _load(builder, vector)]
    pairs = zip(_load(builder, out), terms, strict=True)
    _store(builder, out, [builder.fadd(*pair, flags=_FUSED) for pair in pairs])


@_operation(types.void)
def tail(builder: Any, out: Any, start: Any, vector: Any) -> None:
    """tail(out, start, vector) copies vector to out, with zeros before index start."""
    chunks = []
    for first, chunk in zip(_STARTS, _load(builder, vector), strict=True):
        indices = _CHUNK([float(first + lane) for lane in range(_LANES)])
        kept = builder.fcmp_ordered(">=", indices, start)
        chunks.append(builder.select(kept, chunk, _CHUNK(None)))
    _store(builder, out, chunks)
