"""Decides where a request goes in its output folder, and which of its runs are still to do."""

from dataclasses import dataclass, replace

from jointfit.chains.folder import MANIFEST, RunFolder
from jointfit.chains.manifest import Manifest, differences, failure_path, read_manifest, run_path
from jointfit.chains.record import Record
from jointfit.errors import StorageError
from jointfit.samplers.choice import complete_settings
from jointfit.workers.progress import say

_MOST_DIFFERENCES = 10


@dataclass(frozen=True)
class Plan:
    """`asked` has its settings filled in. `stored` is what is kept of the folder's manifest."""

    folder: RunFolder
    asked: Manifest
    stored: Manifest | None

    @property
    def manifest(self) -> Manifest:
        return self.stored.extended_by(self.asked) if self.stored else self.asked

    @property
    def is_upgrade(self) -> bool:
        """Whether refinement is asked of a folder that was written before there was any."""
        return bool(
            self.stored and self.stored.settings.refine is None and self.asked.settings.refine
        )

    def is_finished(self, name: str, repeat: int) -> bool:
        path = run_path(name, repeat)
        if not self.stored or name not in self.stored.sets or not self.folder.locate(path).exists():
            return False
        try:
            Record(self.folder, path).verify()
        except StorageError:
            say(f"{name}: its stored result is damaged, so it is run again.")
            return False
        return True


def make_plan(folder: RunFolder, asked: Manifest, *, force: bool) -> Plan:
    if force:
        folder.clear_replacement()
        has_results = folder.locate(MANIFEST).exists()
        return _plan(folder.replacement if has_results else folder, asked, None)

    if interrupted := _kept_manifest(folder.replacement, asked):
        plan = _plan(folder.replacement, asked, interrupted)
        if not differences(interrupted, plan.asked):
            say("Continuing the forced run that was interrupted.")
            return plan

    stored = _kept_manifest(folder, asked)
    plan = _plan(folder, asked, stored)
    if stored and (found := differences(stored, plan.asked)):
        listed = "".join(f"\n  {line}" for line in found[:_MOST_DIFFERENCES])
        raise StorageError(
            f"{folder.path} holds a run of a different problem:{listed}\nChoose another output "
            "folder, or start again with --force (force=True), which keeps the old results "
            "until the new ones exist."
        )
    return plan


def _plan(folder: RunFolder, asked: Manifest, stored: Manifest | None) -> Plan:
    settings = complete_settings(asked.settings, stored.settings if stored else None)
    return Plan(folder, replace(asked, settings=settings), stored)


def _kept_manifest(folder: RunFolder, asked: Manifest) -> Manifest | None:
    """The stored manifest, less any set that only ever failed and has since been changed."""
    stored = read_manifest(folder)
    if stored is None:
        return None

    def has_failed(name: str) -> bool:
        repeats = range(1, stored.sets[name].repeats + 1)
        has_result = any(folder.locate(run_path(name, repeat)).exists() for repeat in repeats)
        return not has_result and any(folder.read(failure_path(name, each)) for each in repeats)

    def is_mended(name: str) -> bool:
        changed = name in asked.sets and asked.description(name) != stored.description(name)
        return changed and has_failed(name)

    return replace(stored, sets={n: entry for n, entry in stored.sets.items() if not is_mended(n)})
