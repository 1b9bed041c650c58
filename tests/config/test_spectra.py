"""Several spectra, and sets with foregrounds of their own."""

from pathlib import Path

import numpy as np
import pytest

import jointfit as jf
from jointfit.models import Gaussian

ROOT = Path(__file__).parents[2]
SOURCE = "  simulate: {seed: 1}\n"
TROUGH = Gaussian((0, 0.25), (50, 100), (0, 20))


@pytest.fixture
def nights(tmp_path):
    tables = [
        np.column_stack([s.frequency, s.temperature])
        for s in (jf.simulate(seed=n) for n in range(4))
    ]
    np.savetxt(tmp_path / "first night.txt", tables[0])
    np.savetxt(tmp_path / "stack.txt", np.vstack(tables))
    return np.array(tables)[..., 1]


def test_listed_spectra_are_named_after_their_files_unless_given_names(job, nights):
    listed = "  - first night.txt\n  - {name: 2, path: stack.txt, index: 1, band: [60, 90]}\n"
    found = job(
        (SOURCE, listed),
        ("    sigma: [0, 20]\n", "    sigma: [0, 20]\n    on: 2\n    each: [centre]\n"),
    )
    assert list(found.spectrum) == ["first_night", "2"]
    assert found.spectrum["2"].frequency[0] > 60
    assert found.sets["dip"].model == TROUGH.each("centre").on("2")


def test_a_stack_is_taken_whole_or_averaged_in_groups(job, nights):
    def read(groups):
        return job((SOURCE, f"  path: stack.txt\n  groups: {groups}\n")).spectrum

    assert list(read("each")) == ["index_0", "index_1", "index_2", "index_3"]
    np.testing.assert_allclose(read(2)["group_2"].temperature, nights[2:].mean(axis=0))
    np.testing.assert_allclose(read(1).temperature, nights.mean(axis=0))
    with pytest.raises(jf.InputError, match=r"line 3, spectrum.groups: .* from 1 to 4"):
        read(5)


def test_labels_and_columns_name_the_spectra_of_a_table(job, tmp_path):
    rows = [(s.frequency, s.temperature) for s in (jf.simulate(seed=n) for n in range(2))]
    table = np.column_stack([rows[0][0], rows[0][1], rows[1][1]])
    np.savetxt(tmp_path / "wide.csv", table, delimiter=",", header="freq,low [K],high [K]")
    lines = [f"{n} dish,{row[0]},{row[1 + i]}\n" for row in table for i, n in enumerate("ab")]
    (tmp_path / "long.csv").write_text("Antenne,freq,T\n" + "".join(lines))

    def read(keys):
        return job((SOURCE, f"  {{{keys}}}\n")).spectrum

    assert list(read("path: wide.csv, groups: each")) == ["low", "high"]
    assert list(read("path: wide.csv, temperature: [high, low], groups: each")) == ["high", "low"]
    assert list(read("path: long.csv, label: Antenne, groups: each")) == ["a_dish", "b_dish"]
    np.testing.assert_array_equal(read("path: long.csv, index: b_dish").temperature, rows[1][1])
    with pytest.raises(jf.InputError, match="groups: each"):
        read("path: long.csv")

    stack = (SOURCE, "  {path: long.csv, label: Antenne, groups: each}\n")
    numbered = job(stack, ("    sigma: [0, 20]\n", "    sigma: [0, 20]\n    on: [index_1]\n"))
    np.testing.assert_array_equal(numbered.spectrum["index_1"].temperature, rows[1][1])


def test_foregrounds_and_noise_may_be_given_by_name(job, nights):
    text = """\
spectrum: [first night.txt, {name: mock, simulate: {seed: 5}}]
foreground:
  by_name: {first_night: {terms: 5, prior: flat}, mock: {kind: edges_physical}}
noise:
  by_name: {first_night: {sigma: 0.1}, mock: {sigma: 0.2}}
"""
    found = job(text)
    assert found.foreground == {
        "first_night": jf.Smooth(5, prior="flat"),
        "mock": jf.EdgesPhysical(),
    }
    assert found.noise["mock"] == jf.WhiteNoise(0.2)
    with pytest.raises(jf.InputError, match=r"line 4, noise: .*'mokc'. Did you mean 'mock'"):
        job(text.replace("mock: {sigma", "mokc: {sigma"))


@pytest.mark.parametrize(
    ("listed", "message"),
    [
        ("  []\n", "empty"),
        ("  - first night.txt\n  - first night.txt\n", "line 3, .*Two spectra are named"),
        ("  - {simulate: {seed: 1}}\n", "Give it a name"),
    ],
)
def test_mistakes_in_a_list_are_placed(job, nights, listed, message):
    with pytest.raises(jf.InputError, match=message):
        job((SOURCE, listed))


def test_a_set_needs_a_foreground_from_one_file_or_the_other(job):
    bare = ("foreground:\n  terms: 5\n", "")
    own = "sets:\n  own: {foreground: {terms: 4, prior: {normal: [0, 10]}}}\n"
    assert job(bare, own).sets["own"].foreground == jf.Smooth(4, prior=jf.Normal(0, 10))
    with pytest.raises(jf.InputError, match="'foreground' is missing"):
        job(bare)


def test_the_starter_files_of_the_edges_campaign(data_folder, monkeypatch):
    monkeypatch.setenv("JOINTFIT_DATA", str(data_folder))
    orders = jf.read_job(ROOT / "likelihoods/edges-orders.yaml", ROOT / "models/orders.yaml")
    assert len(orders.sets) == 72
    chosen = orders.sets["8 terms + gaussian + ripple + radiometric"]
    assert chosen.foreground == jf.EdgesPolynomial(8, prior=jf.Normal(0, 1e4))
    seasons = jf.read_job(ROOT / "likelihoods/edges-seasons.yaml", ROOT / "models/seasons.yaml")
    assert len(seasons.spectrum) == 4
    assert seasons.sets["a ripple each"].model == seasons.sets["one ripple"].model.each()
