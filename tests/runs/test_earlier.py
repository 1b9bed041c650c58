"""Runs whose spectra an earlier release named or weighed otherwise, and look-ups by either name."""

import json
import pickle
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import jointfit as jf
import problems
from jointfit.cli import main

NUMBERED = Path(__file__).parents[1] / "chains/stored/format-2-numbered"
COMMAND = ["run", "likelihood.yaml", "models.yaml", "--processes", "1", "--output"]
DAYS, INDICES = ["7", "5", "6"], ["index_0", "index_1", "index_2"]
DIP = "{kind: gaussian, amplitude: [0, 1], centre: 75, sigma: 3, each: true}"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A table with a column of days, its job, and the "run" of a release that numbered them."""
    monkeypatch.chdir(shutil.copytree(NUMBERED, tmp_path / "job"))
    return Path.cwd()


def test_the_same_command_resumes_a_numbered_run_and_leaves_its_format(folder, capsys):
    before = jf.load("run")["none"].log_evidence
    assert main([*COMMAND, "run"]) == 0
    assert "Runs to do: 0 of 1" in capsys.readouterr().err
    assert jf.load("run")["none"].log_evidence == before
    assert json.loads(Path("run/run.json").read_text())["format_version"] == 2


def test_other_data_are_still_refused_and_force_takes_the_labels(folder, capsys):
    table = Path("days.csv")
    table.write_text(table.read_text().replace("5,50,4822", "5,50,4823"))
    assert main([*COMMAND, "run"]) == 1
    assert "different problem" in capsys.readouterr().err
    shutil.copy(NUMBERED / "days.csv", table)
    assert main([*COMMAND, "run", "--force"]) == 0
    assert list(jf.load("run").spectrum) == DAYS


@pytest.mark.parametrize(
    ("output", "listed", "others"), [("run", INDICES, DAYS), ("new", DAYS, INDICES)]
)
def test_results_answer_to_either_name(folder, output, listed, others):
    Path("models.yaml").write_text(f"sets: {{none: [], dip: {DIP}}}")
    job = jf.read_job("likelihood.yaml", "models.yaml")
    assert job.spectrum["index_1"] is job.spectrum["5"]
    inputs = job.spectrum, job.foreground, job.sets, job.noise
    returned = jf.compare(*inputs, output=output, processes=1, quiet=True, **job.options)
    for comparison in returned, jf.load(output):
        result = comparison["dip"]
        assert list(result.residuals) == listed
        assert result.likelihood.names == result.names
        for own, other in zip(listed, others, strict=True):
            assert comparison.spectrum[other] is comparison.spectrum[own]
            assert list(result.residuals.get(other)) == list(result.residuals[own])
            name, alias = f"gaussian_amplitude_{own}", f"gaussian_amplitude_{other}"
            for look_up in LOOK_UPS:
                assert look_up(result, alias) == look_up(result, name)
        assert "index_3" not in result.components
    jf.plots.joint_fit(result, spectrum=other)
    jf.plots.corner(result, parameters=[alias])
    assert pickle.loads(pickle.dumps(result.posterior)).equals(result.posterior)


LOOK_UPS = [
    lambda result, name: result.best_fit[name],
    lambda result, name: result.posterior[name].mean(),
    lambda result, name: result.samples[[name]].to_numpy().sum(),
    lambda result, name: result.summary().loc[name, "median"],
    lambda result, name: result.summary()["mean"][name],
    lambda result, name: result.limit(name, 0.6),
    lambda result, name: result.to_latex(parameters=[name]),
    lambda result, name: result.derive(same=lambda p: getattr(p, name)).limit("same", 0.6),
]


def test_a_run_that_was_weighted_by_samples_resumes_unless_the_data_differ(tmp_path, capsys):
    path, output = tmp_path / "sky.gsh5", tmp_path / "run"
    with h5py.File(path, "w") as file:
        file["data/data"] = problems.SPECTRUM.temperature.reshape(1, 1, 1, -1)
        file["data/nsamples"] = 1.0 + np.arange(60).reshape(1, 1, 1, -1)
        file["metadata/freqs"] = problems.FREQUENCY
        file["metadata"].attrs["data_unit"] = "temperature"
        file["metadata/effective_integration_time"] = 13.0

    def run(**options):
        inputs = {"spectrum": jf.read_spectrum(path, **options), "noise": jf.ChannelNoise(0.1)}
        return problems.compare({"none": None}, output=output, **inputs)["none"].log_evidence

    assert run(weight="data/nsamples") == run()
    assert "keeps its weights in samples" in capsys.readouterr().err
    with h5py.File(path, "a") as file:
        file["data/nsamples"][0, 0, 0, 3] = 99
    with pytest.raises(jf.StorageError, match="their weight differs"):
        run()
