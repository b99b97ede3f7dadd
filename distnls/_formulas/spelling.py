"""The ways in which people write a formula: those that are read, and those that get a hint."""

import re
from collections.abc import Collection

_TYPOGRAPHY = str.maketrans(
    {"^": "**", "π": " pi ", "ε": " epsilon ", "ϵ": " epsilon ", "÷": "/", "ρ": "rho"}
    | {"≤": "<=", "≥": ">=", "≠": "!="}
    | dict.fromkeys("−–‐‑", "-")
    | dict.fromkeys("×·⋅∗", "*")
)
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|[A-Za-z_]\w*|\*\*|\S")


def plain_spelling(text: str) -> str:
    """The formula in ASCII, on one line, without NumPy's prefixes and MATLAB's dots."""
    digits = str.maketrans(_SUPERSCRIPTS, "0123456789-")
    text = re.sub(f"[{_SUPERSCRIPTS}]+", lambda found: f"**({found[0].translate(digits)})", text)
    text = " ".join(text.translate(_TYPOGRAPHY).split())
    text = re.sub(r"\b(?:np|numpy|math|(?:scipy\.|sp\.)?special|sp)\.(?=[A-Za-z])", "", text)
    text = re.sub(r"\.(?=[*/])", "", text)
    return re.sub(r"\b[A-Za-z]\w*(?= ?\()|(?i:\bpi\b)", lambda found: found[0].lower(), text)


def without_indexed_airy(text: str) -> str:
    """SciPy's airy gives four functions, of which an index picks one."""
    for index, name in enumerate(("airyai", "airyaiprime", "airybi", "airybiprime")):
        text = re.sub(rf"airy(\((?:[^()]|\([^()]*\))*\))\[{index}\]", rf"{name}\1", text)
    return text


def as_probably_meant(text: str, names: Collection[str], functions: Collection[str]) -> str:
    """With * between factors that stand side by side, abs for bars, and round brackets."""
    if re.search(r"\)\[\d\]", text):  # an index is no product
        return text
    source = plain_spelling(re.sub(r"[\]}]", ")", re.sub(r"[\[{]", "(", text)))
    written = ""
    bars = 0
    after_operand = False
    for token in (
        part for word in _TOKEN.findall(source) for part in _split(word, names, functions)
    ):
        if token == "|":
            closes = after_operand and bars > 0
            token, bars = (")", bars - 1) if closes else ("abs(", bars + 1)
        if after_operand and (token[0].isalnum() or token[0] in "(."):
            written += "*"
        binary = after_operand and token in "+-"
        written += f" {token} " if binary else {"**": "^", ",": ", "}.get(token, token)
        after_operand = token == ")" or (token[-1] not in "+-*/(,<>=!" and token not in functions)
    return written


def _split(word: str, names: Collection[str], functions: Collection[str]) -> list[str]:
    """xy is x and y, and xsin is x and sin."""
    if word in names or word in functions:
        return [word]
    known = "|".join(sorted([*names, *functions], key=len, reverse=True)[:1000])
    parts = re.findall(known, word)
    return parts if "".join(parts) == word else [word]
