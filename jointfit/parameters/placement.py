"""Which components are in which spectra, and which spectra a parameter reaches through ties."""

from collections.abc import Mapping, Sequence

from jointfit._spectra import joint_band
from jointfit.errors import InputError
from jointfit.models import Component
from jointfit.models.ties import Ties
from jointfit.spectrum import Spectrum


class Placement:
    """`copies` has each component by the name of each of its spectra, ready to be evaluated."""

    def __init__(self, components: Sequence[Component], spectra: Mapping[str, Spectrum]) -> None:
        placed = [_placed(component, spectra) for component in components]
        ties = Ties(next(iter(copies.values())) for copies in placed)
        self._names = list(spectra)
        self._reached: dict[tuple[str, str], set[str]] = {}
        self.copies: list[dict[str, Component]] = [{} for _ in placed]
        for copies, resolved in zip(placed, self.copies, strict=True):
            for name, component in copies.items():
                own = resolved[name] = ties.resolved(component)
                if ties.is_source(own):  # Swapping it with its twin would move the tie.
                    resolved[name] = own.without_twins()
                for key in own.ties:
                    self._reach_through(name, f"{own.name}_{key}", *ties.source(own, key))

    def reach(self, component: Component, key: str) -> tuple[str, ...]:
        """The spectra whose likelihoods a shared parameter enters."""
        reached = self._reached.get((component.name, key), ())
        own = component.spectra_among(self._names)
        return tuple(name for name in self._names if name in own or name in reached)

    def _reach_through(self, spectrum: str, tied: str, source: Component, key: str) -> None:
        if source.differs(key) and spectrum not in source.spectra_among(self._names):
            raise InputError(
                f"{tied} is tied to {source.name}_{key}, of which each spectrum has its own, but "
                f"{source.name!r} is not on {spectrum!r}. Put it there, or share it."
            )
        self._reached.setdefault((source.name, key), set()).add(spectrum)


def _placed(component: Component, spectra: Mapping[str, Spectrum]) -> dict[str, Component]:
    names = component.spectra_among(spectra)
    if all(map(component.differs, component.arguments)):
        return {name: component.placed_on(joint_band([spectra[name]])) for name in names}
    # A value that the spectra share, sampled or fixed, must mean the same in every band.
    return dict.fromkeys(names, component.placed_on(joint_band(spectra[name] for name in names)))
