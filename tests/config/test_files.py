"""Data files that YAML names: their units, and the account of what was read."""

import numpy as np
import pytest
from astropy import units

from jointfit.errors import InputError
from jointfit.models import Template

Z = np.array([12.0, 17, 20, 30])
MK = np.array([-20.0, -150, -60, -5])
EXPECTED = Template(1420.405751768 / (1 + Z), MK / 1000, 1)
UNITS = "frequency_unit: redshift, temperature_unit: mK"
SOURCE = "simulate: {seed: 1}"


@pytest.fixture(autouse=True)
def files(tmp_path):
    for name, (array, header) in {
        "named.csv": (np.c_[Z, MK], "redshift,dTb [mK]"),
        "wide.csv": (np.c_[Z, MK * 2, MK], "z,hot [mK],cold [mK]"),
        "bare.csv": (np.c_[Z, MK], ""),
        "axis.txt": (Z, ""),
        "depth.txt": (MK, ""),
        "z.txt": (Z, ""),
        "noted.txt": (MK, "temperatures in mK"),
        "flux.txt": (MK, "flux"),
        "percent.txt": (np.ones(128), "errors in %"),
        "cov.txt": (400 * np.eye(128), "mK^2"),
        "ghz.txt": (np.linspace(0.05, 0.1, 128), "GHz"),
    }.items():
        np.savetxt(tmp_path / name, array, delimiter=",", header=header)


def template(keys):
    return f"sets: {{dip: {{kind: template, amplitude: 1, {keys}}}}}"


@pytest.mark.parametrize(
    "keys",
    [
        "path: named.csv",
        "path: wide.csv, temperature: cold",
        f"path: bare.csv, {UNITS}",
        f"path: [axis.txt, depth.txt], {UNITS}",
        f"frequency: axis.txt, temperature: depth.txt, {UNITS}",
        f"frequency: {Z.tolist()}, temperature: depth.txt, {UNITS}",
        "frequency: z.txt, temperature: noted.txt",
    ],
)
def test_a_template_against_redshift(job, keys):
    assert job(models=template(keys)).sets["dip"].model == EXPECTED


def test_a_template_is_described_in_mhz_and_kelvin_alone():
    given = Template(Z, MK, 1, frequency_unit="redshift", temperature_unit="mK")
    assert given == EXPECTED
    assert given.evaluate([78.91143]) == pytest.approx([-0.15])
    assert list(given.describe()) == ["kind", "amplitude", "frequency", "temperature", "name"]


@pytest.mark.parametrize(
    ("axis", "unit", "message"),
    [
        (Z, "K", "frequency_unit must be one of"),
        (Z * units.MHz, "redshift", "Leave out frequency_unit"),
        (MK, "redshift", "not positive throughout"),
    ],
)
def test_a_template_with_the_wrong_unit(axis, unit, message):
    with pytest.raises(InputError, match=message):
        Template(axis, MK, 1, frequency_unit=unit)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("path: bare.csv", "covers 12 to 30 MHz.*frequency_unit, such as 'redshift'"),
        ("frequency: z.txt, temperature: flux.txt", r"flux\.txt: .*flux.*temperature_unit"),
        ("frequency: z.txt", "'temperature' is missing"),
    ],
)
def test_a_doubtful_template(job, keys, message):
    with pytest.raises(InputError, match=message):
        job(models=template(keys))


def test_relative_errors_are_not_simulated_as_kelvin(job):
    with pytest.raises(InputError, match="relative errors"):
        job((SOURCE, "simulate: {seed: 1, noise: percent.txt}"))


def test_a_correlation_beside_the_spectrum(job, tmp_path):
    frequency = np.linspace(50, 100, 21)
    table = np.c_[frequency, 1750 * (frequency / 75) ** -2.5, np.full(21, 2)]
    np.savetxt(tmp_path / "sky.txt", table, header="freq T sigma")
    np.save(tmp_path / "r.npy", (np.eye(21) + 1) / 2)
    spectrum = job((SOURCE, "path: sky.txt\n  correlation: r.npy")).spectrum
    assert list(spectrum.covariance[0, :2]) == [4, 2]


EVERY_FILE = """
spectrum: {simulate: {seed: 1, frequency: ghz.txt}}
foreground: {terms: 5}
noise: {kind: covariance, covariance: cov.txt}
"""


def test_what_was_read_is_printed(job, capsys):
    read = job(
        EVERY_FILE,
        """
        sets:
          a: {kind: template, amplitude: 1, path: named.csv}
          b: {kind: template, amplitude: 1, frequency: z.txt, temperature: depth.txt}
        """,
    )
    assert read.noise.covariance[0, 0] == 0.02**2
    assert capsys.readouterr().err.splitlines() == [
        "noise.covariance: cov.txt: 128 × 128 covariance in mK²",
        "spectrum.simulate.frequency: ghz.txt: frequency in GHz; 128 values from 50 to 100 MHz",
        "sets.a: named.csv: frequency from 'redshift' as redshift, temperature from 'dTb [mK]' in "
        "mK; 4 channels from 45.8195 to 109.262 MHz, -0.15 to -0.005 K",
        "sets.b.frequency: z.txt: frequency as redshift; 4 values from 45.8195 to 109.262 MHz",
        "sets.b.temperature: depth.txt: temperature in K (assumed); 4 values from -150 to -5 K",
    ]


@pytest.mark.parametrize(
    ("rank", "quiet", "lines"), [("0", "false", 2), ("1", "false", 0), ("0", "true", 0)]
)
def test_only_rank_0_prints_and_not_if_quiet(job, capsys, monkeypatch, rank, quiet, lines):
    monkeypatch.setenv("OMPI_COMM_WORLD_RANK", rank)
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "2")
    job(f"{EVERY_FILE}sampling: {{quiet: {quiet}}}")
    assert len(capsys.readouterr().err.splitlines()) == lines
