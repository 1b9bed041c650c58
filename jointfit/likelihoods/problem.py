"""One likelihood's ingredients: cheap to hold, to describe and to send to a worker."""

import json
import warnings
from dataclasses import dataclass

from jointfit._types import Description
from jointfit.errors import JointfitWarning
from jointfit.foregrounds import Foreground
from jointfit.likelihoods import Likelihood
from jointfit.likelihoods.noise import Noise
from jointfit.likelihoods.rebuild import build_foreground, build_model, build_noise
from jointfit.models import Model, describe_model
from jointfit.spectrum import Spectrum


@dataclass(frozen=True)
class Problem:
    spectrum: Spectrum
    foreground: Foreground
    model: Model | None
    noise: Noise

    @classmethod
    def from_description(cls, spectrum: Spectrum, description: Description) -> "Problem":
        return cls(
            spectrum,
            build_foreground(description["foreground"]),
            build_model(description["model"]),
            build_noise(description["noise"]),
        )

    def describe(self) -> Description:
        parts = {
            "foreground": self.foreground.describe(),
            "model": describe_model(self.model),
            "noise": self.noise.describe(),
        }
        return dict(json.loads(json.dumps(parts)))  # As a file would give it back: no tuples.

    def likelihood(self, *, warn: bool = False) -> Likelihood:
        """Doubts about the input are worth raising once, not at every rebuilding."""
        with warnings.catch_warnings():
            if not warn:
                warnings.simplefilter("ignore", JointfitWarning)
            return Likelihood(self.spectrum, self.foreground, self.model, self.noise)
