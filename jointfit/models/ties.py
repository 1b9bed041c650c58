"""Following each `Tied` parameter to the one that is sampled or fixed."""

from collections.abc import Iterable
from typing import Generic, TypeVar

from jointfit._validation import suggestion
from jointfit.errors import InputError
from jointfit.models.modifiers import Modifiable
from jointfit.models.parameters import Tied

_Owner = TypeVar("_Owner", bound=Modifiable)


class Ties(Generic[_Owner]):
    """The ties among some components."""

    def __init__(self, components: Iterable[_Owner]) -> None:
        self._places = {
            f"{each.name}_{parameter.name}": (each, parameter.name)
            for each in components
            for parameter in each.parameters
        }
        self._roots = {
            name: self._root(name) for name, (each, key) in self._places.items() if key in each.ties
        }

    def source(self, component: _Owner, key: str) -> tuple[_Owner, str]:
        """The component and the parameter from which a tied one takes its value."""
        return self._places[self._roots[f"{component.name}_{key}"]]

    def resolved(self, component: _Owner) -> _Owner:
        """The same, with each tie leading straight to a sampled parameter, or else fixed."""
        given, differing = component.arguments, set()
        for parameter in (each for each in component.parameters if each.name in component.ties):
            owner, key = self.source(component, parameter.name)
            root = f"{owner.name}_{key}"
            try:
                parameter.checked(owner.priors[key], component.name)
                component.check_values({parameter.name: owner.priors[key]})
            except InputError as error:
                raise InputError(f"{error} It is tied to {root}.") from None
            given[parameter.name] = Tied(root) if key in owner.free else owner.priors[key]
            if owner.differs(key):
                differing.add(parameter.name)
        lent = {
            self._places[root][1]
            for name, root in self._roots.items()
            if self._places[root][0].name == component.name != self._places[name][0].name
        }
        return component.with_ties(given, differing, lent & component.free.keys())

    def _root(self, name: str) -> str:
        path = [name]
        while True:
            owner, key = self._places[path[-1]]
            if (tie := owner.ties.get(key)) is None:
                return path[-1]
            if tie.parameter in path:
                raise InputError(
                    f"These ties go round in a circle: {' → '.join([*path, tie.parameter])}. "
                    "Give one of them a prior."
                )
            if tie.parameter not in self._places:
                others = [each for each in self._places if each != path[-1]]
                hint = suggestion(tie.parameter, others) if others else "There is no other."
                raise InputError(
                    f"{path[-1]} is tied to {tie.parameter!r}, but no component in its model has "
                    f"that parameter. {hint}"
                )
            path.append(tie.parameter)
