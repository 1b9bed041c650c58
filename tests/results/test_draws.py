"""What is read from the draws: far limits, phases, and the warnings when the draws are too few."""

import math
import re
from dataclasses import replace
from pathlib import Path

import getdist
import numpy as np
import pytest
from scipy import stats

import jointfit as jf
import problems
from jointfit.inference.statistics import around, phase_centre
from jointfit.models import Gaussian, Sinusoid
from jointfit.results.columns import Column, effective_draws
from problems import FREQUENCY, SIGMA, SPECTRUM, dip

STORED = Path(__file__).parents[1] / "chains/stored"
FIVE_SIGMA = stats.norm.cdf(5)

pytestmark = pytest.mark.filterwarnings("error::jointfit.JointfitWarning")


@pytest.mark.parametrize("refine", [True, False])
def test_a_five_sigma_limit_on_a_non_detection_is_right(refine):
    spectrum = SPECTRUM.with_temperature(SPECTRUM.temperature - 0.12 * dip(FREQUENCY))
    columns = np.c_[dip(FREQUENCY), np.vander(FREQUENCY - 75, 3)] / SIGMA
    mean = np.linalg.lstsq(columns, spectrum.temperature / SIGMA)[0][0]
    width = np.linalg.inv(columns.T @ columns)[0, 0] ** 0.5
    exact = stats.truncnorm(-mean / width, np.inf, mean, width).ppf(FIVE_SIGMA)
    options = {"sampler": "batch", "live_points": 500, "refine": refine}
    result = problems.compare({"dip": problems.TROUGH}, spectrum=spectrum, **options)["dip"]
    assert result.limit("gaussian_amplitude", FIVE_SIGMA) == pytest.approx(exact, abs=0.2 * width)
    flipped = result.derive(height=lambda p: -p.gaussian_amplitude)
    assert flipped.limit("height", FIVE_SIGMA, "lower") == pytest.approx(-exact, abs=0.2 * width)
    if refine:  # A nested run passes through the whole prior, and so reaches further.
        with pytest.warns(jf.JointfitWarning, match="support the upper limit"):
            result.limit("gaussian_amplitude", 1 - 1e-15)


def test_an_earlier_run_names_the_furthest_level_that_it_supports():
    result = jf.load(STORED / "format-3")["trough"]
    with pytest.warns(jf.JointfitWarning, match=r"only up to level=0\.99\d+ \(2\.\d sigma") as told:
        result.limit("gaussian_amplitude", FIVE_SIGMA)
    furthest = float(re.search(r"level=([\d.]+)", str(told[0].message))[1])
    limit = result.limit("gaussian_amplitude", furthest)
    assert 9 <= (result.posterior.gaussian_amplitude >= limit).sum() < 40
    for table in (result.summary, result.to_latex):
        with pytest.warns(jf.JointfitWarning, match="support the interval"):
            table(level=0.99999)


def test_light_draws_beyond_a_thin_tail_do_not_vouch_for_it():
    weights = np.append(np.full(1000, 1e-3), np.full(500, 1e-9))
    column = Column("x", 0, np.arange(1500.0))
    assert column.least_tail(weights, "upper") == pytest.approx(0.01, rel=0.11)


def test_one_heavy_draw_gives_no_spread(run_copy):
    result = jf.load(run_copy)["both"]
    weights = result._stored.weights
    weights *= 0.001
    weights[weights.argmax()] += 0.999
    few = {"expected_warning": jf.JointfitWarning, "match": "only 1 effective draw"}
    with pytest.warns(**few):
        summary = result.summary()
    assert summary[["deviation", "lower", "upper"]].isna().all(axis=None)
    with pytest.warns(**few):
        assert "^{+" not in result.to_latex()
    with pytest.warns(**few):
        result.limit("gaussian_amplitude")
    with pytest.warns(**few):
        assert not any(ax.collections for ax in jf.plots.corner(result).axes)
    assert few["match"] in result._repr_html_()


def test_copies_of_a_draw_count_once():
    column = Column("x", 0, np.repeat([1.0, 2.0], 2000))
    assert effective_draws([column], np.ones(4000)) == pytest.approx(2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda run: {"refinement": replace(run.refinement, found=7.0)}, "7.0 too low"),
        (lambda run: {"nested_log_evidence": run.log_evidence + 5}, r"\+5.0 from the refined"),
        (
            lambda run: {"diagnostics": replace(run.diagnostics, insertion_p_value=1e-6)},
            "insertion",
        ),
    ],
)
def test_samples_warn_if_the_nested_run_is_known_to_be_wrong(run_copy, change, message):
    assert len(jf.load(run_copy)["trough"].samples)
    result = jf.load(run_copy)["trough"]
    (record,) = result._stored.records
    record.summary = replace(record.summary, **change(record.summary))
    with pytest.warns(jf.JointfitWarning, match=message):
        _ = result.samples


