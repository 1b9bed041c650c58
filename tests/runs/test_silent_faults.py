"""Inputs that invite a wrong number with a small error."""

import contextlib
from dataclasses import replace

import getdist
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jointfit as jf
import problems
from jointfit.diagnostics.wording import warnings_from
from jointfit.evidence.anesthetic import import_anesthetic
from jointfit.inference.integrand import DeviateIntegrand
from jointfit.inference.peaks.leaps import leaps
from jointfit.inference.reweighting import reweight
from jointfit.likelihoods.scores import Corrections
from jointfit.models import DampedSinusoid, Function, Gaussian, Sinusoid
from problems import FOREGROUND, FREQUENCY, NOISE, SPECTRUM, dip

FREE_NOISE = jf.WhiteNoise(jf.LogUniform(1e-3, 1))


def run(model, noise=NOISE, foreground=FOREGROUND, spectrum=SPECTRUM, **options):
    likelihood = jf.Likelihood(spectrum, foreground, model, noise)
    return jf.sample(likelihood, **problems.QUICK | {"sampler": "batch"} | options)


def test_a_function_may_return_the_same_array_every_time():
    buffer = np.empty(len(FREQUENCY))
    model = Function(lambda frequency, a: np.multiply(a, dip(frequency), out=buffer), a=(0, 0.3))
    amplitudes = np.array([[0.0], [0.1], [0.3]])
    np.testing.assert_allclose(
        jf.Likelihood(SPECTRUM, FOREGROUND, model, NOISE)(amplitudes),
        problems.log_likelihood(amplitudes * dip(FREQUENCY)),
    )


@pytest.mark.parametrize(
    "scaled",
    [lambda s: s / s.max(), lambda s: s - s.mean(), lambda s: s[::-1], lambda s: s[[0] * len(s)]],
)
def test_a_vectorised_function_that_mixes_points_is_refused(scaled):
    def trough(frequency, width):
        return -0.1 * scaled(np.exp(-0.5 * ((frequency - 75) / width) ** 2) / width)

    model = Function(trough, width=(1, 9), vectorised=True)
    likelihood = jf.Likelihood(SPECTRUM, FOREGROUND, model, NOISE)
    likelihood(np.full((20, 1), 4.0))  # Equal points hide the fault, so the check is still owed.
    with pytest.raises(jf.ModelError, match="mixes points"):
        likelihood(np.linspace(1, 9, 30)[:, None])


@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize(
    "prior", [jf.Normal(0.08, 0.002), jf.Normal(0.4, 0.005), stats.truncnorm(0, 400, 0, 0.002)]
)
@pytest.mark.slow
def test_data_beyond_the_reach_of_a_prior_are_announced(prior, refine):
    spectrum = SPECTRUM.with_temperature(3000 - 20 * FREQUENCY + 0.2 * dip(FREQUENCY))
    options = {"spectrum": spectrum, "refine": refine, "live_points": 500}
    result = run(Gaussian(prior, 75, 4), jf.WhiteNoise(0.003), **options)
    assert any("gaussian_amplitude beyond the reach" in text for text in result.warnings)
    assert not any("edge" in text for text in result.warnings)
    assert result.log_evidence_error >= 1


def test_a_noise_level_beyond_the_reach_of_its_prior_is_announced():
    result = run(problems.TROUGH, jf.WhiteNoise(jf.Normal(0.005, 0.0001)))
    assert any("noise_sigma beyond the reach" in text for text in result.warnings)


def test_a_posterior_in_a_tail_that_is_within_reach_has_its_evidence():
    prior, amplitudes = jf.Normal(0.0, 0.01), problems.midpoints(0, 0.3)
    terms = problems.log_likelihood(np.outer(amplitudes, dip(FREQUENCY)))
    expected = np.logaddexp.reduce(terms + prior.log_density(amplitudes)) + np.log(0.3 / 4000)
    result = run(Gaussian(prior, 75, 4))
    assert problems.agrees(result, expected)
    assert result.log_evidence_error < 0.02
    assert any("sigma into a tail" in text for text in result.warnings)


