"""What components and noise models share: named parameters, each with a checked prior."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, ClassVar, NoReturn, Self, TypeAlias

import numpy as np

from jointfit._types import Description, FloatArray
from jointfit.errors import InputError
from jointfit.models.display import priors_html
from jointfit.priors import Prior, PriorLike, as_prior

# A Normal prior may suit a bounded parameter, if no more of it than this is out of bounds.
NEGLIGIBLE_MASS = 1e-6
_TEX = str.maketrans(
    {character: f"\\{character}" for character in "_%$"}
    | {" ": r"\,", "{": r"\lbrace ", "}": r"\rbrace ", "\\": r"\backslash ", "~": r"\sim "}
    | {"^": r"\wedge ", "#": r"\sharp ", "&": r"\,and\,", '"': "''", "`": "'"}
)


@dataclass(frozen=True)
class Tied:
    """In place of a prior, the value of another parameter of the same model.

    The two are then one parameter, which is sampled once and has the other's name and prior. In
    YAML, write ``{tied: a_amplitude}``.

    Parameters
    ----------
    parameter : str
        The full name of the other parameter: its component's name, an underscore and its own. If
        each spectrum has its own copy of that, each takes its own.

    Raises
    ------
    InputError
        If `parameter` is not text.

    Examples
    --------
    >>> import jointfit as jf
    >>> from jointfit.models import Gaussian
    >>> pair = Gaussian((0, 1), 70, 1, name="a") + Gaussian(jf.Tied("a_amplitude"), 84, 1, name="b")
    >>> pair.evaluate([70, 84], {"a_amplitude": 0.3})
    array([-0.3, -0.3])
    """

    parameter: str

    def __post_init__(self) -> None:
        if not isinstance(self.parameter, str):
            raise InputError(
                f"Tied takes a parameter's name, such as 'a_amplitude', not {self.parameter!r}."
            )

    def __repr__(self) -> str:
        return f"Tied({self.parameter!r})"


Argued: TypeAlias = PriorLike | Tied  # What a component takes for each of its parameters.


def as_argument(value: Argued) -> Prior | float | Tied:
    if isinstance(value, Mapping) and set(value) == {"tied"}:
        return Tied(value["tied"])
    return value if isinstance(value, Tied) else as_prior(value)


class Role(Enum):
    """What a parameter does, where the package must treat it apart from others."""

    LEVEL = auto()  # Scales a noise term in every channel alike.
    AMPLITUDE = auto()  # Scales a curve, and is checked for a slip of units.
    PERIOD = auto()  # Is searched evenly in 1 / period, with its aliases. It is a sort key too.
    PHASE = auto()  # Wraps round, if its prior is the whole circle.
    SORT_KEY = auto()  # A position, which tells twins apart and so is kept in order.


@dataclass(frozen=True)
class Parameter:
    """One symbol in a formula."""

    name: str
    symbol: str
    unit: str = ""
    role: Role | None = None
    positive: bool = False
    may_be_zero: bool = False  # As a fixed value; a prior may always start at zero.
    subscript: str = ""
    knot: int = 0  # From 1, for the parameters of each knot that is kept in order with the others.

    def checked(self, prior: Argued, owner: str) -> Prior | float | Tied:
        """`prior` in its standard form, refused if it leaves this parameter's domain."""
        try:
            standard = as_argument(prior)
        except InputError as error:
            raise InputError(f"{owner} {self.name}: {error}") from None
        if not self.positive or isinstance(standard, Tied):
            return standard
        if not isinstance(standard, Prior):
            if standard < 0 or (standard == 0 and not self.may_be_zero):
                raise InputError(f"{owner} {self.name} must be positive, not {standard:g}.")
        elif standard.support.low < 0 and (mass := standard.cdf(0.0)) > NEGLIGIBLE_MASS:
            raise InputError(
                f"{owner} {self.name} cannot be negative, but {100 * mass:.2g}% of {standard!r} "
                "is. Start the prior at zero or above; scipy.stats.truncnorm is a Normal that can."
            )
        return standard

    def label(self, *owners: str) -> str:
        """TeX that tells this parameter of `owners` from its namesakes, and gives its unit."""
        unit = rf"\ [{tex_text(self.unit)}]" if self.unit else ""
        subscripts = map(tex_text, filter(None, [*owners, self.subscript]))
        return f"{self.symbol}_{{{','.join(subscripts)}}}{unit}"


AMPLITUDE = Parameter("amplitude", "A", "K", Role.AMPLITUDE)


