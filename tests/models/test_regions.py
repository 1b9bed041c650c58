import numpy as np
import pytest

import jointfit as jf
from jointfit._tables import with_tables
from jointfit.models import Gaussian, SkyRegions
from jointfit.sets.rebuild import rebuild_model

FREQUENCY = np.linspace(50, 100, 21)
WEIGHTS = dict(zip("ab", np.random.default_rng(0).uniform(10, 40, (2, 21, 3)), strict=True))
INDICES = [2.5, 2.6, 2.7]


def sky(name, indices=INDICES):
    return np.sum(WEIGHTS[name] * (FREQUENCY[:, None] / 230) ** -np.array(indices), axis=1) + 2.725


SPECTRA = {name: jf.Spectrum(FREQUENCY, sky(name)) for name in WEIGHTS}
SPECTRA["b"] = SPECTRA["b"].select(mask=[(60, 70)])


@pytest.mark.parametrize(
    "noise", [jf.WhiteNoise(1), jf.WhiteNoise((0.5, 2)), jf.WhiteNoise((0.5, 2)).shared()], ids=repr
)
def test_it_is_its_formula_whether_or_not_the_spectra_are_stacked(noise):
    regions = SkyRegions(FREQUENCY, WEIGHTS, [(2, 3), 2.6, jf.Tied("sky_regions_index_0")])
    likelihood = jf.Likelihood(SPECTRA, jf.NoForeground(), regions, noise)
    assert likelihood._joint.is_compiled
    theta = [2.55] + [1] * (len(likelihood.names) - 1)
    left = np.concatenate(
        [
            (sky(name) - sky(name, [2.55, 2.6, 2.55]))[np.isin(FREQUENCY, each.frequency)]
            for name, each in SPECTRA.items()
        ]
    )
    assert likelihood(theta) == pytest.approx(-np.sum(left**2 + np.log(2 * np.pi)) / 2, rel=1e-12)


def test_one_spectrums_curve_is_chosen_by_name():
    regions = SkyRegions(FREQUENCY, WEIGHTS, INDICES)
    np.testing.assert_allclose(regions.on("b").evaluate(FREQUENCY), sky("b"))
    scaled = regions.scaled([50, 100], {"a": [1, 1], "b": [2, 2]})
    np.testing.assert_allclose(scaled.on("b").evaluate(FREQUENCY[3:]), 2 * sky("b")[3:])
    with pytest.raises(jf.InputError, match=r"choose a spectrum with \.on\('a'\)"):
        regions.evaluate(FREQUENCY)


@pytest.mark.parametrize(("index", "free"), [((2, 3), 2), ([2, 3], 2), (np.array([2, 3]), 0)])
def test_two_regions_are_rebuilt_as_they_were_given(index, free):
    regions = SkyRegions(FREQUENCY, WEIGHTS["a"][:, :2], index)
    tables = {table.sha256: table for table in regions.tables}
    assert rebuild_model(with_tables([regions.describe()], tables.get)) == regions
    assert len(regions.free) == free


def test_tables_that_differ_in_any_spectrum_tell_twins_apart():
    def trough(name, second):
        factors = {"a": [1, 1], "b": [1, second]}
        return Gaussian((0, 1), (60, 90), 5, name=name).scaled([50, 100], factors)

    for second, ordered in [(1, (("x", "y"),)), (2, ())]:
        model = trough("x", 1) + trough("y", second)
        assert (
            jf.Likelihood(SPECTRA, jf.LinLog(3), model, jf.WhiteNoise((1, 99))).ordered == ordered
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((FREQUENCY, WEIGHTS, (-3, -2)), "Change its sign"),
        ((FREQUENCY, WEIGHTS, [(2, 3)] * 4), "lists 4 priors, but the weights have 3"),
        ((FREQUENCY, {"a": WEIGHTS["a"]}, 2.5), "no table for the spectrum 'b'"),
        ((FREQUENCY + 1, WEIGHTS, 2.5), "no row for the channel at 50 MHz"),
        ((FREQUENCY, WEIGHTS["a"].T, 2.5), "first axis must follow"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(jf.InputError, match=message):
        jf.Likelihood(SPECTRA, jf.NoForeground(), SkyRegions(*arguments), jf.WhiteNoise(1))
