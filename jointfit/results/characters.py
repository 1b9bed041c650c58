"""Any text, in commands that pdflatex knows with no package."""

import re
import unicodedata


def _table(pairs: str, form: str) -> dict[str, str]:
    return {pair[0]: form.format(pair[1:]) for pair in pairs.split()}


_MATH = "\\ensuremath{{{}}}"
_GREEK = (
    r"α\alpha β\beta γ\gamma δ\delta ε\varepsilon ϵ\epsilon ζ\zeta η\eta θ\theta ι\iota κ\kappa "
    r"λ\lambda μ\mu ν\nu ξ\xi οo π\pi ρ\rho σ\sigma ς\varsigma τ\tau υ\upsilon φ\varphi ϕ\phi "
    r"χ\chi ψ\psi ω\omega Γ\Gamma Δ\Delta Θ\Theta Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma Υ\Upsilon Φ\Phi "
    r"Ψ\Psi Ω\Omega"
)
_SIGNS = (
    r"±\pm ∓\mp ×\times ÷\div ·\cdot −- ⁄/ ≈\approx ∼\sim ≃\simeq ≠\neq ≡\equiv ≤\leq ≥\geq "
    r"≪\ll ≫\gg ∝\propto ∞\infty ∂\partial ∇\nabla ∆\Delta √\surd →\rightarrow ←\leftarrow "
    r"↔\leftrightarrow ⊙\odot ☉\odot ⊕\oplus ⊥\perp ∥\parallel ⋆\star ★\star †\dagger •\bullet "
    r"⟨\langle ⟩\rangle ℓ\ell ℏ\hbar °{}^\circ ′{}'"
)
_LETTERS = (
    r"ß\ss æ\ae Æ\AE œ\oe Œ\OE ø\o Ø\O ł\l Ł\L ı\i §\S –-- —--- ‘` ’' “`` ”'' "
    "ΑA ΒB ΕE ΖZ ΗH ΙI ΚK ΜM ΝN ΟO ΡP ΤT ΧX"
)
_KNOWN = _table(f"{_GREEK} {_SIGNS}", _MATH) | _table(_LETTERS, "\\textrm{{{}}}")
_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvc", strict=True))
_SCRIPTS = {"<super>": "^", "<sub>": "_"}
_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*"}  # Else they attach to the row's \\.
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def escaped(text: str) -> str:
    """Plain text as LaTeX, on one line."""
    return in_ascii(" ".join(text.split()).translate(_ESCAPES))


def in_ascii(latex: str, *, keep_unknown: bool = False) -> str:
    """In or out of mathematics. A character that needs a package is shown as its code point."""

    def replaced(found: re.Match[str]) -> str:
        unknown = found[0] if keep_unknown else rf"\textrm{{[U+{ord(found[0]):04X}]}}"
        return _command(found[0]) or unknown

    return re.sub(r"[^ -~\n\t]", replaced, unicodedata.normalize("NFC", latex))


def _command(character: str) -> str | None:
    if character in _KNOWN:
        return _KNOWN[character]
    parts = unicodedata.normalize("NFKD", character)
    base, marks = parts[0], parts[1:]
    if marks and base.isascii() and base.isalpha() and set(marks) <= _ACCENTS.keys():
        for mark in marks:
            base = f"\\{_ACCENTS[mark]}{{{base}}}"
        return rf"\textrm{{{base}}}"
    if not all(each in _KNOWN or " " <= each <= "~" for each in parts):
        return None
    script = _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0])
    if script:
        return _MATH.format(rf"{{}}{script}{{\mathrm{{{in_ascii(parts)}}}}}")
    return rf"\textrm{{{in_ascii(parts.translate(_ESCAPES))}}}"
