"""What a column's name says about its role and its unit."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from jointfit.reading.table import Column
from jointfit.reading.units import (
    FOREIGN_UNITS,
    RELATIVE_UNITS,
    is_unit,
    known_unit,
    standard_unit,
)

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
SPREAD = "sigmas?|sig|σ|errs?|errors?|std|stdev|stddev|stderr|sd|deviation|unc|uncertaint(y|ies)"
RELATIVE = "rel|relative|frac|fraction|fractional"
_TEMPERATURE = _ROLES["temperature"]
_ROLES["sigma"] = rf"(1|noise|{_TEMPERATURE})?({SPREAD})(bars?|{_TEMPERATURE})?|[dδ]t"

# The role "axis": quantities that can be turned into a frequency, by the unit that they imply.
_AXES = {
    "redshift": "(zs?|zz|redshifts?z?|zred)(bins?|arr|vals|values|grid|list|mid)?",
    "1+z": "(1|one)(p|plus)(z|redshift)|(z|redshift)(p|plus)(1|one)|opz",
    "scale factor": "a?(scale|expansion)factors?a?|aexp|a?11plusz",
    "": "wavelengths?|wavelen|wave|wl|lam|lambda|λ|wavenumbers?|wavenum",
}
# One such word makes a name that of another quantity. A "vague" one may yet be in MHz or K.
_FOREIGN = {
    "other": (
        "[a-z]*time[a-z]*|dates?|days?|hours?|hrs?|minutes?|seconds?|secs?|years?|age"
        "|[gm]yr|utc?|m?jd|epoch|lst[a-z]*|gha|ha|ra|dec|az|azimuth|el|elevation|alt|altitude|angle"
        "|theta|phi|phase|lat|latitude|lon|longitude|delay|period|tau|depth|energy|velocity|vel"
        "|distance|length|radius|mass|ell|multipole|omega|angular|bandwidth|width|resolution"
        "|spacing|step|gain|s11|s21|loss|efficiency|impedance|reflection|voltage|volts?|pressure"
        "|humidity|density|snr|var|variance|rms|log(10|2|f|freq|nu|t|tb|z)?|ln(f|nu|t)?|lg"
        "|ambient|spin|kinetic|gas|cmb|receiver|tk|ts|tspin|tkin|tgas|tcmb|tamb|trx|x(h|hi|hii|e)"
        f"|ratio|(f|nu|ν)0|fraction|z|redshifts?|wavelengths?|wavenumbers?|lambda|λ|{SPREAD}"
    ),
    "vague": (
        "(flux|power|intensit|radiance|magnitude|count|chan|sample)[a-z]*|psd|[sifb](nu|ν)|mag"
        "|ch|bins?|[a-z]*index|indices|idx|id|row|number|num|n|i"
    ),
}
_HARMLESS = re.compile(rf"({_ROLES['frequency']}) (bins?|samples)|channel cent(re|er)s?")
FOREIGN_ROLES = ("axis", *_FOREIGN)

# What a column of labels is called. Numbers for a series may also count the parts of one spectrum.
_NAMES = (
    "antenna|ant|dipole|night|label|name|site|station|instrument|experiment|telescope|dataset"
    "|spectrum|spec|pol|polari[sz]ation|season|campaign|group"
)
_SERIES = "run|scan|session|obs|observation|id|file|filename|source|band|set|series"
_TIMES = "date|datetime|timestamp|time|day|doy|week|month|year|hour|utc|m?jd|epoch|lst|gha"
LABEL = f"{_NAMES}|{_SERIES}|{_TIMES}"
_REMARKS = "notes?|comments?|remarks?|status|description|observer|units?"

# What makes an error relative, once words are split: "rel err", "dT over T", "err %".
_RELATIVE_MARK = re.compile(
    rf"(?<![a-z])(?:{RELATIVE})(?![a-z])|\b(?:rel|frac)(?=err|unc|sig|std)|(?<=err)(?:rel|frac)\b"
    rf"|(?:/|over)\s*(?:{_TEMPERATURE})(?:\s?(?:sky|ant|b))?\s*$"
)
_SCALE_MARK = re.compile(r"(?<!\d)(?<!\d )(%|‰|per ?cent(?:age)?|per ?mille?|pct|perc\b|ppm)")
_NO_UNIT = ("-", "1", "none", "dimensionless", "unitless")

# Words that do not change what a column is. "Ambient" or "model" would.
QUALIFIERS = re.compile(
    "sky|antenna|ant|brightness|mean|average|averaged|avg|calibrated|measured|observed|obs|data"
    "|centre|center|central|channel|array|standard|of|on|in|rm|mathrm"
)
_ARGUMENT = re.compile(r"^((?:d|δ|[dD]elta)?[ _]?T\w*?)(?:\((?:z|nu|ν)\)|_z\b)")  # as in "Tb(z)"
_SCALED = re.compile(r"(.*)/ ?(\d[\d.e^+-]* ?[a-zA-Z]*(?:Hz|K))")
_BRACKETED = re.compile(r"(.*?)[\[(]([^\[\]()]*)[\])]\s*")
_LAST_WORD = re.compile(r"(.*?[\s_/,-])??(cm\^?-1|1/cm|\w?Jy/\w+|[^\s_/,-]+)")
_RUN_TOGETHER = re.compile(r"(.+?)([kMG]?Hz|mK|(?<=[a-z])K)")


class Heading(NamedTuple):
    """`role` and `unit` are empty where the name does not tell."""

    role: str
    unit: str


@lru_cache(maxsize=1024)
def parse_heading(name: str) -> Heading:
    # Panel letters, as in "a: Tsky [K]", and TeX markup carry no meaning.
    text = unicodedata.normalize("NFKC", name[:200]).strip()
    text = re.sub(r"^\w{1,2}:\s*(?=\w)|[$\\]", "", text)
    stem, unit = split_unit(_ARGUMENT.sub(r"\1", text))
    stem = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", stem).lower().replace("+", " plus ")
    if relative := _relative_error(stem, unit):
        return relative
    if (role := role_of(stem)) or _HARMLESS.fullmatch(stem.strip()):
        return Heading(role, unit)
    for implied, pattern in _AXES.items():
        if re.fullmatch(pattern, _core(stem)):
            return Heading("axis", implied if implied and _adds_nothing(unit) else unit)
    if not stem.strip() and standard_unit(unit) in _AXES and standard_unit(unit):
        return Heading("axis", unit)
    for role, pattern in _FOREIGN.items():
        if any(re.fullmatch(pattern, word) for word in (*_words(stem), _core(stem))):
            return Heading(role, unit)
    return Heading("", unit)


def _words(stem: str) -> list[str]:
    return re.findall(r"[^\W_]+", stem)


def _core(stem: str) -> str:
    return "".join(word for word in _words(stem) if not QUALIFIERS.fullmatch(word))


def role_of(stem: str) -> str:
    core = _core(stem)
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, core)), "")


def _adds_nothing(unit: str) -> bool:
    return not unit or unit.lower() in (*_NO_UNIT, "z", "a")


def _relative_error(stem: str, unit: str) -> Heading | None:
    """The heading of a name like "err_%" or "dT/T". Its role is "relative" if nothing is added."""
    scale = _SCALE_MARK.search(stem)
    rest, marks = _RELATIVE_MARK.subn(" ", _SCALE_MARK.sub(" ", stem))
    is_error = role_of(rest) == "sigma" or _core(rest) in ("deltat", "dtb", "noise", "rms")
    if scale:
        unit = unit if unit and not _adds_nothing(unit) else scale[0]
    elif marks and (is_error or re.search(rf"\b({SPREAD})\b", rest)):
        if standard_unit(unit) not in RELATIVE_UNITS:
            unit = "fraction" if _adds_nothing(unit) else f"{unit} and fraction"
    elif not (is_error and standard_unit(unit) in RELATIVE_UNITS):
        return None
    return Heading("relative" if is_error else role_of(rest) or "other", unit)


def heading_of(column: Column) -> Heading:
    heading = parse_heading(column.name)
    group, _, leaf = column.name.rpartition("/")
    if group and heading.role in ("", *_FOREIGN) and not is_unit(leaf):  # in an HDF5 group
        inner = parse_heading(leaf)
        is_formula = inner.role == "axis" and not re.search("[a-z]{2}", group.lower())
        if inner.role and not is_formula:
            return inner
    return heading


def label_kind(column: Column) -> str:
    """Whether its name makes each of a column's cells a "name", "date", "time" or "remark"."""
    leaf = re.sub(r"(?<=[a-z])(?=[A-Z])|[\[(].*", " ", column.name.rpartition("/")[2])
    words = " ".join(_words(leaf.lower()))

    def names(kinds: str) -> bool:
        return bool(
            re.fullmatch(rf"(\w+ )?({kinds})s?( ?(id|name|no|nr|num|number|index))?", words)
        )

    if names(_REMARKS) or known_unit(heading_of(column).unit):
        return "remark"
    if any(role_of(word) and not word.startswith("spec") for word in words.split()):
        return ""
    if names(_NAMES) or (names(_SERIES) and column.is_text):
        return "name"
    if names("date|day|doy|week|month|year"):
        return "date"
    return "time" if names(_SERIES) or any(re.fullmatch(_TIMES, w) for w in words.split()) else ""


