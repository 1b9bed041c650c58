"""Foregrounds whose derivatives do not cross zero."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from jointfit._types import FloatArray
from jointfit._validation import whole_number
from jointfit.foregrounds.bases import Basis, Expansion, check_basis, expand
from jointfit.foregrounds.foreground import Foreground
from jointfit.foregrounds.problem import Problem
from jointfit.foregrounds.profiles import LinearProfile
from jointfit.spectrum import Spectrum


@dataclass(frozen=True)
class Smooth(Foreground):
    """The best curve whose derivatives, from `lowest_order` up, each keep one sign."""

    kind = "smooth"
    basis: str | Basis = "difference_polynomial"
    lowest_order: int = 2
    free_orders: Sequence[int] = ()
    _: KW_ONLY
    pivot: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(
            pivot=check_basis(self.basis, self.terms, self.pivot),
            lowest_order=whole_number("lowest_order", self.lowest_order, 0),
            free_orders=tuple(self.free_orders),
        )

    def _expand(self, spectrum: Spectrum) -> Expansion:
        return expand(self.basis, self.terms, self.pivot, spectrum)

    def _constrained_orders(self) -> tuple[int, ...]:
        return tuple(m for m in range(self.lowest_order, self.terms) if m not in self.free_orders)

    def _free_orders(self) -> tuple[int, ...]:
        return tuple(self.free_orders)

    def _solve(self, problem: Problem) -> FloatArray:
        return LinearProfile(problem).series(np.zeros(len(problem.values)))