@pytest.mark.parametrize(("true", "low"), [(0.05, 0), (math.pi, -math.pi), (-1, -math.pi)])
def test_every_route_gives_the_same_phase(true, low, tmp_path):
    ripple = Sinusoid(0.05, 9, true).evaluate(FREQUENCY, {}) - 0.12 * dip(FREQUENCY)
    spectrum = SPECTRUM.with_temperature(SPECTRUM.temperature + ripple)
    sets = {"ripple": Sinusoid(0.05, 9, (low, low + math.tau))}
    found = problems.compare(sets, spectrum=spectrum, sampler="batch", output=tmp_path / "run")
    result, name = found["ripple"], "sinusoid_phase"
    summary = result.derive(deg=lambda p: np.degrees(p[name])).summary().drop(columns="unit")
    row = summary.loc[name]
    assert row.deviation == pytest.approx(SIGMA / 0.05 * (2 / len(FREQUENCY)) ** 0.5, rel=0.15)
    assert row.lower < row.best == result.best_fit[name] < row.upper
    np.testing.assert_allclose(summary.loc["deg"], np.degrees(row))
    files = getdist.loadMCSamples(str(result.runs.posterior_root[1]), no_cache=True)
    for table, tolerance in (result.posterior, 1e-4), (result.samples, 0.03):
        moments = table[name].mean(), table[name].std()
        assert moments == pytest.approx((row["mean"], row.deviation), abs=tolerance)
    assert (files.mean(name), files.std(name)) == pytest.approx((row["mean"], row.deviation))
    assert (
        files.ranges.getLower(name)
        < files[name].min()
        < files[name].max()
        < files.ranges.getUpper(name)
    )
    whole = jf.prior_sensitivity(result, sinusoid_phase=(low, low + math.tau))
    assert whole.change == pytest.approx(0, abs=1e-9)


def test_no_peak_of_a_phase_is_cut_and_a_flat_phase_stays_in_its_prior():
    generator, weights = np.random.default_rng(0), np.ones(4000)
    opposite = generator.normal(np.repeat([0, math.pi], [2400, 1600]), 0.05) % math.tau
    joined = around(opposite, phase_centre(opposite, weights, 0.01))
    assert [joined[:2400].std(), joined[2400:].std()] == pytest.approx([0.05, 0.05], rel=0.1)
    assert phase_centre(generator.uniform(0, math.tau, 4000), weights, 6.0) is None


class TestDerived:
    @pytest.mark.parametrize("refine", [True, False])
    def test_a_statistic_of_the_draws_is_the_posteriors(self, refine):
        result = problems.compare({"dip": problems.TROUGH}, sampler="batch", refine=refine)["dip"]
        summary = result.derive(
            x=lambda p: p.gaussian_amplitude,
            centred=lambda p: p.x - p.x.mean(),
            scaled=lambda p: (p.x - p.x.median()) / p.x.std(),
        ).summary()
        x = summary.loc["x"]
        assert summary.best["centred"] == pytest.approx(x.best - x["mean"])
        assert summary["mean"]["centred"] == pytest.approx(0, abs=1e-12)
        assert summary.deviation["scaled"] == pytest.approx(1, abs=0.02)
        for statistic in (np.mean, np.median):
            with pytest.warns(jf.JointfitWarning, match="ignores their weights"):
                result.derive(
                    x=lambda p, f=statistic: p.gaussian_amplitude - f(p.gaussian_amplitude)
                )

    def test_a_pinned_knot_has_the_name_that_it_would_have_if_free(self):
        knots = jf.models.FlexKnot(0, last=0.25)
        result = problems.compare({"knots": knots}, sampler="batch", refine=False)["knots"]
        rise = result.derive(rise=lambda p: p.flexknot_temperature_1 - p.flexknot_temperature_0)
        assert rise.summary().best["rise"] == 0.25 - result.best_fit["flexknot_temperature_0"]

    def test_fixed_and_tied_parameters_need_no_model(self, tmp_path):
        tilt = jf.models.Function(lambda nu, k: k * nu, name="tilt", k=jf.Tied("b_sigma"))
        first = Gaussian((0, 0.3), 75, 4, name="a").each()
        model = first + Gaussian(jf.Tied("a_amplitude"), 60, jf.Tied("a_sigma"), name="b") + tilt
        spectra = {"one": SPECTRUM, "two": problems.make_spectrum(1)}
        noise = {"one": jf.WhiteNoise(0.02), "two": jf.WhiteNoise(0.03)}
        where = {"spectrum": spectra, "noise": noise, "output": tmp_path / "run"}
        problems.compare({"pair": model}, sampler="batch", **where)
        result = jf.load(tmp_path / "run")["pair"]
        summary = (
            result.derive(
                area=lambda p: p.b_amplitude_two * p.b_sigma,
                fixed=lambda p: p[["a_centre", "tilt_k", "noise_sigma_two"]].sum(axis=1),
            )
            .summary()
            .drop(columns="unit")
        )
        np.testing.assert_allclose(summary.loc["area"], 4 * summary.loc["a_amplitude_two"])
        assert summary.best["fixed"] == summary["median"]["fixed"] == pytest.approx(79.03)
        with pytest.raises(jf.InputError, match="Did you mean 'noise_sigma_"):
            result.derive(x=lambda p: p.noise_sigma)
