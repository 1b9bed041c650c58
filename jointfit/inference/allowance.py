"""How many calls a refinement may make. Counts decide, never a clock, so a seed has one answer."""

from dataclasses import dataclass

from jointfit.inference.estimate import DEFAULT_PRECISION
from jointfit.likelihoods.joint import JointLikelihood

_FAST_CALLS, _FEWEST_CALLS, _MOST_CALLS = 750_000, 2000, 50_000_000
_HARD_FACTOR, _HARD_PLAIN_FACTOR, _SHARP_FACTOR = 4, 3, 2
_MOST_HARD_PLAIN_CALLS = 900_000


@dataclass(frozen=True)
class Allowance:
    """`usual` sets the size of the rounds. A problem that is still far short then gets `hard`."""

    usual: int
    hard: int

    @property
    def sharp(self) -> int:
        """For a problem with a sharp peak, until it proves hard."""
        return min(_SHARP_FACTOR * self.usual, self.hard)

    @classmethod
    def of(cls, joint: JointLikelihood, precision: float, nested_calls: int) -> "Allowance":
        if joint.is_fast:  # A call costs as much as its spectra.
            usual = _FAST_CALLS
            hard = max(usual, _HARD_FACTOR * usual // len(joint.observations))
        else:  # All that is known of a plain function's cost is that the user bore its nested run.
            usual = max(nested_calls, _FEWEST_CALLS)
            hard = max(usual, min(_HARD_PLAIN_FACTOR * usual, _MOST_HARD_PLAIN_CALLS))
        factor = max(1, DEFAULT_PRECISION / precision) ** 2
        return cls(*(min(round(each * factor), max(each, _MOST_CALLS)) for each in (usual, hard)))
