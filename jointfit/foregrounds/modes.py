"""A linear foreground of any size, as independent modes.

One SVD turns the whitened columns, each times the width of its prior, into U Λ Vᵀ. At a noise
level σ the data then have the variance λ² + σ² along each column of U, and σ² across them. So a
new level costs no new factorisation. A flat prior, or none, is the limit of infinite λ.
"""

import functools
import math

import numpy as np

from jointfit._types import FloatArray
from jointfit.errors import InputError
from jointfit.foregrounds.coefficients import CoefficientPrior, one_for_each
from jointfit.foregrounds.kernel.state import EPSILON
from jointfit.foregrounds.least_squares import WORST_CONDITION, project_out

_LEAST_SIZE = 1e-30  # Stands in for a mode that no channel sees.
_LEVEL_REACH = 10.0  # In ln σ.
_LEAST_EFFICIENCY = 1e-3  # Of reweighting by the prior's say, most of which a guide allows for.


class Modes:
    """Of whitened `columns` and `data`. *Amplitudes* are along the rows of `directions`, or Uᵀ.

    Attributes
    ----------
    centre
        The whitened foreground at the mean of the prior, from which amplitudes are measured.
    origin, leftover
        The amplitudes of the data, and what lies across the modes.
    tightness
        1 / λ² for each mode, which is zero without a normal prior.
    """

    def __init__(self, columns: FloatArray, data: FloatArray, prior: CoefficientPrior) -> None:
        channels, terms = columns.shape
        self.is_normal = not isinstance(prior, str | None)
        if isinstance(prior, str | None):
            lengths = np.linalg.norm(columns, axis=0)
            self._means, self._widths = np.zeros(terms), 1 / np.where(lengths, lengths, 1)
        else:
            normals = one_for_each(prior, terms)
            self._means, self._widths = np.array([(each.mean, each.sd) for each in normals]).T
        self.directions, sizes, self._turn = _factorised(
            (columns * self._widths).tobytes(), channels
        )
        largest = sizes.max(initial=0)
        if not self.is_normal:
            _require_independent(int(np.sum(sizes > largest / WORST_CONDITION)), terms, channels)
        self._sizes = np.maximum(sizes, max(EPSILON * largest, _LEAST_SIZE))
        self.tightness: FloatArray = self.is_normal / self._sizes**2
        self.centre: FloatArray = columns @ self._means
        self.origin, self.leftover = project_out(self.directions, data - self.centre)

    def log_constant(self, curves: FloatArray) -> float:
        """As that of an `Integral`, given the `directions` as columns in kelvin."""
        if self.is_normal:
            return -float(np.log(self._sizes).sum())
        lengths = np.abs(np.asarray(np.linalg.qr(curves, mode="r")).diagonal())
        return float(np.log(math.sqrt(math.tau) * lengths).sum())

    def taken(self, levels: FloatArray) -> FloatArray:
        """At each level, the share of each mode's amplitude that goes to the foreground."""
        return np.asarray(1 / (1 + levels[:, None] ** 2 * self.tightness))

    def sway_level(self, low: float, high: float) -> bool:
        """Whether a normal prior has so much say in the noise level that no guide can follow it.

        A guide takes the level from what lies across the modes, which must be most of the data. A
        prior that is far too narrow may still prefer to take its misfit for noise.
        """
        if (freedom := len(self.leftover) - len(self.origin)) < len(self.origin):
            return True
        chi2 = self.leftover @ self.leftover
        steps = np.exp(np.arange(-_LEVEL_REACH, _LEVEL_REACH, (2 * freedom) ** -0.5))
        levels = np.clip(np.clip(math.sqrt(chi2 / freedom), low, high) * steps, low, high)
        across = -freedom * np.log(levels) - chi2 / (2 * levels**2)
        taken = self.taken(levels)
        along = (np.log(taken).sum(axis=1) - taken @ (self.tightness * self.origin**2)) / 2
        sums = [np.logaddexp.reduce(across + power * along) for power in range(3)]
        return bool(2 * sums[1] - sums[0] - sums[2] < math.log(_LEAST_EFFICIENCY))

    def draw(
        self, amplitudes: FloatArray, levels: FloatArray, generator: np.random.Generator
    ) -> FloatArray:
        """The foreground's amplitudes from their posterior, given a row of the data's for each."""
        taken, deviates = self.taken(levels), generator.standard_normal(amplitudes.shape)
        return np.asarray(taken * amplitudes + levels[:, None] * np.sqrt(taken) * deviates)

    def draw_prior(self, generator: np.random.Generator) -> FloatArray:
        return np.asarray(self._sizes * generator.standard_normal((1, len(self._sizes))))

    def coefficients(
        self, amplitudes: FloatArray, generator: np.random.Generator | None = None
    ) -> FloatArray:
        """For each row. With a `generator`, what no channel sees is drawn from its prior."""
        deviates = (amplitudes / self._sizes) @ self._turn
        if generator and len(self._sizes) < len(self._means):
            unseen = generator.standard_normal(deviates.shape)
            deviates += unseen - unseen @ self._turn.T @ self._turn
        return np.asarray(self._means + self._widths * deviates)

    def variances(self, level: FloatArray) -> FloatArray:
        """Those of the coefficients, at one level."""
        shares = self._turn**2
        seen = (self.taken(level)[0] * (level / self._sizes) ** 2) @ shares
        unseen = 1 - shares.sum(axis=0) if len(self._sizes) < len(self._means) else 0
        return np.asarray(self._widths**2 * (seen + np.maximum(unseen, 0)))

    def tensions(self, amplitudes: FloatArray, level: FloatArray) -> FloatArray:
        """How many sigma each coefficient lies from its prior, given the priors of the others."""
        taken = self.taken(level)[0]
        pulls = (taken * amplitudes[0] / self._sizes) @ self._turn
        return np.asarray(pulls / np.sqrt(np.maximum(taken @ self._turn**2, EPSILON)))


@functools.lru_cache(maxsize=2)
def _factorised(columns: bytes, channels: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Uᵀ, Λ and Vᵀ. Sets and simulations that differ only in their model or data have the same."""
    left, sizes, turn = np.linalg.svd(np.frombuffer(columns).reshape(channels, -1), False)
    return np.ascontiguousarray(left.T), sizes, turn


def _require_independent(rank: int, terms: int, channels: int) -> None:
    remedy = "Use fewer, or give their coefficients a normal prior."
    if terms >= channels:
        raise InputError(f"{channels} channels are too few to fit {terms} columns. {remedy}")
    if rank < terms:
        raise InputError(
            f"Only {rank} of the {terms} columns are independent on these channels. {remedy}"
        )
