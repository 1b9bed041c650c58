import numpy as np
import pytest
from scipy import stats

import jointfit as jf

FREQUENCY = np.linspace(50, 100, 20)
TRAIN = jf.LinearForeground.from_simulations


def test_its_prior_is_the_normal_of_the_simulations():
    rng = np.random.default_rng(0)
    curves = {"a": 100 + rng.normal(size=(25, 20)), "b": 200 + rng.normal(size=(25, 12))}
    frequency = {"a": FREQUENCY, "b": FREQUENCY[:12]}
    spectra = {k: jf.Spectrum(frequency[k], own[0] + 0.1) for k, own in curves.items()}
    trained, whole = TRAIN(frequency, curves), np.hstack(list(curves.values()))
    normal = stats.multivariate_normal(whole.mean(axis=0), np.cov(whole.T) + 0.3**2 * np.eye(32))
    assert trained.terms == 24
    found = jf.Likelihood(spectra, trained, None, jf.WhiteNoise(0.3))([])
    assert found == pytest.approx(normal.logpdf(whole[0] + 0.1), abs=1e-9)


def test_the_evidence_chooses_the_number_of_terms():
    rng = np.random.default_rng(0)
    shapes = np.vander(np.linspace(-1, 1, 20), 3) * [10, 30, 100]
    curves = 2000 + rng.normal(size=(300, 3)) @ shapes.T
    spectrum = jf.Spectrum(FREQUENCY, 2000 + shapes @ [1, -1, 1] + rng.normal(0, 0.02, 20))
    sets = {f"{n} terms": TRAIN(FREQUENCY, curves, n) for n in (1, 2, 3)}
    comparison = jf.compare(spectrum, None, sets, jf.WhiteNoise(0.02), quiet=True)
    assert comparison.table.index[0] == "3 terms"
    assert len(jf.plots.evidence_by_terms(comparison).axes[0].lines[0].get_xdata()) == 3
    with pytest.raises(jf.InputError, match="vary in 3 independent ways"):
        TRAIN(FREQUENCY, curves, 4)


@pytest.mark.parametrize(
    ("curves", "message"),
    [
        (np.ones((20, 7)), "a row for each simulation"),
        (np.ones((1, 20)), "two simulations or more"),
        (np.ones((5, 20)), "vary in 0"),
        ({"a": np.eye(20), "b": np.eye(20)[1:]}, "as many of every spectrum"),
        (np.full((5, 20), np.nan), "missing or infinite"),
    ],
)
def test_mistakes_are_named(curves, message):
    with pytest.raises(jf.InputError, match=message):
        TRAIN(FREQUENCY, curves)
