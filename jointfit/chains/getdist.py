"""A posterior in the text layout that getdist and anesthetic both open."""

import io
import math

import numpy as np

from jointfit.evidence.posterior import Posterior
from jointfit.inference.statistics import around, phase_centre

ROOT = "posterior"
_NEGLIGIBLE_WEIGHT = 1e-12  # Of the largest.


def getdist_files(posterior: Posterior, paramnames: bytes) -> dict[str, bytes]:
    """Each row of the table holds a weight, −ln L and the parameters, with phases in one piece."""
    space, weights, table = posterior.joint.space, posterior.weights, io.BytesIO()
    columns = list(posterior.points.T)
    bounds: list[tuple[float, float]] = [prior.support for prior in space.priors]
    for axis in np.flatnonzero(space.periodic):
        if (centre := phase_centre(columns[axis], weights, posterior.best_point[axis])) is not None:
            columns[axis] = around(columns[axis], centre)
            bounds[axis] = float(centre - math.pi), float(centre + math.pi)
    rows = np.column_stack([weights, -posterior.best.log_likelihood, *columns])
    np.savetxt(table, rows[weights > _NEGLIGIBLE_WEIGHT * weights.max()], fmt="%.10g")
    ranges = (
        [name, *(repr(end) if math.isfinite(end) else "N" for end in ends)]
        for name, ends in zip(space.names, bounds, strict=True)
    )
    return {
        f"{ROOT}.txt": table.getvalue(),
        f"{ROOT}.paramnames": paramnames,
        f"{ROOT}.ranges": "".join(" ".join(line) + "\n" for line in ranges).encode(),
    }
