"""Components that only their names tell apart, which are kept in order."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

from jointfit._spectra import ALONE
from jointfit._types import IndexArray
from jointfit.errors import InputError
from jointfit.models import Component
from jointfit.models.parameters import Role, Tied
from jointfit.parameters.free import FreeParameter


@dataclass(frozen=True)
class Twins:
    """Interchangeable components: a row of `axes` for each, and the axes that are kept rising."""

    axes: IndexArray
    rising: IndexArray


def interchangeable(free: Sequence[FreeParameter]) -> Iterator[list[list[int]]]:
    """Groups of components, or of knots, that can swap their axes and leave the model as it is."""
    rows: dict[Hashable, tuple[Hashable, list[int]]] = {}
    for axis, each in enumerate(free):
        if not isinstance(owner := each.owner, Component):
            continue
        if knot := each.parameter.knot:
            rows.setdefault(each.block, ((owner.name, each.suffix), []))[1].append(axis)
        elif owner.may_have_twins and each.parameter.name in (private := _private(owner)):
            suffix = each.suffix if all(map(owner.differs, private)) else ALONE
            if (block := (owner.name, suffix, knot)) not in rows:
                rows[block] = (likeness(owner), suffix), []
            rows[block][1].append(axis)
    groups: dict[Hashable, list[list[int]]] = {}
    for key, axes in rows.values():
        groups.setdefault(key, []).append(axes)
    return (group for group in groups.values() if len(group) > 1)


def likeness(component: Component) -> Hashable:
    """Equal for twins. A parameter that others are tied to is not swapped, but common to them."""
    private = _private(component)
    own = {f"{component.name}_{key}": Tied(f"its own {key}") for key in private}
    ties = {key: own.get(tie.parameter, tie) for key, tie in component.ties.items()}
    ties |= {key: Tied(f"{component.name}_{key}") for key in component.lent}
    return component.twin_key(ties), tuple(filter(component.differs, private))


def _private(component: Component) -> list[str]:
    return [key for key in component.free if key not in component.lent]


def sort_key(twins: list[list[FreeParameter]]) -> int:
    """The place, in each twin, of the parameter that is kept rising."""
    owners = [own[0].owner for own in twins if isinstance(own[0].owner, Component)]
    asked = sorted({owner.order_by for owner in owners if owner.order_by})
    if len(asked) > 1:
        raise InputError(
            f"{' and '.join(owner.name for owner in owners)} are interchangeable, so they need the "
            f"same order_by, not {' and '.join(map(repr, asked))}."
        )
    keys = [free.parameter.name for free in twins[0]]
    if asked and asked[0] in keys:  # One that is common to them cannot sort them.
        return keys.index(asked[0])
    roles = [free.parameter.role for free in twins[0]]
    return next((roles.index(key) for key in (Role.PERIOD, Role.SORT_KEY) if key in roles), 0)
