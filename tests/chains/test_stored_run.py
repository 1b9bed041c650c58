import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jointfit as jf
import problems
from jointfit.chains.encoding import folder_name
from jointfit.evidence.anesthetic import import_anesthetic
from support import run_script

STORED = Path(__file__).parent / "stored"


def test_load_gives_the_same_table(finished_run):
    folder, comparison = finished_run
    assert jf.load(folder).table.equals(comparison.table)


def test_anesthetic_opens_the_chains_with_names_and_labels(sampler, tmp_path):
    result = problems.compare({"a": problems.RIPPLE}, sampler=sampler, output=tmp_path)["a"]
    samples = import_anesthetic().read_chains(result.runs.chain_root[1])
    assert samples.logZ() == pytest.approx(result.nested_log_evidence, abs=1e-10)
    assert tuple(samples.drop_labels().columns[:2]) == result.names
    assert r"\phi" in samples.get_label("sinusoid_phase")


def test_loading_runs_no_pickle_and_no_sampler(finished_run, tmp_path):
    done = run_script(
        tmp_path,
        f"""
        import sys
        unpickled = []
        sys.addaudithook(lambda event, _: event == "pickle.find_class" and unpickled.append(event))
        result = jf.load({str(finished_run[0])!r})["both"]
        result.summary(), result.components, result.residuals
        print(unpickled, {{"pymultinest", "dynesty", "mpi4py"}} & set(sys.modules))
        import pandas
        print(pandas.get_option("display.max_colwidth"))
        """,
    )
    assert done.stdout.split() == ["[]", "set()", "50"], done.stderr


@pytest.mark.parametrize("name", ["format-1", "format-2", "format-3"])
def test_a_run_of_each_format_opens_whole(name):
    comparison = jf.load(STORED / name)
    expected = pd.read_csv(
        STORED / f"{name}.csv", index_col="set", keep_default_na=False
    ).select_dtypes("number")
    assert list(comparison.table.index) == list(expected.index)
    np.testing.assert_allclose(comparison.table[expected.columns].astype(float), expected, 1e-12)
    for result in comparison.values():
        best = np.array(list(result.best_fit.values()))
        rebuilt = result.likelihood.decompose(best)
        np.testing.assert_allclose(rebuilt.residuals, result.residuals, atol=1e-7)
        np.testing.assert_allclose(rebuilt.foreground, result.foreground["best"], atol=1e-7)
        assert tuple(result.summary().index) == result.names
        assert tuple(result.samples.drop_labels().columns[:-3]) == result.names
    kinds = {type(check) for check in jf.load_checks(STORED / name)}
    assert kinds == {jf.NullTest, jf.InjectionTest, jf.PriorSensitivity}


def test_format_3_keeps_its_correlated_noise_and_its_lower_bound():
    comparison = jf.load(STORED / "format-3")
    result = comparison["correlated"]
    rebuilt = result.likelihood.decompose(result.best_fit).correlated_noise
    np.testing.assert_allclose(result.correlated_noise["best"], rebuilt, atol=1e-7)
    assert list(comparison.table.query("is_lower_bound").index) == ["beyond"]


@pytest.mark.parametrize("name", ["format-2", "format-3", "format-4"])
def test_a_run_that_gains_nothing_keeps_its_format(name, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / "old")
    before, stored = (folder / "run.json").read_bytes(), jf.load(folder)["trough"].likelihood
    inputs = stored.spectrum, stored.foreground, {"trough": stored.model}, stored.noise
    jf.compare(*inputs, output=folder, live_points=20, quiet=True)
    assert (folder / "run.json").read_bytes() == before


@pytest.mark.parametrize(
    ("run", "checks"),
    [("format-2-many", {jf.Tension, jf.ForegroundSensitivity}), ("format-4", {jf.NullTest})],
)
def test_a_run_of_many_spectra_with_integrated_foregrounds_opens_whole(run, checks):
    folder = STORED / run
    comparison = jf.load(folder)
    expected = pd.read_csv(folder.with_suffix(".csv"), index_col="set", keep_default_na=False)
    expected = expected.select_dtypes("number")
    np.testing.assert_allclose(comparison.table[expected.columns].astype(float), expected, 1e-12)
    for result in comparison.values():
        for name, rebuilt in result.likelihood.decompose(result.best_fit).items():
            np.testing.assert_allclose(rebuilt.residuals, result.residuals[name], atol=1e-7)
            assert list(rebuilt.components) == list(result.components[name])
            assert result.residual_bands[name].notna().all(axis=None)
        assert tuple(result.summary().index) == result.names
    best = comparison["shared" if "shared" in comparison else "regions"]
    assert best.samples.logZ() == pytest.approx(best.nested_log_evidence)
    assert set(map(type, jf.load_checks(folder))) == checks


