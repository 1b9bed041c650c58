"""Parses the command line, and turns errors into messages and exit statuses."""

import argparse
import atexit
import gc
import io
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jointfit.cli import commands
from jointfit.cli.doctor import doctor
from jointfit.errors import InputError, JointfitError, JointfitWarning
from jointfit.samplers.options import SAMPLERS
from jointfit.workers.launcher import detect_launch
from jointfit.workers.options import MPI_MODES
from jointfit.workers.ranks import Ranks
from jointfit.workers.streams import unbreakable
from jointfit.workers.worker import GARBAGE_THRESHOLD

_FAILED, _BAD_INPUT = 1, 2


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="jointfit", description="Rank signal and systematic models of a radio spectrum."
    )
    parser.add_argument("--version", action="version", version=f"jointfit {version('jointfit')}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    run = subparsers.add_parser("run", help="compare model sets, or resume doing so")
    run.set_defaults(command=commands.run)
    run.add_argument("likelihood", type=Path, help="YAML file of the data, foreground and noise")
    run.add_argument("models", type=Path, help="YAML file of the model sets")
    run.add_argument("--data", type=Path, metavar="FILE", help="read the spectrum from this file")
    run.add_argument("--output", type=Path, metavar="DIR", help="default: chains/LIKELIHOOD-MODELS")
    run.add_argument("--sampler", choices=SAMPLERS, help="default: multinest, or else batch")
    run.add_argument("--live-points", type=int, metavar="N", help="default: 500")
    run.add_argument("--seed", type=int, metavar="N", help="default: the stored run's, or random")
    run.add_argument("--repeats", type=int, metavar="N", help="independent runs of each set")
    run.add_argument("--precision", type=float, metavar="X", help="error in ln Z; default: 0.02")
    run.add_argument("--refine", action=argparse.BooleanOptionalAction, help="default: refine")
    run.add_argument("--processes", type=int, metavar="N", help="default: one for each core")
    run.add_argument("--mpi-mode", choices=MPI_MODES, help="how ranks share work; default: tasks")
    run.add_argument("--force", action="store_true", help="start again rather than resume")

    report = subparsers.add_parser("report", help="write a stored run as one HTML page")
    report.set_defaults(command=commands.report)
    report.add_argument("run", type=Path, metavar="DIR")
    report.add_argument("--output", type=Path, metavar="FILE", help="default: DIR/report.html")

    init = subparsers.add_parser("init", help="lay out a folder with starter files")
    init.set_defaults(command=commands.init)
    init.add_argument("folder", type=Path, nargs="?", default=Path(), metavar="DIR")

    check = subparsers.add_parser("doctor", help="say which samplers and MPI work here")
    check.set_defaults(command=doctor)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # The process is the command's own.
        gc.set_threshold(GARBAGE_THRESHOLD)
        atexit.register(gc.freeze)  # What is left needs no sifting at exit.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with redirect_stdout(unbreakable(sys.stdout)), redirect_stderr(unbreakable(sys.stderr)):
        try:
            return _run(vars(_parser().parse_args(argv)))
        finally:
            print(end="", flush=True)  # At exit, a closed pipe would get Python's own complaint.


def _run(arguments: dict[str, Any]) -> int:
    with warnings.catch_warnings():
        _show_warnings_plainly(alone=arguments.get("mpi_mode") == "off")
        try:
            return int(arguments.pop("command")(**arguments))
        except JointfitError as error:
            _report(error)
            return _BAD_INPUT if isinstance(error, InputError) else _FAILED
        except KeyboardInterrupt:
            print(
                "jointfit: interrupted. Run it again, without --force, to resume.", file=sys.stderr
            )
            return 128 + signal.SIGINT


def _show_warnings_plainly(*, alone: bool) -> None:
    launch = detect_launch()
    if launch and launch.rank and not alone:
        warnings.simplefilter("ignore", JointfitWarning)
    shown = set()

    def show(message: Warning | str, *_where: object, **_more: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    warnings.showwarning = show


def _report(error: JointfitError) -> None:
    """Once MPI has started, rank 0 speaks for all: it has the same error, or is told of this one.

    MPI is not started for the purpose, as that can abort the process and lose the message.
    """
    ranks = Ranks.started
    if ranks and ranks.rank and ranks.intact:
        ranks.parting_words = f"with: {error}"
    else:
        print(f"jointfit: {error}\n", end="", file=sys.stderr)  # One write, as ranks share the log.
