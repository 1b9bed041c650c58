"""The lock on a file system that has no flock."""

import errno
import os
import signal

import pytest

import jointfit as jf
from jointfit.chains.folder import open_for_writing
from support import finish, start_script, wait_until

LEASE_SECONDS = 2.0
# Under another host name, so that its process id says nothing about whether it is alive.
JOB_ON_ANOTHER_NODE = f"""
    import errno, fcntl, pathlib, socket
    def flock(*_):
        raise OSError(errno.ENOSYS, "no flock")
    fcntl.flock, socket.gethostname = flock, lambda: "another-node"

    from jointfit.chains import folder, lock
    lock._LEASE_SECONDS = {LEASE_SECONDS}
    with folder.open_for_writing(pathlib.Path("out")) as out:
        out.write("file", b"first")
        while not pathlib.Path("go on").exists():
            time.sleep(0.01)
        out.replacement.write("file", b"late")
"""


def break_flock(monkeypatch, number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", flock)
    monkeypatch.setattr("jointfit.chains.lock._LEASE_SECONDS", LEASE_SECONDS)


@pytest.fixture
def job(tmp_path, monkeypatch):
    break_flock(monkeypatch, errno.ENOSYS)
    with start_script(tmp_path, JOB_ON_ANOTHER_NODE) as process:
        wait_until(lambda: (tmp_path / "out/file").exists() or process.poll() is not None)
        yield process
        process.kill()


def take_over(path):
    with open_for_writing(path) as folder:
        folder.write("file", b"second")
    return folder.read("file")


def test_a_live_job_keeps_its_folder(job, tmp_path):
    with pytest.raises(jf.StorageError, match="Another job"):
        take_over(tmp_path / "out")
    (tmp_path / "go on").touch()
    assert finish(job).returncode == 0
    assert take_over(tmp_path / "out") == b"second"


def test_a_killed_job_does_not(job, tmp_path):
    job.kill()
    job.wait()
    assert b"another-node" in (tmp_path / "out/.jointfit/lease").read_bytes()
    assert take_over(tmp_path / "out") == b"second"


def test_a_suspended_job_that_lost_its_folder_writes_no_more(job, tmp_path):
    job.send_signal(signal.SIGSTOP)
    with open_for_writing(tmp_path / "out") as folder:
        (tmp_path / "go on").touch()
        job.send_signal(signal.SIGCONT)
        assert "lost its lock" in finish(job).stderr
        folder.write("file", b"second")
    assert folder.replacement.read("file") is None


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, 524])
def test_every_way_of_lacking_flock_is_known(tmp_path, monkeypatch, number):
    break_flock(monkeypatch, number)
    assert take_over(tmp_path) == b"second"


def test_another_failure_to_lock_is_named(tmp_path, monkeypatch):
    break_flock(monkeypatch, errno.EIO)
    with pytest.raises(jf.StorageError, match=os.strerror(errno.EIO)):
        take_over(tmp_path)
