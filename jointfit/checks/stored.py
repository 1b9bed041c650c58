"""Opens the checks that are stored with a run."""

import json
from collections.abc import Callable
from os import PathLike
from typing import TypeAlias

from jointfit._types import Description
from jointfit.chains.folder import CHECKS
from jointfit.checks.foreground import ForegroundSensitivity
from jointfit.checks.injection import InjectionTest
from jointfit.checks.null import NullTest
from jointfit.checks.sensitivity import PriorSensitivity
from jointfit.checks.tension import Tension
from jointfit.checks.trials import SUMMARY
from jointfit.errors import StorageError
from jointfit.results.loading import open_run

Check: TypeAlias = NullTest | InjectionTest | PriorSensitivity | ForegroundSensitivity | Tension

_READERS: dict[str, Callable[[Description], Check]] = {
    "null": NullTest._from_summary,
    "injection": InjectionTest._from_summary,
    "prior": PriorSensitivity._from_summary,
    "foreground": ForegroundSensitivity._from_summary,
    "tension": Tension._from_summary,
}


def load_checks(path: str | PathLike[str]) -> list[Check]:
    """The finished checks of a stored run."""
    folder, _ = open_run(path)
    checks = []
    for file in sorted(folder.locate(CHECKS).glob(f"*/{SUMMARY}")):
        try:
            summary = json.loads(file.read_bytes())
            checks.append(_READERS[summary["kind"]](summary))
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise StorageError(f"{file} is damaged ({error!r}). Run that check again.") from error
    return checks
