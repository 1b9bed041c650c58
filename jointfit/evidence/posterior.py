"""A finished nested run, weighed by anesthetic."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jointfit._types import FloatArray
from jointfit.evidence.anesthetic import drawing_from, import_anesthetic
from jointfit.likelihoods import Likelihood
from jointfit.samplers.nested_run import NestedRun
from jointfit.samplers.seeds import Stream

# 300 draws of the volumes give the error to 4%. Batches keep the memory small.
_VOLUME_BATCHES, _VOLUME_DRAWS = 6, 50


def nested_samples(chain: FloatArray, names: Sequence[str], labels: Sequence[str]) -> Any:
    """`NestedSamples` from rows of parameters, log-likelihood and birth contour."""
    return import_anesthetic().NestedSamples(
        data=chain[:, :-2],
        columns=list(names),
        logL=chain[:, -2],
        logL_birth=chain[:, -1],
        labels={name: f"${label}$" for name, label in zip(names, labels, strict=True)} or None,
    )


def evidence_draws(samples: Any, generator: np.random.Generator) -> FloatArray:
    with drawing_from(generator):
        return np.concatenate([samples.logZ(_VOLUME_DRAWS) for _ in range(_VOLUME_BATCHES)])


class Posterior:
    """What the worker that made a run can work out from it."""

    def __init__(self, likelihood: Likelihood, run: NestedRun, stream: Stream) -> None:
        self.likelihood = likelihood
        self.run = run
        self.stream = stream
        points = likelihood.prior_transform(run.cube) if likelihood.names else run.cube
        self.chain = np.column_stack([points, run.log_likelihood, run.birth_contour])
        self.samples = nested_samples(self.chain, likelihood.names, likelihood.labels)
        self.points: FloatArray = self.samples.to_numpy(dtype=float)[:, : len(likelihood.names)]
        weights = self.samples.get_weights()
        self.weights: FloatArray = weights / weights.sum()

    @property
    def log_evidence(self) -> float:
        if not self.likelihood.names:
            return float(self.run.log_likelihood[0])
        return float(self.samples.logZ())

    @property
    def log_evidence_error(self) -> float:
        if not self.likelihood.names:
            return 0.0
        return float(evidence_draws(self.samples, self.stream.generator("volumes")).std(ddof=1))

    @property
    def kl_divergence(self) -> float:
        return float(self.samples.D_KL()) if self.likelihood.names else 0.0

    @cached_property
    def best_point(self) -> FloatArray:
        """The likeliest sample, polished: a sampler stops well short of the very peak."""
        from scipy.optimize import minimize

        likelihood, dimensions = self.likelihood, len(self.likelihood.names)
        if not dimensions:
            return np.empty(0)

        def cost(cube: FloatArray) -> float:
            return -float(likelihood(likelihood.prior_transform(cube)))

        start: FloatArray = self.run.cube[-1]
        steps = self.run.cube[-20:].std(axis=0) * np.where(start < 0.5, 1, -1)
        options: Any = {
            "initial_simplex": np.vstack([start, start + np.diag(steps)]),
            "maxfev": 250 * dimensions,
            "xatol": 1e-6,
            "fatol": 1e-6,
        }
        found = minimize(
            cost,
            start,
            method="Nelder-Mead",
            bounds=[(0.0, 1.0)] * dimensions,
            options=options,
        )
        return np.asarray(likelihood.prior_transform(found.x))

    def draws(self, count: int) -> FloatArray:
        """Equally weighted points."""
        return self.stream.generator("draws").choice(self.points, size=count, p=self.weights)
