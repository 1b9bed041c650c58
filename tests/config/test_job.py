"""What valid YAML files mean."""

import importlib.util
import sys

import numpy as np
import pytest
import yaml

from jointfit.errors import InputError
from jointfit.foregrounds import EdgesPhysical, Smooth
from jointfit.models import DampedSinusoid, Gaussian, Sinusoid, Template
from jointfit.noise.models import CovarianceNoise, PowerLawNoise, WhiteNoise
from jointfit.priors import LogUniform, Normal
from jointfit.sets.model_set import ModelSet
from jointfit.simulation import simulate

TROUGH = Gaussian((0, 0.25), (50, 100), (0, 20))
SOURCE = "simulate: {seed: 1}"
FREQUENCY = np.linspace(50, 100, 21)
SKY = 1750 * (FREQUENCY / 75) ** -2.5


def test_the_defaults_are_smooth_and_white(job):
    read = job()
    assert read.foreground == Smooth(terms=5)
    assert read.noise == WhiteNoise(LogUniform(0.001, 0.1))
    assert read.sets == {"none": ModelSet(), "dip": ModelSet(TROUGH)}
    assert read.options == {}
    assert np.array_equal(read.spectrum.temperature, simulate(seed=1).temperature)


def test_a_description_is_valid_yaml(job):
    foreground, noise = EdgesPhysical(terms=4), PowerLawNoise((1e-5, 1), Normal(-2.5, 0.1))
    model = DampedSinusoid((0, 3), 1e-2, (5, 20), name="007") + Template([40, 110], [0, 1], (0, 1))
    sections = {"foreground": foreground.describe(), "noise": noise.describe()}
    read = job(
        yaml.safe_dump({"spectrum": {"simulate": {"seed": 1}}, **sections}),
        yaml.safe_dump({"sets": {"all": [part.describe() for part in model.components]}}),
    )
    assert (read.foreground, read.noise, read.sets["all"].model) == (foreground, noise, model)


def test_set_names_stay_text(job):
    names = ["no", "null", "1.0", "1.00", "010", "~", "1e3", "12:30", "../é $x$ <b>", "2020-01-01"]
    assert list(job(models="sets:\n" + "".join(f"  {name}:\n" for name in names)).sets) == names


def test_numbers_are_decimal_and_need_no_point(job):
    sampling = (
        "sampling: {live_points: 0100, tolerance: 1E-1, seed: null, sampler: dynesty}\nnoise:"
    )
    options = job(("noise:", sampling)).options
    assert options == {"live_points": 100, "tolerance": 0.1, "sampler": "dynesty"}


def test_every_form_of_set(job):
    sets = job(
        models="""
        components:
          ripple: &ripple {kind: sinusoid, amplitude: [0, 1], period: [5, 20]}
        sets:
          one: ripple
          merged: [ripple, {<<: *ripple, period: 30, name: slow}]
          inline: {kind: gaussian, amplitude: [0, 0.25], centre: [50, 100], sigma: [0, 20]}
          own noise: {model: [ripple], noise: {sigma: 0.02}}
        atlas:
          systematic: {no: [], yes: [ripple]}
          noise: {usual: , fixed: {kind: white, sigma: 0.02}}
        """
    ).sets
    ripple, fixed = Sinusoid((0, 1), (5, 20)), WhiteNoise(0.02)
    assert sets["one"] == ModelSet(ripple)
    assert sets["merged"] == ModelSet(ripple + Sinusoid((0, 1), 30, name="slow"))
    assert sets["inline"] == ModelSet(TROUGH)
    assert sets["own noise"] == ModelSet(ripple, fixed)
    assert sets["yes + fixed"] == ModelSet(ripple, fixed, {"systematic": "yes", "noise": "fixed"})
    assert len(sets) == 8


def test_a_simulation_takes_the_arguments_of_simulate(job):
    source = """simulate:
    frequency: {start: 50, stop: 50.7, step: 0.1}
    model: {kind: gaussian, amplitude: 0.2, centre: 50.3, sigma: 0.1}
    noise: {kind: power_law, sigma: 0.02, index: -2}
    spectral_index: -2.6
    seed: 4
  band: [50.05, 60]"""
    expected = simulate(
        50 + 0.1 * np.arange(8),
        Gaussian(0.2, 50.3, 0.1),
        PowerLawNoise(0.02, -2),
        spectral_index=-2.6,
        seed=4,
    )
    assert np.array_equal(job((SOURCE, source)).spectrum.temperature, expected.temperature[1:])


def test_files_are_relative_to_the_yaml_file(job, tmp_path):
    (tmp_path / "data").mkdir()
    for name, array in {"f": FREQUENCY, "t": SKY, "c": 4 * np.eye(21)}.items():
        np.save(tmp_path / "data" / f"{name}.npy", array)
    np.savetxt(tmp_path / "signal.txt", np.c_[FREQUENCY, -FREQUENCY], header="freq T[mK]")
    read = job(
        """
        spectrum: {path: [data/f.npy, data/t.npy], covariance: data/c.npy}
        foreground: {terms: 5}
        noise: {kind: covariance, covariance: data/c.npy}
        """,
        """
        sets:
          arrays: {kind: template, frequency: data/f.npy, temperature: data/t.npy, amplitude: 1}
          table: {kind: template, path: signal.txt, amplitude: 1}
        """,
    )
    assert np.array_equal(read.spectrum.covariance, 4 * np.eye(21))
    assert read.noise == CovarianceNoise(4 * np.eye(21))
    assert read.sets["arrays"].model == Template(FREQUENCY, SKY, 1)
    assert read.sets["table"].model == Template(FREQUENCY, -FREQUENCY / 1000, 1)


@pytest.mark.parametrize("source", [SOURCE, "path: absent.csv", ""])
def test_data_replaces_the_source_and_keeps_the_rest(job, tmp_path, monkeypatch, source):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    np.savetxt("mine.txt", np.c_[FREQUENCY, SKY * 1000])
    section = f"{source}\n  band: [60, 90]\n  mask: [[70, 71]]\n  temperature_unit: mK"
    spectrum = job((SOURCE, section), data="mine.txt").spectrum
    assert spectrum.temperature == pytest.approx(np.delete(SKY[4:17], 4))


def test_a_module_beside_the_yaml_file_is_found(job, tmp_path):
    (tmp_path / "my_shapes.py").write_text("def line(frequency, slope): return slope * frequency")
    models = "sets: {line: {kind: function, function: 'my_shapes:line', slope: [0, 1]}}"
    model = job(models=models).sets["line"].model
    assert list(model.evaluate([60], {"function_slope": 0.5})) == [30]
    del sys.modules["my_shapes"]
    assert importlib.util.find_spec("my_shapes"), "a worker must find it through sys.path"


def test_a_module_named_like_a_library_is_refused(job, tmp_path):
    (tmp_path / "signal.py").write_text("def line(frequency): return frequency")
    with pytest.raises(InputError, match="hidden by another of that name"):
        job(models="sets: {line: {kind: function, function: 'signal:line'}}")
