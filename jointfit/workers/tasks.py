"""A unit of work, and how it is sent to another process."""

import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol

import cloudpickle

from jointfit.errors import InputError, JointfitError
from jointfit.workers.monitor import Monitor


class CheckpointStore(Protocol):
    def load(self) -> bytes | None: ...
    def save(self, content: bytes) -> None: ...
    def discard(self) -> None: ...


@dataclass(frozen=True, eq=False)
class Task:
    """A function to run in a worker, and what the leader does with all that comes of it."""

    label: str
    function: Callable[[Monitor], Any]
    on_result: Callable[[Any], None]
    on_failure: Callable[[JointfitError], None]
    checkpoint: CheckpointStore


def pickled(task: Task) -> bytes:
    """Serialise its function, with the user's own code by value where that is possible.

    A worker that imported the code instead would miss changes made in memory, and could not
    find a module that was loaded from a path, as pytest loads tests.
    """
    try:
        with _user_modules_by_value():
            return bytes(cloudpickle.dumps(task.function))
    except Exception:
        pass  # Such a module may hold an open file or the like, and has to be imported after all.
    try:
        return bytes(cloudpickle.dumps(task.function))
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
