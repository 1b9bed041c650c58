"""Tasks that stall, are slow or cannot be sent."""

import ctypes
import io
import os
import sys
import time
from pathlib import Path

import psutil
import pytest

import jointfit as jf
from jointfit.chains.folder import CheckpointFile, RunFolder
from jointfit.workers.options import Execution
from jointfit.workers.pool import Pool, available_cores
from jointfit.workers.tasks import Task


def run_task(job, tmp_path, **execution):
    outcomes = []
    checkpoint = CheckpointFile(RunFolder(tmp_path), "checkpoint")
    task = Task("job", job, outcomes.append, outcomes.append, checkpoint)
    Pool(Execution(quiet=True, **execution), 1).run([task])
    assert psutil.Process().children() == []
    return outcomes[0]


def test_a_stall_in_native_code_ends_in_an_error(tmp_path):
    def hangs(monitor):
        with monitor.expecting_calls():
            ctypes.CDLL(None).pause()

    error = run_task(hangs, tmp_path, stall_seconds=0.3)
    assert isinstance(error, jf.SamplerError)
    assert "failed 3 times" in str(error)
    assert "no likelihood call" in str(error)


def test_a_slow_likelihood_call_is_not_a_stall(tmp_path):
    def thinks(monitor):
        with monitor.expecting_calls():
            monitor.in_likelihood = True
            time.sleep(1.5)
        return monitor.retries

    assert run_task(thinks, tmp_path, stall_seconds=0.3) == 0


def test_a_worker_has_one_blas_thread(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")

    def count_threads(monitor):
        import scipy.linalg  # noqa: F401
        from threadpoolctl import threadpool_info

        return {pool["num_threads"] for pool in threadpool_info()}

    assert run_task(count_threads, tmp_path) == {1}


def test_a_task_that_cannot_be_sent_is_refused(tmp_path):
    with Path(os.devnull).open("w") as file, pytest.raises(jf.InputError, match="cannot be sent"):
        run_task(lambda monitor: file, tmp_path)


@pytest.mark.skipif(sys.platform != "linux", reason="Quotas are those of Linux's cgroups")
@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "max 100000"}, 16),
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
    ],
)
def test_cores_are_counted_within_a_containers_quota(monkeypatch, files, cores):
    available_cores()  # Imports come first, as they need the real files.
    files = {f"/sys/fs/cgroup/{name}": text for name, text in files.items()}
    with monkeypatch.context() as patch:
        patch.setattr("os.cpu_count", lambda: 64)
        patch.setattr("os.sched_getaffinity", lambda _: set(range(16)))
        patch.setattr("os.path.exists", files.__contains__)
        patch.setattr("builtins.open", lambda name: io.StringIO(files[name]))
        assert available_cores() == cores
