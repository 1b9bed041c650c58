"""The refinement and the nested run check each other. Numbers are stored; words are made later."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from jointfit.inference.estimate import Estimate
from jointfit.inference.refinement import Refinement

# Gaps between the two that chance does not explain, in their errors, beyond a sampler's usual bias.
_LOST_PEAK, _MISSED_PEAK, _USUAL_BIAS = 4.0, 5.0, 0.2
# An allowance for peaks too slight for any search to notice, such as the aliases of a ripple.
_UNSEEN = 0.005
_UNCONVERGED = 0.1
_UNSETTLED = 1.0  # The least error of a search that was still finding higher peaks.


@dataclass(frozen=True)
class Verdict:
    """An account of one refinement.

    `missed` is what the nested run saw of ln Z and it did not, and `found` is the reverse.
    """

    is_used: bool
    log_evidence: float
    log_evidence_error: float
    precision: float
    missed: float
    found: float
    calls: int
    is_flat: bool
    is_unsettled: bool = False

    @property
    def is_lower_bound(self) -> bool:
        """Importance sampling that is this far from converged is nearly always low."""
        return self.is_unsettled or self.log_evidence_error > max(self.precision, _UNCONVERGED)


def reconcile(
    nested: Estimate, refinement: Refinement, precision: float
) -> tuple[Estimate, Verdict]:
    """The best estimate, with an error that covers any disagreement, and an account of why."""
    refined = refinement.estimate
    gap, noise = refined.log_evidence - nested.log_evidence, math.hypot(refined.error, nested.error)
    is_exact = refinement.is_constant
    # A nested run can be far too high. Against a converged refinement, only its points count.
    is_doubtful = refined.error > _UNCONVERGED or refinement.is_flat
    shortfall = -gap if is_doubtful and -gap > _MISSED_PEAK * noise + _USUAL_BIAS else 0.0
    missed = 0.0 if is_exact and not refinement.is_flat else max(refinement.uncovered, shortfall)
    unseen = 0.0 if is_exact else min(_UNSEEN, precision / 4)
    unseen = _UNSETTLED if refinement.is_unsettled else unseen
    best = replace(refined, error=math.hypot(refined.error, missed, unseen))
    # Importance sampling that has not converged comes out low. A nested error of zero is that of
    # a run that saw only a plateau.
    is_used = gap >= 0 or is_exact or not 0 < nested.error < refined.error
    account = Verdict(
        is_used=is_used,
        log_evidence=refined.log_evidence,
        log_evidence_error=best.error,
        precision=precision,
        missed=missed,
        found=gap if gap > _LOST_PEAK * noise + _USUAL_BIAS and not is_exact else 0.0,
        calls=refinement.calls,
        is_flat=refinement.is_flat,
        is_unsettled=refinement.is_unsettled,
    )
    return best if is_used else replace(nested, error=refined.error), account


def of_product(parts: Sequence[Verdict]) -> Verdict:
    """The account of a product of independent refinements, each of which had its own precision."""
    return Verdict(
        is_used=all(part.is_used for part in parts),
        log_evidence=sum(part.log_evidence for part in parts),
        log_evidence_error=math.hypot(*(part.log_evidence_error for part in parts)),
        precision=math.hypot(*(part.precision for part in parts)),
        missed=sum(part.missed for part in parts),
        found=sum(part.found for part in parts),
        calls=sum(part.calls for part in parts),
        is_flat=any(part.is_flat for part in parts),
        is_unsettled=any(part.is_unsettled for part in parts),
    )


def doubts(account: Verdict) -> dict[str, str]:
    """What a user should know of one refinement, by the kind of doubt."""
    precision, error = account.precision, account.log_evidence_error
    found = {}
    if account.is_lower_bound:
        found["unconverged"] = (
            f"the refinement had not converged after {account.calls:,} calls, so ln Z is a lower "
            "bound and the posterior may be incomplete. Ask for a smaller precision, which allows "
            "more calls, or narrow the priors"
        )
    elif error > precision >= account.missed:
        found["stopped"] = (
            f"the refinement stopped at ±{error:.2g}, short of precision={precision:g}, after "
            f"{account.calls:,} calls. Add repeats, or ask for a smaller precision, which allows "
            "more calls"
        )
    if account.missed > precision:
        found["missed"] = (
            "the refinement may have missed a peak: the nested run points to "
            f"{account.missed:.2f} more in ln Z, and the error shown is widened to match. "
            "Add repeats or live points, or split the prior between sets"
        )
    if not account.is_used:
        found["unused"] = "the refinement did worse than the nested run, whose evidence is shown"
    if account.found:
        found["found"] = (
            f"the nested run missed part of the posterior and is {account.found:.1f} too low, so "
            "`samples` is wrong and only the refinement's search vouches for ln Z. It too can "
            "miss a peak: confirm with repeats"
        )
    return found
