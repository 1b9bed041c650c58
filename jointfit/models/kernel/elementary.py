"""The exponential, tanh and sine, written without calls or branches so that loops vectorise.

The C library's versions go one channel at a time, and would be most of a model's cost.
These agree with them to a few parts in 10¹⁶.
"""

import math

import numpy as np

from jointfit.compiled import inlined

# ln 2 in two parts, the first short enough that its multiples are exact.
_LN2_HEAD = round(math.log(2) * 2**32) / 2**32
_LN2_TAIL = -4.2009150726810846e-11
_LOG2_E = 1 / math.log(2)

# Smaller exponentials count as zero, which keeps slow subnormal numbers out of the solver.
_LOWEST_EXPONENT = -200.0
_OVERFLOWING_EXPONENT = 710.0

# Taylor coefficients, highest power first: (eʳ − 1) / r in r, and sin(2πt) / t in t².
_EXPM1_SERIES = tuple(1 / math.factorial(n) for n in range(13, 0, -1))
_SINE_SERIES = tuple((-1) ** (n // 2) * math.tau**n / math.factorial(n) for n in range(19, 0, -2))

# The Padé approximant eʳ = (even + odd) / (even − odd): even in r², and odd / r in r².
_PADE_EVEN, _PADE_ODD = (30.0, 3360.0, 30240.0), (1.0, 420.0, 15120.0)
_TANH_IS_ONE = 20.0


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@inlined
def _split_exponential(x: float) -> tuple[float, float]:
    """The power of two s and the small number e for which eˣ = s (1 + e)."""
    x = min(max(x, _LOWEST_EXPONENT), _OVERFLOWING_EXPONENT)
    doublings = np.rint(x * _LOG2_E)
    remainder = (x - doublings * _LN2_HEAD) - doublings * _LN2_TAIL
    # A double with an empty mantissa is 2 to the power of its exponent field less 1023.
    bits = np.int64((np.int32(doublings) + 1023) << 52)
    return bits.view(np.float64), remainder * _polynomial(_EXPM1_SERIES, remainder)


@inlined
def exp(x: float) -> float:
    scale, excess = _split_exponential(x)
    return scale * (1 + excess) if x > _LOWEST_EXPONENT else 0.0


@inlined
def expm1(x: float) -> float:
    scale, excess = _split_exponential(x)
    return scale * excess + (scale - 1)


@inlined
def tanh(x: float) -> float:
    """(e²ˣ − 1) / (e²ˣ + 1), with e²ˣ = (eʳ)¹⁶. Its error is absolute, and under 10⁻¹⁴."""
    r = min(max(x, -_TANH_IS_ONE), _TANH_IS_ONE) / 8
    even, odd = _polynomial(_PADE_EVEN, r * r), r * _polynomial(_PADE_ODD, r * r)
    above, below = even + odd, even - odd
    for _ in range(4):
        above, below = above * above, below * below
    return (above - below) / (above + below)


@inlined
def sin_turns(turns: float) -> float:
    """sin(2π turns). Counting in turns makes the reduction to a quarter circle exact."""
    within_half: float = turns - np.rint(turns)
    size = abs(within_half)
    within_quarter = math.copysign(min(size, 0.5 - size), within_half)
    return within_quarter * _polynomial(_SINE_SERIES, within_quarter * within_quarter)
