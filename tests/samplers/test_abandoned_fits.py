"""The batch sampler gives up on fits that cannot beat its contour, which must change nothing."""

import numpy as np
import pytest

import jointfit as jf
from jointfit.inference.integrand import DeviateIntegrand
from jointfit.models import Gaussian, Sinusoid
from jointfit.samplers.batch import run_batch
from jointfit.samplers.options import Settings
from jointfit.samplers.weighing import weigh

SPECTRUM = jf.simulate(model=Gaussian(0.2, 75, 3) + Sinusoid(0.05, 9, 1), seed=1)
MODEL = Gaussian((0, 0.5), (60, 90), (1, 10)) + Sinusoid((0, 0.1), (2, 20))
WHITE = jf.WhiteNoise(jf.LogUniform(1e-3, 1))


def integrand_of(foreground, model, noise):
    return DeviateIntegrand(jf.Likelihood(SPECTRUM, foreground, model, noise)._joint)


@pytest.mark.parametrize(
    ("foreground", "noise", "abandons"),
    [
        (jf.Smooth(9), WHITE, True),
        (jf.Smooth(9), jf.WhiteNoise(0.02), True),
        (jf.Smooth(9, prior="flat"), WHITE, True),
        (jf.Smooth(9, free_orders=[7]), WHITE, True),
        (jf.Smooth(9, "legendre", prior=jf.Normal(0, 3000)), WHITE, False),
        (jf.Smooth(9), jf.PowerLawNoise((0.01, 0.1), index=(-3, 0)), False),
    ],
)
def test_points_above_the_contour_keep_their_scores_and_no_other_passes_it(
    foreground, noise, abandons
):
    integrand = integrand_of(foreground, MODEL, noise)
    points = integrand.draw_prior(2000, np.random.default_rng(0))
    exact = integrand.scores(points)
    row = np.argsort(exact.values)[-100]
    contour, quick = exact.values[row] + 1e-6, integrand.scores(points, exact.ceiling(row))
    is_inside = exact.values > contour
    np.testing.assert_allclose(quick.values[is_inside], exact.values[is_inside], atol=1e-7)
    assert (quick.values[~is_inside] <= contour).all()
    assert (np.mean(quick.values > exact.values + 1e-3) > 0.5) == abandons


def test_a_scan_in_stages_leaves_the_evidence_unbiased():
    integrand = integrand_of(jf.Smooth(9), Gaussian((0, 0.5), (60, 90), 3), jf.WhiteNoise(0.04))
    middles = (np.arange(300) + 0.5) / 300
    grid = integrand.joint.scores(np.dstack(np.meshgrid(middles, middles)).reshape(-1, 2))
    known = np.logaddexp.reduce(grid.values) - np.log(len(grid))
    settings, generator = Settings(live_points=100), np.random.default_rng(0)
    found = [weigh(run_batch(integrand, settings, generator)).log_evidence for _ in range(100)]
    assert np.mean(found) == pytest.approx(known, abs=4 * np.std(found) / 10)
