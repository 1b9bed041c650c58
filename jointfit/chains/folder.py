"""The folder of a run: one writer at a time, and no write that a kill can leave half done."""

import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from jointfit.chains.lock import lock_folder, require_lock_kept
from jointfit.errors import StorageError

MANIFEST = "run.json"
SPECTRUM = "spectrum.npz"
SETS = "sets"
CHECKS = "checks"
CHECKPOINTS = "checkpoints"
TABLES = "stored-tables"
_ENTRIES = (TABLES, SETS, CHECKS, CHECKPOINTS, SPECTRUM, MANIFEST)

_REPLACEMENT = "replacement"
_PRIVATE = ".jointfit"


class RunFolder:
    """Paths are relative to the folder, with forward slashes."""

    def __init__(self, path: Path, *, temporary: bool = False) -> None:
        self.path = path
        self.temporary = temporary
        self._partial = path / _PRIVATE / "partial"
        self._incoming = path / _PRIVATE / "incoming"

    def locate(self, relative: str) -> Path:
        """Where a file is, even if a kill came in the middle of `adopt_replacement`."""
        if (self._incoming / relative.partition("/")[0]).exists():
            return self._incoming / relative
        return self.path / relative

    def read(self, relative: str) -> bytes | None:
        try:
            return self.locate(relative).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise StorageError(f"Cannot read {self.path / relative}: {error.strerror}.") from error

    def write(self, relative: str, content: bytes) -> None:
        with self._staged(relative) as staged:
            _write_through(staged, content)

    def write_folder(self, relative: str, files: Mapping[str, bytes]) -> None:
        with self._staged(relative) as staged:
            staged.mkdir()
            for name, content in files.items():
                _write_through(staged / name, content)
            self.remove(relative)

    def remove(self, relative: str) -> None:
        with _changing(self.path):
            self._discard(self.path / relative)

    @property
    def replacement(self) -> "RunFolder":
        """Where a forced run is built, beside the results it is to replace."""
        return RunFolder(self.path / _REPLACEMENT)

    def clear_replacement(self) -> None:
        self.remove(_REPLACEMENT)

    def adopt_replacement(self) -> None:
        """The one rename commits the change; whoever locks the folder next can finish it."""
        with _changing(self.path):
            for name in (TABLES, SETS, CHECKS, CHECKPOINTS):
                (self.replacement.path / name).mkdir(exist_ok=True)
            self.replacement.path.rename(self._incoming)
            self.tidy()

    def tidy(self) -> None:
        for name in _ENTRIES:
            if (self._incoming / name).exists():
                self._discard(self.path / name)
                (self._incoming / name).rename(self.path / name)
        _delete(self._incoming)
        _delete(self._partial)

    def _discard(self, path: Path) -> None:
        if path.exists():
            _delete(path.rename(self._partial_path()))

    def _partial_path(self) -> Path:
        self._partial.mkdir(parents=True, exist_ok=True)
        return self._partial / uuid.uuid4().hex

    @contextmanager
    def _staged(self, relative: str) -> Iterator[Path]:
        with _changing(self.path):
            staged, target = self._partial_path(), self.path / relative
            try:
                yield staged
                target.parent.mkdir(parents=True, exist_ok=True)
                staged.replace(target)
            finally:
                _delete(staged)


@dataclass(frozen=True)
class CheckpointFile:
    folder: RunFolder
    path: str

    def load(self) -> bytes | None:
        return self.folder.read(self.path)

    def save(self, content: bytes) -> None:
        self.folder.write(self.path, content)

    def discard(self) -> None:
        self.folder.remove(self.path)


@contextmanager
def open_for_writing(path: Path | None) -> Iterator[RunFolder]:
    """Lock a folder, or make a temporary one."""
    if path is None:
        with tempfile.TemporaryDirectory(prefix="jointfit") as name:
            yield RunFolder(Path(name), temporary=True)
        return
    folder = RunFolder(path)
    with _changing(path):
        _refuse_foreign_files(path)
        (path / _PRIVATE).mkdir(parents=True, exist_ok=True)
        unlock = lock_folder(path, path / _PRIVATE)
    try:
        with _changing(path):
            folder.tidy()
        yield folder
    finally:
        unlock()


def _refuse_foreign_files(path: Path) -> None:
    manifest = path / MANIFEST
    if (path / _PRIVATE).exists() or (
        manifest.is_file() and b'"jointfit"' in manifest.read_bytes()
    ):
        return
    if taken := [name for name in (*_ENTRIES, _REPLACEMENT) if (path / name).exists()]:
        raise StorageError(
            f"{path} holds {taken[0]}, which jointfit did not write and would overwrite. "
            "Choose another output folder."
        )


def _write_through(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _delete(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def _changing(path: Path) -> Iterator[None]:
    """Surrounds every change to a folder."""
    try:
        require_lock_kept(path)
        yield
    except OSError as error:
        raise StorageError(
            f"Cannot write to {path}: {error.strerror or error}. Finished runs are intact: "
            "mend that and run again to resume, or choose another output folder."
        ) from error
