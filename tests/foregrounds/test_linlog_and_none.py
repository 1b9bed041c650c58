import numpy as np
import pytest
from scipy import stats

import jointfit as jf
import problems
from jointfit.models import Function
from jointfit.sets.rebuild import rebuild_foreground
from problems import FREQUENCY, TROUGH

SKY = jf.simulate(FREQUENCY, spectral_index=-2.56, seed=1)
BARE = jf.Spectrum(FREQUENCY, problems.SPECTRUM.temperature - 3000 + 20 * FREQUENCY)


def test_linlog_is_its_formula():
    foreground, x = jf.LinLog(5, -2.6, 70), FREQUENCY[:, None] / 70
    columns = x**-2.6 * np.log(x) ** np.arange(5)
    fit = foreground.fit(SKY)
    expected = np.linalg.lstsq(columns, SKY.temperature)[0]
    np.testing.assert_allclose(fit.coefficients, expected, rtol=1e-7)
    np.testing.assert_allclose(fit.basis_matrix(), columns, rtol=1e-12)
    assert rebuild_foreground(foreground.describe()) == foreground

    integrated = jf.LinLog(5, -2.6, 70, prior=[jf.Normal(mean, 2) for mean in expected])
    covariance = 4 * columns @ columns.T + 0.02**2 * np.eye(len(x))
    density = stats.multivariate_normal(columns @ expected, covariance).logpdf(SKY.temperature)
    assert jf.Likelihood(SKY, integrated, None, problems.NOISE)([]) == pytest.approx(density)
    with pytest.raises(jf.InputError, match="index must be a number"):
        jf.LinLog(5, (-3, -2))


def test_a_pivot_changes_the_loglog_coefficients_and_not_the_curve():
    plain, pivoted = (jf.Smooth(5, "loglog_polynomial", pivot=p).fit(SKY) for p in (None, 75))
    np.testing.assert_allclose(pivoted.model, plain.model, rtol=1e-10)
    np.testing.assert_allclose(pivoted.coefficients[:2], [np.log10(1750), -2.56], atol=1e-3)
    for fit, pivot in ((plain, 1), (pivoted, 75)):
        logs = np.polyval(fit.coefficients[::-1], np.log10(FREQUENCY / pivot))
        np.testing.assert_allclose(10**logs, fit.model, rtol=1e-9)

    priors = [jf.Normal(3.24, 0.1), jf.Normal(-2.5, 0.2), jf.Normal(0, 0.1)]
    foreground = jf.Polynomial(3, "loglog_polynomial", pivot=75, prior=priors)
    fit = jf.Likelihood(SKY, foreground, None, problems.NOISE).best_fit()
    np.testing.assert_allclose(fit.coefficients, [np.log10(1750), -2.56, 0], atol=1e-3)


@pytest.mark.parametrize(
    "noise",
    [jf.WhiteNoise(0.02), jf.WhiteNoise(0.02) + jf.CorrelatedNoise((0.029999999, 0.03), 5)],
)
def test_no_foreground_scores_the_residuals_as_they_are(noise):
    likelihood = jf.Likelihood(BARE, jf.NoForeground(), TROUGH, noise)
    apart = np.sqrt(3) * np.abs(FREQUENCY[:, None] - FREQUENCY) / 5
    covariance = 0.02**2 * np.eye(60) + (len(noise.terms) - 1) * 0.03**2 * (1 + apart) / np.exp(
        apart
    )
    expected = stats.multivariate_normal(0.1 * problems.dip(FREQUENCY), covariance)
    theta = [0.1, 0.03][: len(noise.terms)]
    assert likelihood(theta) == pytest.approx(expected.logpdf(BARE.temperature))
    assert likelihood([theta])[0] == pytest.approx(expected.logpdf(BARE.temperature))
    assert not likelihood.decompose(theta).foreground.any()
    assert likelihood.best_fit().coefficients.shape == (0,)


def test_no_foreground_is_ranked_against_a_normal_prior(tmp_path):
    def sky(frequency, level):
        return level + 0 * frequency

    spectrum, prior = BARE.with_temperature(BARE.temperature + 300), jf.Normal(300, 0.1)
    sets = {
        "sampled": jf.ModelSet(TROUGH + Function(sky, level=prior), foreground=jf.NoForeground()),
        "integrated": TROUGH,
    }
    foreground = jf.Polynomial(1, prior=prior)
    found = problems.compare(sets, spectrum=spectrum, foreground=foreground, output=tmp_path)
    assert found.rankable
    assert abs(found.table.delta_log_evidence.min()) < 0.06
    assert found["sampled"].coefficients.shape[1] == 0
    assert "No foreground" in jf.write_report(tmp_path).read_text()

    panel = jf.plots.joint_fit(found["sampled"]).axes[1]
    assert np.abs(panel.get_ylim()).max() < 300  # In mK: the sky does not hide the trough.
    assert panel.get_legend().get_texts()[0].get_text() == "data − function"
    with pytest.raises(jf.InputError, match="no argument 'prior'"):
        jf.NoForeground(prior="flat")
