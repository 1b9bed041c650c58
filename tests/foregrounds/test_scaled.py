"""A scaled foreground is the plain one, on data that are divided by the factor."""

import numpy as np
import pytest

import jointfit as jf
from jointfit.models import Gaussian

FREQUENCY = np.linspace(50, 100, 41)
FACTOR, OFFSET = 0.9 + 0.02 * np.sin(FREQUENCY / 2), 3 + FREQUENCY / 20
SKY = jf.simulate(FREQUENCY, Gaussian(0.2, 75, 4), np.linspace(0.03, 0.01, 41), seed=1)
SEEN = jf.Spectrum(FREQUENCY, FACTOR * SKY.temperature + OFFSET, sigma=FACTOR * SKY.sigma)
TROUGH = Gaussian((0, 0.5), (60, 90), 4)
NORMAL = jf.Normal(0, 1e4)
FOREGROUNDS = [
    jf.Smooth(7, "log_polynomial"),
    jf.Smooth(6, "exponential"),
    jf.Smooth(5, "normalised_polynomial", lowest_order=0),
    jf.Smooth(4, "loglog_polynomial"),
    jf.Smooth(4, "log_polynomial", solver="cvxopt"),
    jf.Smooth(4, "loglog_polynomial", solver="cvxopt"),
    jf.Smooth(6, "log_polynomial", prior=jf.Normal(0, 1e5)),
    jf.Polynomial(3, "loglog_polynomial", prior=NORMAL),
    jf.LinLog(4, prior=NORMAL),
    jf.LinearForeground(FREQUENCY, np.vander(FREQUENCY / 75, 3), SKY.temperature.round(), NORMAL),
    jf.NoForeground(),
]


@pytest.mark.filterwarnings("ignore::jointfit.JointfitWarning")
@pytest.mark.parametrize("is_shaped", [False, True])
@pytest.mark.parametrize("foreground", FOREGROUNDS, ids=repr)
def test_the_likelihood_differs_only_by_the_jacobian(foreground, is_shaped):
    noise = jf.ChannelNoise((0.5, 2))
    if is_shaped:
        noise += jf.ChannelNoise((0.1, 1), name="more")
    scaled = foreground.scaled(FREQUENCY[::-1], FACTOR[::-1], OFFSET[::-1])
    seen = jf.Likelihood(SEEN, scaled, TROUGH, noise)
    plain = jf.Likelihood(SKY, foreground, TROUGH.scaled(FREQUENCY, 1 / FACTOR), noise)
    thetas = seen.prior_transform(np.random.default_rng(0).random((2, len(seen.names))))
    np.testing.assert_allclose(seen(thetas), plain(thetas) - np.log(FACTOR).sum(), 1e-6)
    first, second = seen.decompose(thetas[0]), plain.decompose(thetas[0])
    np.testing.assert_allclose(first.foreground, FACTOR * second.foreground + OFFSET, 1e-7)
    np.testing.assert_allclose(
        first.components["gaussian"], FACTOR * second.components["gaussian"], atol=1e-14
    )

    first, second = (each._joint.factors[0] for each in (seen, plain))
    for method in ("coefficients", "coefficient_variances"):
        found, expected = (getattr(each, method)(thetas[0]) for each in (first, second))
        np.testing.assert_allclose(found, expected, 1e-3, 1e-3)
    found, expected = (
        each.draw_foregrounds(thetas, np.random.default_rng(0))[0] for each in (first, second)
    )
    np.testing.assert_allclose(found, FACTOR * expected + OFFSET, 1e-4)


@pytest.mark.parametrize("foreground", FOREGROUNDS, ids=repr)
def test_so_does_the_fit(foreground):
    twice = foreground.scaled(FREQUENCY, 2, 1).scaled(FREQUENCY, FACTOR / 2, OFFSET - FACTOR / 2)
    seen, plain = twice.fit(SEEN), foreground.fit(SKY)
    np.testing.assert_allclose(seen.residuals, FACTOR * plain.residuals, 1e-5, 1e-6)
    assert seen.chi2 == pytest.approx(plain.chi2, rel=1e-6)


def test_each_spectrum_has_its_table_which_follows_its_channels():
    spectra = {"seen": SEEN.select(mask=[(60, 70)]), "plain": SKY.select((55, 95))}
    tables = {"seen": FACTOR, "plain": 1, "absent": 2}, {"seen": OFFSET, "plain": 0}
    foreground = jf.LinLog(3).scaled(FREQUENCY, *tables)
    fit = jf.Likelihood(spectra, foreground, Gaussian(0.2, 75, 4), jf.ChannelNoise()).best_fit()
    assert fit.rms < 0.025
    assert foreground != jf.LinLog(3)
    assert foreground == jf.LinLog(3).scaled(FREQUENCY.tolist(), *tables)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((FREQUENCY[::2], FACTOR[::2]), "no row for the channel at 51.25 MHz.*not interpolated"),
        ((FREQUENCY, FACTOR[1:]), "there are 41 frequencies"),
        ((FREQUENCY, 10 * np.log10(FACTOR)), "must be positive.*decibels"),
        ((FREQUENCY, FACTOR, np.nan), "offset holds missing"),
        ((FREQUENCY, {"a": FACTOR}), "given by name"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(jf.InputError, match=message):
        jf.LinLog(3).scaled(*arguments).fit(SEEN)
