"""The monotone cubic through some knots (Fritsch and Butland 1984), as SciPy's PCHIP has it.

A table holds the fields below for each knot in turn, in rising frequency.
"""

from jointfit._types import FloatArray
from jointfit.compiled import inlined

FREQUENCY, TEMPERATURE, SLOPE = range(3)
FIELDS = 3
_NARROWEST = 1e-100  # Stands in for the gap between two knots that coincide.


@inlined
def insert_knot(table: FloatArray, count: int, frequency: float, temperature: float) -> None:
    """Add a knot in its place among the `count` that are there."""
    at = FIELDS * count
    while at > 0 and table[at - FIELDS + FREQUENCY] > frequency:
        table[at + FREQUENCY] = table[at - FIELDS + FREQUENCY]
        table[at + TEMPERATURE] = table[at - FIELDS + TEMPERATURE]
        at -= FIELDS
    table[at + FREQUENCY], table[at + TEMPERATURE] = frequency, temperature


@inlined
def _chord(table: FloatArray, knot: int) -> tuple[float, float]:
    """The width and the slope of the line from a knot to the next."""
    at = FIELDS * knot
    width = max(table[at + FIELDS + FREQUENCY] - table[at + FREQUENCY], _NARROWEST)
    return width, (table[at + FIELDS + TEMPERATURE] - table[at + TEMPERATURE]) / width


@inlined
def _inner_slope(left_width: float, left: float, right_width: float, right: float) -> float:
    """A weighted harmonic mean of the chords, or level where the curve turns."""
    if left * right <= 0:
        return 0.0
    first, second = 2 * right_width + left_width, right_width + 2 * left_width
    return (first + second) / (first / left + second / right)


@inlined
def _end_slope(near_width: float, near: float, far_width: float, far: float) -> float:
    """That of the parabola through three knots, cut back so that the curve cannot overshoot."""
    slope = ((2 * near_width + far_width) * near - near_width * far) / (near_width + far_width)
    if slope * near <= 0:
        return 0.0
    return 3 * near if abs(slope) > 3 * abs(near) else slope


@inlined
def _set_slopes(table: FloatArray, count: int) -> None:
    last = count - 1
    table[SLOPE] = table[FIELDS * last + SLOPE] = _chord(table, 0)[1]  # Two knots give a line.
    for knot in range(1, last):
        (left_width, left), (right_width, right) = _chord(table, knot - 1), _chord(table, knot)
        table[FIELDS * knot + SLOPE] = _inner_slope(left_width, left, right_width, right)
        if knot == 1:
            table[SLOPE] = _end_slope(left_width, left, right_width, right)
        if knot == last - 1:
            table[FIELDS * last + SLOPE] = _end_slope(right_width, right, left_width, left)


@inlined
def add_curve(signal: FloatArray, frequency: FloatArray, table: FloatArray, count: int) -> None:
    """Each cubic passes over all the channels, which vectorises and lets them come in any order."""
    _set_slopes(table, count)
    last = FIELDS * (count - 1)
    low, high = table[FREQUENCY], table[last + FREQUENCY]
    below, above = table[TEMPERATURE], table[last + TEMPERATURE]
    for i in range(len(signal)):  # It is level beyond the end knots.
        signal[i] += below if frequency[i] < low else above if frequency[i] > high else 0.0
    for knot in range(count - 1):
        at = FIELDS * knot
        start, stop = table[at + FREQUENCY], table[at + FIELDS + FREQUENCY]
        width, chord = _chord(table, knot)
        base, first, second = table[at + TEMPERATURE], table[at + SLOPE], table[at + FIELDS + SLOPE]
        linear, square = width * first, width * (3 * chord - 2 * first - second)
        cubic, rate, is_last = width * (first + second - 2 * chord), 1 / width, knot == count - 2
        for i in range(len(signal)):
            t = (frequency[i] - start) * rate
            is_within = (frequency[i] >= start) & (
                (frequency[i] < stop) | is_last & (frequency[i] == stop)
            )
            signal[i] += base + t * (linear + t * (square + t * cubic)) if is_within else 0.0
