"""How often each warning is given about a model that is right."""

import argparse
import re
from collections import Counter

import numpy as np

import jointfit as jf
from common import NOISE, run_many
from jointfit.diagnostics.findings import diagnose
from jointfit.diagnostics.wording import warnings_from
from jointfit.inference.verdict import doubts
from jointfit.models import Gaussian
from jointfit.sets.specification import Specification

FOREGROUNDS = [
    jf.EdgesPolynomial(7),
    jf.EdgesPolynomial(7, prior="flat"),
    jf.Smooth(7, "log_polynomial"),
]


def kinds_of_warning(posterior, _log) -> list[str]:
    """Those of the nested run too, which a refined run would not show."""
    diagnostics = diagnose(posterior, posterior.joint.decompose(posterior.best_point))
    texts = [*warnings_from(diagnostics, is_refined=True), *doubts(posterior.refinement).values()]
    return [re.split(r"[(,\d]", text.removeprefix("its 30 "))[0].strip() for text in texts]


def mock(foreground, count: int, rng: np.random.Generator) -> Specification:
    sky = foreground.fit(jf.simulate(noise=None))
    frequency = sky.spectrum.frequency
    truth = sky.model + Gaussian(0.2, 75, 3).evaluate(frequency)
    spectra = {f"s{n}": jf.Spectrum(frequency, rng.normal(truth, 0.02)) for n in range(count)}
    noise = NOISE if rng.random() < 0.5 else jf.WhiteNoise(0.02)
    return Specification(
        spectra if count > 1 else spectra["s0"], foreground, Gaussian((0, 1), 75, 3), noise
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mocks", type=int, nargs=2, default=[900, 60], help="of 1 and 30 spectra")
    rng = np.random.default_rng(0)
    for count, mocks in zip((1, 30), parser.parse_args().mocks, strict=True):
        problems = [mock(FOREGROUNDS[n % len(FOREGROUNDS)], count, rng) for n in range(mocks)]
        found = run_many(problems, kinds_of_warning, live_points=100, precision=0.05)
        print(
            f"{mocks} mocks of {count}:",
            dict(Counter(kind for own in found for kind in own)),
            flush=True,
        )


if __name__ == "__main__":
    main()
