import json
import math

import numpy as np
import pytest

import jointfit as jf
import problems
from jointfit.evidence.anesthetic import import_anesthetic
from jointfit.models import Sinusoid


def set_evidence(folder, name, value, error=0.1, repeat=1):
    file = folder / f"sets/{name}/{repeat}/result.json"
    changed = {"log_evidence": value, "log_evidence_error": error}
    file.write_text(json.dumps(json.loads(file.read_text()) | changed))


def test_the_table_ranks_and_weighs_the_sets(run_copy):
    for name, value, error in [
        ("none", 10, 0.3),
        ("trough", 5, 0.1),
        ("both", 10 + math.log(4), 0.4),
    ]:
        set_evidence(run_copy, name, value, error)
    table = jf.load(run_copy).table
    assert list(table.index) == ["both", "none", "trough"]
    assert list(table.parameters) == [3, 0, 1]
    assert table.delta_log_evidence["none"] == pytest.approx(-math.log(4))
    assert list(table.delta_log_evidence_error[:2]) == pytest.approx([0, 0.5])
    assert table.probability["both"] == pytest.approx(4 / (5 + math.exp(-5)))
    assert list(table.tied_with) == ["", "", ""]


@pytest.mark.parametrize(("gap", "error"), [(0.9, 0.01), (2.5, 1.0)])
def test_a_small_or_uncertain_gap_is_called_a_tie(run_copy, gap, error):
    set_evidence(run_copy, "both", 1000, error)
    set_evidence(run_copy, "trough", 1000 - gap, error)
    assert "cannot be told apart from both" in repr(jf.load(run_copy))


def test_the_posterior_summary_matches_theory(finished_run):
    amplitudes = problems.midpoints(0, 0.3)
    log_like = problems.log_likelihood(np.outer(amplitudes, problems.dip(problems.FREQUENCY)))
    weights = np.exp(log_like - log_like.max())
    mean = np.average(amplitudes, weights=weights)
    deviation = np.average((amplitudes - mean) ** 2, weights=weights) ** 0.5

    result = finished_run[1]["trough"]
    row = result.summary().loc["gaussian_amplitude"]
    assert row["best"] == pytest.approx(mean, abs=1e-5)
    expected = [mean - deviation, mean, mean + deviation]
    assert list(row[["lower", "median", "upper"]]) == pytest.approx(expected, abs=0.3 * deviation)
    band = result.components["gaussian"].iloc[30]
    assert band.upper_68 - band.lower_68 == pytest.approx(2 * deviation, rel=0.25)
    assert result.kl_divergence == pytest.approx(np.log(0.3 / deviation) - 1.419, abs=0.35)


def test_the_curves_add_up_to_the_data(finished_run):
    comparison = finished_run[1]
    result = comparison["both"]
    parts = result.foreground["best"] + sum(curve["best"] for curve in result.components.values())
    np.testing.assert_allclose(parts + result.residuals, problems.SPECTRUM.temperature, atol=1e-9)
    assert comparison.foreground_change("none", "trough").loc[70:80].min() > 0.01


def test_a_phase_that_straddles_zero_has_a_narrow_interval():
    ripple = 0.05 * np.sin(2 * np.pi * problems.FREQUENCY / 9)
    spectrum = jf.Spectrum(problems.FREQUENCY, 100 + ripple)
    result = problems.compare({"a": Sinusoid(0.05, 9)}, spectrum=spectrum)["a"]
    row = result.summary(0.95).loc["sinusoid_phase"]
    assert row.upper - row.lower < 0.5
    assert math.cos(row["median"]) > 0.99


def test_an_atlas_sums_the_probability_of_each_ingredient(tmp_path):
    sets = jf.atlas(
        signal={"none": None, "trough": problems.TROUGH},
        noise={"right": problems.NOISE, "high": jf.WhiteNoise(sigma=0.022)},
    )
    problems.compare(sets, noise=None, output=tmp_path)
    comparison = jf.load(tmp_path)
    with_high = [name for name, each in sets.items() if each.ingredients["noise"] == "high"]
    shares = comparison.ingredients.probability
    assert shares["noise", "high"] == pytest.approx(comparison.table.probability[with_high].sum())
    assert shares["signal", "trough"] > 0.999
    assert "Probability by noise" in repr(comparison)


def test_joining(finished_run):
    first = finished_run[1]
    twice = jf.join(first, first, labels=["a", "b"])
    assert twice.table.probability["a: both"] == pytest.approx(first.table.probability["both"] / 2)
    with pytest.raises(jf.InputError, match="Pass labels"):
        jf.join(first, first)
    with pytest.raises(jf.InputError, match="different data"):
        jf.join(first, problems.compare({"x": None}, spectrum=problems.make_spectrum(1)))

    mixed = jf.join(first, problems.compare({"x": None}, foreground=jf.Smooth(5)))
    assert not mixed.rankable
    assert mixed.table.probability.isna().all()
    assert "Not rankable" in repr(mixed)


def test_a_misspelt_set_gets_a_suggestion(finished_run):
    with pytest.raises(KeyError, match="Did you mean 'trough'"):
        finished_run[1]["trogh"]


def test_repeats_that_scatter_widen_the_error_and_warn(tmp_path):
    problems.compare({"a": None}, repeats=3, output=tmp_path, processes=1)
    cases = [([0, 0.1, 0.2], 0.1 / math.sqrt(3), False), ([0, 1, 2], math.sqrt(0.01 + 2 / 3), True)]
    for values, error, warns in cases:
        for repeat, value in enumerate(values, 1):
            set_evidence(tmp_path, "a", value, repeat=repeat)
        result = jf.load(tmp_path)["a"]
        assert result.log_evidence_error == pytest.approx(error)
        assert result.is_lower_bound == warns
        assert any("scatter 10.0 times" in warning for warning in result.warnings) == warns


def test_the_terminal_shows_only_the_warnings_of_sets_in_contention(run_copy):
    (doubt, *others) = [text for text in jf.load(run_copy).warnings if text.startswith("none: ")]
    assert doubt not in repr(jf.load(run_copy))
    assert f"Not shown: {1 + len(others)} warning" in repr(jf.load(run_copy))
    set_evidence(run_copy, "none", jf.load(run_copy).table.log_evidence.max() - 4)
    assert doubt in repr(jf.load(run_copy))


def test_the_posterior_is_anesthetics_and_has_every_parameter(finished_run):
    result = finished_run[1]["both"]
    posterior = result.posterior
    assert type(posterior) is import_anesthetic().Samples
    assert tuple(posterior.drop_labels().columns) == (*result.names, "logL")
    np.testing.assert_allclose(result.likelihood(posterior.to_numpy()[:, :-1]), posterior.logL)
    assert posterior.neff() > 2000


def test_without_refinement_the_nested_run_stands_alone(finished_run):
    options = {"sampler": "batch", "live_points": 200, "refine": False}
    result = problems.compare({"trough": problems.TROUGH}, **options)["trough"]
    assert result.log_evidence == finished_run[1]["trough"].nested_log_evidence
    assert result.runs.refinement_calls[1] == 0
    name = "gaussian_amplitude"
    assert result.posterior[name].mean() == pytest.approx(result.samples[name].mean())