class Parametrised:
    """An immutable formula with a prior, or a fixed value, for each of its parameters."""

    kind: ClassVar[str]
    formula: str
    name: str
    parameters: tuple[Parameter, ...]
    ties: Mapping[str, Tied]
    _priors: dict[str, Prior | float]

    def _sorted(self, priors: Sequence[Argued]) -> dict[str, Mapping[str, object]]:
        """The attributes that hold `priors`, once they are checked."""
        checked = {
            parameter.name: parameter.checked(prior, type(self).__name__)
            for parameter, prior in zip(self.parameters, priors, strict=True)
        }
        ties = {key: each for key, each in checked.items() if isinstance(each, Tied)}
        return {"_priors": {k: v for k, v in checked.items() if k not in ties}, "ties": ties}

    def with_arguments(self, arguments: Mapping[str, Argued]) -> Self:
        return self._with(**self._sorted([arguments[each.name] for each in self.parameters]))

    def check_values(self, values: Mapping[str, Prior | float]) -> None:
        """Refuse values or priors, by parameter, at which the formula means nothing."""

    def _set(self, **attributes: object) -> None:
        vars(self).update(attributes)

    def _with(self, **attributes: object) -> Self:
        changed = copy.copy(self)
        vars(changed).update(attributes)
        return changed

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} cannot be changed; make a new one.")

    @property
    def priors(self) -> Mapping[str, Prior | float]:
        """Each parameter's prior, or its value if it is fixed, by name. Tied ones are left out."""
        return dict(self._priors)

    @property
    def arguments(self) -> dict[str, Prior | float | Tied]:
        """The priors and the ties together, in the order of the parameters."""
        given = {**self._priors, **self.ties}
        return {parameter.name: given[parameter.name] for parameter in self.parameters}

    @property
    def free(self) -> Mapping[str, Prior]:
        """The priors of the sampled parameters, by name."""
        return {key: prior for key, prior in self._priors.items() if isinstance(prior, Prior)}

    def name_of(self, role: Role) -> str | None:
        """The parameter that has `role`, if one does."""
        return next((each.name for each in self.parameters if each.role is role), None)

    def describe(self) -> Description:
        """The kind and the constructor's arguments, ready for JSON or YAML.

        Returns
        -------
        dict
            Plain values, in the form in which a run stores them.

        Examples
        --------
        >>> import jointfit as jf
        >>> jf.WhiteNoise((0.01, 0.05)).describe()
        {'kind': 'white', 'sigma': {'uniform': [0.01, 0.05]}}
        """
        return {"kind": self.kind, **self._described_priors(), **self._settings()}

    def _described_priors(self) -> Description:
        ties = {key: {"tied": tie.parameter} for key, tie in self.ties.items()}
        return {
            key: ties.get(key, each.describe() if isinstance(each, Prior) else each)
            for key, each in self.arguments.items()
        }

    def _settings(self) -> dict[str, Any]:
        """The constructor's arguments other than priors, as plain values."""
        return {}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parametrised) and self.describe() == other.describe()

    def __hash__(self) -> int:
        return hash((self.kind, self.name, *self._priors.values()))

    def __repr__(self) -> str:
        shown = {key: repr(each) for key, each in self.arguments.items()} | self._shown_settings()
        return f"{type(self).__name__}({', '.join(f'{k}={v}' for k, v in shown.items())})"

    def _shown_settings(self) -> dict[str, str]:
        return {
            key: f"<{len(value)} rows>" if isinstance(value, list) else repr(value)
            for key, value in self._settings().items()
            if value is not None and (key, value) != ("name", self.kind)
        }

    def _displayed_settings(self) -> dict[str, str]:
        return {key: text for key, text in self._shown_settings().items() if key != "name"}

    def _repr_html_(self) -> str:
        settings = self._displayed_settings()
        rows = [(p.name, self.arguments[p.name], p.unit) for p in self.parameters]
        return priors_html(self.name, type(self).__name__, self.formula, rows, settings)


def mid_band(frequency: FloatArray) -> float:
    return float(frequency.min() + frequency.max()) / 2


def log_frequency_ratio(frequency: FloatArray, pivot: float | None) -> FloatArray:
    """ln(ν / ν₀), where ν₀ is the middle of the band unless given."""
    return np.log(frequency) - math.log(mid_band(frequency) if pivot is None else pivot)


def tex_text(text: str) -> str:
    """Upright TeX for a user's text, which matplotlib and a getdist file can hold too."""
    return rf"\mathrm{{{' '.join(text.split()).translate(_TEX)}}}"
