"""Serial and MPI runs take one path: one process leads, and all get its answer."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar, cast

from jointfit.errors import InputError, JointfitError
from jointfit.workers.options import Execution
from jointfit.workers.pool import Pool, available_cores
from jointfit.workers.progress import say
from jointfit.workers.rank_pool import RankPool
from jointfit.workers.ranks import POLL_SECONDS, Ranks, launched_ranks
from jointfit.workers.shared_pool import SharedPool
from jointfit.workers.signals import unwinding_on_sigterm

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class _Verdict(Generic[Answer]):
    answer: Answer | None = None
    error: JointfitError | None = None


def dispatch(work: Callable[[Pool], Answer], execution: Execution, request: str) -> Answer:
    """Call `work` in one process, with a pool of all cores or all ranks.

    Under MPI every rank calls this, and gets the same answer or the same error. `request`
    identifies what was asked, so that no rank is given the answer to another's question.
    """
    patience = 10 * execution.stall_seconds  # Hundreds of ranks can take minutes to import numpy.
    ranks = None if execution.mpi_mode == "off" else launched_ranks(patience)
    with unwinding_on_sigterm():
        if ranks is None:
            return work(Pool(execution, execution.processes or available_cores()))
        try:
            verdict = _lead_or_follow(work, execution, request, ranks)
        except BaseException as error:
            ranks.abandon(error)
            raise
    if verdict.error:
        raise verdict.error
    return cast(Answer, verdict.answer)


def _lead_or_follow(
    work: Callable[[Pool], Answer], execution: Execution, request: str, ranks: Ranks
) -> _Verdict[Answer]:
    ranks.join()
    if len(set(ranks.communicator.allgather((request, execution.mpi_mode)))) > 1:
        return _Verdict(
            error=InputError(
                "The MPI ranks were given different data, models or options. Give them the same "
                "(seed any simulation), or pass mpi_mode='off' to let each rank work alone."
            )
        )
    pool = (SharedPool if execution.mpi_mode == "shared" else RankPool)(execution, ranks)
    if ranks.rank:
        verdict: _Verdict[Answer] = pool.follow()
        ranks.communicator.send(None, dest=0)
        return verdict

    if execution.processes not in (None, 1):
        say("processes has no effect under MPI, where each rank has one worker.")
    try:
        verdict = _Verdict(work(pool))
    except JointfitError as error:
        verdict = _Verdict(error=error)
    _announce(verdict, ranks)
    return verdict


def _announce(verdict: object, ranks: Ranks) -> None:
    # After an error some ranks are still reporting, and must be heard out before they listen.
    sends = [ranks.communicator.isend(verdict, dest=rank) for rank in range(1, ranks.size)]
    unanswered = len(sends)
    while unanswered:
        if received := ranks.receive():
            unanswered -= received[1] is None
        else:
            time.sleep(POLL_SECONDS)
    ranks.mpi.Request.waitall(sends)
