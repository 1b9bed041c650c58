import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import PchipInterpolator

import jointfit as jf
import problems
from jointfit.models import DampedSinusoid, FlexKnot, Gaussian
from jointfit.sets.rebuild import rebuild_model
from problems import FOREGROUND, FREQUENCY, NOISE, SPECTRUM


def pchip(theta, knots, frequency=FREQUENCY):
    nodes = [frequency.min(), *theta[:knots], frequency.max()]
    return PchipInterpolator(nodes, theta[knots:])(frequency)


@pytest.mark.parametrize("knots", [0, 1, 2, 3, 8, 20])
def test_it_is_scipys_curve(knots):
    likelihood = jf.Likelihood(SPECTRUM, FOREGROUND, FlexKnot(knots), NOISE)
    thetas = likelihood.prior_transform(np.random.default_rng(0).random((300, 2 * knots + 2)))
    thetas[::3, knots:] = thetas[::3, knots:].round(1)  # Some stretches are then level.
    curves = np.array([pchip(theta, knots) for theta in thetas])
    ours = [likelihood.decompose(theta).components["flexknot"] for theta in thetas]
    np.testing.assert_allclose(ours, curves, rtol=0, atol=1e-10)
    np.testing.assert_allclose(likelihood(thetas), problems.log_likelihood(curves), rtol=1e-9)


def test_channels_and_knots_may_come_in_any_order():
    frequency = np.random.default_rng(0).permutation(FREQUENCY)
    keys = ["frequency_1", "frequency_2", *(f"temperature_{n}" for n in range(4))]
    values = {f"flexknot_{k}": v for k, v in zip(keys, [80, 60, 0, 0.3, -0.5, 0.1], strict=True)}
    expected = pchip([60, 80, 0, -0.5, 0.3, 0.1], 2, frequency)
    np.testing.assert_allclose(FlexKnot(2).evaluate(frequency, values), expected, atol=1e-12)


def test_knots_that_coincide_give_a_finite_curve():
    likelihood = jf.Likelihood(SPECTRUM, FOREGROUND, FlexKnot(3), NOISE)
    for nodes in ([50, 50, 50], [70, 70, 100], [100, 100, 100]):
        curve = likelihood.decompose([*nodes, 1, -1, 0.5, -0.5, 1]).components["flexknot"]
        assert np.abs(curve).max() <= 1


def test_the_frequencies_are_the_order_statistics_of_the_band():
    likelihood = jf.Likelihood(SPECTRUM, FOREGROUND, FlexKnot(3, (0, 2)), NOISE)
    thetas = likelihood.prior_transform(np.random.default_rng(0).random((4000, 8)))
    assert (np.diff(thetas[:, :3]) >= 0).all()
    for rank, values in enumerate(thetas.T[:3], 1):
        assert stats.kstest(values, stats.beta(rank, 4 - rank, 50, 50).cdf).pvalue > 1e-3
    assert stats.kstest(thetas[:, 3:].ravel(), stats.uniform(0, 2).cdf).pvalue > 1e-3


def test_a_shared_one_spans_all_the_bands_and_separate_ones_their_own():
    spectra = {"low": SPECTRUM.select((50, 70)), "high": SPECTRUM.select((80, 100))}
    shared = jf.Likelihood(spectra, FOREGROUND, FlexKnot(1), NOISE)
    assert shared.priors[0].support == (50, 100)
    separate = jf.Likelihood(spectra, FOREGROUND, FlexKnot(2).each(), NOISE)
    for prior, spectrum in zip(separate.priors, spectra.values(), strict=False):
        assert prior.support == tuple(spectrum.frequency[[0, -1]])
    assert separate.ordered[1] == ("flexknot_frequency_1_high", "flexknot_frequency_2_high")


def test_it_is_rebuilt_from_its_description_and_adds_to_others():
    model = FlexKnot(2, jf.Normal(0, 0.1), name="free").scaled([40, 110], [2, 2])
    assert rebuild_model([model.describe()]) == model
    likelihood = jf.Likelihood(SPECTRUM, FOREGROUND, Gaussian(0.1, 75, 4) + model, NOISE)
    theta = [60, 80, 0, -0.5, 0.3, 0.1]
    signal = 0.1 * problems.dip(FREQUENCY) + 2 * pchip(theta, 2)
    assert likelihood(theta) == pytest.approx(problems.log_likelihood(signal)[0])


