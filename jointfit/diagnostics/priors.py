"""Where a posterior presses on its priors: at their edges, or far into their tails."""

import numpy as np

from jointfit._types import Description, FloatArray
from jointfit.evidence.posterior import Posterior
from jointfit.inference.integrand import deviates
from jointfit.inference.statistics import quantiles
from jointfit.models.parameters import Role
from jointfit.priors import Prior

_TENSION_ALARM = 4.0  # In sigma.


def against_priors(posterior: Posterior) -> tuple[dict[str, str], dict[str, float]]:
    """The parameters that are piled on an edge, and how far others are into a tail, in sigma."""
    space, weights, edges, tails = posterior.joint.space, posterior.weights, {}, {}
    observations = posterior.joint.observations
    for free, is_periodic, values in zip(
        space.free, space.periodic, posterior.points.T, strict=True
    ):
        sigma = abs(deviates(free.prior.cdf(quantiles(values, weights, [0.5]))).item())
        # The frequency of a knot is bounded by the band, which is no choice of the user's.
        has_edges = not (
            is_periodic or (free.parameter.knot and free.parameter.role is Role.SORT_KEY)
        )
        if has_edges and (edge := piled_edge(free.prior, values, weights)):
            edges[free.name] = edge
        elif sigma > _TENSION_ALARM and not np.isfinite(free.prior.support).all():
            tails[free.name] = sigma
    # A term of the noise that shrinks to nothing is merely not needed.
    idle = [
        (free.owner, free.suffix)
        for free in space.free
        if free.parameter.role is Role.LEVEL and edges.get(free.name) == "lower"
        if any(len(each.noise.terms) > 1 for each in observations if each.name in free.spectra)
    ]
    needless = {free.name for free in space.free if (free.owner, free.suffix) in idle}
    return {name: edge for name, edge in edges.items() if name not in needless}, tails


def piled_edge(prior: Prior, values: FloatArray, weights: FloatArray) -> str | None:
    """The end of its prior that cuts a posterior off.

    The posterior must lean towards the edge and still be dense there. A flat one does not lean,
    and one that merely lies near the edge, or in a tail, has died away before it.
    """

    def is_dense(distance: FloatArray) -> bool:
        # A Gaussian cut at its peak has 11% of its mass there; cut 1.5 sigma away, 5%.
        return bool(weights[distance < 0.2 * quantiles(distance, weights, [0.5])].sum() > 0.08)

    below = prior.cdf(values)
    for edge, bound, mass in zip(
        ("lower", "upper"), prior.support, (below, 1 - below), strict=True
    ):
        leans = quantiles(mass, weights, [0.5]) < 0.25
        if leans and is_dense(mass) and is_dense(np.abs(values - bound)):
            return edge
    return None


def worst_tension(posterior: Posterior) -> Description | None:
    """The foreground coefficient that the data pull furthest from its prior, at the best fit."""
    worst, among = [], 0
    for factor, theta in posterior.joint.by_factor(posterior.best_point):
        if len(sigmas := np.abs(factor.tensions(theta))):
            spectrum = factor.names[0] if len(factor.names) == 1 else ""
            worst.append((float(sigmas.max()), int(sigmas.argmax()), spectrum))
            among += len(sigmas)
    keys = "sigma", "coefficient", "spectrum", "among"
    return dict(zip(keys, (*max(worst), among), strict=True)) if worst else None
