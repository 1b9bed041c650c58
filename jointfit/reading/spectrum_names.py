"""The two names of a spectrum in a file of several: its label, and its index."""

import re
from collections import Counter
from collections.abc import Mapping

_PLACE = re.compile(r", index (\d+) of \d+ spectra(?: \((.*?)\))?: frequency from ", re.DOTALL)


def place_in_file(index: int, count: int, label: str) -> str:
    """For messages and the provenance, which is how a stored run remembers both names."""
    return f"index {index} of {count} spectra" + (f" ({label})" if label else "")


def unique_names(labels: Mapping[int, str]) -> list[str]:
    """Names that can go into those of parameters, from the label at each index."""
    names = [
        "_".join(re.findall(r"[^\s*/]+", "".join(c if c.isprintable() else " " for c in label)))
        for label in labels.values()
    ]
    counts = Counter(names)
    return [
        name if name and counts[name] == 1 else f"{name}_index_{index}".lstrip("_")
        for index, name in zip(labels, names, strict=True)
    ]


def aliases_in(provenance: Mapping[str, str]) -> dict[str, str]:
    """For spectra that go by one of their two names, that name by the other."""
    places = {name: found for name, text in provenance.items() if (found := _PLACE.search(text))}
    labels = {int(place[1]): place[2] or "" for place in places.values()}
    if len(labels) < len(places):  # They come from several files.
        return {}
    aliases: dict[str, str] = {}
    for name, index, labelled in zip(places, labels, unique_names(labels), strict=True):
        both = {labelled, f"index_{index}"}
        if name in both:
            aliases |= dict.fromkeys(both - provenance.keys(), name)
    return aliases
