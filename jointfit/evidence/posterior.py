"""A finished run, with its best point and its equally weighted draws."""

from functools import cached_property
from typing import Any

import numpy as np

from jointfit._types import FloatArray
from jointfit.evidence.nested import Estimate
from jointfit.likelihoods import Likelihood
from jointfit.samplers.nested_run import NestedRun
from jointfit.samplers.seeds import Stream


class Posterior:
    """What the worker that made a run can work out from it, by the best estimate that it has."""

    def __init__(
        self,
        likelihood: Likelihood,
        run: NestedRun,
        nested: Estimate,
        best: Estimate,
        stream: Stream,
    ) -> None:
        self.likelihood = likelihood
        self.run = run
        self.nested = nested
        self.best = best
        self.stream = stream
        self.log_evidence, self.weights = best.log_evidence, best.weights
        self.points = likelihood.prior_transform(best.cubes)

    @property
    def kl_divergence(self) -> float:
        return max(0.0, float(self.weights @ (self.best.log_likelihood - self.log_evidence)))

    @cached_property
    def best_point(self) -> FloatArray:
        """The likeliest sample, polished: a sampler stops well short of the very peak."""
        from scipy.optimize import minimize

        likelihood, dimensions = self.likelihood, len(self.likelihood.names)
        if not dimensions:
            return np.empty(0)

        def cost(cube: FloatArray) -> float:
            return -float(likelihood(likelihood.prior_transform(cube)))

        values = np.concatenate([self.nested.log_likelihood, self.best.log_likelihood])
        likeliest = np.vstack([self.nested.cubes, self.best.cubes])[np.argsort(values)[-20:]]
        start: FloatArray = likeliest[-1]
        steps = likeliest.std(axis=0) * np.where(start < 0.5, 1, -1)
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
