"""Any text as LaTeX that pdflatex sets with no package, and how wide it then is."""

import math
import re
import unicodedata

_GREEK = (
    "αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu "
    "νnu ξxi πpi ρrho σsigma ςvarsigma τtau υupsilon φvarphi ϕphi χchi ψpsi ωomega ΓGamma ΔDelta "
    "ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega"
)
_MATHEMATICS = (
    "±pm ∓mp ×times ÷div ·cdot ⋅cdot ∗ast ≤leq ≥geq ≠neq ≈approx ∼sim ≡equiv ≪ll ≫gg ∝propto "
    "∞infty →rightarrow ←leftarrow ↔leftrightarrow ⇒Rightarrow ↑uparrow ↓downarrow ∈in ∉notin "
    "√surd ∑Sigma ∆Delta ∂partial ∇nabla ℓell •bullet †dagger ‡ddagger ⋆star ★star ¬neg"
)
_LETTERS = "ßss æae ÆAE œoe ŒOE øo ØO łl ŁL ıi §S ¶P £pounds ©copyright …dots"
_ACCENTS = {
    "\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0304": "=", "\u0306": "u",
    "\u0307": ".", "\u0308": '"', "\u030a": "r", "\u030b": "H", "\u030c": "v", "\u0323": "d",
    "\u0327": "c",
}  # fmt: skip
_COMMANDS = {
    **{special: "\\" + special for special in "&%$#_{}"},
    # After the end of a row, these would be read as its options.
    **{special: "{" + special + "}" for special in "[]*"},
    **{pair[0]: f"$\\{pair[1:]}$" for pair in f"{_GREEK} {_MATHEMATICS}".split()},
    **{pair[0]: f"\\{pair[1:]}{{}}" for pair in _LETTERS.split()},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο⁄", "ABEZHIKMNOPTXo/", strict=True)),
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\symbol{34}}",
    "“": "``",
    "”": "''",
    "‘": "`",
    "’": "'",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    "−": "$-$",
    "°": r"$^\circ$",
    "′": "$'$",
}
_SCRIPTS = {"<super>": r"\textsuperscript{%s}", "<sub>": r"\textsubscript{%s}"}
# In ems of Computer Modern, rounded up. All other characters are about as wide as an M.
_WIDTHS = {
    **dict.fromkeys(".,:;!'|il[]", 0.28),
    **dict.fromkeys(" fj-", 0.34),
    **dict.fromkeys("rstI()", 0.4),
    **dict.fromkeys("0123456789aceogz/*?$", 0.5),
    **dict.fromkeys("bdhknpquvxyJS", 0.56),
    **dict.fromkeys("wABCDEFGHKLNOPQRTUVXYZ±=+_", 0.79),
}
_WIDEST = 1.03
_CODE_WIDTH = 5.5


def to_tex(text: str, room: float = 12) -> str:
    """A word that is wider than `room` ems may be broken. A missing character becomes its code."""
    words = (_word(word, room) for word in unicodedata.normalize("NFC", text).split(" "))
    return re.sub(r"([-,])(?=\1)", r"\1{}", " ".join(words))  # two hyphens would become a dash


def missing_characters(text: str) -> list[str]:
    return [c for c in dict.fromkeys(unicodedata.normalize("NFC", text)) if _command(c) is None]


def width_of(text: str) -> float:
    """In ems, and rather too much than too little."""
    return sum(
        _WIDTHS.get(unicodedata.normalize("NFD", c)[0], _WIDEST) if _command(c) else _CODE_WIDTH
        for c in text
    )


def _word(word: str, room: float) -> str:
    if len(word) == 1 or width_of(word) <= room:
        return "".join(_command(c) or f"{{[}}U+{ord(c):04X}{{]}}" for c in word)
    parts = re.split(r"(?<=[:/\\_,=-])(?=.)", word)
    return r"\allowbreak{}".join(_word(part, room) for part in (parts if parts[1:] else word))


def _command(character: str) -> str | None:
    if character in _COMMANDS or character.isascii():
        return _COMMANDS.get(character, character)
    # It may be a letter with one accent, or another form of plain characters, such as ².
    parts = unicodedata.normalize("NFKD", character)
    if parts[0].isascii() and parts[0].isalpha() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1]]}{{{parts[0]}}}"
    if parts == character or not all(map(_command, parts)):
        return None
    command = to_tex(parts, math.inf)
    return _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0], "%s") % command
