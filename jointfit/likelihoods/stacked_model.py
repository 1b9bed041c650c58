"""The model of spectra that lie end to end: a few curves, and a matrix that spreads them."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from jointfit._types import FloatArray, IndexArray
from jointfit.likelihoods.kernel.stack import CURVE, RUN, Records
from jointfit.likelihoods.observation import Observation
from jointfit.models import Component
from jointfit.models.evaluation import Evaluator, PythonTerm
from jointfit.models.kernel.shapes import FIXED, TERM

_Factors = dict[int, FloatArray]  # What multiplies a curve, by the place of each of its spectra.


class StackedModel:
    """The `curves`, `terms` and `tables` of the kernel. `matrix` turns their values into kelvin.

    Each observation has its own `axes` of a point.
    """

    def __init__(self, observations: Sequence[Observation], axes: Sequence[IndexArray]) -> None:
        from scipy import sparse

        starts = np.cumsum([0, *(len(each.spectrum) for each in observations)])
        curves, terms, tables = [], [np.empty(0, TERM)], [np.empty(0)]
        blocks, self._python = [sparse.coo_array((starts[-1], 0))], []
        self.has_memory, term, table, value = None, 0, 0, 0
        for components, factors in _distinct_curves(observations):
            first = min(factors)
            channels = np.concatenate([observations[n].spectrum.frequency for n in factors])
            frequency, columns = np.unique(channels, return_inverse=True)
            rows = np.concatenate([np.arange(starts[n], starts[n + 1]) for n in factors])
            entries, shape = np.concatenate([*factors.values()]), (starts[-1], len(frequency))
            blocks.append(sparse.coo_array((entries, (rows, columns)), shape))

            evaluator = Evaluator(components, frequency, observations[first].keys)
            own, own_tables, has_memory = evaluator.program
            is_sampled = own["slot"] != FIXED
            own["slot"][is_sampled] = axes[first][own["slot"][is_sampled]]
            curves.append((term, len(own), table, value, len(frequency)))
            if not evaluator.is_compiled:
                self._python.append((evaluator, axes[first], slice(value, value + len(frequency))))
            terms.append(own)
            tables.append(own_tables)
            term, table, value = term + len(own), table + len(own_tables), value + len(frequency)
            self.has_memory = self.has_memory or has_memory
        self.curves, self.matrix = np.array(curves, CURVE), sparse.hstack(blocks)
        self.terms, self.tables = np.concatenate(terms), np.concatenate(tables)

    def python_values(self, thetas: FloatArray) -> FloatArray:
        """What the kernel leaves out at each row of `thetas`; no rows if that is nothing."""
        values = np.zeros((len(thetas) if self._python else 0, self.matrix.shape[1]))
        for evaluator, axes, own in self._python:
            values[:, own] = evaluator.python_curves(thetas[:, axes])
        return values


def diagonal_runs(matrix: Any) -> tuple[Records, FloatArray]:
    """A sparse matrix as stretches of its diagonals, along which a product vectorises."""
    matrix = matrix.tocoo()
    order = np.lexsort((matrix.row, matrix.row - matrix.col))
    rows, columns = matrix.row[order], matrix.col[order]
    starts = np.flatnonzero((np.diff(rows, prepend=-2) != 1) | (np.diff(columns, prepend=-2) != 1))
    runs = np.zeros(len(starts), RUN)
    runs["channel"], runs["value"] = rows[starts], columns[starts]
    runs["entry"], runs["length"] = starts, np.diff(starts, append=len(rows))
    return runs, matrix.data[order]


def _distinct_curves(
    observations: Sequence[Observation],
) -> Iterator[tuple[list[Component], _Factors]]:
    """Pieces of the model that reach the same spectra by the same factors are one curve."""
    pieces: dict[Hashable, tuple[Component, _Factors]] = {}
    for place, each in enumerate(observations):
        frequency = each.spectrum.frequency
        for component in each.components:
            own = place if any(map(component.differs, component.arguments)) else None
            # A user's function may depend on the whole grid, so it is never given another.
            grid = frequency.tobytes() if isinstance(component, PythonTerm) else None
            for number, (piece, factor) in enumerate(component.pieces(frequency)):
                key = component.name, number, own, grid
                pieces.setdefault(key, (piece, {}))[1][place] = factor
    curves: dict[Hashable, tuple[list[Component], _Factors]] = {}
    for piece, factors in pieces.values():
        spread = tuple((place, factor.tobytes()) for place, factor in factors.items())
        curves.setdefault(spread, ([], factors))[0].append(piece)
    return iter(curves.values())
