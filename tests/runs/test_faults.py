"""Models that fail, and samplers that crash, stop or stall."""

import ctypes
import io
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import jointfit as jf
import problems
from jointfit.chains.folder import CheckpointFile
from jointfit.models import Function
from problems import TROUGH_EVIDENCE, agrees, dip

pytestmark = pytest.mark.slow


def raises(frequency, amplitude):
    if amplitude > 0.25:
        raise ZeroDivisionError("emulator out of range")
    return amplitude * dip(frequency)


def gives_nan(frequency, amplitude):
    return np.where(0.11 < amplitude < 0.111, np.nan, amplitude) * dip(frequency)


def exits(frequency, amplitude):
    sys.exit(0)


def test_a_failing_model_stops_only_its_own_set(sampler, tmp_path):
    sets = {f.__name__: Function(f, amplitude=(0, 0.3)) for f in (raises, gives_nan, exits)}
    with pytest.raises(jf.FailedSetsError, match="emulator out of range") as caught:
        problems.compare(
            sets | {"good": problems.TROUGH}, sampler=sampler, live_points=400, output=tmp_path
        )
    for comparison in (caught.value.comparison, jf.load(tmp_path)):
        assert list(comparison.table.status) == ["finished", "failed", "failed", "failed"]
        assert comparison.table.log_evidence.isna().sum() == 3
        assert agrees(comparison["good"], TROUGH_EVIDENCE)
        assert "amplitude" in comparison.failures["raises"]
        assert "0.110" in comparison.failures["gives_nan"]
        assert "FAILED" in repr(comparison)

    mended = problems.compare(
        {"raises": problems.TROUGH}, sampler=sampler, live_points=400, output=tmp_path
    )
    assert agrees(mended["raises"], TROUGH_EVIDENCE)


def test_sample_raises_the_error_of_the_model():
    model = Function(raises, amplitude=(0, 0.3))
    likelihood = jf.Likelihood(problems.SPECTRUM, problems.FOREGROUND, model, problems.NOISE)
    with pytest.raises(jf.ModelError, match="emulator out of range"):
        jf.sample(likelihood, **problems.QUICK)


def test_a_crash_inside_the_sampler_is_retried_and_reported(sampler, tmp_path, capsys):
    marker = str(tmp_path / "has crashed")

    def crashes_once(frequency, amplitude):
        if not Path(marker).exists():
            Path(marker).touch()
            ctypes.string_at(0)
        return amplitude * dip(frequency)

    model = Function(crashes_once, amplitude=(0, 0.3))
    result = problems.compare({"a": model}, sampler=sampler)["a"]
    assert agrees(result, TROUGH_EVIDENCE)
    assert "Segmentation fault" in result.runs.history[1]
    assert "a: retried" in capsys.readouterr().err


@pytest.mark.usefixtures("multinest")
def test_a_real_fortran_stop_is_survived(tmp_path, monkeypatch):
    """MultiNest stops, with status 0, on resuming from files that disagree."""
    saved = []
    monkeypatch.setattr(CheckpointFile, "save", lambda self, content: saved.append(content))
    options = {"sampler": "multinest", "checkpoint_seconds": 0.02}
    problems.compare({"a": problems.slow_trough(1e-3)}, **options)

    spoilt = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(saved[0])) as old, zipfile.ZipFile(spoilt, "w") as new:
        for name in old.namelist():
            new.writestr(name, b"" if name == "ev.dat" else old.read(name))
    monkeypatch.setattr(CheckpointFile, "load", lambda self: spoilt.getvalue())
    result = problems.compare({"a": problems.slow_trough(1e-3)}, **options)["a"]

    assert agrees(result, TROUGH_EVIDENCE)
    assert "exit status 0" in result.runs.history[1]
    assert "ev.dat file is not equal" in result.runs.history[1]
