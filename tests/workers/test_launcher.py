import os
import subprocess
import sys

import pytest

from jointfit.workers.launcher import Launch, detect_launch, without_launcher


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({"OMPI_COMM_WORLD_RANK": "2", "OMPI_COMM_WORLD_SIZE": "4"}, Launch(2, 4)),
        ({"PMI_RANK": "0", "PMI_SIZE": "1"}, None),
        ({"SLURM_PROCID": "0", "SLURM_NTASKS": "64"}, None),
        ({"SLURM_PROCID": "3", "SLURM_STEP_NUM_TASKS": "64"}, Launch(3, 64)),
        ({"PMIX_RANK": "1"}, Launch(1, None)),
    ],
)
def test_launchers_are_recognised_and_hidden_from_workers(monkeypatch, variables, expected):
    monkeypatch.setattr("os.environ", variables)
    assert detect_launch() == expected
    monkeypatch.setattr("os.environ", without_launcher(variables))
    assert detect_launch() is None


SHELL = {"SLURM_PTY_PORT": "4000", "SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "8"}


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ({}, None),
        ({"PMI_RANK": "0", "PMI_SIZE": "8"}, None),
        ({"PMIX_RANK": "0"}, None),
        ({"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "4"}, Launch(0, 4)),
        ({"PMI_RANK": "0", "PMI_SIZE": "4", "MPI_LOCALRANKID": "0"}, Launch(0, 4)),
        ({"SLURM_PROCID": "3"}, Launch(3, 8)),
        ({"SLURM_TASK_PID": str(os.getpid())}, Launch(0, 8)),
    ],
    ids=["shell", "pmi2", "pmix", "Open MPI", "MPICH", "another task", "program under --pty"],
)
def test_an_interactive_slurm_shell_is_not_a_launch(monkeypatch, more, expected):
    monkeypatch.setattr("os.environ", SHELL | more)
    assert detect_launch() == expected


def test_a_python_prompt_under_srun_is_not_a_launch(monkeypatch):
    monkeypatch.setattr("os.environ", SHELL | {"SLURM_TASK_PID": str(os.getpid())})
    monkeypatch.setattr("sys.ps1", ">>> ", raising=False)
    assert detect_launch() is None


@pytest.mark.skipif(sys.platform != "linux", reason="Slurm's nodes run Linux")
@pytest.mark.parametrize(("connect", "expected"), [(os.openpty, None), (os.pipe, Launch(0, 8))])
def test_srun_typed_in_that_shell_is_told_by_its_lack_of_a_terminal(monkeypatch, connect, expected):
    ends = connect()
    with subprocess.Popen(["sleep", "600"], stdin=ends[1]) as task:
        monkeypatch.setattr("os.environ", SHELL | {"SLURM_TASK_PID": str(task.pid)})
        launch = detect_launch()
        task.kill()
    for end in ends:
        os.close(end)
    assert launch == expected


# A script's variables after sbatch was typed in a step of 8 tasks on two nodes.
INHERITED = {
    "SLURM_PROCID": "0",
    "SLURM_STEP_ID": "0",
    "SLURM_STEP_NUM_TASKS": "8",
    "SLURM_NTASKS": "8",
    "SLURM_GTIDS": "0",
    "SLURM_JOB_NUM_NODES": "2",
}


@pytest.mark.parametrize(
    "shell",
    [{}, SHELL | {"SLURM_TASK_PID": str(os.getpid())}, {"PMI_RANK": "0", "PMI_SIZE": "8"}],
    ids=["from a step", "from a shell", "with pmi2"],
)
@pytest.mark.parametrize(
    ("fresh", "expected"),
    [
        ({"SLURM_NTASKS": "1"}, None),
        ({"SLURM_JOB_NUM_NODES": "1"}, None),
        ({"SLURM_STEP_ID": "-5"}, None),
        ({"SLURM_JOB_NUM_NODES": "8"}, Launch(0, 8)),
        ({"SLURM_JOB_NUM_NODES": "1", "SLURM_GTIDS": "0,1,2,3,4,5,6,7"}, Launch(0, 8)),
        (
            {"SLURM_STEP_ID": "-5", "OMPI_COMM_WORLD_RANK": "1", "OMPI_COMM_WORLD_SIZE": "2"},
            Launch(1, 2),
        ),
    ],
    ids=["one task", "one node", "batch step", "srun on 8 nodes", "srun on one node", "mpirun"],
)
def test_a_batch_script_is_not_the_step_that_submitted_it(monkeypatch, shell, fresh, expected):
    monkeypatch.setattr("os.environ", INHERITED | shell | fresh)
    assert detect_launch() == expected


@pytest.mark.skipif(sys.platform != "linux", reason="Slurm's nodes run Linux")
@pytest.mark.parametrize(("name", "expected"), [("slurm_script", None), ("wrapper", Launch(0, 8))])
def test_a_batch_script_is_also_told_by_its_name(monkeypatch, tmp_path, name, expected):
    (tmp_path / name).write_text("echo; read line")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["sh", tmp_path / name], **pipes) as task:
        task.stdout.readline()
        monkeypatch.setattr("os.environ", INHERITED | SHELL | {"SLURM_TASK_PID": str(task.pid)})
        assert detect_launch() == expected
