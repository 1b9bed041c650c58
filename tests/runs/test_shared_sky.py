"""A shared sky from end to end: evidences, storage, YAML, checks and the report."""

import json

import numpy as np
import pytest

import jointfit as jf
import problems
from jointfit.models import Gaussian, SkyRegions

FREQUENCY, NAMES = np.linspace(50, 100, 16), ["dawn", "noon", "dusk"]
RNG = np.random.default_rng(0)
# The last column is a trough in every spectrum, so the prior's width is part of the depth's error.
COLUMNS = np.dstack([RNG.normal(size=(3, 16, 5)), 0.03 * np.tile(problems.dip(FREQUENCY), (3, 1))])
OFFSET = np.outer([1000, 2000, 3000], (FREQUENCY / 75) ** -2.5)
WEIGHTS = RNG.uniform(20, 40, (3, 16, 2))
DATA = OFFSET + COLUMNS @ RNG.normal(size=6) + 0.2 * problems.dip(FREQUENCY)
DATA += RNG.normal(0, 0.02, DATA.shape)
SPECTRA = {name: jf.Spectrum(FREQUENCY, row) for name, row in zip(NAMES, DATA, strict=True)}
NOISE = jf.WhiteNoise(jf.LogUniform(0.01, 0.04)).shared()


def by_name(rows):
    return dict(zip(NAMES, rows, strict=True))


def sky(offset=OFFSET):
    return jf.LinearForeground(FREQUENCY, by_name(COLUMNS), by_name(offset), jf.Normal(0, 1))


def compare(folder, foreground=None, **options):
    scaled = problems.TROUGH.scaled([50, 100], by_name([[1, 1], [1, 0.9], [0.9, 1]]))
    sets = {"none": None, "trough": problems.TROUGH, "scaled": scaled}
    arguments = {"spectrum": SPECTRA, "foreground": foreground or sky(), "noise": NOISE}
    return problems.compare(sets, **arguments, output=folder, sampler="batch", **options)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    compare(folder := tmp_path_factory.mktemp("sky") / "run")
    return folder


def test_each_table_is_stored_once_and_the_run_is_rebuilt(stored):
    assert len(list((stored / "stored-tables").iterdir())) == 5  # Two of them are frequencies.
    assert len((stored / "run.json").read_text()) < 5000
    result = jf.load(stored)["scaled"]
    assert result.likelihood.foreground == sky()
    assert result.likelihood(result.best_fit) == pytest.approx(result.posterior.logL.max(), abs=0.1)
    assert result.coefficients["dawn"].shape == (len(result.posterior), 6)
    doubled = result.derive(twice=lambda p: 2 * p.a3).summary()["mean"]["twice"]
    assert doubled == pytest.approx(2 * result.coefficients["dusk"].a3.mean())


def test_other_tables_are_another_problem_and_a_damaged_one_is_mended(tmp_path):
    first = compare(tmp_path, refine=False)
    with pytest.raises(jf.StorageError, match="foreground offset: the table's values have changed"):
        compare(tmp_path, sky(OFFSET + 1e-3))
    for file in (tmp_path / "stored-tables").iterdir():
        file.write_bytes(file.read_bytes()[:-30])
    with pytest.raises(jf.StorageError, match=r"stored-tables.*damaged"):
        jf.load(tmp_path)["none"].likelihood  # noqa: B018
    assert compare(tmp_path).table.equals(first.table)
    assert jf.load(tmp_path)["none"].likelihood.foreground == sky()
    compare(tmp_path, sky(OFFSET + 1e-3), force=True, refine=False)
    assert jf.load(tmp_path)["none"].likelihood.foreground == sky(OFFSET + 1e-3)
    assert len(list((tmp_path / "stored-tables").iterdir())) == 5


def test_the_checks_and_the_report(stored):
    comparison = jf.load(stored)
    with pytest.raises(jf.InputError, match="share one sky, so a tension has no meaning"):
        jf.tension(comparison["trough"])
    # The sky that is fitted with no signal holds most of the trough, and would reach any factor.
    null = jf.null_test(comparison["trough"], comparison["none"], 6, quiet=True)
    assert null.simulated.max() < 5 < null.observed
    widths = jf.foreground_sensitivity(comparison, [10], quiet=True).log_evidence
    assert widths.loc["trough", 10] < widths.loc["trough", 1] - 5
    assert "a table of 16 × 6, for 3 spectra" in jf.write_report(stored).read_text()


@pytest.mark.slow
def test_injections_are_calibrated():
    arguments = {"spectrum": SPECTRA, "foreground": sky(), "noise": jf.WhiteNoise(0.02)}
    result = problems.compare({"a": problems.TROUGH}, **arguments, sampler="batch", refine=False)[
        "a"
    ]
    test = jf.injection_test(result, 60, quiet=True)
    assert test.is_calibrated
    assert test.errors.std().item() == pytest.approx(test.deviations.mean().item(), rel=0.3)
    assert test.absorbed.median().item() > 0.8