def test_the_evidence_of_two_knots_is_that_of_plain_monte_carlo(tmp_path):
    model, rng = FlexKnot(2, (-0.1, 0.05)), np.random.default_rng(0)
    noise = jf.WhiteNoise(0.06)
    result = problems.compare({"knots": model}, noise=noise, output=tmp_path, sampler="batch")
    thetas = np.c_[
        np.sort(rng.uniform(50, 100, (200_000, 2))), rng.uniform(-0.1, 0.05, (200_000, 4))
    ]
    values = jf.Likelihood(SPECTRUM, FOREGROUND, model, noise)(thetas)
    expected = np.logaddexp.reduce(values) - np.log(len(values))
    assert result["knots"].log_evidence == pytest.approx(expected, abs=0.05)
    assert "flexknot" in jf.write_report(tmp_path).read_text()
    with pytest.raises(jf.InputError, match="kept in order"):
        jf.prior_sensitivity(result["knots"], flexknot_frequency_1=(50, 75))


def test_spectra_on_different_bands_are_checked_against_one_curve():
    spectra = {"whole": SPECTRUM, "part": problems.make_spectrum(1).select((60, 100))}
    options = {"sampler": "batch", "precision": 0.1, "noise": jf.WhiteNoise(0.05)}
    result = problems.compare({"a": FlexKnot(1, (-0.2, 0.1))}, spectrum=spectra, **options)["a"]
    alone = jf.tension(result, quiet=True).separate.loc["part", "flexknot_frequency_1"]
    assert 50 <= alone["lower_95"] < alone["median"] < 100


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: FlexKnot(-1), "knots must be a whole number"),
        (lambda: FlexKnot(2.5), "knots must be a whole number"),
        (lambda: FlexKnot(2, "wide"), "FlexKnot temperature"),
        (lambda: FlexKnot(2).each("temperature"), "all of 'flexknot' or none"),
        (lambda: FlexKnot(2, band=(90, 60)), "a lower and a higher"),
        (lambda: FlexKnot(2, first="low"), "FlexKnot first"),
        (lambda: FlexKnot(1, 0).evaluate([70, 76], {"flexknot_frequency_1": 60}), "its band"),
        (lambda: FlexKnot(0, 0.1).evaluate([70]), "two frequencies"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(jf.InputError, match=message):
        make()


def test_the_ends_can_be_pinned_and_moved():
    model = FlexKnot(2, (-1, 0), first=0.1, last=(0, 0.2), band=(60, 90))
    assert rebuild_model([model.describe()]) == model != FlexKnot(2, (-1, 0), 0.1, (0, 0.2))
    likelihood = jf.Likelihood(SPECTRUM, FOREGROUND, model, NOISE)
    supports = [tuple(prior.support) for prior in likelihood.priors]
    assert supports == [(60, 90), (60, 90), (-1, 0), (-1, 0), (0, 0.2)]
    curve = PchipInterpolator([60, 70, 80, 90], [0.1, -0.3, -0.2, 0.05])
    found = likelihood.decompose([70, 80, -0.3, -0.2, 0.05]).components["flexknot"]
    np.testing.assert_allclose(found, curve(FREQUENCY.clip(60, 90)), atol=1e-12)


@pytest.mark.parametrize("component", [FlexKnot(2), DampedSinusoid((1, 3), (0, 1), (5, 20))])
def test_a_likelihoods_model_keeps_the_band_of_its_data(component):
    spectra = {"low": SPECTRUM.select((50, 80)), "high": SPECTRUM.select((70, 100))}
    for given, model in [(SPECTRUM, component), (spectra, component), (spectra, component.each())]:
        likelihood = jf.Likelihood(given, FOREGROUND, model, jf.WhiteNoise((0.01, 0.1)))
        theta = likelihood.prior_transform(np.random.default_rng(0).random(len(likelihood.names)))
        values, parts = dict(zip(likelihood.names, theta, strict=True)), likelihood.decompose(theta)
        fitted, spectrum = likelihood.model, given
        assert fitted == model
        if given is spectra:
            fitted, parts, spectrum = fitted.on("high"), parts["high"], spectra["high"]
        found = fitted.evaluate(spectrum.frequency[5:8], values)
        np.testing.assert_allclose(found, parts.components[component.name][5:8])
    with pytest.raises(jf.InputError, match=r"another band in each spectrum.*\.on\('low'\)"):
        likelihood.model.evaluate([75], values)
