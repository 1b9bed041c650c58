"""How many calls a refinement may make. Counts decide, never a clock, so a seed has one answer."""

from dataclasses import dataclass

from jointfit.inference.estimate import DEFAULT_PRECISION
from jointfit.likelihoods.joint import JointLikelihood

FAST_CALLS, _FEWEST_CALLS, _MOST_CALLS = 1_000_000, 2000, 50_000_000
_STAGES = 3
FEW_DIMENSIONS = 16


@dataclass(frozen=True)
class Allowance:
    """The `total`, and what one `stage` may take: it bounds a hop, and sets the size of a round."""

    stage: int
    total: int

    @classmethod
    def of(cls, joint: JointLikelihood, precision: float, nested_calls: int) -> "Allowance":
        if joint.is_fast:  # Tempering needs moves for each axis, and a call fits each foreground.
            stage = FAST_CALLS
            total = _STAGES * stage * max(1, len(joint.axes) / FEW_DIMENSIONS) / len(joint.factors)
        else:  # All that is known of a plain function's cost is that the user bore its nested run.
            stage = max(nested_calls, _FEWEST_CALLS)
            total = min(_STAGES * stage, FAST_CALLS)
        factor, limits = max(1, DEFAULT_PRECISION / precision) ** 2, (stage, max(stage, total))
        return cls(*(round(min(each * factor, max(each, _MOST_CALLS))) for each in limits))
