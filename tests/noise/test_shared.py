import numpy as np
import pytest
from scipy.special import logsumexp

import jointfit as jf
import problems
from jointfit.sets.rebuild import rebuild_noise
from problems import FOREGROUND, TROUGH

SPECTRA = {name: problems.make_spectrum(seed) for seed, name in enumerate("abc")}
WHITE = jf.WhiteNoise(jf.LogUniform(0.01, 0.04))
WIGGLES = jf.CorrelatedNoise((0, 0.05), 5)


@pytest.mark.parametrize(
    ("noise", "names"),
    [
        (WHITE.shared(), "noise_sigma"),
        ((WHITE + WIGGLES).shared(), "noise_sigma correlated_sigma"),
        (WIGGLES.shared() + WHITE, "correlated_sigma noise_sigma_a noise_sigma_b noise_sigma_c"),
        ({"a": WHITE.shared(), "b": WHITE, "c": WHITE.shared()}, "noise_sigma noise_sigma_b"),
        (
            {"a": WHITE.shared(), "b": WHITE.shared() + WIGGLES, "c": WHITE.shared()},
            "noise_sigma correlated_sigma_b",
        ),
    ],
)
def test_shared_parameters_are_the_same_in_every_spectrum(noise, names):
    whole = jf.Likelihood(SPECTRA, FOREGROUND, TROUGH, noise)
    assert whole.names[1:] == tuple(names.split())
    cube = np.random.default_rng(0).random(len(whole.names))
    values, expected = dict(zip(whole.names, whole.prior_transform(cube), strict=True)), 0
    for name, spectrum in SPECTRA.items():
        own = noise[name] if isinstance(noise, dict) else noise
        assert rebuild_noise(own.describe()) == own
        alone = jf.Likelihood(spectrum, FOREGROUND, TROUGH, own)
        expected += alone([values.get(f"{key}_{name}", values.get(key)) for key in alone.names])
    assert whole(values) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("prior", [None, "flat", jf.Normal(0, 3000)], ids=str)
def test_a_shared_level_is_integrated_out(prior, sampler):
    foreground = jf.Polynomial(3, "legendre", prior=prior)
    likelihood = jf.Likelihood(SPECTRA, foreground, TROUGH, WHITE.shared())
    assert len(likelihood._joint.axes) == 1
    middles = problems.midpoints(0, 1, 200)
    values = likelihood(likelihood.prior_transform(np.dstack(np.meshgrid(middles, middles))))
    result = jf.sample(likelihood, sampler=sampler, **problems.QUICK)
    assert result.log_evidence == pytest.approx(logsumexp(values) - np.log(values.size), abs=0.05)


def test_it_joins_spectra_that_share_nothing_else():
    joint = jf.Likelihood(SPECTRA, FOREGROUND, TROUGH.each(), WHITE.shared())._joint
    assert len(joint.independent_parts()) == 1


def test_a_tension_covers_a_shared_level():
    result = problems.compare({"a": None}, spectrum=SPECTRA, noise=WHITE.shared())["a"]
    assert jf.tension(result, quiet=True).joint.index.tolist() == ["noise_sigma"]


def test_a_shared_parameter_has_one_prior():
    noise = {"a": WHITE.shared(), "b": jf.WhiteNoise((0, 1)).shared(), "c": WHITE}
    with pytest.raises(jf.InputError, match="noise_sigma is shared, but 'a' has"):
        jf.Likelihood(SPECTRA, FOREGROUND, None, noise)
