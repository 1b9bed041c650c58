"""Where a posterior lies beyond what its priors or its model can reach, which spoils ln Z."""

from collections.abc import Iterator

import numpy as np

from jointfit._types import FloatArray
from jointfit.errors import ModelError
from jointfit.likelihoods.joint import JointLikelihood
from jointfit.parameters.space import ParameterSpace

# A probability cannot be told from 1 beyond 8.2 normal deviates. This is the tail beyond 7.9.
_LAST_TAIL, _MOST_IN_LAST_TAIL = 1.4e-15, 0.05
_VETO_DRAWS, _VETO_SIZE = 8, 30


def beyond_reach(space: ParameterSpace, points: FloatArray, weights: FloatArray) -> Iterator[str]:
    """The parameters whose posterior goes on past the furthest values that can be drawn."""
    for name, prior, values in zip(space.names, space.priors, points.T, strict=True):
        low, high = prior.quantile([_LAST_TAIL, 1 - _LAST_TAIL])
        is_cut = ~np.isclose([low, high], prior.support, rtol=1e-9, atol=1e-9 * (high - low))
        if (
            weights @ (is_cut[0] & (values < low) | is_cut[1] & (values > high))
            > _MOST_IN_LAST_TAIL
        ):
            yield name


def refuse_vetoes(joint: JointLikelihood, best: FloatArray, generator: np.random.Generator) -> None:
    """Raise if even the best point is one that a Python function rules out by a huge constant."""
    draws = joint.space.transform_many(generator.random((_VETO_DRAWS, len(best))))
    bare = joint.bare_residuals
    for each, thetas in joint.split(np.vstack([best, draws])):
        for component in (c for c in each.components if c.free):
            part = each.parts[component.name]
            if part.is_compiled:
                continue
            curve = part.checked(thetas[0])
            is_huge = np.linalg.norm(curve) > _VETO_SIZE * np.linalg.norm(bare[each.name])
            if is_huge and all(np.array_equal(curve, part.checked(t)) for t in thetas[1:]):
                raise ModelError(
                    f"{component.name!r} gave one and the same curve, of up to "
                    f"{np.abs(curve).max():.3g} K, at the best point and across its prior. If it "
                    "vetoes points in that way, no allowed one was found and there is no evidence "
                    "to give: narrow the priors to where it is valid. If its parameters have no "
                    "effect, fix them."
                )
