"""The compiled loop over an array of points gives what single calls give."""

import numpy as np
import pytest
from scipy import stats

import jointfit as jf
from jointfit.likelihoods.single import SingleFactor
from jointfit.models import (
    DampedSinusoid,
    FlattenedGaussian,
    Function,
    Gaussian,
    Sinusoid,
    TanhStep,
    Template,
)

SPECTRUM = jf.simulate(np.linspace(50, 100, 40), noise=np.linspace(0.01, 0.03, 40), seed=1)
LEVEL = jf.LogUniform(0.01, 0.1)


def bump(frequency, height, centre, width=5.0):
    return height * np.exp(-(((frequency - centre) / width) ** 2))


EVERY_KIND = (
    Gaussian((0, 0.2), stats.truncnorm(-2, 2, 75, 5), (1, 9))
    + FlattenedGaussian((0, 0.5), 78, (5, 20), (0, 9))
    + Sinusoid((0, 0.1), (2, 20))
    + DampedSinusoid((0, 3), 0.03, 12)
    + TanhStep((0, 0.1), (14, 24), 2)
    + Template([40, 70, 110], [0, 0.1, 0], (0, 1))
    + Function(bump, height=(0, 0.1), centre=60)
    + Function(bump, height=0.05, centre=(70, 90), name="many", vectorised=True)
)
NOISES = [
    jf.WhiteNoise(LEVEL),
    jf.ChannelNoise(),
    jf.RadiometricNoise(jf.LogUniform(1e-6, 1e-4)),
    jf.PowerLawNoise(LEVEL, (-3, 0)),
    jf.CovarianceNoise(4e-4 * 0.5 ** np.abs(np.subtract.outer(*[range(40)] * 2)), (0.5, 2)),
]
FOREGROUNDS = [
    jf.Smooth(9),
    jf.Smooth(8, free_orders=[5]),
    jf.Smooth(5, "loglog_polynomial"),
    jf.EdgesPhysical(),
]


def assert_arrays_equal_single_calls(likelihood, count):
    cubes = np.random.default_rng(0).random((count, len(likelihood.names)))
    thetas = likelihood.prior_transform(cubes)
    np.testing.assert_allclose(thetas, [likelihood.prior_transform(each) for each in cubes], 1e-13)
    np.testing.assert_allclose(likelihood(thetas), [likelihood(each) for each in thetas], 1e-8)


@pytest.mark.parametrize("noise", NOISES, ids=lambda noise: noise.kind)
@pytest.mark.parametrize("foreground", FOREGROUNDS, ids=repr)
def test_every_model_foreground_and_noise(foreground, noise, monkeypatch):
    likelihood = jf.Likelihood(SPECTRUM, foreground, EVERY_KIND, noise)
    assert_arrays_equal_single_calls(likelihood, 30)
    monkeypatch.delattr(SingleFactor, "_fit")  # No point may fall back on a single call.
    assert np.isfinite(likelihood(likelihood.prior_transform([[0.3] * len(likelihood.names)])))


def test_the_reference_solver_takes_arrays_too():
    foreground = jf.Smooth(4, solver="cvxopt")
    assert_arrays_equal_single_calls(jf.Likelihood(SPECTRUM, foreground, EVERY_KIND, NOISES[0]), 3)


class TestVectorisedFunction:
    def likelihood(self, function):
        model = Function(function, height=(0, 1), centre=70, vectorised=True)
        return jf.Likelihood(SPECTRUM, FOREGROUNDS[0], model, jf.WhiteNoise(0.02))

    def test_it_is_called_once_with_a_column_for_each_parameter(self):
        shapes = []

        def watched(frequency, height, centre):
            shapes.append((height.shape, centre.shape))
            return bump(frequency, height, centre)

        likelihood = self.likelihood(watched)
        likelihood(np.linspace(0, 1, 20)[:, None])  # The first array is also checked for mixing.
        shapes.clear()
        likelihood(np.ones((50, 1)))
        assert shapes == [((50, 1), (50, 1))]

    def test_the_point_at_which_it_fails_is_named(self):
        def holed(frequency, height, centre):
            return np.where(height == 0.5, np.nan, bump(frequency, height, centre))

        with pytest.raises(jf.ModelError, match=r"NaN.*function_height=0\.5,"):
            self.likelihood(holed)([[0.1], [0.5], [0.9]])

    def test_a_wrong_shape_is_explained(self):
        with pytest.raises(jf.ModelError, match="a row for each point"):
            self.likelihood(lambda frequency, height, centre: frequency)([[0.1], [0.5]])

    def test_only_a_vectorised_function_is_described_so(self):
        assert self.likelihood(bump).model.describe()["vectorised"] is True
        assert "vectorised" not in Function(bump, height=1, centre=70).describe()

    def test_a_parameter_may_still_have_that_name(self):
        model = Function(lambda frequency, vectorised: vectorised * frequency, vectorised=(0, 1))
        assert list(model.evaluate([2.0], {"function_vectorised": 0.5})) == [1.0]


@pytest.mark.parametrize("noise", NOISES, ids=lambda noise: noise.kind)
@pytest.mark.parametrize("foreground", FOREGROUNDS, ids=repr)
def test_the_compiled_loop_gives_the_whitened_residuals(foreground, noise):
    likelihood = jf.Likelihood(SPECTRUM, foreground, EVERY_KIND, noise)
    thetas = likelihood.prior_transform(np.random.default_rng(0).random((3, len(likelihood.names))))
    (factor,) = likelihood._joint.factors
    found = factor.fits(thetas, residuals=True).residuals
    expected = [likelihood.decompose(theta).whitened_residuals for theta in thetas]
    np.testing.assert_allclose(found / factor.levels(thetas)[:, None], expected, atol=1e-4)
