"""The rows that a spreadsheet adds to a table, such as Total and Mean, which are no channels."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from jointfit._channels import warn
from jointfit._types import FloatArray

_WORD = re.compile(r"[^\W\d_]{3,}")
_SUMMARIES = {
    "total", "totals", "subtotal", "sum", "mean", "average", "avg", "median", "min", "minimum",
    "max", "maximum", "count", "std", "stdev", "stddev", "summe", "gesamt", "gesamtergebnis",
    "mittelwert", "somme", "moyenne", "suma", "promedio", "totale",
}  # fmt: skip
_ROUNDING = 1e-3


def summary_word(text: str) -> str:
    """The word that may mark a summary, if the text has one."""
    return next((word for word in _WORD.findall(text.lower()) if word in _SUMMARIES), "")


def may_hold_summaries(text: str) -> bool:
    """A quick test of many rows at once."""
    lowered = text.lower()
    return any(word in lowered for word in _SUMMARIES)


def blank_summaries(arrays: Sequence[FloatArray], words: Mapping[int, str]) -> None:
    """Put NaN in the rows that sum up others. `arrays` start with frequency and temperature.

    `words` has the rows that hold a summary's word. It may yet be a remark or a spectrum's label.
    """
    frequency = arrays[0]
    found = []
    for word in dict.fromkeys(words.values()):
        own = [row for row, each in words.items() if each == word]
        among = frequency.copy()
        among[[row for row, each in words.items() if each != word]] = np.nan
        if not _are_channels(among, own):
            found += own
            warn(f"The rows marked {word!r} sum up other rows, and are left out ({len(own)}).")
    for array in arrays:
        array[found] = np.nan
    rows = np.flatnonzero(np.isfinite(frequency))
    if _ends_with_a_summary(frequency[rows], arrays[1][rows]):
        warn("The last row is the sum or the mean of those above it, and is left out.")
        for array in arrays:
            array[rows[-1]] = np.nan


def _ends_with_a_summary(frequency: FloatArray, temperature: FloatArray) -> bool:
    if len(frequency) < 4:
        return False
    # A shuffled table may end by chance with its middle channel.
    steps = np.diff(frequency[:-1])
    is_ordered = min(np.mean(steps > 0), np.mean(steps < 0)) < 0.2
    return any(
        all(
            np.isclose(a[-1], np.nansum(a[:-1]) / count, _ROUNDING)
            for a in (frequency, temperature)
        )
        for count in ((1, len(frequency) - 1) if is_ordered else (1,))
    )


def _are_channels(frequency: FloatArray, rows: Sequence[int]) -> bool:
    """Whether the rows have their place in the order of the frequencies."""
    known = np.flatnonzero(np.isfinite(frequency))
    own, values = np.isin(known, rows), frequency[known]
    if len(values) < 3 or own.all():
        return bool(own.any())
    steps = np.diff(values)
    steps = steps if np.count_nonzero(steps > 0) >= np.count_nonzero(steps < 0) else -steps
    # At either end, a row has its place if its step is like the one beside it.
    before = np.r_[2 * steps[1] - steps[0], steps][own]
    after = np.r_[steps, 2 * steps[-2] - steps[-1]][own]
    room = np.minimum(before, after)
    shared = np.unique(values[own][np.isin(values[own], values[~own])])
    return bool((room > 0).any() or len(shared) > 2)
