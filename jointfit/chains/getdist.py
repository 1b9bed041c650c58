"""A posterior in the text layout that getdist and anesthetic both open."""

import io
import math

import numpy as np

from jointfit.evidence.posterior import Posterior

ROOT = "posterior"
_NEGLIGIBLE_WEIGHT = 1e-12  # Of the largest.


def getdist_files(posterior: Posterior, paramnames: bytes) -> dict[str, bytes]:
    """Each row of the table holds a weight, −ln L and the parameters."""
    space, weights, table = posterior.joint.space, posterior.weights, io.BytesIO()
    rows = np.column_stack([weights, -posterior.best.log_likelihood, posterior.points])
    np.savetxt(table, rows[weights > _NEGLIGIBLE_WEIGHT * weights.max()], fmt="%.10g")
    ranges = (
        [name, *(repr(end) if math.isfinite(end) else "N" for end in prior.support)]
        for name, prior in zip(space.names, space.priors, strict=True)
    )
    return {
        f"{ROOT}.txt": table.getvalue(),
        f"{ROOT}.paramnames": paramnames,
        f"{ROOT}.ranges": "".join(" ".join(line) + "\n" for line in ranges).encode(),
    }
