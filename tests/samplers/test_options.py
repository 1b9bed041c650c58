import pytest

import jointfit as jf
import problems
from jointfit.samplers import choice
from jointfit.samplers.multinest.library import Library
from jointfit.samplers.options import Settings, parse_options
from jointfit.samplers.seeds import Stream
from jointfit.workers.progress import say_once


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"livepoints": 100}, "Did you mean 'live_points'"),
        ({"sampler": "multinset"}, "Did you mean 'multinest'"),
        ({"live_points": 2.5}, "whole number"),
        ({"seed": -1}, "seed"),
        ({"repeats": 0}, "repeats"),
        ({"efficiency": 2}, "at most 1"),
        ({"sampler": "dynesty", "efficiency": 0.1}, "set walks instead"),
        ({"sampler": "multinest", "walks": 9}, "set efficiency instead"),
        ({"sampler": "batch", "walks": 9}, "neither efficiency nor walks"),
        ({"refine": "no"}, "True or False"),
        ({"precision": 0}, "positive number"),
        ({"refine": False, "precision": 0.1}, "needs refine=True"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(jf.InputError, match=message):
        parse_options(options)


def test_open_settings_come_from_the_stored_run():
    stored = Settings("dynesty", walks=7, seed=123, refine=True, precision=0.1)
    assert choice.complete_settings(Settings(), stored) == stored
    unrefined = Settings("batch", seed=123, refine=False)
    assert choice.complete_settings(Settings(), unrefined) == unrefined


def test_a_large_model_gets_more_care_unless_it_is_refined_or_the_user_has_chosen():
    multinest, dynesty = Settings("multinest"), Settings("dynesty")
    assert choice.tuned_for(multinest, 7).efficiency < choice.tuned_for(multinest, 6).efficiency
    assert choice.tuned_for(dynesty, 7).walks > choice.tuned_for(dynesty, 6).walks
    assert choice.tuned_for(Settings("multinest", efficiency=0.5), 7).efficiency == 0.5
    refined = Settings("multinest", refine=True)
    assert choice.tuned_for(refined, 20) == choice.tuned_for(refined, 1)


@pytest.fixture
def without_multinest(monkeypatch):
    monkeypatch.setattr(choice, "find_multinest", lambda mpi=False: Library(None, "no such file"))


@pytest.mark.usefixtures("without_multinest")
class TestWithoutMultinest:
    def test_auto_uses_the_batch_sampler_and_says_so_once_unless_quiet(self, capsys):
        say_once.cache_clear()
        for quiet, times in (True, 0), (False, 1), (False, 0):
            result = problems.compare({"trough": problems.TROUGH}, quiet=quiet)["trough"]
            assert list(result.runs.sampler) == ["batch"]
            assert capsys.readouterr().err.count("MultiNest was not found") == times

    def test_auto_with_walks_means_dynesty(self):
        assert choice.complete_settings(Settings(walks=30), None).sampler == "dynesty"

    def test_asking_for_it_says_how_to_get_it_and_stores_nothing(self, tmp_path):
        with pytest.raises(jf.SamplerError, match="conda-forge"):
            problems.compare({"trough": problems.TROUGH}, sampler="multinest", output=tmp_path)
        assert not (tmp_path / "run.json").exists()

    def test_nothing_free_needs_no_sampler(self):
        likelihood = jf.Likelihood(problems.SPECTRUM, problems.FOREGROUND, None, problems.NOISE)
        result = jf.sample(likelihood, sampler="multinest", quiet=True)
        assert result.log_evidence == pytest.approx(problems.log_evidence([0]), abs=1e-7)
        assert result.log_evidence_error == 0
        assert "insertion-index test not available" in repr(result)


def test_repeats_never_share_a_multinest_stream():
    seeds = [Stream(2**70, "both", repeat).multinest_seed(0, 0) for repeat in range(5000)]
    assert len({45 * seed % 31328 for seed in seeds}) == len(seeds)
    assert max(seeds) < 31328


def test_a_resumed_or_retried_multinest_run_gets_a_new_stream():
    stream = Stream(1, "both", 1)
    assert len({stream.multinest_seed(*start) for start in [(0, 0), (1, 0), (0, 9000)]}) == 3
