"""Priors on a foreground's coefficients."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numba import float64

from jointfit._types import FloatArray
from jointfit.compiled import MATRIX, VECTOR, bind
from jointfit.errors import InputError
from jointfit.foregrounds.kernel import shrinkage
from jointfit.foregrounds.least_squares import LeastSquares
from jointfit.priors import Normal, as_prior

CoefficientPrior: TypeAlias = Literal["flat"] | Normal | Sequence[Normal] | None
FLAT_PRIOR = "flat"
_MOST_WIDTHS = 1e11  # Beyond this, rounding would shift a log-likelihood by 10⁻⁴ and more.


def checked_prior(prior: Any, terms: int) -> CoefficientPrior:
    """None, "flat", one Normal or a tuple of them, from any of their forms."""
    if prior is None or (isinstance(prior, str) and prior == FLAT_PRIOR):
        return prior  # type: ignore[return-value]
    if not isinstance(prior, list | tuple | np.ndarray):
        return _normal(prior, prior)
    normals = tuple(_normal(each, prior) for each in prior)
    if len(normals) != terms:
        raise InputError(
            f"prior lists {len(normals)} priors, but there are {terms} terms. "
            "Give one for each coefficient, or a single one for all."
        )
    return normals


def describe_coefficient_prior(prior: CoefficientPrior) -> Any:
    if isinstance(prior, Normal):
        return prior.describe()
    return prior if isinstance(prior, str | None) else [each.describe() for each in prior]


def one_for_each(prior: Normal | Sequence[Normal], terms: int) -> Sequence[Normal]:
    return [prior] * terms if isinstance(prior, Normal) else prior


def _normal(value: Any, whole: object) -> Normal:
    is_described = isinstance(value, dict) and "normal" in value
    if isinstance(prior := as_prior(value) if is_described else value, Normal):
        return prior
    raise InputError(
        f"prior must be 'flat', Normal(mean, sd) or a list with a Normal for each coefficient, not "
        f"{whole!r}. No other can be integrated exactly. In YAML, write {{normal: [mean, sd]}}."
    )


class NormalCoefficients:
    """Independent normal priors on the reported coefficients, as a fit's coordinates see them.

    `root @ series − centre` is a unit normal, and so is `rows @ step + misfit`, where a step is
    taken from the origin of `problem`. `log_density` is that in steps, at the mean.
    """

    def __init__(self, prior: Normal | Sequence[Normal], problem: LeastSquares) -> None:
        terms, expansion = len(problem.origin), problem.expansion
        means, widths = np.array([(each.mean, each.sd) for each in one_for_each(prior, terms)]).T
        # A likelihood fits the natural logarithm, and reports coefficients of log10 T.
        units = widths * (math.log(10) if expansion.logarithmic else 1)
        self.root: FloatArray = expansion.report() / units[:, None]
        self.centre: FloatArray = means / widths
        self.rows: FloatArray = np.linalg.solve(problem.triangle.T, self.root.T).T
        self.misfit: FloatArray = self.root @ problem.series(problem.origin) - self.centre
        self._check_width(float(np.std(problem.leftover)), widths)
        scales = np.abs(self.root.diagonal() / problem.triangle.diagonal())
        self.log_density = float(np.log(scales).sum()) - terms * math.log(math.tau) / 2

        self._turn, tightness, directions = np.linalg.svd(self.rows)
        self._axes = np.zeros((terms + shrinkage.EXTRA_ROWS, terms))
        self._axes[:terms] = directions.T * tightness
        self._axes[shrinkage.MISFIT] = self.misfit @ self._turn
        self._axes[shrinkage.TIGHTNESS] = tightness**2
        self._freedom = len(problem.values) - terms

    def _check_width(self, noise: float, widths: FloatArray) -> None:
        spans = np.abs(self.misfit) + noise * np.linalg.norm(self.rows, axis=1)
        if spans.max() > _MOST_WIDTHS:
            worst = spans.argmax()
            enough = 10 * widths[worst] * spans[worst] / _MOST_WIDTHS
            raise InputError(
                f"The prior of coefficient {worst}, of width {widths[worst]:.3g}, is too narrow to "
                f"integrate accurately: the fit may lie {spans[worst]:.1g} widths from it. Make it "
                f"{enough:.1g} or more, or use fewer terms."
            )

    @cached_property
    def shrink(self) -> Callable[[FloatArray, float, float, float], tuple[float, float]]:
        """(step, chi2, low, high) to a new chi-squared and a constant: see the kernel."""
        return bind(shrinkage.shrink, self._axes, self._freedom, rest=[VECTOR, *[float64] * 3])

    @cached_property
    def shrink_points(self) -> Callable[..., None]:
        rest = [MATRIX, *[VECTOR] * 4]
        return bind(shrinkage.shrink_points, self._axes, self._freedom, rest=rest)

    def residuals(self, steps: FloatArray, levels: FloatArray) -> FloatArray:
        """Each fit's pull against the axes of the prior, scaled like residuals at a level of 1."""
        deviates = (steps @ self.rows.T + self.misfit) @ self._turn
        return np.asarray(
            deviates / np.sqrt(levels[:, None] ** -2 + self._axes[shrinkage.TIGHTNESS])
        )

    def tensions(self, step: FloatArray, level: float) -> FloatArray:
        """How many sigma each coefficient of an unconstrained fit lies from its prior.

        Each is judged given the data and the priors of the others.
        """
        loose = 1 / (1 + level**2 * self._axes[shrinkage.TIGHTNESS])
        pulls = self._turn @ (loose * ((self.rows @ step + self.misfit) @ self._turn))
        return np.asarray(pulls / np.sqrt(self._turn**2 @ loose))