def job(folder, foreground, sets="{none: []}"):
    for name, row in by_name(DATA).items():
        np.savetxt(folder / f"{name}.txt", np.c_[FREQUENCY, row], header="MHz K")
    np.savez(folder / "sky.npz", frequency=FREQUENCY, modes=COLUMNS, mean=OFFSET, weights=WEIGHTS)
    np.savez(folder / "named.npz", **by_name(COLUMNS))
    np.save(folder / "curves.npy", OFFSET)
    spectra = json.dumps([f"{name}.txt" for name in NAMES])
    noise = "{sigma: {log_uniform: [0.01, 0.04]}, shared: true}"
    (folder / "l.yaml").write_text(f"spectrum: {spectra}\nforeground: {foreground}\nnoise: {noise}")
    (folder / "m.yaml").write_text(f"sets: {sets}")
    return jf.read_job(folder / "l.yaml", folder / "m.yaml")


ROWS = "frequency: {path: sky.npz, array: frequency}"
LINEAR = f"kind: linear_foreground, {ROWS}"
MEAN = "{path: sky.npz, array: mean}"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"{LINEAR}, columns: named.npz, offset: {MEAN}, prior: {{normal: [0, 1]}}", sky()),
        (
            f"{LINEAR}, columns: {{path: sky.npz, array: modes}}, offset: 2",
            jf.LinearForeground(FREQUENCY, by_name(COLUMNS), 2),
        ),
        (
            f"{LINEAR}, curves: curves.npy, terms: 1",
            jf.LinearForeground.from_simulations(FREQUENCY, OFFSET, 1),
        ),
        (
            f"terms: 5, scaled: {{{ROWS}, factor: {MEAN}, offset: {{by_name: {{dawn: 1, noon: 2, "
            "dusk: 3}}}",
            jf.Smooth(5).scaled(FREQUENCY, by_name(OFFSET), by_name([1, 2, 3])),
        ),
    ],
)
def test_yaml_takes_tables_from_archives(tmp_path, text, expected):
    found = job(tmp_path, f"{{{text}}}")
    assert (found.foreground, found.noise) == (expected, NOISE)


def test_yaml_takes_regions_and_a_scaling_for_each_spectrum(tmp_path):
    regions = (
        f"kind: sky_regions, {ROWS}, weights: {{path: sky.npz, array: weights}}, index: [2, 3]"
    )
    trough = (
        f"kind: gaussian, amplitude: 1, centre: 75, sigma: 4, scaled: {{{ROWS}, factor: {MEAN}}}"
    )
    found = job(tmp_path, "{kind: no_foreground}", f"{{a: [{{{regions}}}, {{{trough}}}]}}")
    expected = SkyRegions(FREQUENCY, by_name(WEIGHTS), (2, 3))
    assert found.sets["a"].model == expected + Gaussian(1, 75, 4).scaled(FREQUENCY, by_name(OFFSET))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("{path: sky.npz, array: mode}", "line 2, foreground.columns.*Did you mean 'modes'"),
        ("sky.npz", "line 2.*must be a matrix"),
        ("{path: curves.npy, array: modes}", "Only a .npz"),
        ("missing.npz", "missing.npz"),
        ("{by_name: {dawn: {path: named.npz, array: dawn}}}", "no table for the spectrum 'noon'"),
    ],
)
def test_yaml_mistakes_are_placed(tmp_path, columns, message):
    with pytest.raises(jf.InputError, match=message):
        job(tmp_path, f"{{{LINEAR}, columns: {columns}}}")


@pytest.fixture(scope="module")
def day(data_folder):
    return dict(np.load(data_folder / "sky" / "day.npz"))


@pytest.mark.parametrize(
    ("depth", "sigma", "known"),
    [
        (0, 0.025, (2226.111, 2223.758)),
        (0.15, jf.LogUniform(0.001, 1), (2142.601, 2214.422)),
    ],
)
def test_the_known_evidences_of_a_day(day, depth, sigma, known):
    frequency = day["frequency"]
    data = day["lfsm"] + day["noise"] + Gaussian(depth, 78, 5).evaluate(frequency)
    spectra = {str(n): jf.Spectrum(frequency, row) for n, row in enumerate(data)}
    tables = (dict(zip(spectra, day[key], strict=True)) for key in ("modes", "gsm"))
    foreground = jf.LinearForeground(frequency, *tables, jf.Normal(0, 1))
    sets = {"none": None, "trough": Gaussian((0, 1), (60, 90), (2, 15))}
    noise = jf.WhiteNoise(sigma).shared()
    comparison = problems.compare(
        sets, spectrum=spectra, foreground=foreground, noise=noise, sampler="batch", live_points=200
    )
    assert [comparison[name].log_evidence for name in sets] == pytest.approx(known, abs=0.03)
    assert not any("residuals" in warning for warning in comparison["trough"].warnings)
