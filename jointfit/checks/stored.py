"""Opens the checks that are stored with a run."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from os import PathLike
from typing import TypeAlias

from jointfit._types import Description
from jointfit.chains.folder import CHECKS
from jointfit.chains.summary import typed
from jointfit.checks.foreground import ForegroundSensitivity, read_foreground_sensitivity
from jointfit.checks.injection import InjectionTest, read_injection_test
from jointfit.checks.null import NullTest, read_null_test
from jointfit.checks.sensitivity import PriorSensitivity
from jointfit.checks.tension import Tension, read_tension
from jointfit.checks.trials import SUMMARY
from jointfit.errors import StorageError
from jointfit.results.loading import open_run

Check: TypeAlias = NullTest | InjectionTest | PriorSensitivity | ForegroundSensitivity | Tension

_READERS: dict[str, Callable[[Description], Check]] = {
    "null": read_null_test,
    "injection": read_injection_test,
    "prior": partial(typed, PriorSensitivity),
    "foreground": read_foreground_sensitivity,
    "tension": read_tension,
}


def load_checks(path: str | PathLike[str]) -> list[Check]:
    """The finished checks of a stored run.

    Parameters
    ----------
    path : str or path
        The run's output folder.

    Returns
    -------
    list
        A `NullTest`, `InjectionTest`, `PriorSensitivity`, `ForegroundSensitivity` or `Tension` for
        each check. It is empty if there are none.

    Raises
    ------
    StorageError
        If the folder is not a stored run, or a check's file is damaged.

    Examples
    --------
    >>> import jointfit as jf
    >>> narrower = jf.prior_sensitivity(result, gaussian_amplitude=(0.1, 0.35))
    >>> [type(check).__name__ for check in jf.load_checks("chains/example")]
    ['PriorSensitivity']
    """
    folder, _ = open_run(path)
    checks = []
    for file in sorted(folder.locate(CHECKS).glob(f"*/{SUMMARY}")):
        try:
            summary = json.loads(file.read_bytes())
            checks.append(_READERS[summary["kind"]](summary))
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise StorageError(f"{file} is damaged ({error!r}). Run that check again.") from error
    return checks
