"""The formulae of the built-in components, in one kernel that serves every model."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jointfit._types import FloatArray
from jointfit.compiled import compiled, entry_point, inlined
from jointfit.models.kernel import knots, network
from jointfit.models.kernel.elementary import exp, expm1, sin_turns

GAUSSIAN, FLATTENED_GAUSSIAN, SINUSOID, DAMPED_SINUSOID, TANH_STEP, TEMPLATE, POWER_LAW = range(7)
# A network takes a term for each input and each layer, and a scaled component two beyond its own.
INPUT, LOG_INPUT, LAYER, SET_ASIDE, SCALE = range(7, 12)
KNOT, FLEXKNOT = range(12, 14)  # A term for each knot, and then one for their curve.
FIRST_WITH_MEMORY = INPUT

MOST_PARAMETERS = 4
FIXED = -1
TERM = np.dtype(
    [
        ("shape", "i8"),
        # Parameter i is theta[slot[i]], or fixed[i] where slot[i] is FIXED.
        ("slot", "i8", MOST_PARAMETERS),
        ("fixed", "f8", MOST_PARAMETERS),
        # Where in `tables` its constants start, what an earlier term left for it, and its output.
        ("table", "i8"),
        ("source", "i8"),
        ("target", "i8"),
        # A layer's size, and the code of its activation. For knots, `inputs` counts those before.
        ("tiles", "i8"),
        ("inputs", "i8"),
        ("outputs", "i8"),
        ("activation", "i8"),
    ]
)

# Stands in for a width or period of zero, which a sampler can draw; its square is still finite.
TINY = 1e-100


@inlined
def nonzero(value: float) -> float:
    return value if abs(value) > TINY else TINY


@inlined
def _add_gaussian(
    signal: FloatArray, frequency: FloatArray, amplitude: float, centre: float, sigma: float
) -> None:
    rate = -0.5 / nonzero(sigma) ** 2
    for i in range(len(signal)):
        offset = frequency[i] - centre
        signal[i] -= amplitude * exp(rate * offset * offset)


@inlined
def _add_flattened_gaussian(
    signal: FloatArray,
    frequency: FloatArray,
    amplitude: float,
    centre: float,
    width: float,
    flattening: float,
) -> None:
    # expm1 and log1p keep the digits that weak flattening would cancel.
    tau = nonzero(flattening)
    at_centre = math.expm1(-tau)
    rate = 4 * math.log(-math.log1p(at_centre / 2) / tau) / nonzero(width) ** 2
    depth = amplitude / at_centre
    for i in range(len(signal)):
        offset = frequency[i] - centre
        signal[i] -= depth * expm1(-tau * exp(rate * offset * offset))


@inlined
def _add_sinusoid(
    signal: FloatArray, frequency: FloatArray, amplitude: float, period: float, phase: float
) -> None:
    rate, lag = 1 / nonzero(period), phase / math.tau
    for i in range(len(signal)):
        signal[i] += amplitude * sin_turns(rate * frequency[i] - lag)


@inlined
def _add_damped_sinusoid(
    signal: FloatArray,
    frequency: FloatArray,
    log_ratio: FloatArray,
    power: float,
    amplitude: float,
    period: float,
    phase: float,
) -> None:
    rate, lag = 1 / nonzero(period), phase / math.tau
    for i in range(len(signal)):
        signal[i] += amplitude * exp(-power * log_ratio[i]) * sin_turns(rate * frequency[i] - lag)


@inlined
def _add_tanh_step(
    signal: FloatArray, redshift: FloatArray, amplitude: float, midpoint: float, duration: float
) -> None:
    rate = -2 / nonzero(duration)
    for i in range(len(signal)):
        # (1 + tanh x) / 2 = 1 / (1 + exp(−2x))
        neutral_fraction = 1 / (1 + exp(rate * (redshift[i] - midpoint)))
        signal[i] += amplitude * math.sqrt(0.1 * (1 + redshift[i])) * neutral_fraction


@inlined
def _add_template(signal: FloatArray, template: FloatArray, amplitude: float) -> None:
    for i in range(len(signal)):
        signal[i] += amplitude * template[i]


@inlined
def _add_power_law(signal: FloatArray, table: FloatArray, index: float) -> None:
    log_ratio, weights = table, table[len(signal) :]
    for i in range(len(signal)):
        signal[i] += weights[i] * exp(-index * log_ratio[i])


@inlined
def _set_aside(signal: FloatArray, others: FloatArray) -> None:
    """Make way for a component that is to be scaled alone."""
    for i in range(len(signal)):
        others[i], signal[i] = signal[i], 0.0


@inlined
def _scale(signal: FloatArray, factor: FloatArray, others: FloatArray) -> None:
    for i in range(len(signal)):
        signal[i] = others[i] + factor[i] * signal[i]


@inlined
def argument(term: Any, index: int, theta: FloatArray) -> float:
    slot = term["slot"][index]
    value: float = term["fixed"][index] if slot == FIXED else theta[slot]
    return value


@compiled
def _work(
    term: Any, tables: FloatArray, signal: FloatArray, a: float, b: float, c: float, d: float
) -> None:
    """Carry out a term that writes or reads working memory."""
    shape, table = term["shape"], tables[term["table"] :]
    source, target = tables[term["source"] :], tables[term["target"] :]
    if shape == SET_ASIDE:
        _set_aside(signal, target)
    elif shape == SCALE:
        _scale(signal, table, source)
    elif shape == KNOT:
        knots.insert_knot(target, term["inputs"], a, b)
    elif shape == FLEXKNOT:
        knots.add_curve(signal, tables, source, term["inputs"])
    elif shape == LAYER:
        network.apply_layer(term, table, source, target)
    else:
        value, low, high, floor = a, b, c, d
        if shape == LOG_INPUT:
            value = math.log10(max(value, floor))
        network.set_input(term, target, (value - low) / (high - low))


@entry_point
def sum_terms(  # noqa: C901  A branch for each formula.
    terms: NDArray[np.void],
    tables: FloatArray,
    has_memory: bool | None,
    theta: FloatArray,
    signal: FloatArray,
) -> bool:
    """Write the sum of `terms` into `signal`, unless `theta` is not finite: then say False.

    `tables` is one vector: the frequency, and then the terms' constants and working memory.
    `has_memory` is None if no term has any, and numba then compiles none of their code.
    """
    for value in theta:
        if not math.isfinite(value):
            return False
    for i in range(len(signal)):
        signal[i] = 0.0
    frequency = tables
    for term in terms:
        shape, table = term["shape"], tables[term["table"] :]
        a, b = argument(term, 0, theta), argument(term, 1, theta)
        c, d = argument(term, 2, theta), argument(term, 3, theta)
        if shape == GAUSSIAN:
            _add_gaussian(signal, frequency, a, b, c)
        elif shape == FLATTENED_GAUSSIAN:
            _add_flattened_gaussian(signal, frequency, a, b, c, d)
        elif shape == SINUSOID:
            _add_sinusoid(signal, frequency, a, b, c)
        elif shape == DAMPED_SINUSOID:
            _add_damped_sinusoid(signal, frequency, table, a, b, c, d)
        elif shape == TANH_STEP:
            _add_tanh_step(signal, table, a, b, c)
        elif shape == TEMPLATE:
            _add_template(signal, table, a)
        elif shape == POWER_LAW:
            _add_power_law(signal, table, a)
        elif has_memory is not None:
            _work(term, tables, signal, a, b, c, d)
    return True
