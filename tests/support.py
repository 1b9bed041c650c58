"""Helpers shared by the tests."""

import os
import signal
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import psutil
import pytest

PATIENCE = 240


def unavailable(reason):
    """Skip for want of an outside resource, or fail where all of them are required."""
    if os.environ.get("JOINTFIT_REQUIRE_ALL") == "1":
        pytest.fail(reason)
    pytest.skip(reason)


def start_script(folder, body, *, launcher=(), environment=None):
    """Start a user's script, with no __main__ guard, that can use the names in problems.py."""
    script = folder / "script.py"
    script.write_text("from problems import *\n" + textwrap.dedent(body))
    paths = [str(Path(__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    return subprocess.Popen(
        [*launcher, sys.executable, script],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)} | (environment or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def finish(process):
    """Wait for a process. The limit only keeps a hang from blocking the whole suite."""
    try:
        stdout, stderr = process.communicate(timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        pytest.fail(f"The process hung: {process.communicate()}")
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def run_script(folder, body, **how):
    return finish(start_script(folder, body, **how))


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        if time.monotonic() > deadline:
            pytest.fail("What the test waits for never happened.")
        time.sleep(0.01)


def wait_until_gone(processes):
    def is_alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    wait_until(lambda: not any(map(is_alive, processes)))
