"""An astrophysical signal from a network that globalemu trained."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

from jointfit._arguments import explains_arguments
from jointfit._types import Description
from jointfit._validation import checked_name
from jointfit.errors import InputError
from jointfit.models.base import Component
from jointfit.models.evaluation import CompiledTerm
from jointfit.models.globalemu_folder import read_network
from jointfit.models.network import Network
from jointfit.models.parameters import NEGLIGIBLE_MASS, Argued, Parameter, tex_text
from jointfit.models.program import Argument, Program
from jointfit.models.tables import require_cover
from jointfit.priors import Interval, LogUniform, Prior
from jointfit.reading.units import REST_FREQUENCY

# A training set is drawn at random, so it falls short of its round limits. This much of its range
# is allowed for that.
_ROUNDING = 1e-3


class Globalemu(Component, CompiledTerm):
    """The 21-cm signal of a network trained by globalemu (Bevins et al. 2021, MNRAS 508, 2923).

    Each parameter may be a number (fixed), a pair (uniform between the two), a prior, or `Tied`.

    Parameters
    ----------
    folder : str, path or dict
        Where globalemu saved the network, or what `describe()` recorded of it. The signals that
        it learnt must be in mK. `jointfit.datasets.globalemu_path()` gives the released one.
    priors : mapping
        A name of your choice and a prior for each parameter, in the network's order. They are in
        physical units, not logarithms, and must stay within the range of training.
    logs : list of int
        The positions, from 0, of the parameters that were logged in training. The folder does
        not record them. For the released network they are [0, 1, 2].
    name : str, default "globalemu"
        What the names of its parameters start with.

    Raises
    ------
    InputError
        If the folder cannot be read, if `priors` or `logs` does not match the network, or if a
        prior reaches outside the range of training.

    Examples
    --------
    >>> import jointfit as jf
    >>> priors = {"f_star": jf.LogUniform(1e-3, 0.5), "v_c": 16.5, "f_x": 1, "tau": 0.06}
    >>> priors |= {"alpha": 1.25, "nu_min": 0.5, "r_mfp": 30}
    >>> signal = jf.models.Globalemu(jf.datasets.globalemu_path(), priors, logs=[0, 1, 2])
    >>> bool(signal.evaluate([80], {"globalemu_f_star": 0.05})[0] < 0)
    True
    """

    kind = "globalemu"
    formula = r"T_\mathrm{emulator}(z), \quad 1 + z = \frac{1420.406\ \mathrm{MHz}}{\nu}"
    logs: tuple[int, ...]
    _network: Network

    @explains_arguments
    def __init__(
        self,
        folder: str | os.PathLike[str] | Description,
        priors: Mapping[str, Argued],
        logs: Iterable[int],
        *,
        name: str | None = None,
    ) -> None:
        if not isinstance(priors, Mapping):
            raise InputError(
                "priors must map a name to a prior for each parameter, in the network's order, "
                f"such as {{'f_star': (0.01, 0.5), 'v_c': 16.5, ...}}, not {priors!r}."
            )
        network, keys = _network_and_order(folder, priors)
        if len(keys) != len(network.low):
            raise InputError(
                f"The network takes {len(network.low)} parameters, but priors has {len(keys)}. "
                "Give each a prior or a fixed value, in the order of training."
            )
        self._set(
            parameters=tuple(Parameter(checked_name(k, "parameter"), tex_text(k)) for k in keys),
            logs=_checked_logs(logs, len(keys)),
            _network=network,
        )
        super().__init__(name, *(priors[key] for key in keys))
        self.check_values(self._priors)

    def check_values(self, values: Mapping[str, Prior | float]) -> None:
        for index, key in enumerate(self.arguments):
            if key not in values:
                continue
            is_logged, reach = index in self.logs, _reach(values[key])
            low, high = self._network.trained_range(index, is_logged=is_logged, margin=_ROUNDING)
            if not low <= reach.low <= reach.high <= high:
                low, high = self._network.trained_range(index, is_logged=is_logged)
                raise InputError(
                    f"The network was trained on {key} from {low:g} to {high:g}, and "
                    f"{values[key]!r} reaches outside that. Keep within it, in physical units. If "
                    f"that range looks wrong, check the order of the priors, and logs, by which "
                    f"parameter {index} was {'logged' if is_logged else 'not logged'}."
                )

    def seemingly_logged(self) -> list[str]:
        """Parameters outside `logs` with a log-uniform prior, yet trained on negative values."""
        return [
            key
            for index, (key, prior) in enumerate(self.arguments.items())
            if index not in self.logs
            and isinstance(prior, LogUniform)
            and self._network.low[index] < 0
        ]

    def write(self, program: Program, arguments: Sequence[Argument]) -> None:
        redshift = self._network.redshift
        owner = f"{self.name!r}, trained on redshifts {redshift[0]:g} to {redshift[-1]:g},"
        require_cover(owner, REST_FREQUENCY / (1 + redshift), program.frequency, "Narrow the band.")
        self._network.write(program, arguments, self.logs)

    def _described_priors(self) -> Description:
        return {"priors": super()._described_priors()}

    def _settings(self) -> dict[str, Any]:
        # The order is recorded, because JSON, YAML and == all overlook that of a mapping.
        folder = self._network.describe() | {"order": list(self.arguments)}
        return {"folder": folder, "logs": list(self.logs)} | super()._settings()

    def _shown_settings(self) -> dict[str, str]:
        shown = {"folder": str(self._network), "logs": repr(list(self.logs))}
        return shown if self.name == self.kind else shown | {"name": repr(self.name)}


def _network_and_order(folder: object, priors: Mapping[str, object]) -> tuple[Network, list[str]]:
    if isinstance(folder, str | os.PathLike):
        return read_network(Path(os.path.expanduser(folder))), list(priors)  # noqa: PTH111
    if not isinstance(folder, Mapping):
        raise InputError(f"folder must name a folder that globalemu trained, not {folder!r}.")
    try:
        return Network.from_description(folder), sorted(priors, key=folder["order"].index)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"folder does not describe a network for these priors ({error!r})."
        ) from None


def _checked_logs(logs: object, count: int) -> tuple[int, ...]:
    if isinstance(logs, Iterable) and not isinstance(logs, str):
        given = list(logs)
        whole = {int(i) for i in given if isinstance(i, Integral) and not isinstance(i, bool)}
        if len(whole) == len(given) and whole <= set(range(count)):
            return tuple(sorted(whole))
    raise InputError(
        f"logs must list the positions, from 0 to {count - 1}, of the parameters that were logged "
        f"in training, such as [0, 1, 2] or [], not {logs!r}."
    )


def _reach(prior: Prior | float) -> Interval:
    """The support, less the far tail at an end that has no bound."""
    if not isinstance(prior, Prior):
        return Interval(prior, prior)
    tails = prior.quantile([NEGLIGIBLE_MASS, 1 - NEGLIGIBLE_MASS]).tolist()
    ends = zip(prior.support, tails, strict=True)
    return Interval(*(bound if math.isfinite(bound) else tail for bound, tail in ends))
