"""TeX labels that are fit for a paper."""

import re
from collections.abc import Mapping

from jointfit._validation import one_of
from jointfit.errors import InputError
from jointfit.models.parameters import tex_text

_TEXT = r"\\mathrm\{[^{}]*\}"
# As `Parameter.label` writes it: a symbol, its subscripts and a unit.
_LABEL = re.compile(rf"(.+)_\{{({_TEXT}(?:,{_TEXT})*)\}}(\\ \[.*\])?")
_NUMBER = re.compile(r"\\mathrm\{\d+\}")
_ALONE = {r"\nu": r"\nu_c"}  # Without a subscript, a centre would read as any frequency.
_NOISE_LEVEL, _THERMAL = (r"\sigma", r"\ [\mathrm{K}]"), r"\mathrm{noise}"


def with_symbols(label: str, name: str) -> str:
    """A stored label, with any symbols of its `name` that an earlier release left as spaces."""

    def restored(text: re.Match[str]) -> str:
        words = text[0].removeprefix(r"\mathrm{")[:-1].replace(r"\_", "_").split(r"\,")
        found = re.search(r"[^\w./-]+".join(map(re.escape, words)), name)
        return tex_text(found[0]) if found else text[0]

    return re.sub(_TEXT, restored, label)


def paper_labels(full: Mapping[str, str], given: Mapping[str, str] | None) -> dict[str, str]:
    """The user's labels, or else each in $...$ with only the subscripts that tell it apart."""
    if not isinstance(given := {} if given is None else given, Mapping):
        raise InputError("labels must map names to text, such as {'gaussian_amplitude': '$A$'}.")
    parts = {
        name: (found[1], re.findall(_TEXT, found[2]), found[3] or "")
        for name, label in full.items()
        if (found := _LABEL.fullmatch(label))
    }
    labels = dict(full)
    for name, (symbol, subscripts, unit) in parts.items():
        alike = [others for same, others, _ in parts.values() if same == symbol]
        kept = [
            each
            for place, each in enumerate(subscripts)
            if _NUMBER.fullmatch(each)
            or any(others[place : place + 1] != [each] for others in alike)
            # A bare sigma in kelvin reads as the thermal noise.
            or ((symbol, unit) == _NOISE_LEVEL and place == 0 and each != _THERMAL)
        ]
        below = ",".join(kept).replace(r"\_", r"\ ")
        labels[name] = (f"{symbol}_{{{below}}}" if kept else _ALONE.get(symbol, symbol)) + unit
    own = {one_of("parameter to label", name, full): str(text) for name, text in given.items()}
    return {name: f"${label}$" for name, label in labels.items()} | own
