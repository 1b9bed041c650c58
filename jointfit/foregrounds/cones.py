"""The smooth functions of each pattern of signs, as a table that the kernel can search."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from jointfit._types import FloatArray
from jointfit.foregrounds.bases import Expansion
from jointfit.foregrounds.kernel.state import EPSILON, MEMO, WORK, Records, Work

_MAX_MEMOS = 32749  # A prime, because the nodes of a tree are spaced by powers of two.


class Cones(ABC):
    """One cone for each pattern of signs, in the coordinates `triangle @ series`."""

    table: FloatArray

    def __init__(self, levels: int, terms: int) -> None:
        self.levels, self.terms = levels, terms

    def new_state(self, origin: FloatArray) -> tuple[Records, Records, FloatArray]:
        """The leading arguments of the kernel's entry points, with nothing remembered."""
        works = np.zeros(1, WORK).view(np.recarray)
        work = works[0]
        work["terms"], work["size"], work["levels"] = self.terms, self.table.shape[1], self.levels
        work["origin"][: self.terms] = origin
        self._configure(work)
        memos = np.zeros(min(2 << self.levels, _MAX_MEMOS), MEMO).view(np.recarray)
        return works, memos, self.table

    @abstractmethod
    def _configure(self, work: Work) -> None: ...

    @abstractmethod
    def nearest(self, work: Work) -> FloatArray:
        """The table coordinates of the last unweighted fit, each as accurate as it can be."""

    @abstractmethod
    def leaf_signs(self, sides: Any) -> Any:
        """The signs of leaves reached by first (+1) and second (−1) children, one leaf a row."""


class Generators(Cones):
    """Polynomials whose derivatives all keep their signs, from order `lowest` up.

    If order m + 1 keeps its sign then order m is monotone, so it keeps its own exactly when it
    has it at the end where it is smallest. A cone is therefore spanned by one generator of each
    order: a constant, integrated repeatedly from those ends. The sign of each order is that of
    the one below if the end between them is the lower, and the opposite if it is the upper.
    """

    def __init__(self, triangle: FloatArray, lowest: int) -> None:
        terms = len(triangle)
        size = terms - lowest
        super().__init__(size, terms)
        self.table = np.empty(((2 << size) - 2, size))
        if size:
            integrate = legendre.legint(np.eye(size), lowest)[lowest:]
            positive, negative = np.split(self.table, 2)
            to_table = triangle[lowest:, lowest:] @ integrate
            np.matmul(_positive_generators(size), to_table.T, out=positive)
            positive /= np.sqrt(np.einsum("ij,ij->i", positive, positive))[:, None]
            np.negative(positive, out=negative)

    def _configure(self, work: Work) -> None:
        work["dual"] = False

    def nearest(self, work: Work) -> FloatArray:
        count = work["best_count"]
        return np.asarray(work["best_amounts"][:count] @ self.table[work["best_active"][:count]])

    def leaf_signs(self, sides: Any) -> Any:
        return np.cumprod(sides, axis=1)


def _positive_generators(size: int) -> FloatArray:
    """Legendre series of the generators that are positive on [−1, 1], in the tree's pre-order."""
    tree = np.ones((1, 1))
    for length in range(1, size):
        grown = np.empty((2 * len(tree) + 1, length + 1))
        grown[0] = np.eye(length + 1)[0]
        from_lower, from_upper = np.split(grown[1:], 2)
        np.matmul(tree, legendre.legint(np.eye(length), lbnd=-1).T, out=from_lower)
        np.matmul(tree, -legendre.legint(np.eye(length), lbnd=1).T, out=from_upper)
        tree = grown
    return tree


class Constraints(Cones):
    """Any basis and any orders, with the sign of each imposed channel by channel."""

    def __init__(self, triangle: FloatArray, derivatives: Sequence[FloatArray]) -> None:
        super().__init__(len(derivatives), len(triangle))
        inverse = np.linalg.inv(triangle)
        blocks = [unit_rows(matrix @ inverse) for matrix in derivatives]
        # Highest order first, which with reversed coordinates makes active rows nearly triangular.
        table = np.vstack([sign * block for block in reversed(blocks) for sign in (1, -1)])
        free = int(np.argmax(table.any(axis=0)))
        self.table = np.ascontiguousarray(table[:, free:])
        lengths = np.repeat([len(block) for block in reversed(blocks)], 2)
        stops = np.cumsum(lengths)
        self._rows = np.column_stack([stops - lengths, stops])[::-1].reshape(-1, 2, 2)

    def _configure(self, work: Work) -> None:
        size = self.table.shape[1]
        work["dual"] = True
        work["rows"][: self.levels] = self._rows
        work["forward"][:size, :size] = work["backward"][:size, :size] = np.eye(size)[::-1]

    def nearest(self, work: Work) -> FloatArray:
        size = self.table.shape[1]
        point, gap = work["point"][:size], work["best_gap"][:size][::-1]
        nearest: FloatArray = point - gap
        # Where the constraints force the top coordinates to zero, leave no rounding error there.
        real = np.abs(nearest) > 64 * EPSILON * np.linalg.norm(gap)
        return nearest * np.logical_or.accumulate(real[::-1])[::-1]

    def leaf_signs(self, sides: Any) -> Any:
        return sides


def unit_rows(matrix: FloatArray) -> FloatArray:
    """The rows that are not zero, scaled to unit length."""
    largest = np.abs(matrix).max(axis=1)
    rows = matrix[largest > 0] / largest[largest > 0, None]
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def ends_suffice(orders: Sequence[int], terms: int, order: int) -> bool:
    """Whether a polynomial's derivative is monotone, given that `orders` keep their signs."""
    return set(range(order + 1, terms - 1)) <= set(orders)


def build_cones(expansion: Expansion, orders: Sequence[int], triangle: FloatArray) -> Cones:
    """The fastest exact description of the functions whose `orders` keep their signs."""
    terms = expansion.terms
    if not orders:
        return Generators(triangle, terms)
    if expansion.polynomial and ends_suffice(orders, terms, orders[0]):
        return Generators(triangle, orders[0])
    derivatives = [
        expansion.matrix(order, [0, -1])
        if expansion.polynomial and ends_suffice(orders, terms, order)
        else expansion.matrix(order)
        for order in orders
    ]
    return Constraints(triangle, derivatives)
