"""Keeps a second job from writing to a folder, and never lets a dead job keep it out."""

import errno
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from jointfit.errors import StorageError
from jointfit.workers.progress import say

if TYPE_CHECKING:
    from filelock import SoftFileLease

_LEASE_SECONDS = 30.0
_GRACE_SECONDS = 1.0  # A job that was killed a moment ago may still be going down.
# How file systems say that they have no flock. 524 is Linux's internal ENOTSUPP.
_NO_FLOCK = {errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL, 524}

# Kept here, by folder, since a RunFolder is sent to other ranks and a lease cannot be.
_leases: dict[Path, "SoftFileLease"] = {}


def lock_folder(folder: Path, private: Path) -> Callable[[], None]:
    """Become the only writer of `folder`, using files in `private`. Call the result to let go."""
    import filelock

    # filelock's own fallback is a marker that only the node which made it can tell is stale.
    lock = filelock.FileLock(private / "lock", fallback_to_soft=False)
    try:
        lock.acquire(timeout=_GRACE_SECONDS)
    except filelock.Timeout:
        raise _in_use(folder) from None
    except OSError as error:
        if error.errno not in _NO_FLOCK:
            raise
        return _lease_folder(folder, private)
    return lock.release


def require_lock_kept(path: Path) -> None:
    """Call before changing `path`: a job that was suspended may have lost its lease."""
    for folder, lease in list(_leases.items()):
        if path.is_relative_to(folder) and not lease.is_lock_held_by_us:
            raise StorageError(
                f"This job lost its lock on {folder}, as when another takes over from one that "
                "is suspended. Finished runs are intact: run again to resume."
            )


def _lease_folder(folder: Path, private: Path) -> Callable[[], None]:
    """Hold a file that a thread keeps touching, and that others may take once that stops."""
    import filelock

    lease = filelock.SoftFileLease(private / "lease", lease_duration=_LEASE_SECONDS)
    try:
        lease.acquire(timeout=_GRACE_SECONDS)
    except filelock.Timeout:
        say(f"Waiting {_LEASE_SECONDS:.0f} s to see whether the job that holds {folder} is alive.")
        try:
            lease.acquire(timeout=_LEASE_SECONDS + _GRACE_SECONDS)
        except filelock.Timeout:
            raise _in_use(folder) from None
    _leases[folder] = lease
    return lambda: _leases.pop(folder).release()


def _in_use(folder: Path) -> StorageError:
    return StorageError(
        f"Another job is writing to {folder}. Wait for it, or choose another output folder."
    )
