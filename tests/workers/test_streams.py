import os
import subprocess
import sys

import pytest


def run_unread(*arguments, cwd):
    """The exit status of Python with its output in a pipe that the reader has already left."""
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as pipe:
        return subprocess.call([sys.executable, *arguments], stdout=pipe, stderr=pipe, cwd=cwd)


@pytest.mark.parametrize("buffering", ["", "1"])
@pytest.mark.parametrize(
    ("command", "status"), [("doctor", 0), ("--help", 0), ("init", 0), ("report absent", 1)]
)
def test_a_command_outlives_its_reader(tmp_path, monkeypatch, buffering, command, status):
    monkeypatch.setenv("PYTHONUNBUFFERED", buffering)
    assert run_unread("-m", "jointfit", *command.split(), cwd=tmp_path) == status
    assert (tmp_path / "models/edges.yaml").exists() == (command == "init")


def test_a_scripts_progress_and_table_outlive_their_reader(tmp_path):
    code = "from jointfit.workers.progress import say, show; say('a'); show(1); open('done', 'w')"
    assert run_unread("-c", code, cwd=tmp_path) == 0
    assert (tmp_path / "done").exists()
