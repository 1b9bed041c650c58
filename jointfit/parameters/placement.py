"""Which components are in which spectra, and which spectra a parameter reaches through ties."""

from collections.abc import Mapping, Sequence

from jointfit._spectra import joint_band
from jointfit.errors import InputError
from jointfit.models import Component
from jointfit.models.ties import Ties
from jointfit.priors import Interval
from jointfit.spectrum import Spectrum


class Placement:
    """`copies` has each component by the name of each of its spectra, ready to be evaluated.

    `bands` has the band that each of those is placed on. `unresolved` has each component once,
    with its `ties` as they were given.
    """

    def __init__(self, components: Sequence[Component], spectra: Mapping[str, Spectrum]) -> None:
        self._spectra = spectra
        self._reached: dict[tuple[str, str], set[str]] = {}
        self.unresolved = [
            each.placed_on(joint_band(spectra[name] for name in each.spectra_among(spectra)))
            for each in components
        ]
        self.ties = ties = Ties(self.unresolved)
        self.bands = list(map(self._bands, self.unresolved))
        self.copies: list[dict[str, Component]] = []
        for component, bands in zip(components, self.bands, strict=True):
            placed = {band: ties.resolved(component.placed_on(band)) for band in {*bands.values()}}
            self.copies.append({name: placed[band] for name, band in bands.items()})
            for name, own in self.copies[-1].items():
                for key in own.ties:
                    self._reach_through(name, f"{own.name}_{key}", *ties.source(own, key))

    def reach(self, component: Component, key: str) -> tuple[str, ...]:
        """The spectra whose likelihoods a shared parameter enters."""
        reached = self._reached.get((component.name, key), ())
        own = component.spectra_among(self._spectra)
        return tuple(name for name in self._spectra if name in own or name in reached)

    def _bands(self, component: Component) -> dict[str, Interval]:
        """A value that the spectra share, sampled or fixed, must mean the same in every band."""
        resolved, names = self.ties.resolved(component), component.spectra_among(self._spectra)
        if all(map(resolved.differs, resolved.arguments)):
            return {name: joint_band([self._spectra[name]]) for name in names}
        return dict.fromkeys(names, joint_band(self._spectra[name] for name in names))

    def _reach_through(self, spectrum: str, tied: str, source: Component, key: str) -> None:
        if source.differs(key) and spectrum not in source.spectra_among(self._spectra):
            raise InputError(
                f"{tied} is tied to {source.name}_{key}, of which each spectrum has its own, but "
                f"{source.name!r} is not on {spectrum!r}. Put it there, or share it."
            )
        self._reached.setdefault((source.name, key), set()).add(spectrum)
