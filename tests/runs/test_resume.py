import errno
import os
from pathlib import Path

import pytest

import jointfit as jf
import problems
from jointfit.chains.folder import open_for_writing
from jointfit.models import Function, Gaussian
from problems import TROUGH, dip


def resume(folder, sets=None, **changes):
    options = {"sampler": "batch", "live_points": 200, "output": folder} | changes
    return problems.compare(sets or {"trough": TROUGH}, **options)


def contents(folder):
    return {path: path.read_bytes() for path in (folder / "sets").rglob("*") if path.is_file()}


def test_finished_sets_are_kept_while_sets_and_repeats_are_added(run_copy, finished_run):
    before = contents(run_copy)
    grown = resume(run_copy, {"trough": TROUGH, "ripple": problems.RIPPLE}, repeats=2, seed=None)

    assert before.items() <= contents(run_copy).items()
    assert set(grown) == {"trough", "ripple"}
    assert set(jf.load(run_copy)) == {"none", "trough", "both", "ripple"}
    first, second = grown["trough"].runs.log_evidence
    assert first == finished_run[1]["trough"].log_evidence != second
    assert grown["trough"].log_evidence == pytest.approx((first + second) / 2)
    assert grown["trough"].samples.nlive.max() == 800


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"spectrum": problems.make_spectrum(1)}, "the data: their temperature differs"),
        ({"foreground": jf.Polynomial(4, basis="polynomial")}, "foreground terms was 3, now 4"),
        ({"noise": jf.WhiteNoise(sigma=0.03)}, "noise sigma was 0.02, now 0.03"),
        ({"sets": {"trough": Gaussian((0, 0.2), 75, 4)}}, "'trough': gaussian amplitude was"),
        ({"sets": {"trough": problems.RIPPLE}}, "components were"),
        ({"live_points": 100}, "live_points was 200, now 100"),
        ({"seed": 2}, "seed was 1, now 2"),
        ({"refine": False}, "refine was true, now false"),
        ({"precision": 0.01}, "precision was 0.02, now 0.01"),
    ],
)
def test_a_changed_problem_is_refused_by_name(run_copy, changes, named):
    before = contents(run_copy)
    with pytest.raises(jf.StorageError, match=named):
        resume(run_copy, **changes)
    assert contents(run_copy) == before


def test_a_changed_python_function_is_refused(tmp_path):
    def scaled_by(scale):
        return {"a": Function(lambda frequency, a: scale * a * dip(frequency), a=(0, 0.3))}

    first = problems.compare(scaled_by(1.0), output=tmp_path)
    assert problems.compare(scaled_by(1.0), output=tmp_path).table.equals(first.table)
    with pytest.raises(jf.StorageError, match="the function's code, or a value"):
        problems.compare(scaled_by(2.0), output=tmp_path)
    assert jf.load(tmp_path)["a"].components["function"]["best"].min() < -0.1


def test_force_keeps_the_old_results_until_the_new_ones_exist(run_copy, finished_run):
    stale = jf.load(run_copy)
    broken = Function(lambda frequency, a: 1 / 0, a=(0, 1))
    with pytest.raises(jf.FailedSetsError):
        resume(run_copy, {"trough": TROUGH, "new": broken}, seed=2, force=True)
    assert jf.load(run_copy).table.equals(finished_run[1].table)

    replaced = resume(run_copy, {"trough": TROUGH, "new": None}, seed=2)
    assert jf.load(run_copy).table.equals(replaced.table)
    assert set(replaced) == {"trough", "new"}
    assert not (run_copy / "replacement").exists()
    with pytest.raises(jf.StorageError, match="replaced since it was loaded"):
        _ = stale["trough"].samples


def test_a_damaged_result_is_run_again(run_copy, finished_run, capsys):
    chain = run_copy / "sets/trough/1/chain_dead-birth.txt"
    chain.write_bytes(chain.read_bytes()[:5000])
    assert resume(run_copy)["trough"].log_evidence == finished_run[1]["trough"].log_evidence
    assert "damaged" in capsys.readouterr().err


def test_two_jobs_cannot_write_one_folder(run_copy):
    with open_for_writing(run_copy), pytest.raises(jf.StorageError, match="Another job"):
        resume(run_copy)
    assert "trough" in resume(run_copy)


def test_a_full_disk_loses_nothing_and_leaves_nothing_half_written(run_copy, monkeypatch):
    before, write = contents(run_copy), os.fsync

    def fill_up_during_the_result(descriptor):
        if any(run_copy.glob(".jointfit/partial/*/curves.npz")):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_up_during_the_result)
        with pytest.raises(jf.StorageError, match="No space left"):
            resume(run_copy, {"new": None})
    assert contents(run_copy) == before
    assert jf.load(run_copy).unfinished == ("new",)


def test_an_unwritable_folder_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(jf.StorageError, match="Cannot write to"):
        resume(tmp_path / "file" / "run")


def test_files_of_the_users_own_are_never_overwritten(tmp_path):
    (tmp_path / "spectrum.npz").write_text("mine")
    with pytest.raises(jf.StorageError, match="did not write"):
        resume(tmp_path, force=True)
    assert (tmp_path / "spectrum.npz").read_text() == "mine"


@pytest.mark.parametrize("renames", range(10))
def test_a_kill_during_replacement_leaves_all_old_or_all_new(tmp_path, monkeypatch, renames):
    files = ["run.json", "spectrum.npz", "sets/a", "checks/a"]
    rename, done = Path.rename, []

    def dying_rename(source, target):
        if len(done) == renames:
            raise KeyboardInterrupt
        done.append(source)
        return rename(source, target)

    with open_for_writing(tmp_path) as folder:
        for file in files:
            folder.write(file, b"old")
            folder.replacement.write(file, b"new")
        with monkeypatch.context() as patch:
            patch.setattr(Path, "rename", dying_rename)
            with pytest.raises(KeyboardInterrupt):
                folder.adopt_replacement()
    expected = {b"new" if renames else b"old"}
    assert {folder.read(file) for file in files} == expected
    with open_for_writing(tmp_path):
        assert {(tmp_path / file).read_bytes() for file in files} == expected
