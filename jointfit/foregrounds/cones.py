"""The smooth functions of each pattern of signs, as a table that the kernel can search."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.polynomial import legendre

from jointfit._types import FloatArray, IndexArray
from jointfit.errors import InputError
from jointfit.foregrounds.bases import Expansion
from jointfit.foregrounds.kernel.state import MAX_TERMS, MEMO, WORK, Records, Work, aligned_zeros

# Beyond this, constraints of neighbouring orders are too nearly parallel to be told apart.
MAX_GENERAL_TERMS = 16
_MAX_CONSTRAINTS = 1_000_000  # About 0.7 GB while the table is built.
_MAX_MEMOS = 32749  # A prime, because the nodes of a tree are spaced by powers of two.


class Cones(ABC):
    """One cone for each pattern of signs, in the coordinates `triangle @ series`."""

    def __init__(self, levels: int, terms: int, size: int, rows: int) -> None:
        self.levels, self.terms, self.size = levels, terms, size
        self._padded = aligned_zeros((rows, MAX_TERMS))
        self._table = self._padded[:, :size]

    def new_state(self, origin: FloatArray, channels: int) -> tuple[Records, Records, FloatArray]:
        """The leading arguments of the kernel's entry points, with nothing remembered."""
        works = aligned_zeros((1,), WORK)
        work = works[0]
        work["terms"], work["size"], work["levels"] = self.terms, self.size, self.levels
        work["origin"][: self.terms] = origin
        work["channels"] = channels
        self._configure(work)
        memos = aligned_zeros((min(2 << self.levels, _MAX_MEMOS),), MEMO)
        return works, memos, self._padded

    @abstractmethod
    def _configure(self, work: Work) -> None: ...

    @abstractmethod
    def nearest(self, work: Work) -> FloatArray:
        """The table coordinates of the last unweighted fit, each as accurate as it can be."""

    @abstractmethod
    def pattern_numbers(self) -> IndexArray:
        """For each leaf, a number with a bit for each level that is set if its sign is positive."""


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
        super().__init__(size, terms, size, (2 << size) - 2)
        if size:
            integrate = legendre.legint(np.eye(size), lowest)[lowest:]
            positive, negative = np.split(self._table, 2)
            to_table = triangle[lowest:, lowest:] @ integrate
            np.matmul(_positive_generators(size), to_table.T, out=positive)
            positive /= np.sqrt(np.einsum("ij,ij->i", positive, positive))[:, None]
            np.negative(positive, out=negative)

    def _configure(self, work: Work) -> None:
        work["dual"] = False

    def nearest(self, work: Work) -> FloatArray:
        count = work["best_count"]
        return np.asarray(work["best_amounts"][:count] @ self._table[work["best_active"][:count]])

    def pattern_numbers(self) -> IndexArray:
        # Each second child on the way to a leaf flips the sign of its level and all later ones.
        leaves = np.arange(1 << self.levels)
        negative = np.zeros_like(leaves)
        for shift in range(self.levels):
            negative ^= leaves >> shift
        return len(leaves) - 1 - negative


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
        inverse = np.linalg.inv(triangle)
        blocks = [unit_rows(matrix @ inverse) for matrix in derivatives]
        # Highest order first, which with reversed coordinates makes active rows nearly triangular.
        table = np.vstack([sign * block for block in reversed(blocks) for sign in (1, -1)])
        free = int(np.argmax(table.any(axis=0)))
        super().__init__(len(blocks), len(triangle), len(triangle) - free, len(table))
        self._table[:] = table[:, free:]
        lengths = np.repeat([len(block) for block in reversed(blocks)], 2)
        stops = np.cumsum(lengths)
        self._rows = np.column_stack([stops - lengths, stops])[::-1].reshape(-1, 2, 2)

    def _configure(self, work: Work) -> None:
        size = self.size
        work["dual"] = work["transformed"] = True
        work["rows"][: self.levels] = self._rows
        work["point_map"][:size, :size] = work["row_map"][:size, :size] = np.eye(size)[::-1]

    def nearest(self, work: Work) -> FloatArray:
        return np.array(work["best_gradient"][: self.size])

    def pattern_numbers(self) -> IndexArray:
        return np.arange(1 << self.levels)[::-1]


def unit_rows(matrix: FloatArray) -> FloatArray:
    """The rows that are not zero, scaled to unit length."""
    largest = np.abs(matrix).max(axis=1)
    rows = matrix[largest > 0] / largest[largest > 0, None]
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def needs_every_channel(polynomial: bool, terms: int, orders: Sequence[int]) -> bool:
    """Whether the lowest of `orders` can turn within the band while the others keep their signs."""
    if not orders:
        return False
    return not (polynomial and set(range(orders[0], terms - 1)) <= set(orders))


def build_cones(
    expansion: Expansion, orders: Sequence[int], triangle: FloatArray, channels: IndexArray
) -> Cones:
    """The fastest exact description of the functions whose `orders` keep sign at `channels`."""
    general = partial(needs_every_channel, expansion.polynomial, expansion.terms)
    if not general(orders):
        return Generators(triangle, min(orders, default=expansion.terms))
    chosen = [channels if general(orders[n:]) else channels[[0, -1]] for n in range(len(orders))]
    if sum(map(len, chosen)) > _MAX_CONSTRAINTS:
        raise InputError(
            f"This foreground needs {sum(map(len, chosen)):,} constraints, one for each order and "
            f"channel, and the limit is {_MAX_CONSTRAINTS:,}. Bin the spectrum."
        )
    return Constraints(triangle, list(map(expansion.matrix, orders, chosen)))
