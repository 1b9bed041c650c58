"""Serial and MPI runs take one path: one process leads, and all get its answer."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar, cast

from jointfit.errors import InputError, JointfitError
from jointfit.samplers.crew import Crew, available_cores
from jointfit.samplers.options import Execution
from jointfit.samplers.progress import say
from jointfit.samplers.ranks import RankCrew
from jointfit.samplers.shared import SharedCrew
from jointfit.samplers.signals import unwinding_on_sigterm
from jointfit.samplers.world import POLL_SECONDS, World, launched_world

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class _Verdict(Generic[Answer]):
    answer: Answer | None = None
    error: JointfitError | None = None


def lead(work: Callable[[Crew], Answer], execution: Execution, request: str) -> Answer:
    """Call `work` in one process, with a crew of all cores or all ranks.

    Under MPI every rank calls this, and gets the same answer or the same error. `request`
    identifies what was asked, so that no rank is given the answer to another's question.
    """
    patience = 10 * execution.stall_seconds  # Hundreds of ranks can take minutes to import numpy.
    world = None if execution.mpi_mode == "off" else launched_world(patience)
    with unwinding_on_sigterm():
        if world is None:
            return work(Crew(execution, execution.processes or available_cores()))
        try:
            verdict = _lead_or_follow(work, execution, request, world)
        except BaseException as error:
            world.abandon(error)
            raise
    if verdict.error:
        raise verdict.error
    return cast(Answer, verdict.answer)


def _lead_or_follow(
    work: Callable[[Crew], Answer], execution: Execution, request: str, world: World
) -> _Verdict[Answer]:
    world.join()
    if len(set(world.communicator.allgather((request, execution.mpi_mode)))) > 1:
        return _Verdict(
            error=InputError(
                "The MPI ranks were given different data, models or options. Give them the same "
                "(seed any simulation), or pass mpi_mode='off' to let each rank work alone."
            )
        )
    crew = (SharedCrew if execution.mpi_mode == "shared" else RankCrew)(execution, world)
    if world.rank:
        verdict: _Verdict[Answer] = crew.follow()
        world.communicator.send(None, dest=0)
        return verdict

    if execution.processes not in (None, 1):
        say("processes has no effect under MPI, where each rank has one worker.")
    try:
        verdict = _Verdict(work(crew))
    except JointfitError as error:
        verdict = _Verdict(error=error)
    _announce(verdict, world)
    return verdict


def _announce(verdict: object, world: World) -> None:
    # After an error some ranks are still reporting, and must be heard out before they listen.
    sends = [world.communicator.isend(verdict, dest=rank) for rank in range(1, world.size)]
    unanswered = len(sends)
    while unanswered:
        if received := world.receive():
            unanswered -= received[1] is None
        else:
            time.sleep(POLL_SECONDS)
    world.mpi.Request.waitall(sends)
