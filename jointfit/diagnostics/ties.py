"""Ties that were probably not meant, or that hide a symmetry."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence

from jointfit.models import Component, Function
from jointfit.models.ties import Ties
from jointfit.parameters.twins import likeness


def unlike_units(ties: Ties[Component], components: Sequence[Component]) -> Iterator[str]:
    """The parameters of a `Function` have no known unit, and so suit any."""
    for component in components:
        for key in component.ties:
            source, root = ties.source(component, key)
            unit, other = _unit(component, key), _unit(source, root)
            if unit != other and not any(isinstance(c, Function) for c in (component, source)):
                yield (
                    f"{component.name}_{key} is {unit}, but is tied to {source.name}_{root}, which "
                    f"is {other}. They get the same number. Is that the parameter that was meant?"
                )


def unordered_twins(components: Sequence[Component]) -> Iterator[str]:
    """Of placed components that can swap places only together with those they are tied to."""
    priors = {f"{c.name}_{key}": prior for c in components for key, prior in c.free.items()}
    roots = {
        c.name: {key: f"{c.name}_{key}" for key in c.lent}
        | {key: tie.parameter for key, tie in c.ties.items()}
        for c in components
    }
    untied = {
        c.name: c.twin_key({key: priors[root] for key, root in roots[c.name].items()})
        for c in components
    }
    users: dict[str, Counter[Hashable]] = {}
    for name, own in roots.items():
        for key, root in own.items():
            users.setdefault(root, Counter())[untied[name], key] += 1
    groups: dict[Hashable, list[Component]] = {}
    for c in (each for each in components if roots[each.name] and each.may_have_twins):
        company = frozenset((k, frozenset(users[r].items())) for k, r in roots[c.name].items())
        groups.setdefault((untied[c.name], company), []).append(c)
    for group in groups.values():
        if len(set(map(likeness, group))) > 1:
            yield (
                f"{' and '.join(repr(c.name) for c in group)} can swap places together with what "
                "they are tied to, and such groups are not kept in order. The evidence allows for "
                "it, but their posteriors will be mixed. Give each group a prior of its own."
            )
            return


def _unit(component: Component, key: str) -> str:
    unit = next(each.unit for each in component.parameters if each.name == key)
    return f"in {unit}" if unit else "a pure number"
