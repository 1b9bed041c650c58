"""Real ranks, started by a real mpiexec."""

import math
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import jointfit as jf
import problems
from jointfit.cli import main
from jointfit.samplers.multinest.library import find_multinest
from problems import TROUGH_EVIDENCE, agrees
from support import finish, run_script, start_script, unavailable, wait_until, wait_until_gone

pytestmark = pytest.mark.slow

# Whichever the launcher, and without starting MPI.
FIND_RANK = "from jointfit.workers.launcher import detect_launch\nrank = detect_launch().rank\n"


@pytest.fixture(scope="module")
def mpiexec():
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    if not (program := shutil.which("mpiexec", path=search)):
        unavailable("mpiexec is not installed")
    # Open MPI must be allowed more ranks than cores, and to run in a container as root.
    is_open_mpi = b"open-mpi" in subprocess.check_output([program, "--version"])
    flags = ["--oversubscribe", "--allow-run-as-root"] if is_open_mpi else []
    return lambda ranks: [program, *flags, "-n", str(ranks)]


@pytest.fixture(scope="module")
def serial(sampler):
    sets = {"trough": problems.TROUGH, "both": problems.TROUGH + problems.RIPPLE}
    return problems.compare(sets, sampler=sampler, repeats=2, processes=1)


@pytest.mark.parametrize("ranks", [2, 4])
def test_every_rank_gets_the_serial_evidences(tmp_path, mpiexec, sampler, serial, ranks):
    done = run_script(
        tmp_path,
        f"""
        import os, pathlib
        def noted(frequency, amplitude):
            pathlib.Path(f"worked-{{os.getppid()}}").touch()
            return amplitude * dip(frequency)

        sets = {{"trough": TROUGH, "both": TROUGH + RIPPLE}}
        found = compare(sets, sampler={sampler!r}, repeats=2, quiet=False)
        from mpi4py import MPI
        pathlib.Path(f"rank-{{MPI.COMM_WORLD.rank}}.csv").write_text(found.to_csv())
        assert found["both"].samples.logZ() > 0
        if MPI.COMM_WORLD.size == 2:
            sets = dict.fromkeys("ab", Function(noted, amplitude=(0, 1)))
            compare(sets, sampler="batch", refine=False, output="second")
        """,
        launcher=mpiexec(ranks),
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("probability") == 1
    assert [file.read_text() for file in tmp_path.glob("rank-*")] == [serial.to_csv()] * ranks
    if ranks == 2:
        assert len(list(tmp_path.glob("worked-*"))) == 2


def test_a_failure_on_one_rank_reaches_all_and_the_rest_finish(tmp_path, mpiexec):
    done = run_script(
        tmp_path,
        """
        bad = Function(lambda frequency, amplitude: 1 / 0, amplitude=(0, 1))
        try:
            compare({"good": TROUGH, "bad": bad}, output="out")
        except Exception as error:
            import os
            os.write(2, f"{type(error).__name__}: {error}".encode())  # Tracebacks can interleave.
            raise SystemExit(1)
        """,
        launcher=mpiexec(2),
    )
    assert done.returncode != 0
    assert done.stderr.count("FailedSetsError: Set 'bad' failed") == 2
    assert list(jf.load(tmp_path / "out").table.status) == ["finished", "failed"]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("compare({'a': TROUGH}, spectrum=make_spectrum(rank))", "given different data"),
        ("compare({'a': TROUGH}, output='script.py/out')", "Cannot write"),
        (
            "try: compare({'a': TROUGH}, output='script.py/out')\nexcept jf.StorageError: pass\n"
            "if rank == 0: compare({'a': TROUGH})",
            r"Another MPI rank has exited \(rank 1\)",
        ),
        (
            "if rank == 0: compare({'a': TROUGH}, stall_seconds=0.2)",
            "Every rank must make the same|exiting improperly",  # Open MPI may notice first.
        ),
        (
            "time.sleep(600) if rank else compare({'a': TROUGH}, stall_seconds=0.2)",
            "not every rank had started MPI",
        ),
    ],
)
def test_no_rank_waits_for_ever(tmp_path, mpiexec, body, message):
    done = run_script(tmp_path, FIND_RANK + body, launcher=mpiexec(2))
    assert done.returncode != 0
    assert re.search(message, done.stderr), done.stderr


@pytest.mark.parametrize("victim", ["launcher", "one rank"])
def test_sigterm_ends_the_whole_job(tmp_path, mpiexec, victim):
    body = "compare(dict.fromkeys('ab', slow_trough(0.01)), output='out', checkpoint_seconds=0.1)"
    process = start_script(tmp_path, body, launcher=mpiexec(2))
    wait_until(lambda: len(list(tmp_path.glob("out/checkpoints/*"))) == 2)
    family = psutil.Process(process.pid).children(recursive=True)
    ranks = [member for member in family if member.cmdline()[-1].endswith("script.py")]
    os.kill(process.pid if victim == "launcher" else ranks[-1].pid, signal.SIGTERM)
    finish(process)
    wait_until_gone(family)
    assert jf.load(tmp_path / "out").unfinished == ("a", "b")