@pytest.mark.parametrize("other", [None, problems.RIPPLE])
@pytest.mark.parametrize("veto", [np.full(60, 1e6), 1e3 * np.sin(FREQUENCY)])
@pytest.mark.slow
def test_a_model_that_is_vetoed_everywhere_has_no_evidence(veto, other):
    model = Function(lambda frequency, a: a * dip(frequency) if a < 1e-12 else veto, a=(0, 1))
    with pytest.raises(jf.ModelError, match="no allowed one was found"):
        run(model + other if other else model, refine=False)


def test_only_what_is_named_differs_between_bands():
    bands = {"low": jf.simulate(seed=1), "high": jf.simulate(np.linspace(90, 190, 80), seed=2)}
    ripple = DampedSinusoid(3, 0.05, 12)
    parts = jf.Likelihood(bands, jf.EdgesPolynomial(2), ripple.each("phase"), NOISE).decompose(
        [1.0, 1.0]
    )
    middle = (bands["low"].frequency[0] + 190) / 2
    for name, band in bands.items():
        expected = DampedSinusoid(3, 0.05, 12, 1.0, pivot=middle).evaluate(band.frequency)
        np.testing.assert_allclose(parts[name].components["damped_sinusoid"], expected, atol=1e-12)


def test_a_component_may_be_called_noise():
    spectra = {"a": SPECTRUM, "b": problems.make_spectrum(1)}
    troughs = (Gaussian(0.12, 75, (1, 9), name=name) for name in ("noise", "trough"))
    odd, plain = (jf.Likelihood(spectra, FOREGROUND, each, FREE_NOISE) for each in troughs)
    assert odd([4, 0.02, 0.03]) == plain([4, 0.02, 0.03])


class TestLabelledPoints:
    likelihood = jf.Likelihood(SPECTRUM, FOREGROUND, Gaussian((0, 1), (60, 90), 4), FREE_NOISE)
    points = likelihood.prior_transform(np.random.default_rng(0).random((3, 3)))
    table = pd.DataFrame(points, columns=likelihood.names).iloc[:, ::-1]

    @pytest.mark.parametrize(
        "form", [lambda t: t, lambda t: t.to_dict("list"), dict, lambda t: t.assign(label="x")]
    )
    def test_columns_are_read_by_name(self, form):
        np.testing.assert_array_equal(
            self.likelihood(form(self.table)), self.likelihood(self.points)
        )

    def test_a_series_is_read_by_name_if_it_has_names(self):
        expected = self.likelihood(self.points[0])
        assert self.likelihood(self.table.iloc[0]) == expected
        assert self.likelihood(pd.Series(self.points[0])) == expected

    def test_a_missing_label_is_named(self):
        with pytest.raises(jf.InputError, match="noise_sigma must be given"):
            self.likelihood(self.table.iloc[0].rename({"noise_sigma": "noise"}))


def test_what_a_result_hands_out_can_be_changed_freely(run_copy):
    result, fresh = jf.load(run_copy)["both"], jf.load(run_copy)["both"]
    for table in (result.foreground, result.residual_bands, *result.components.values()):
        table["best"] *= 1000
    result.posterior["gaussian_amplitude"] *= 1000
    result.samples["gaussian_amplitude"] *= 1000
    result.components.clear()
    assert result.foreground.equals(fresh.foreground)
    assert result.residual_bands.equals(fresh.residual_bands)
    assert result.components["gaussian"].equals(fresh.components["gaussian"])
    assert result.summary().equals(fresh.summary())
    narrowed = [jf.prior_sensitivity(r, gaussian_amplitude=(0, 0.2)) for r in (result, fresh)]
    assert narrowed[0] == narrowed[1]


def test_the_table_of_a_comparison_can_be_changed_freely(run_copy):
    comparison = jf.load(run_copy)
    before = repr(comparison)
    table = comparison.table
    table["log_evidence"] *= 2
    assert repr(comparison) == before


