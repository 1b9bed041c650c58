"""A run that has spare cores uses them, and gives the same digits."""

import importlib
import os
import pickle
import subprocess
import sys
import threading
from contextlib import closing
from multiprocessing.connection import wait

import numpy as np
import psutil
import pytest

import jointfit as jf
import problems
from jointfit import _threads
from jointfit.models import Function
from jointfit.workers.events import Attempt, Finished
from jointfit.workers.options import Execution
from jointfit.workers.pool import Pool, available_cores
from jointfit.workers.worker import Worker, head_start

MODEL = problems.TROUGH + problems.RIPPLE
SPECTRA = {name: problems.make_spectrum(seed) for seed, name in enumerate("abc")}
WIGGLY = jf.WhiteNoise((0.01, 0.03)) + jf.CorrelatedNoise((0.01, 0.1), 5)


@pytest.fixture
def use_cores():
    yield _threads.use_cores
    _threads.use_cores(1)


def test_pieces_run_side_by_side_and_keep_their_order(use_cores):
    use_cores(3)
    meeting = threading.Barrier(3, timeout=60)

    def meet(item):
        meeting.wait()
        return _threads.in_parallel(abs, [-item, item])

    assert _threads.in_parallel(meet, range(3)) == [[0, 0], [1, 1], [2, 2]]
    with pytest.raises(IndexError, match="list index"):
        _threads.in_parallel(lambda item: [1][item] / item, [5, 0])


@pytest.mark.parametrize(
    ("spectrum", "foreground", "noise"),
    [
        (problems.SPECTRUM, jf.Smooth(9), problems.NOISE),
        (problems.SPECTRUM, jf.Smooth(5, prior=jf.Normal(0, 1e4)), WIGGLY),
        (problems.SPECTRUM, jf.Smooth(5, "loglog_polynomial"), problems.NOISE),
        (SPECTRA, jf.Smooth(9), jf.WhiteNoise((0.01, 0.03))),
    ],
)
def test_threads_change_no_digit(use_cores, spectrum, foreground, noise):
    def found(cores):
        use_cores(cores)
        joint = jf.Likelihood(spectrum, foreground, model, noise)._joint
        cubes = np.random.default_rng(0).random((2000, len(joint.axes)))
        return joint.scores(cubes).values, joint.misfits(cubes).residuals

    model = MODEL.scaled([40, 110], [1, 2])  # That needs working memory, which no lane may share.
    for alone, shared in zip(found(1), found(4), strict=True):
        np.testing.assert_array_equal(alone, shared)


@pytest.mark.parametrize("spectrum", [problems.SPECTRUM, SPECTRA])
def test_a_users_function_stays_on_the_main_thread(use_cores, spectrum):
    def dip(frequency, depth):
        threads.add(threading.current_thread())
        return depth * problems.dip(frequency)

    threads, model = set(), Function(dip, depth=(0, 1))
    use_cores(4)
    joint = jf.Likelihood(spectrum, problems.FOREGROUND, model, problems.NOISE)._joint
    joint.scores(np.random.default_rng(0).random((2000, 1)))
    assert threads == {threading.current_thread()}


def test_a_lone_run_is_lent_every_core_and_gives_the_same_files(monkeypatch):
    allow, lent = Worker.allow, set()
    monkeypatch.setattr(Worker, "allow", lambda self, cores: lent.add(cores) or allow(self, cores))
    monkeypatch.setattr("jointfit.workers.pool.available_cores", lambda: 3)
    one, many = (
        problems.compare({"both": MODEL}, foreground=jf.Smooth(7), sampler="batch", processes=n)
        for n in (1, 8)
    )
    assert lent == {3}
    assert one["both"]._stored.summary.sha256 == many["both"]._stored.summary.sha256


def test_more_workers_than_cores_are_not_more_cores():
    assert Pool(Execution(), available_cores() + 5).cores == available_cores()


@pytest.mark.parametrize(("cores", "early"), [(1, 0), (8, 1)])
def test_a_head_start_is_one_process_that_a_worker_takes_over(cores, early):
    children = psutil.Process().children
    with head_start(cores), head_start(cores):
        assert len(children()) == early
        with closing(Worker()) as worker:
            worker.start(Attempt(pickle.dumps(id), None, (), 60, 60))
            assert len(children()) == 1
    with head_start(cores):
        pass
    assert children() == []


@pytest.mark.parametrize("flags", [[], ["--processes", "2"]])
def test_the_command_keeps_its_early_worker(tmp_path, flags):
    (tmp_path / "a.yaml").write_text(
        "{spectrum: {simulate: {seed: 1}}, foreground: {terms: 4}, noise: {sigma: 0.02}}"
    )
    (tmp_path / "b.yaml").write_text("sets: {none: []}")
    jf.read_job(tmp_path / "a.yaml", tmp_path / "b.yaml")  # Compiling would take a worker too.
    if available_cores() < 2:
        pytest.skip("there is no core to spare")
    code = (
        "import sys; from jointfit.cli import main\n"
        "sys.addaudithook(lambda event, given: event == 'subprocess.Popen' and print(given[1]))\n"
        f"main({['run', 'a.yaml', 'b.yaml', *flags]})"
    )
    fresh = {name: value for name, value in os.environ.items() if not name.startswith("KMP_")}
    shown = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=fresh)
    assert shown.count(b"worker_main import serve") == 1


def test_a_worker_can_import_from_a_folder_that_was_added_after_its_head_start(
    tmp_path, monkeypatch
):
    (tmp_path / "added_late.py").write_text("def answer(monitor):\n    return 42\n")
    with head_start(2), closing(Worker()) as worker:
        monkeypatch.syspath_prepend(tmp_path)
        function = importlib.import_module("added_late").answer
        worker.start(Attempt(pickle.dumps(function), None, (), 60, 60))
        wait(worker.connections)
        assert worker.events() == [Finished(42)]
