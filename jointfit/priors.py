"""Prior distributions of single parameters."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from jointfit._arguments import explains_arguments
from jointfit._types import FloatArray
from jointfit._validation import one_of
from jointfit.errors import InputError

__all__ = ["LogUniform", "Normal", "Prior", "Uniform", "as_prior"]

# An unbounded prior maps probabilities 0 and 1 to the finite values this far from each end.
SMALLEST_TAIL = 2.0**-53


class Interval(NamedTuple):
    """A range of values, either end of which may be infinite."""

    low: float
    high: float


class Prior(ABC):
    """The distribution of one parameter. Its methods take a number or an array."""

    @property
    @abstractmethod
    def support(self) -> Interval:
        """The range outside which the density is zero."""

    @abstractmethod
    def quantile(self, probability: ArrayLike) -> FloatArray:
        """The inverse of `cdf`, finite even at probabilities 0 and 1."""

    @abstractmethod
    def cdf(self, value: ArrayLike) -> FloatArray:
        """The probability of lying at or below `value`."""

    @abstractmethod
    def log_density(self, value: ArrayLike) -> FloatArray:
        """The natural log of the normalised density; -inf outside the support."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """The JSON-ready form, which `as_prior` turns back into this prior."""


class FrozenDistribution(Protocol):
    """What a frozen SciPy distribution looks like to a type checker."""

    @property
    def ppf(self) -> Any: ...


PriorLike: TypeAlias = (
    float | Sequence[float] | FloatArray | Mapping[str, Any] | Prior | FrozenDistribution
)


@dataclass(frozen=True, init=False)
class _Bounded(Prior):
    low: float
    high: float

    @explains_arguments
    def __init__(self, low: float, high: float) -> None:
        kind = type(self).__name__
        low = _finite(f"The lower bound of a {kind} prior", low)
        high = _finite(f"The upper bound of a {kind} prior", high)
        if low > high:
            raise InputError(
                f"The bounds ({low:g}, {high:g}) are reversed: write ({high:g}, {low:g})."
            )
        if low == high:
            raise InputError(f"Both bounds are {low:g}. To fix a parameter, give just the number.")
        vars(self).update(low=low, high=high)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.low!r}, {self.high!r})"

    @property
    def support(self) -> Interval:
        """The range (low, high) outside which the density is zero."""
        return Interval(self.low, self.high)

    def _clip(self, value: ArrayLike) -> FloatArray:
        return np.clip(_floats(value), self.low, self.high)

    def _zero_outside(self, value: ArrayLike, log_density: ArrayLike) -> FloatArray:
        return np.where(self._clip(value) == value, log_density, -np.inf)[()]


class Uniform(_Bounded):
    """A prior of equal density between two bounds. The pair ``(low, high)`` means the same.

    Parameters
    ----------
    low, high : float
        The bounds, in the parameter's unit.

    Raises
    ------
    InputError
        If a bound is not finite, or `low` is not below `high`.

    Examples
    --------
    >>> import jointfit as jf
    >>> jf.models.Gaussian(jf.Uniform(0, 0.5), 75, 3) == jf.models.Gaussian((0, 0.5), 75, 3)
    True
    """

    def quantile(self, probability: ArrayLike) -> FloatArray:
        """The value below which a given share of the prior lies: the inverse of `cdf`.

        Parameters
        ----------
        probability : float or array_like
            From 0 to 1.

        Returns
        -------
        float or numpy.ndarray
            In the parameter's unit and the shape of `probability`. It is finite even at 0 and 1.

        Examples
        --------
        >>> import jointfit as jf
        >>> round(float(jf.Uniform(0, 10).quantile(0.5)), 3)
        5.0
        """
        return self._clip(self.low + (self.high - self.low) * _floats(probability))

    def cdf(self, value: ArrayLike) -> FloatArray:
        """The probability of lying at or below a value.

        Parameters
        ----------
        value : float or array_like
            In the parameter's unit.

        Returns
        -------
        float or numpy.ndarray
            From 0 to 1, in the shape of `value`.

        Examples
        --------
        >>> import jointfit as jf
        >>> round(float(jf.Uniform(0, 10).cdf(5)), 3)
        0.5
        """
        return (self._clip(value) - self.low) / (self.high - self.low)

    def log_density(self, value: ArrayLike) -> FloatArray:
        """The natural log of the normalised density.

        Parameters
        ----------
        value : float or array_like
            In the parameter's unit.

        Returns
        -------
        float or numpy.ndarray
            In the shape of `value`. It is minus infinity outside the bounds.

        Examples
        --------
        >>> import jointfit as jf
        >>> round(float(jf.Uniform(0, 10).log_density(5)), 3)
        -2.303
        """
        return self._zero_outside(value, -math.log(self.high - self.low))

    def describe(self) -> dict[str, Any]:
        """The prior as plain values, ready for JSON or YAML.

        Returns
        -------
        dict
            A form that is accepted wherever a parameter takes a prior.

        Examples
        --------
        >>> import jointfit as jf
        >>> jf.Uniform(0, 10).describe()
        {'uniform': [0.0, 10.0]}
        """
        return {"uniform": [self.low, self.high]}


class LogUniform(_Bounded):
    """A prior of equal probability per decade between two bounds.

    Parameters
    ----------
    low, high : float
        The bounds, in the parameter's unit. They are values, not logarithms.

    Raises
    ------
    InputError
        If a bound is not finite and positive, or `low` is not below `high`.

    Examples
    --------
    >>> import jointfit as jf
    >>> jf.LogUniform(0.001, 0.1).quantile([0, 0.5, 1])
    array([0.001, 0.01 , 0.1  ])
    """

    @explains_arguments
    def __init__(self, low: float, high: float) -> None:
        super().__init__(low, high)
        if self.low <= 0:
            raise InputError(
                f"A log-uniform prior cannot reach zero, but its lower bound is {self.low:g}. "
                "Give two positive values (not their logarithms), or use a uniform prior."
            )

    @property
    def _log_range(self) -> float:
        return math.log(self.high) - math.log(self.low)

    def quantile(self, probability: ArrayLike) -> FloatArray:
        """The value below which a given share of the prior lies: the inverse of `cdf`.

        Parameters
        ----------
        probability : float or array_like
            From 0 to 1.

        Returns
        -------
        float or numpy.ndarray
            In the parameter's unit and the shape of `probability`. It is finite even at 0 and 1.

        Examples
        --------
        >>> import jointfit as jf
        >>> round(float(jf.LogUniform(1, 100).quantile(0.5)), 3)
        10.0
        """
        return self._clip(np.exp(math.log(self.low) + self._log_range * _floats(probability)))

    def cdf(self, value: ArrayLike) -> FloatArray:
        """The probability of lying at or below a value.

        Parameters
        ----------
        value : float or array_like
            In the parameter's unit.

        Returns
        -------
        float or numpy.ndarray
            From 0 to 1, in the shape of `value`.

        Examples
        --------
        >>> import jointfit as jf
        >>> round(float(jf.LogUniform(1, 100).cdf(10)), 3)
        0.5
        """
        return _floats((np.log(self._clip(value)) - math.log(self.low)) / self._log_range)

    def log_density(self, value: ArrayLike) -> FloatArray:
        """The natural log of the normalised density.

        Parameters
        ----------
        value : float or array_like
            In the parameter's unit.

        Returns
        -------
        float or numpy.ndarray
            In the shape of `value`. It is minus infinity outside the bounds.

        Examples
        --------
        >>> import jointfit as jf
        >>> round(float(jf.LogUniform(1, 100).log_density(10)), 3)
        -3.83
        """
        return self._zero_outside(value, -np.log(self._clip(value) * self._log_range))

    def describe(self) -> dict[str, Any]:
        """The prior as plain values, ready for JSON or YAML.

        Returns
        -------
        dict
            A form that is accepted wherever a parameter takes a prior.

        Examples
        --------
        >>> import jointfit as jf
        >>> jf.LogUniform(1, 100).describe()
        {'log_uniform': [1.0, 100.0]}
        """
        return {"log_uniform": [self.low, self.high]}


@dataclass(frozen=True, init=False)
class Normal(Prior):
    """A Gaussian prior with the given mean and standard deviation.

    Parameters
    ----------
    mean : float
        In the parameter's unit.
    sd : float
        The standard deviation, in the same unit.

    Raises
    ------
    InputError
        If either is not finite, or `sd` is not positive.

    Examples
    --------
    >>> import jointfit as jf
    >>> jf.Normal(78, 1).cdf([77, 79]).round(2)
    array([0.16, 0.84])
    """

    mean: float
    sd: float

    @explains_arguments
    def __init__(self, mean: float, sd: float) -> None:
        mean = _finite("The mean of a Normal prior", mean)
        sd = _finite("The standard deviation of a Normal prior", sd)
        if sd <= 0:
            raise InputError(
                f"The standard deviation of a Normal prior must be positive, not {sd:g}. "
                "To fix a parameter, give just the number."
            )
        vars(self).update(mean=mean, sd=sd)

    def __repr__(self) -> str:
        return f"Normal({self.mean!r}, {self.sd!r})"

    @property
    def support(self) -> Interval:
        """The range (low, high) of possible values, which is the whole real line."""
        return Interval(-math.inf, math.inf)

    def quantile(self, probability: ArrayLike) -> FloatArray:
        """The value below which a given share of the prior lies: the inverse of `cdf`.

        Parameters
        ----------
        probability : float or array_like
            From 0 to 1.

        Returns
        -------
        float or numpy.ndarray
            In the parameter's unit and the shape of `probability`. It is finite even at 0 and 1.

        Examples
        --------
        >>> import jointfit as jf
        >>> round(float(jf.Normal(75, 2).quantile(0.5)), 3)
        75.0
        """
        from scipy.special import ndtri

        return _floats(self.mean + self.sd * ndtri(_off_the_ends(probability)))

    def cdf(self, value: ArrayLike) -> FloatArray:
        """The probability of lying at or below a value.

        Parameters
        ----------
        value : float or array_like
            In the parameter's unit.

        Returns
        -------
        float or numpy.ndarray
            From 0 to 1, in the shape of `value`.

        Examples
        --------
        >>> import jointfit as jf
        >>> round(float(jf.Normal(75, 2).cdf(75)), 3)
        0.5
        """
        from scipy.special import ndtr

        return _floats(ndtr((_floats(value) - self.mean) / self.sd))

    def log_density(self, value: ArrayLike) -> FloatArray:
        """The natural log of the normalised density.

        Parameters
        ----------
        value : float or array_like
            In the parameter's unit.

        Returns
        -------
        float or numpy.ndarray
            In the shape of `value`.

        Examples
        --------
        >>> import jointfit as jf
        >>> round(float(jf.Normal(75, 2).log_density(75)), 3)
        -1.612
        """
        deviation = (_floats(value) - self.mean) / self.sd
        return -0.5 * deviation**2 - math.log(self.sd * math.sqrt(math.tau))

    def describe(self) -> dict[str, Any]:
        """The prior as plain values, ready for JSON or YAML.

        Returns
        -------
        dict
            A form that is accepted wherever a parameter takes a prior.

        Examples
        --------
        >>> import jointfit as jf
        >>> jf.Normal(75, 2).describe()
        {'normal': [75.0, 2.0]}
        """
        return {"normal": [self.mean, self.sd]}


class SciPyPrior(Prior):
    """One of the continuous distributions in `scipy.stats`, by name and arguments."""

    def __init__(self, name: object = None, **arguments: object) -> None:
        from scipy import stats

        families = {k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_continuous)}
        self._name = one_of("continuous SciPy distribution", name, families)
        family = families[self._name]
        known = _argument_names(family)
        for argument in arguments:
            one_of(f"argument of scipy.stats.{name}", argument, known)
        given = {"loc": 0.0, "scale": 1.0} | arguments
        self._arguments = {
            key: _number(f"Argument {key!r} of scipy.stats.{name}", given.get(key)) for key in known
        }
        self._frozen: Any = family(**self._arguments)
        if not np.isfinite(self._frozen.median()):
            raise InputError(f"{self!r} is not a distribution: SciPy rejects these arguments.")

    @classmethod
    def from_frozen(cls, frozen: Any) -> SciPyPrior:
        from scipy import stats

        family = frozen.dist
        # Only SciPy's own families can be stored by name and rebuilt later.
        name = str(family.name)
        if type(vars(stats).get(name)) is not type(family):
            raise InputError(
                f"A {type(family).__name__} cannot be stored with a run. "
                "Use one of the named continuous distributions in scipy.stats."
            )
        positional = dict(zip(_argument_names(family), frozen.args, strict=False))
        return cls(name, **positional, **frozen.kwds)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{key}={value!r}" for key, value in self._arguments.items())
        return f"scipy.stats.{self._name}({arguments})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SciPyPrior) and self.describe() == other.describe()

    def __hash__(self) -> int:
        return hash((self._name, *self._arguments.values()))

    def __reduce__(self) -> tuple[Any, ...]:
        return as_prior, (self.describe(),)

    @property
    def support(self) -> Interval:
        return Interval(*map(float, self._frozen.support()))

    def quantile(self, probability: ArrayLike) -> FloatArray:
        # ppf spends 80 µs checking its arguments, which were checked once above. _ppf is the
        # method that SciPy asks every family to provide.
        *shapes, loc, scale = self._arguments.values()
        inside = _off_the_ends(probability)
        flat = inside.reshape(-1)
        standard = self._frozen.dist._ppf(flat, *(np.full(flat.shape, each) for each in shapes))
        return _floats(standard * scale + loc).reshape(inside.shape)

    def cdf(self, value: ArrayLike) -> FloatArray:
        return _floats(self._frozen.cdf(value))

    def log_density(self, value: ArrayLike) -> FloatArray:
        return _floats(self._frozen.logpdf(value))

    def describe(self) -> dict[str, Any]:
        # JSON has no infinity, which a half-open truncnorm needs.
        plain = {k: v if math.isfinite(v) else str(v) for k, v in self._arguments.items()}
        return {"scipy": {"name": self._name, **plain}}


_TWO_NUMBER_FORMS: dict[str, Callable[[float, float], Prior]] = {
    "uniform": Uniform,
    "log_uniform": LogUniform,
    "normal": Normal,
}


def as_prior(value: PriorLike) -> Prior | float:
    """Any accepted form of a prior as a `Prior`, or as a float if it fixes the parameter."""
    if isinstance(value, Prior):
        return value
    if isinstance(value, Real):
        return _finite("A fixed value", value)
    if _is_pair(value):
        return Uniform(*value)  # type: ignore[misc]
    if isinstance(value, Mapping) and len(value) == 1:
        return _from_description(*next(iter(value.items())))
    if hasattr(value, "ppf") and hasattr(value, "dist"):
        return SciPyPrior.from_frozen(value)
    raise InputError(
        f"{value!r} is not a prior. Give a number (fixed), a pair (uniform), Uniform, "
        "LogUniform, Normal or a frozen SciPy distribution such as scipy.stats.gamma(2)."
    )


def _from_description(kind: str, arguments: Any) -> Prior:
    one_of("prior", kind, [*_TWO_NUMBER_FORMS, "scipy"])
    if kind == "scipy":
        if not isinstance(arguments, Mapping):
            raise InputError("Describe a SciPy prior like {'scipy': {'name': 'gamma', 'a': 2}}.")
        return SciPyPrior(**{str(key): value for key, value in arguments.items()})
    if not _is_pair(arguments):
        raise InputError(f"A {kind} prior takes two numbers, not {arguments!r}.")
    return _TWO_NUMBER_FORMS[kind](*arguments)


def _argument_names(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


def _is_pair(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 1 and len(value) == 2
    return isinstance(value, list | tuple) and len(value) == 2


def _number(what: str, value: object) -> float:
    if isinstance(value, str) and value in ("inf", "-inf"):
        return float(value)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{what} must be a number, not {value!r}.")
    return float(value)


def _finite(what: str, value: object) -> float:
    number = _number(what, value)
    if not math.isfinite(number):
        raise InputError(f"{what} must be finite, not {number}.")
    return number


def _floats(value: ArrayLike) -> FloatArray:
    return np.asarray(value, dtype=np.float64)[()]


def _off_the_ends(probability: ArrayLike) -> FloatArray:
    return np.minimum(np.maximum(_floats(probability), SMALLEST_TAIL), 1 - SMALLEST_TAIL)
