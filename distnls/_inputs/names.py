"""What the name of a dataset or a column says of it."""

import math
import re
from collections.abc import Collection

from distnls._arrays import AXIS_NAMES

# What one array can be of a component. The first of each pair may stand alone.
COMPANIONS = {"real": "imag", "density": "phase", "modulus": "phase"}
ROLES = ("value", "real", "imag", "density", "modulus", "phase")

_FIELD = r"(?:psi|phi|u|ψ|φ)"
_SQUARED = r"\s*(?:\.?\^|\*\*)?\s*[2²]"
_BARS = r"(?:\|[^|]+\||(?:abs|mod)[(\[].+[)\]])"
_QUALIFIER = (
    rf"[\d_ ()\[\]]|{_FIELD}|of|initial|final|total|number|particle|atom|probability|\(x[,yz ]*\)"
)


def _word(spellings: str) -> str:
    """Alone, or with words that leave no doubt: "psi at low density" is no density."""
    return rf"(?:{_QUALIFIER})*(?:{spellings})(?:{_QUALIFIER})*(?:/.*)?"


_POLAR = {  # the first that fits counts
    "phase": _word("phase|arg|angle") + r"|(?:theta|θ)\d*",
    "density": _word("dens(?:ity)?|prob(?:ability)?|intensity|rho|ρ|abs2|mod2|sq(?:uared)?")
    + rf"|{_BARS}{_SQUARED}|{_FIELD}\s*(?:\^2|\*\*2|²)",
    "modulus": _word("abs|mod(?:ulus)?|amp(?:litude)?|mag(?:nitude)?") + f"|{_BARS}",
}
_REAL = ("real", "re", "r")
_IMAGINARY = ("imaginary", "imag", "im", "i")
_UNIT = re.compile(r"\s*\[.*\]$|\s+\(.*\)$|\s*\((?:deg|m?rad|°)\w*\)$")
_OF_AN_AXIS = r"s|_[a-zµ]*m|_?(?:coord|axis|dim|grid|pos|vec|val|arr)[a-z]*"
_AXIS = re.compile(rf"([{AXIS_NAMES}])\s*(?:[(\[/].*|\1|{_OF_AN_AXIS})?|n([{AXIS_NAMES}])")
_RADIANS = {  # in each unit of a phase. The first that fits counts
    r"deg(?:rees?)?|°": math.pi / 180,
    r"mrad": 1e-3,
    r"[uµμ]rad": 1e-6,
    r"cycles?|turns?|waves?|2\s*\*?\s*(?:pi|π)": 2 * math.pi,
    r"pi|π": math.pi,
}
_RANGE_OF_A_PHASE = re.compile(
    r"(?i)(?:-\s*(?:pi|π)|0)\s*(?:,|to|\.+|-)\s*2?\s*(?:pi|π)|mod 2\s*(?:pi|π)"
)
_LIKE_A_DENSITY = re.compile(
    rf"^[npi](?:[_\d(].*)?$|^{_FIELD}2$|dens|intensity|power|probab|(?<![a-z])(?:rho|ρ)(?![a-z])|{_BARS}{_SQUARED}"
)


def own_name(path: str) -> str:
    """Without the groups that hold it. A slash in a unit or a fraction is none of theirs."""
    return re.sub(r"^(?:[\w .-]*/)+(?=[^\W\d][^/]*$)", "", path)


def _plain(name: str) -> str:
    name = own_name(name).strip().rstrip("_").lower()
    return name if re.fullmatch(r"(?:abs|mod|arg|re|im)\[.*\]", name) else _UNIT.sub("", name)


def axis_named(name: str) -> str | None:
    """As x is by "X", "x [m]", "x_um", "x/a0", "xs", "x_grid" or NetCDF's "nx"."""
    found = _AXIS.fullmatch(name.strip().lower())
    return (found[1] or found[2]) if found else None


def polar_role(name: str) -> str | None:
    plain = _plain(name)
    return next((role for role, words in _POLAR.items() if re.fullmatch(words, plain)), None)


def may_be_a_density(*texts: str) -> bool:
    return any(_LIKE_A_DENSITY.search(_plain(text)) for text in texts)


def radians_in_the_unit(text: str) -> float:
    """Of a phase with that title, which may name its range instead, as in [−π, π]."""
    text = _RANGE_OF_A_PHASE.sub("", text)
    for spelling, radians in _RADIANS.items():
        if re.search(rf"(?i)(?<![a-z])(?:{spelling})(?![a-z])", text):
            return radians
    return 1.0


def is_imaginary(name: str) -> bool:
    words = re.findall(r"[a-z]+", _plain(name))
    return any(word in _IMAGINARY[:-1] for word in words)


def _stems(name: str, marks: tuple[str, ...]) -> list[str]:
    """What is left of it without a mark at either end, or between other words."""
    group = name.removesuffix(own_name(name))
    plain = _plain(name)
    stems = []
    for mark in marks:
        for place in (f"^{mark}", f"{mark}$", f"(?<![a-z]){mark}(?![a-z])"):
            rest, count = re.subn(place, "", plain, count=1)
            stem = "_".join(re.findall(r"[^\W_]+", rest))
            if count and (stem or len(mark) > 1):  # r and i alone are a radius and an index
                stems.append(group + stem)
    return stems


def complex_pairs(names: Collection[str]) -> dict[str, tuple[str, str]]:
    """The names of real and imaginary parts, by what they share: phi for phiR and phiI."""
    imaginary = {stem: name for name in names for stem in _stems(name, _IMAGINARY)}
    pairs = {}
    for name in names:
        shared = [stem for stem in _stems(name, _REAL) if imaginary.get(stem, name) != name]
        if shared:
            pairs[shared[0]] = name, imaginary[shared[0]]
    return pairs