class TestResumingFormat1:
    @pytest.fixture
    def old(self, tmp_path):
        """The stored run, relabelled as dynesty's so that adding to it needs no MultiNest."""
        folder = shutil.copytree(STORED / "format-1", tmp_path / "old")
        manifest = folder / "run.json"
        manifest.write_text(manifest.read_text().replace('"multinest"', '"dynesty"'))
        return folder

    def resume(self, folder, names, **options):
        stored = jf.load(folder)["trough"].likelihood
        inputs = (
            stored.spectrum,
            stored.foreground,
            dict.fromkeys(names, stored.model),
            stored.noise,
        )
        return jf.compare(*inputs, output=folder, live_points=60, quiet=True, **options)

    def test_with_nothing_to_do_it_is_left_as_it_was(self, old, capsys):
        before = (old / "run.json").read_bytes()
        result = self.resume(old, ["trough"])["trough"]
        assert result.log_evidence == jf.load(STORED / "format-1")["trough"].log_evidence
        assert result.log_evidence == result.nested_log_evidence
        assert (old / "run.json").read_bytes() == before
        assert "kept unrefined" in capsys.readouterr().err

    def test_new_sets_and_repeats_are_refined_and_never_averaged_with_the_old(self, old):
        before = jf.load(old).table.log_evidence
        self.resume(old, ["trough", "again"], repeats=2)
        grown = jf.load(old)

        runs = grown["trough"].runs
        assert list(runs.refined) == [False, True]
        assert runs.log_evidence[1] == before["trough"]
        assert grown["trough"].log_evidence == runs.log_evidence[2]
        assert grown["trough"].nested_log_evidence == runs.nested_log_evidence.mean()
        assert problems.agrees(grown["trough"], grown["again"].log_evidence)
        assert any("leave out 1 of its 2" in text for text in grown["trough"].warnings)
        assert grown["every kind"].log_evidence == before["every kind"]

    def test_its_null_test_is_found_again(self, tmp_path):
        comparison = jf.load(shutil.copytree(STORED / "format-1", tmp_path / "old"))
        again = jf.null_test(comparison["trough"], comparison["none"], 2, quiet=True)
        assert list(again.simulated) == [-1.5031642779043821, -2.1949898443004088]


def test_a_later_format_asks_for_an_upgrade(run_copy):
    manifest = json.loads((run_copy / "run.json").read_text())
    (run_copy / "run.json").write_text(json.dumps(manifest | {"format_version": 99}))
    with pytest.raises(jf.StorageError, match="Upgrade jointfit"):
        jf.load(run_copy)


@pytest.mark.parametrize("file", ["run.json", "spectrum.npz", "sets/both/1/result.json"])
def test_a_damaged_file_is_named(run_copy, file):
    (run_copy / file).write_bytes((run_copy / file).read_bytes()[:100])
    with pytest.raises(jf.StorageError, match=f"{file} is .*damaged"):
        jf.load(run_copy)


def test_a_folder_with_no_run_is_refused(tmp_path):
    with pytest.raises(jf.StorageError, match="not a stored run"):
        jf.load(tmp_path)


NAMES = [
    "../up",
    "/root",
    "a/b",
    "a-b",
    "a b",
    "A B",
    "..",
    "é",
    "e\u0301",
    "$x_1$",
    "<b>&",
    "=1+1",
]


def test_any_name_stays_text_and_stays_inside_the_folder(tmp_path):
    names = [*NAMES, "長" * 200]
    assert len({folder_name(name).casefold() for name in names}) == len(names)
    problems.compare(dict.fromkeys(names), output=tmp_path / "out", processes=1)
    comparison = jf.load(tmp_path / "out")

    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert len(list(tmp_path.glob("out/sets/*/1/result.json"))) == len(names)
    assert all(f"\n{name} " in repr(comparison) for name in names)
    assert "<th>&lt;b&gt;&amp;</th>" in comparison._repr_html_()
    assert r"\$x\_1\$ &" in comparison.to_latex()
    assert '"\'=1+1"' in comparison.to_csv()


@pytest.mark.parametrize(
    ("sets", "message"),
    [
        ({}, "sets must map names"),
        ([problems.TROUGH], "sets must map names"),
        ({1: None}, "must be some text"),
        ({"a\nb": None}, "control character"),
        ({"a": "gaussian"}, "Set 'a'"),
    ],
)
def test_bad_sets_are_refused(sets, message):
    with pytest.raises(jf.InputError, match=message):
        problems.compare(sets)
