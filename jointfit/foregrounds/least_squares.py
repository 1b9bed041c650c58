"""One foreground on one spectrum, reduced to a nearest-point problem in a few coordinates."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from jointfit._types import FloatArray
from jointfit.errors import InputError, SolverError
from jointfit.foregrounds.bases import Expansion
from jointfit.foregrounds.cones import Cones, build_cones
from jointfit.foregrounds.fit import crosses_zero
from jointfit.foregrounds.kernel.state import EPSILON
from jointfit.foregrounds.whitening import Whitening

# Beyond this condition number of the scaled columns, fewer than about five digits would be left.
WORST_CONDITION = 1e11


class LeastSquares:
    """Least squares of `values`, with the derivatives of `orders` each keeping one sign.

    The whitened columns are factorised as `orthonormal.T @ triangle`. A series then has the
    coordinates x = `triangle @ series`, and chi-squared is |`leftover`|² + |x − `origin`|².
    """

    def __init__(
        self, expansion: Expansion, orders: Sequence[int], values: FloatArray, whitening: Whitening
    ) -> None:
        self.expansion, self.orders = expansion, orders
        self.values, self.whitening = values, whitening
        q, self.triangle = np.linalg.qr(whitening.apply(expansion.design()))
        _check_independent(self.triangle)
        self.orthonormal: FloatArray = q.T
        self.origin, self.leftover = project_out(self.orthonormal, whitening.apply(values))

    @cached_property
    def cones(self) -> Cones:
        return build_cones(self.expansion, self.orders, self.triangle, np.arange(len(self.values)))

    def series(self, coordinates: FloatArray) -> FloatArray:
        return np.asarray(np.linalg.solve(self.triangle, coordinates), dtype=float)

    def check_signs(self, series: FloatArray) -> None:
        """Refuse a fit with a constrained derivative that crosses zero by more than rounding."""
        for order in self.orders:
            derivative = self.expansion.evaluate(series, order)
            if crosses_zero(derivative):
                channels = np.array([derivative.argmin(), derivative.argmax()])
                rows = np.linalg.solve(self.triangle.T, self.expansion.matrix(order, channels).T)
                rounding = EPSILON * np.linalg.norm(rows) * np.linalg.norm(self.origin)
                if np.abs(derivative[channels]).min() > rounding:
                    raise SolverError(
                        f"The solver could not keep derivative {order} to one sign. "
                        "Use fewer terms or a better-conditioned basis."
                    )


def project_out(orthonormal: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The coordinates of `values` along some rows, and what is left.

    The sky dwarfs the residuals, so it is taken out once, here, and in two passes.
    """
    origin = np.zeros(len(orthonormal))
    for _ in range(2):
        part = orthonormal @ values
        origin += part
        values = values - part @ orthonormal
    return origin, values


def _check_independent(triangle: FloatArray) -> None:
    lengths = np.linalg.norm(triangle, axis=0)
    if len(lengths) and not (
        lengths.all() and np.linalg.cond(triangle / lengths) < WORST_CONDITION
    ):
        raise InputError(
            f"The {len(triangle)} functions of the basis are not independent, to working precision,"
            " on these channels and weights. Use fewer terms or a better-conditioned basis."
        )