def stated_units(column: Column) -> set[str]:
    """The units in and beside a column's name. More than one is a contradiction."""
    heading = heading_of(column)
    units = {standard_unit(unit) or unit for unit in (column.unit, heading.unit) if unit}
    if heading.role in ("axis", "relative"):
        units = {unit for unit in units if not _adds_nothing(unit)}
    return units - {"fraction"} if units & {"%", "ppm"} else units


def split_unit(text: str) -> tuple[str, str]:
    if "+" in text and re.search(r"\bz\)?$|z ?\+ ?1\)?$", text):  # a formula, such as 1/(1+z)
        return text, ""
    match = _BRACKETED.fullmatch(text) or _SCALED.fullmatch(text)
    if match and not re.fullmatch(rf"(?i)\s*({LABEL})[ _]?(\d[\d.:-]*|[a-z])\s*", match[2]):
        return match[1], match[2].strip()
    match = _LAST_WORD.fullmatch(text)
    if match and (known_unit(match[2]) or (len(text) > 1 and _ends_a_name(match[1], match[2]))):
        return match[1] or "", match[2]
    if match := _RUN_TOGETHER.fullmatch(text):
        return match[1], match[2]
    # A unit inside the name, as in "T (mK) calibrated".
    inner = (word for word in re.findall(r"[^\W_]+", text) if known_unit(word))
    return text, " and ".join(inner)


def _ends_a_name(before: str | None, word: str) -> bool:
    """Whether the last word is a unit other than of hertz or kelvin."""
    if re.search(r"\d.?$", before or "") and standard_unit(word):  # as in "T_21_cm" or "err_95_%"
        return False
    is_wavelength = word == "m" and re.fullmatch(_AXES[""], _core((before or "").lower()))
    return bool(is_wavelength or is_unit(word) or re.fullmatch(f"c|w|{FOREIGN_UNITS}", word, re.I))