class TestIntegratedSmoothForeground:
    @pytest.fixture(scope="class")
    def result(self, edges, tmp_path_factory):
        parts = Gaussian((0, 3), 78, 10), jf.WhiteNoise(0.03), jf.Smooth(11, prior="flat"), edges
        return run(*parts, live_points=2000, output=tmp_path_factory.mktemp("smooth"))

    @pytest.mark.parametrize("narrow", [(0.9, 1.1), (2.9, 3), jf.Normal(2.5, 0.01)])
    def test_a_prior_far_from_the_posterior_is_refused(self, result, narrow):
        with pytest.raises(jf.InputError, match=r"Only \d+ effective samples"):
            jf.prior_sensitivity(result, gaussian_amplitude=narrow)

    def test_a_prior_with_barely_enough_samples_is_refused_or_right(self, result, edges):
        narrow = (0.602, 0.774)  # About 90 effective samples, where 100 are needed.
        parts = Gaussian(narrow, 78, 10), jf.WhiteNoise(0.03), jf.Smooth(11, prior="flat"), edges
        with contextlib.suppress(jf.InputError):
            found = jf.prior_sensitivity(result, gaussian_amplitude=narrow)
            assert abs(found.log_evidence - run(*parts).log_evidence) < 3 * found.log_evidence_error

    def test_the_stored_posterior_opens_without_jointfit(self, result):
        root = result.runs.posterior_root[1]
        opened = import_anesthetic().read_chains(str(root))
        row = result.summary().loc["gaussian_amplitude"]
        assert opened.gaussian_amplitude.mean() == pytest.approx(row["mean"], rel=1e-8)
        assert opened.logL.mean() == pytest.approx(result.posterior.logL.mean(), rel=1e-8)

        samples = getdist.loadMCSamples(str(root), no_cache=True)
        assert samples.std("gaussian_amplitude") == pytest.approx(row["deviation"], rel=1e-8)
        assert samples.ranges.getUpper("gaussian_amplitude") == 3


def test_weights_that_underflow_are_reweighted_quietly():
    def correct(rows):
        return Corrections(np.zeros(len(rows)), np.zeros(len(rows)), np.empty((len(rows), 0)))

    weights = np.append(1, np.full(50, 5e-324))
    with np.errstate(divide="raise"):
        found = reweight(weights, 100, correct, np.random.default_rng(0))
    assert found.log_ratio == pytest.approx(0)


def test_only_sets_near_the_best_are_tied():
    sets = {f"{a:.3f}": Gaussian(a, 75, 4) for a in np.arange(0.12, 0.17, 0.002)}
    table = problems.compare(sets, processes=1).table
    assert table.delta_log_evidence.min() < -5
    assert list(table.tied_with[1:] != "") == list(table.delta_log_evidence[1:] > -1)


def test_aliases_are_those_of_the_ripples_own_spectrum():
    spectra = {"fine": jf.simulate(seed=1), "coarse": jf.simulate(np.arange(50.0, 100, 2), seed=2)}
    ripple = Sinusoid(0.05, (0.2, 20)).on("coarse")
    joint = jf.Likelihood(spectra, jf.EdgesPolynomial(1), ripple, NOISE)._joint
    integrand = DeviateIntegrand(joint)
    start = integrand.from_cube(np.tile([4.8 / 19.8, 0.5], (200, 1)))  # A period of 5 MHz.
    moved = leaps(integrand, start, np.random.default_rng(0))[:20]
    delays = 1 / joint.space.transform_many(integrand.to_cube(moved))[:, 0]
    np.testing.assert_allclose(np.abs(np.sin(2 * np.pi * delays)), np.sin(2 * np.pi / 5), atol=1e-6)


def test_advice_fits_the_run(finished_run):
    stored = finished_run[1]["trough"]._stored.summary.diagnostics
    poor = replace(stored, effective_samples=50, insertion_p_value=1e-5)
    refined, unrefined = (" ".join(warnings_from(poor, is_refined=each)) for each in (True, False))
    assert "refine=True" in unrefined
    assert "refine=True" not in refined
    assert "fewer spectra" not in refined + unrefined
