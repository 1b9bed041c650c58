import numpy as np
import pytest
import yaml

from jointfit.errors import InputError
from jointfit.models import Function, Globalemu, Sinusoid
from networks import LOGS, PRIORS, Trained

EMULATOR = """\
sets:
  signal:
    kind: globalemu
    folder: network
    logs: [0, 2]
    priors:
      x_ray: [0, 10]
      slope: [-1, 3]
      mass: {log_uniform: [2, 200]}
"""
RIPPLE = "sets:\n  ripple:\n    kind: sinusoid\n    amplitude: 1\n    period: 9\n    {}\n"
TABLE = [40, 110], [0.5, 1]


@pytest.fixture(autouse=True)
def files(tmp_path):
    Trained().save(tmp_path / "network")
    (tmp_path / "both.csv").write_text("# MHz, efficiency\n40, 0.5\n110, 1\n")
    (tmp_path / "nu.txt").write_text("# GHz\n0.04\n0.11\n")
    np.save(tmp_path / "factor.npy", TABLE[1])


def test_a_folder_is_relative_to_the_file(job, tmp_path):
    assert job(models=EMULATOR).sets["signal"].model == Globalemu(
        tmp_path / "network", PRIORS, LOGS
    )


def test_a_description_is_valid_yaml(job, tmp_path):
    model = Globalemu(tmp_path / "network", PRIORS, LOGS).scaled(*TABLE).scaled(*TABLE)
    assert job(models=yaml.safe_dump({"sets": {"a": model.describe()}})).sets["a"].model == model


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("    logs: [0, 2]\n", "", "line 2.*'logs' is missing"),
        ("logs: [0, 2]", "logs: [7]", r"line 5, sets\.signal\.logs: logs must list"),
        ("[-1, 3]", "[-1, 4]", "trained on slope from -1 to 3"),
        ("      slope: [-1, 3]\n", "", r"line 6, sets\.signal\.priors: .*takes 3 parameters"),
        ("folder: network", "folder: elsewhere", "elsewhere is not a folder"),
        ("folder: network", "dataset: globalem", "line 4.*Did you mean 'globalemu'"),
        ("    folder: network\n", "", "either a folder, or `dataset: globalemu`"),
    ],
)
def test_mistakes_in_an_emulator(job, old, new, message):
    with pytest.raises(InputError, match=message):
        job(models=EMULATOR.replace(old, new))


@pytest.mark.parametrize(
    "table",
    [
        "{frequency: [40, 110], factor: [0.5, 1]}",
        "{frequency: nu.txt, factor: factor.npy}",
        "[{path: both.csv}]",
    ],
)
def test_every_form_of_scaling(job, table, capsys):
    model = job(models=RIPPLE.format(f"scaled: {table}")).sets["ripple"].model
    assert model == Sinusoid(1, 9).scaled(*TABLE)
    assert ("factor 0.5 to 1" in "".join(capsys.readouterr())) == ("[40" not in table)


def test_a_function_tells_a_scaling_from_a_parameter_of_that_name(job, monkeypatch):
    monkeypatch.setattr("networks.line", lambda nu, scaled=1: scaled * nu, raising=False)
    sets = job(
        models="""
        sets:
          prior: &line {kind: function, function: "networks:line", scaled: [0, 1]}
          table: {<<: *line, scaled: {path: both.csv}}
          both: {<<: *line, scaled_: {path: both.csv}}
        """
    ).sets
    assert sets["prior"].model == Function("networks:line", scaled=(0, 1))
    assert sets["table"].model == Function("networks:line").scaled(*TABLE)
    assert sets["both"].model == sets["prior"].model.scaled(*TABLE)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("scale: {path: both.csv}", "line 6.*Did you mean 'scaled'"),
        ("scaled: 0.5", "line 6.*The keys here are frequency, factor, path"),
        ("scaled: {factor: [1, 2]}", "line 6.*Give a frequency and a factor"),
        ("scaled: {path: nu.txt}", "line 6.*two columns"),
        ("scaled: {path: gone.txt}", "line 6.*gone.txt"),
        ("scaled: {frequency: [40, 110], factor: [1]}", "line 6.*2 frequencies but 1"),
        ("scaled: {frequency: [60, 110], factor: [1, 1]}", "line 2.*covers 60 to 110 MHz"),
    ],
)
def test_mistakes_in_a_scaling(job, line, message):
    with pytest.raises(InputError, match=message):
        job(models=RIPPLE.format(line))
