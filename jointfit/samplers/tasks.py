"""A unit of work, and the events that report on it across processes."""

import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import cloudpickle

from jointfit.errors import InputError, JointfitError, SamplerError

if TYPE_CHECKING:
    from jointfit.samplers.monitor import Monitor

Job: TypeAlias = Callable[["Monitor"], Any]


class CheckpointStore(Protocol):
    def load(self) -> bytes | None: ...
    def save(self, content: bytes) -> None: ...
    def discard(self) -> None: ...


@dataclass(frozen=True)
class Task:
    """A job, and what the coordinating process does with all that comes of it."""

    label: str
    job: Job
    on_result: Callable[[Any], None]
    on_failure: Callable[[JointfitError], None]
    checkpoint: CheckpointStore


@dataclass(frozen=True)
class Assignment:
    """One attempt at a task, as sent to whoever runs it."""

    pickled_job: bytes
    checkpoint: bytes | None
    earlier_faults: tuple[str, ...]
    checkpoint_seconds: float
    stall_seconds: float


@dataclass(frozen=True)
class Progress:
    calls: int


@dataclass(frozen=True)
class Notice:
    text: str


@dataclass(frozen=True)
class Checkpoint:
    content: bytes


@dataclass(frozen=True)
class Finished:
    result: Any


@dataclass(frozen=True)
class Failed:
    """The job raised, and would again."""

    error: JointfitError


@dataclass(frozen=True)
class Faulted:
    """The sampler crashed, stalled or stopped early, which another attempt may not."""

    reason: str


Outcome: TypeAlias = Finished | Failed | Faulted
Event: TypeAlias = Progress | Notice | Checkpoint | Outcome


class SamplerFaultError(SamplerError):
    """Raised in a job to ask for another attempt."""


def outcome_of_error(error: BaseException) -> Failed | Faulted:
    if isinstance(error, SamplerFaultError):
        return Faulted(str(error))
    if isinstance(error, JointfitError):
        return Failed(error)
    return Failed(SamplerError("".join(traceback.format_exception(error)).strip()))


def pickle_job(task: Task) -> bytes:
    """Serialise a job, with the user's own code by value where that is possible.

    A worker that imported the code instead would miss changes made in memory, and could not
    find a module that was loaded from a path, as pytest loads tests.
    """
    try:
        with _user_modules_by_value():
            return bytes(cloudpickle.dumps(task.job))
    except Exception:
        pass  # Such a module may hold an open file or the like, and has to be imported after all.
    try:
        return bytes(cloudpickle.dumps(task.job))
    except Exception as error:
        raise InputError(
            f"{task.label} cannot be sent to a worker process: {error}. "
            "Define the function, and whatever it uses, in a module that can be imported."
        ) from error


@contextmanager
def _user_modules_by_value() -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    libraries = (sysconfig.get_path("stdlib"), f"{Path(__file__).parents[1]}/")
    modules = [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType
        and module.__name__ == name
        and name not in already
        and (file := vars(module).get("__file__") or "").endswith(".py")
        and not file.startswith(libraries)
        and "-packages" not in file
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
