import math

import numpy as np
import pytest

import jointfit as jf
import problems
from jointfit.models import Gaussian


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checks")
    sets = {"none": None, "trough": problems.TROUGH}
    problems.compare(sets, output=folder, live_points=40)
    return folder


@pytest.mark.slow
def test_a_null_test_is_stored_and_extended(stored):
    comparison = jf.load(stored)
    few = jf.null_test(comparison["trough"], comparison["none"], 3, quiet=True)
    kept = {file: file.stat().st_mtime_ns for file in stored.glob("checks/null-*/signal-*.json")}
    more = jf.null_test(comparison["trough"], comparison["none"], 10, quiet=True, processes=1)

    assert len(kept) == 3
    assert all(file.stat().st_mtime_ns == written for file, written in kept.items())
    np.testing.assert_array_equal(more.simulated[:3], few.simulated)
    assert len(set(more.simulated)) == 10
    assert more.observed > 20 > 5 > more.simulated.max()
    assert more.interval == pytest.approx((0, 1 - 0.025 ** (1 / 10)))
    assert repr(more) in map(repr, jf.load_checks(stored))


def test_a_null_test_counts_the_simulations_that_reach_the_observed_value():
    outcome = jf.NullTest("a", "b", 1.0, np.array([0.0, 1.0, 2.0, -3.0]))
    assert (outcome.exceedances, outcome.fraction) == (2, 0.5)


def test_a_null_test_needs_two_different_results(finished_run):
    comparison = finished_run[1]
    with pytest.raises(jf.InputError, match="must be a Result"):
        jf.null_test(comparison, "none")
    with pytest.raises(jf.InputError, match="same model set"):
        jf.null_test(comparison["none"], comparison["none"])


@pytest.mark.slow
def test_injections_are_calibrated_unless_the_noise_level_is_wrong(stored):
    result = jf.load(stored)["trough"]
    right = jf.injection_test(result, 50, quiet=True)
    wrong = jf.injection_test(result, 50, noise_factor=6, quiet=True)

    assert right.is_calibrated
    assert not wrong.is_calibrated
    row = right.table.loc["gaussian_amplitude"]
    assert abs(row.bias) < 4 * row.bias_error
    assert row.coverage_95 > 0.8 > wrong.table.coverage_95["gaussian_amplitude"]

    dip = problems.dip(problems.FREQUENCY)
    left = dip - np.polyval(np.polyfit(problems.FREQUENCY, dip, 2), problems.FREQUENCY)
    share = 1 - np.linalg.norm(left) / np.linalg.norm(dip)
    np.testing.assert_allclose(right.absorbed["gaussian"], share, atol=1e-6)


class TestPriorSensitivity:
    def test_a_prior_that_holds_the_whole_posterior_gains_its_volume_ratio(self, run_copy):
        outcome = jf.prior_sensitivity(jf.load(run_copy)["trough"], gaussian_amplitude=(0.05, 0.2))
        assert outcome.change == pytest.approx(math.log(2), abs=1e-6)
        assert jf.load_checks(run_copy) == [outcome]

    def test_a_prior_that_cuts_the_posterior_matches_quadrature(self, run_copy):
        outcome = jf.prior_sensitivity(jf.load(run_copy)["trough"], gaussian_amplitude=(0.13, 0.25))
        exact = problems.log_evidence(problems.midpoints(0.13, 0.25))
        assert outcome.change == pytest.approx(exact - problems.TROUGH_EVIDENCE, abs=0.2)

    def test_a_tail_beyond_the_refined_posterior_is_left_to_the_nested_run(self):
        result = problems.compare({"a": problems.TROUGH}, live_points=1000)["a"]
        low = result.summary(0.98).upper["gaussian_amplitude"]
        outcome = jf.prior_sensitivity(result, gaussian_amplitude=(low, 0.3))
        exact = problems.log_evidence(problems.midpoints(low, 0.3))
        assert result.nested_log_evidence_error < outcome.log_evidence_error
        assert abs(outcome.log_evidence - exact) < 3 * outcome.log_evidence_error

    @pytest.mark.parametrize(
        ("priors", "message"),
        [
            ({"gaussian_amplitude": (0, 0.05)}, "effective samples remain"),
            ({"gaussian_amplitude": (0, 0.5)}, "reaches outside"),
            ({"gaussian_amplitude": jf.Normal(0.1, 0.2)}, "reaches outside"),
            ({"gaussian_amplitude": 0.1}, "cannot fix"),
            ({"gausian_amplitude": (0, 0.2)}, "Did you mean"),
            ({}, "Name a parameter"),
        ],
    )
    def test_what_reweighting_cannot_answer_is_refused(self, finished_run, priors, message):
        with pytest.raises(jf.InputError, match=message):
            jf.prior_sensitivity(finished_run[1]["trough"], **priors)

    def test_interchangeable_components_are_narrowed_together(self):
        twins = sum(Gaussian(0.06, (60, 90), 4, name=name) for name in "ab")
        result = problems.compare({"twins": twins}, live_points=200)["twins"]
        with pytest.raises(jf.InputError, match="interchangeable"):
            jf.prior_sensitivity(result, a_centre=(67.5, 82.5))
        both = jf.prior_sensitivity(result, a_centre=(67.5, 82.5), b_centre=(67.5, 82.5))
        assert both.change == pytest.approx(math.log(4), abs=0.01)
