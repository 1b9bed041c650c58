"""The factor of a likelihood that belongs to one foreground."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from jointfit._types import FloatArray, IndexArray
from jointfit.likelihoods.decomposition import Decomposition
from jointfit.likelihoods.observation import Observation
from jointfit.noise.level import level_terms

MOST_CURVE_VALUES = 2**20  # Bounds the memory for the curves of many points.


@dataclass(frozen=True)
class Fits:
    """The foreground fitted at each of some points. The guide is `constant` + `level_terms`.

    `chi2` and `residuals` are whitened for a level of 1. The residuals have no columns unless they
    were asked for, and include the pull of any normal prior on the foreground.
    """

    constant: FloatArray
    chi2: FloatArray
    residuals: FloatArray


class Factor(ABC):
    """The spectra under one foreground, which is fitted or integrated out at every point.

    A point holds the parameters of all its `observations`, and each has its own `axes` of that.
    Lists have an entry for each observation.

    Attributes
    ----------
    freedom
        The number of channels, less that of the foreground's terms if it is integrated out.
    level_axis, level_range
        Where a point holds the one level of its noise, if that is sampled, and its bounds.
    level, levels
        That level at one point, or at each of many; NaN if it is negative.
    is_guided
        Whether the guide that serves all levels differs from the likelihood.
    has_kernel
        Whether compiled code fits the foreground.
    bare_residuals
        What the foreground leaves with no model.
    """

    freedom: int
    residual_count: int
    level_axis: int | None
    level_range: tuple[float, float]
    level: Callable[[FloatArray], float]
    levels: Callable[[FloatArray], FloatArray]
    bare_residuals: list[FloatArray]
    is_guided: bool
    has_kernel = True
    is_constrained = False

    def __init__(self, observations: Sequence[Observation], axes: Sequence[IndexArray]) -> None:
        self.observations, self.axes = observations, axes
        self.names = [each.name for each in observations]
        prior = observations[0].foreground.prior
        self.is_integrated, self.has_normal_prior = bool(prior), not isinstance(prior, str | None)

    @abstractmethod
    def fit(self, theta: FloatArray, low: float, high: float) -> tuple[float, float]:
        """The fast path of `fits`: chi-squared and the constant, for levels from low to high."""

    @abstractmethod
    def fits(
        self,
        thetas: FloatArray,
        levels: FloatArray | None = None,
        *,
        residuals: bool = False,
        may_split: bool = False,
        ceiling: float = math.inf,
    ) -> Fits:
        """The compiled loop over points, for a guide that serves all levels or just `levels`.

        A chi-squared above `ceiling` may be lowered as far as that.
        """

    @abstractmethod
    def foregrounds(self, theta: FloatArray) -> list[FloatArray]:
        """The most probable curves, in kelvin."""

    @abstractmethod
    def draw_foregrounds(
        self, thetas: FloatArray, generator: np.random.Generator
    ) -> list[FloatArray]:
        """A row for each point: the fit, or a draw if the foreground is integrated out."""

    @abstractmethod
    def left_of(
        self, curves: Sequence[FloatArray], skies: Sequence[FloatArray], theta: FloatArray
    ) -> list[FloatArray]:
        """What the foreground leaves of some `curves`, when they lie on these `skies`."""

    @abstractmethod
    def coefficients(self, theta: FloatArray) -> FloatArray:
        """Those of `foregrounds`, in the foreground's own basis."""

    @abstractmethod
    def draw_coefficients(self, thetas: FloatArray, generator: np.random.Generator) -> FloatArray:
        """Those of `draw_foregrounds`."""

    @abstractmethod
    def coefficient_variances(self, theta: FloatArray) -> FloatArray:
        """If all else is held at `theta`, and nothing constrains the foreground."""

    @abstractmethod
    def tensions(self, theta: FloatArray) -> FloatArray:
        """How many sigma each coefficient lies from its normal prior, if it has one to name."""

    @abstractmethod
    def fitted_terms(self, theta: FloatArray) -> FloatArray:
        """How many degrees of freedom the foreground takes from each spectrum."""

    @abstractmethod
    def whitened_columns(self, theta: FloatArray) -> list[FloatArray]:
        """The curves that the foreground has for each spectrum alone, whitened at `theta`."""

    @abstractmethod
    def forget(self) -> None:
        """Drop what earlier fits left behind, which can change the last digits of later ones."""

    @abstractmethod
    def compile(self) -> None:
        """Compile all that a run will call, or load it from the cache."""

    @property
    def prior_error(self) -> float:
        """What the foreground's prior adds to the error of any evidence."""
        return 0.0

    def prior_misfit(self, theta: FloatArray) -> tuple[float, int]:
        """The chi-squared and the freedom of a normal prior that has too many terms to name."""
        return 0.0, 0

    def draw_from_prior(self, generator: np.random.Generator) -> dict[str, FloatArray]:
        """A sky for a simulation, by name, if the prior says what skies are like."""
        return {}

    def split(self, thetas: FloatArray) -> Iterator[tuple[Observation, FloatArray]]:
        """Each observation, with its own parameters at one point or many."""
        pairs = zip(self.observations, self.axes, strict=True)
        return ((observation, thetas[..., axes]) for observation, axes in pairs)

    def guide(self, theta: FloatArray, is_exact: bool = False) -> float:
        """At one point and its own level. It is made for all levels, unless it `is_exact`."""
        level = self.level(theta)
        low, high = (level, level) if is_exact else self.level_range
        chi2, value = self.fit(theta, low, high)
        value -= self.freedom * math.log(level) + 0.5 * chi2 / (level * level)
        if not math.isfinite(value):
            self.refuse(theta)
        return value

    def log_likelihood(self, theta: FloatArray) -> float:
        return self.guide(theta, True)

    def log_likelihoods(self, thetas: FloatArray) -> FloatArray:
        levels = self.levels(thetas)
        fits = self.fits(thetas, levels)
        return self.finite(fits.constant + level_terms(fits.chi2, levels, self.freedom), thetas)

    def estimates(
        self, thetas: FloatArray, guides: FloatArray, draws: int, generator: np.random.Generator
    ) -> FloatArray:
        """The log of an unbiased estimate of the likelihood at each point."""
        return self.log_likelihoods(thetas)

    def decompose(self, theta: FloatArray) -> dict[str, Decomposition]:
        for each, own in self.split(theta):
            each.check(own)
        parts = zip(self.split(theta), self.foregrounds(theta), strict=True)
        return {each.name: each.decompose(own, curve) for (each, own), curve in parts}

    def finite(self, values: FloatArray, thetas: FloatArray) -> FloatArray:
        if not np.isfinite(values).all():
            self.refuse(thetas[np.isfinite(values).argmin()])
        return values

    def refuse(self, theta: FloatArray) -> NoReturn:
        """Say why the likelihood is not finite."""
        for each, own in self.split(theta):
            each.check(own)
            each.signal.checked(own)
        self.observations[0].refuse("The log-likelihood overflows", theta[self.axes[0]])
