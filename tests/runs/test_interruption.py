"""Real signals, sent to a real script in the middle of a run."""

import io
import os
import signal
import zipfile

import psutil
import pytest

import jointfit as jf
import problems
from jointfit.chains.folder import CheckpointFile
from jointfit.models import Sinusoid
from problems import TROUGH_EVIDENCE, agrees
from support import finish, run_script, start_script, wait_until, wait_until_gone

pytestmark = pytest.mark.slow

SCRIPT = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background shell ignores it.
slow = slow_trough(5e-3 if {sampler!r} == "multinest" else 5e-4)
compare({{"quick": TROUGH + RIPPLE, "slow": slow}}, sampler={sampler!r}, processes=1,
        output="a folder with spaces/" + "long" * 40, checkpoint_seconds=0.1, precision=0.2)
assert "mpi4py" not in sys.modules and "pymultinest" not in sys.modules
"""


def interrupt(tmp_path, sampler, number):
    """Signal the script once one set is finished and the other has a checkpoint."""
    output = tmp_path / "a folder with spaces" / ("long" * 40)
    scratch = tmp_path / ("a long temporary folder" * 4)
    scratch.mkdir()
    process = start_script(
        tmp_path, SCRIPT.format(sampler=sampler), environment={"TMPDIR": str(scratch)}
    )
    wait_until(lambda: process.poll() is not None or (output / "checkpoints/slow-1.zip").exists())
    assert process.poll() is None, finish(process).stderr
    workers = psutil.Process(process.pid).children(recursive=True)
    assert workers
    os.killpg(process.pid, number)
    assert finish(process).returncode != 0
    wait_until_gone(workers)
    assert jf.load(output).unfinished == ("slow",)
    return output


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_resumes(tmp_path, sampler, number):
    output = interrupt(tmp_path, sampler, number)
    before = (output / "sets/quick/1/result.json").read_bytes()
    resumed = run_script(tmp_path, SCRIPT.format(sampler=sampler))

    assert resumed.returncode == 0, resumed.stderr
    assert "slow: continues from its checkpoint" in resumed.stderr
    assert (output / "sets/quick/1/result.json").read_bytes() == before
    assert agrees(jf.load(output)["slow"], TROUGH_EVIDENCE)
    assert not list((output / "checkpoints").iterdir())


def test_a_damaged_checkpoint_restarts_its_set(tmp_path, sampler):
    output = interrupt(tmp_path, sampler, signal.SIGKILL)
    checkpoint = output / "checkpoints/slow-1.zip"
    content = bytearray(checkpoint.read_bytes())
    content[len(content) // 2] ^= 1
    checkpoint.write_bytes(content)
    resumed = run_script(tmp_path, SCRIPT.format(sampler=sampler))

    assert "slow: its checkpoint is damaged" in resumed.stderr
    assert agrees(jf.load(output)["slow"], TROUGH_EVIDENCE)


@pytest.mark.parametrize("stage", ["batch", "refinement"])
def test_a_resumed_batch_run_is_exactly_the_unbroken_one(monkeypatch, stage):
    def run():
        sets = {"both": problems.TROUGH + Sinusoid((0, 0.05), (5, 20))}
        noise = jf.WhiteNoise(jf.LogUniform(0.01, 0.1))
        options = {"sampler": "batch", "checkpoint_seconds": 0.001, "foreground": jf.Smooth(9)}
        return problems.compare(sets, noise=noise, **options)["both"]

    saved = []
    monkeypatch.setattr(CheckpointFile, "save", lambda self, content: saved.append(content))
    unbroken = run()
    ledger = f"{stage}.json"
    last = [each for each in saved if ledger in zipfile.ZipFile(io.BytesIO(each)).namelist()][-1]
    monkeypatch.setattr(CheckpointFile, "load", lambda self: last)
    resumed = run()

    assert resumed.runs.history[1] == "continues from its checkpoint"
    assert resumed._stored.summary.sha256 == unbroken._stored.summary.sha256
    assert resumed.log_evidence == unbroken.log_evidence
