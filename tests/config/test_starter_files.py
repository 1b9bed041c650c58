"""The starter files mean what they say, however they are saved."""

import re
from pathlib import Path

import numpy as np
import pytest

from jointfit.config import read_job
from jointfit.fitting.likelihood import Likelihood
from networks import released_network

ROOT = Path(__file__).parents[2]
MOCK, EDGES_MODELS = ROOT / "likelihoods/mock.yaml", ROOT / "models/edges.yaml"


def likelihood_of(job, name):
    return Likelihood(job.spectrum, job.foreground, job.sets[name].model, job.noise)


def test_edges_is_the_problem_of_the_paper(data_folder, monkeypatch):
    monkeypatch.setenv("JOINTFIT_DATA", str(data_folder))
    job = read_job(ROOT / "likelihoods/edges.yaml", EDGES_MODELS)
    assert list(job.sets) == ["none", "trough", "ripple", "both"]
    both = likelihood_of(job, "both")
    assert dict(zip(both.names, (tuple(prior.support) for prior in both.priors), strict=True)) == {
        "gaussian_amplitude": (0, 0.25),
        "gaussian_centre": (50, 100),
        "gaussian_sigma": (0, 20),
        "sinusoid_amplitude": (0.03, 0.08),
        "sinusoid_period": (0, 25),
        "sinusoid_phase": (0, 2 * np.pi),
        "noise_sigma": (0.001, 0.1),
    }
    assert both([0.2, 73, 8, 0.0565, 12.1, 1.1, 0.02]) == pytest.approx(305.6496146, rel=1e-8)


@pytest.mark.parametrize(
    ("likelihood", "models", "truth", "channels"),
    [
        ("mock", "edges", [0.2, 75, 3, 0.057, 12.1, 1.1, 0.02], 123),
        ("mock", "mock", [0.2, 75, 3, 0.057, 12.1, 1.1, 0.02], 123),
        ("leda-mock", "leda", [1.8, 30, 19, 6.2, 17, 16, 1.5, 7.2], 45),
    ],
)
def test_the_truth_of_a_mock_lies_in_the_priors_and_leaves_noise(
    likelihood, models, truth, channels
):
    job = read_job(ROOT / f"likelihoods/{likelihood}.yaml", ROOT / f"models/{models}.yaml")
    assert str(job.spectrum).startswith("simulated")
    assert len(job.spectrum) == channels
    both = likelihood_of(job, "both")
    assert all(0 < prior.cdf(value) < 1 for prior, value in zip(both.priors, truth, strict=True))
    chi2 = np.sum(both.decompose(truth).whitened_residuals ** 2)
    assert abs(chi2 - channels) < 4 * np.sqrt(2 * channels)


def test_the_leda_period_prior_is_uniform_in_angular_frequency():
    job = read_job(ROOT / "likelihoods/leda-mock.yaml", ROOT / "models/leda.yaml")
    cube = np.linspace(0.1, 0.9, 9)
    for component in job.sets["both"].model.components:
        assert 2 * np.pi / component.priors["period"].quantile(cube) == pytest.approx(1 - cube)


def test_the_atlas_has_every_combination():
    sets = read_job(MOCK, ROOT / "models/atlas.yaml").sets
    assert len(sets) == 6
    assert sets["flattened + ripple"].ingredients == {"signal": "flattened", "systematic": "ripple"}


def test_the_emulator_is_the_released_network_over_its_whole_range(data_folder, monkeypatch):
    folder = released_network(data_folder)
    monkeypatch.setenv("JOINTFIT_DATA", str(data_folder))
    sets = read_job(MOCK, ROOT / "models/emulator.yaml").sets
    signal, _ = sets["emulator + ripple"].model.components
    ranges = np.array([prior.support for prior in signal.free.values()])
    ranges[:3] = np.log10(ranges[:3])
    trained = [np.loadtxt(folder / f"data_{end}.txt") for end in ("mins", "maxs")]
    np.testing.assert_allclose(ranges.T, trained, rtol=1e-3)


RESAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "code page in a comment": lambda text: f"# 25 °C, été\n{text}".encode("cp1252"),
    "windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "old mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "code fence": lambda text: f"```yaml\n{text}```\n".encode(),
    "no-break spaces": lambda text: re.sub(
        r"(?<=:) |  ", lambda m: "\xa0" * len(m[0]), text
    ).encode(),
    "blank and padded lines": lambda text: f"---\n{text}".replace("\n", "  \n   \n").encode(),
}


@pytest.mark.parametrize("resave", RESAVINGS.values(), ids=RESAVINGS)
def test_resaved_files_give_the_same_job(job, resave):
    clean = read_job(MOCK, EDGES_MODELS)
    resaved = job(*(resave(path.read_text(encoding="utf-8")) for path in (MOCK, EDGES_MODELS)))
    assert np.array_equal(resaved.spectrum.temperature, clean.spectrum.temperature)
    assert vars(resaved) | {"spectrum": None} == vars(clean) | {"spectrum": None}