def test_mpiexec_typed_in_a_slurm_shell_starts_ranks(tmp_path, mpiexec):
    shell = {"SLURM_PTY_PORT": "4000", "SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "8"}
    body = FIND_RANK + "open(f'{rank}-of-{detect_launch().size}', 'w')"
    run_script(tmp_path, body, launcher=mpiexec(2), environment=shell)
    assert sorted(file.name for file in tmp_path.glob("*-of-*")) == ["0-of-2", "1-of-2"]


def test_the_command_reports_an_error_of_all_ranks_once(tmp_path, mpiexec):
    main(["init", str(tmp_path)])
    command = "run likelihoods/mock.yaml models/edges.yaml --output script.py/out"
    body = f"from jointfit.cli import main\nraise SystemExit(main({command.split()}))"
    done = run_script(tmp_path, body, launcher=mpiexec(2))
    assert done.returncode == 1
    assert done.stderr.count("jointfit: Cannot write") == 1


def test_a_launcher_from_another_mpi_is_refused(tmp_path):
    open_mpi = {"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "4"}
    done = run_script(tmp_path, "compare({'a': TROUGH}, output='out')", environment=open_mpi)
    assert "come from different MPIs" in done.stderr
    assert "--no-binary mpi4py" in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_missing_mpi4py_is_refused(tmp_path, mpiexec):
    body = "import sys; sys.modules['mpi4py'] = None\ncompare({'a': TROUGH}, output='out')"
    done = run_script(tmp_path, body, launcher=mpiexec(2))
    assert done.returncode != 0
    assert "mpi4py cannot be loaded" in done.stderr
    assert not (tmp_path / "out").exists()


def test_ranks_share_fewer_rows_than_there_are_ranks(tmp_path, mpiexec):
    done = run_script(
        tmp_path,
        """
        from jointfit.workers.ranks import launched_ranks
        from jointfit.workers.sharing import sharing

        foreground = jf.Polynomial(3, prior=jf.Normal(0, 1e4))
        joint = jf.Likelihood(SPECTRUM, foreground, TROUGH, NOISE)._joint

        def misfits(cubes):
            assert len(cubes)
            return joint.misfits(cubes)

        ranks = launched_ranks(200)
        ranks.join()
        with sharing([misfits], ranks) as shared:
            for count in range(1, 6) if shared else ():
                cubes = midpoints(0, 1, count)[:, None]
                found, alone = shared[0](cubes).residuals, misfits(cubes).residuals
                np.testing.assert_allclose(found, alone, atol=1e-7)
                print(found.shape[0])
        """,
        launcher=mpiexec(4),
    )
    assert done.stdout.split() == list("12345"), done.stderr


class TestSharedMode:
    @pytest.fixture(autouse=True)
    def _needs_the_mpi_library(self):
        if not find_multinest(mpi=True).version:
            unavailable("MultiNest's MPI library is not installed")

    def run(self, tmp_path, mpiexec, body):
        preamble = FIND_RANK + "import ctypes\nSHARED = {'mpi_mode': 'shared', 'output': 'out'}\n"
        done = run_script(tmp_path, preamble + body, launcher=mpiexec(2))
        if "linked to a different MPI" in done.stdout + done.stderr:
            unavailable("MultiNest's MPI library and mpi4py use different MPIs")
        return done

    def test_all_ranks_work_on_one_run_and_survive_a_bad_model(self, tmp_path, mpiexec):
        done = self.run(
            tmp_path,
            mpiexec,
            "def bad(frequency, amplitude):\n"
            "    return amplitude * dip(frequency) + 1 / (1 - detect_launch().rank)\n"
            "sets = {'bad': Function(bad, amplitude=(0, 1)), 'good': TROUGH, 'none': None}\n"
            "print(compare(sets, live_points=400, allow_failures=True, **SHARED).failures)",
        )
        assert done.returncode == 0, done.stderr
        comparison = jf.load(tmp_path / "out")
        assert agrees(comparison["good"], TROUGH_EVIDENCE)
        assert comparison["good"].warnings == []
        assert "division by zero" in comparison.failures["bad"]

    def test_a_native_exit_is_not_taken_for_success(self, tmp_path, mpiexec):
        body = "stop = Function(lambda frequency, a: ctypes.CDLL(None).exit(0), a=(0, 1))\n"
        done = self.run(tmp_path, mpiexec, body + "compare({'a': stop}, **SHARED)")
        assert done.returncode != 0
        assert "MultiNest ended the process" in done.stderr


@pytest.mark.parametrize(("mode", "ranks"), [("tasks", 2), ("shared", 4)])
def test_ranks_fit_many_spectra_with_integrated_foregrounds(tmp_path, mpiexec, mode, ranks):
    if mode == "shared" and not find_multinest(mpi=True).version:
        unavailable("MultiNest's MPI library is not installed")
    done = run_script(
        tmp_path,
        f"""
        compare({{"shared": TROUGH, "each": TROUGH.each().on("a", "b")}},
                spectrum={{name: make_spectrum(seed) for seed, name in enumerate("abc")}},
                foreground=jf.Polynomial(3, prior=jf.Normal(0, 1e4)),
                noise=jf.WhiteNoise((0.01, 0.04)), mpi_mode={mode!r}, output="ranks")
        """,
        launcher=mpiexec(ranks),
    )
    if "linked to a different MPI" in done.stderr:
        unavailable("MultiNest's MPI library and mpi4py use different MPIs")
    assert done.returncode == 0, done.stderr
    for result in jf.load(tmp_path / "ranks").values():
        alone = jf.sample(result.likelihood, sampler="batch", **problems.QUICK)
        error = math.hypot(result.log_evidence_error, alone.log_evidence_error)
        assert result.log_evidence == pytest.approx(alone.log_evidence, abs=4 * error)
