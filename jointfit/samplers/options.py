"""The options of a run: those that decide its result, and those that only carry it out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, Literal, TypedDict

from jointfit._validation import one_of, positive_number, whole_number
from jointfit.errors import InputError

SAMPLERS = ("auto", "multinest", "dynesty")
MPI_MODES = ("tasks", "shared", "off")


class ExecutionOptions(TypedDict, total=False):
    """Keyword arguments that change how the work is done, but not its result."""

    processes: int | None
    mpi_mode: Literal["tasks", "shared", "off"]
    checkpoint_seconds: float | None
    stall_seconds: float
    quiet: bool


class RunOptions(ExecutionOptions, total=False):
    """Keyword arguments of `sample` and `compare`."""

    sampler: Literal["auto", "multinest", "dynesty"]
    live_points: int
    efficiency: float | None
    walks: int | None
    tolerance: float
    seed: int | None
    repeats: int


@dataclass(frozen=True)
class Settings:
    """What a result depends on besides the problem. None is filled in by `choice`."""

    sampler: str = "auto"
    live_points: int = 500
    efficiency: float | None = None
    walks: int | None = None
    tolerance: float = 0.5
    seed: int | None = None


@dataclass(frozen=True)
class Execution:
    """Where the work runs and how it is watched."""

    processes: int | None = None
    mpi_mode: str = "tasks"
    checkpoint_seconds: float | None = None
    stall_seconds: float = 60.0
    quiet: bool = False


@dataclass(frozen=True)
class Options:
    """Checked `RunOptions`."""

    settings: Settings
    execution: Execution
    repeats: int


def _switch(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return value


def _efficiency(name: str, value: object) -> float:
    efficiency = positive_number(name, value)
    if efficiency > 1:
        raise InputError(f"{name} must be at most 1, not {value!r}: more skips part of the prior.")
    return efficiency


_CHECKS: dict[str, Callable[[str, object], object]] = {
    "sampler": partial(one_of, known=SAMPLERS),
    "live_points": partial(whole_number, minimum=20),
    "efficiency": _efficiency,
    "walks": partial(whole_number, minimum=2),
    "tolerance": positive_number,
    "seed": partial(whole_number, minimum=0),
    "repeats": partial(whole_number, minimum=1),
    "processes": partial(whole_number, minimum=1),
    "mpi_mode": partial(one_of, known=MPI_MODES),
    "checkpoint_seconds": positive_number,
    "stall_seconds": positive_number,
    "quiet": _switch,
}
OPTION_NAMES = tuple(_CHECKS)


def _field_names(group: type[Settings | Execution]) -> tuple[str, ...]:
    return tuple(field.name for field in fields(group))


def _checked(given: Mapping[str, object], allowed: tuple[str, ...]) -> dict[str, Any]:
    for name in given:
        one_of("option", name, allowed)
    return {name: _CHECKS[name](name, value) for name, value in given.items() if value is not None}


def parse_options(given: Mapping[str, object]) -> Options:
    """Check a mapping of run options, in which None stands for the default."""
    values = _checked(given, OPTION_NAMES)
    settings = Settings(
        **{name: values.pop(name) for name in _field_names(Settings) & values.keys()}
    )
    repeats = values.pop("repeats", 1)
    execution = Execution(**values)
    if settings.sampler == "dynesty" and settings.efficiency is not None:
        raise InputError("efficiency belongs to MultiNest. With dynesty, set walks instead.")
    if settings.sampler == "multinest" and settings.walks is not None:
        raise InputError("walks belongs to dynesty. With MultiNest, set efficiency instead.")
    return Options(settings, execution, repeats)


def parse_execution(given: Mapping[str, object]) -> Execution:
    return Execution(**_checked(given, _field_names(Execution)))
