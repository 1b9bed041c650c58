"""What a column's name says about its role and its unit."""

import re
import unicodedata
from typing import NamedTuple

# Powers of ten that lead to MHz and to kelvin. Letter case is ignored: headers often lose it,
# and neither millihertz nor megakelvin occurs in this field.
FREQUENCY_UNITS = {"Hz": -6, "kHz": -3, "MHz": 0, "GHz": 3}
TEMPERATURE_UNITS = {"K": 0, "mK": -3, "uK": -6}

_SPELLINGS = {unit.lower(): unit for unit in FREQUENCY_UNITS | TEMPERATURE_UNITS} | {
    "hertz": "Hz",
    "kilohertz": "kHz",
    "megahertz": "MHz",
    "gigahertz": "GHz",
    "kelvin": "K",
    "kelvins": "K",
    "°k": "K",
    "degk": "K",
    "millikelvin": "mK",
    "microkelvin": "uK",
    "μk": "uK",
}
# Recognised at the end of a name only so that they can be refused.
_FOREIGN_UNITS = {"db", "dbm", "jy", "mjy", "c", "°c", "degc", "celsius", "w", "counts", "thz"}

_ROLES = {
    "frequency": "frequency|frequencies|freqs?|frq|f|nus?|ν|frequenz|fr[eé]quence",
    "temperature": (
        "temperatures?|temps?|t|tsky|tant|tantenna|ta|tb|tobs|tdata|spectrum|spectra|spec"
        "|temperatur[a]?|température"
    ),
    "weight": "weights?|wts?|wgts?|wght|w|ivar|inversevariance",
    "flag": "(is|rfi)?(flags?|flagged|bad)|rfi",
    "covariance": "(noise)?(cov|covariance)(matrix)?",
    # Either value could mean "keep", so the user has to say which.
    "selector": "(is|rfi)?(mask|masked|valid|good|ok|use|used|keep|quality)",
}
_SPREAD = "sigmas?|sig|σ|errs?|errors?|std|stdev|stddev|stderr|sd|deviation|unc|uncertaint(y|ies)"
_ROLES["sigma"] = rf"(1|noise|{_ROLES['temperature']})?({_SPREAD})({_ROLES['temperature']})?|[dδ]t"

# Words that do not change what a column is. "Ambient" or "model" would.
_QUALIFIERS = re.compile(
    "sky|antenna|ant|brightness|mean|average|averaged|avg|calibrated|measured|observed|obs|data"
    "|centre|center|central|channel|array|standard|of|on|in|rm|mathrm"
)
_BRACKETED = re.compile(r"(.*?)[\[(]([^\[\]()]*)[\])]\s*")
_LAST_WORD = re.compile(r"(.*[\s_/,-])?([^\s_/,-]+)")
_RUN_TOGETHER = re.compile(r"(.+?)([kMG]?Hz|mK|(?<=[a-z])K)")


class Heading(NamedTuple):
    """`role` and `unit` are empty where the name does not tell."""

    role: str
    unit: str


def known_unit(text: str) -> str:
    """The standard spelling of a frequency or temperature unit, or else an empty string."""
    bare = unicodedata.normalize("NFKC", text).strip("[]() ").lower().removeprefix("in ")
    return _SPELLINGS.get(bare.replace(" ", ""), "")


def parse_heading(name: str) -> Heading:
    # Panel letters, as in "a: Tsky [K]", and TeX markup carry no meaning.
    text = unicodedata.normalize("NFKC", name[:200]).strip()
    text = re.sub(r"^\w{1,2}:\s*(?=\w)|[$\\]", "", text)
    stem, unit = _split_unit(text)
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", stem).lower())
    core = "".join(word for word in words if not _QUALIFIERS.fullmatch(word))
    roles = (role for role, pattern in _ROLES.items() if re.fullmatch(pattern, core))
    return Heading(next(roles, ""), unit)


def _split_unit(text: str) -> tuple[str, str]:
    if match := _BRACKETED.fullmatch(text):
        return match[1], match[2].strip()
    match = _LAST_WORD.fullmatch(text)
    if match and (known_unit(match[2]) or (len(text) > 1 and match[2].lower() in _FOREIGN_UNITS)):
        return match[1] or "", match[2]
    if match := _RUN_TOGETHER.fullmatch(text):
        return match[1], match[2]
    # A unit inside the name, as in "T (mK) calibrated".
    inner = (word for word in re.findall(r"[^\W_]+", text) if known_unit(word))
    return text, " and ".join(inner)
