"""Numbers as NumPy, spreadsheets, MATLAB, Octave, Fortran, Julia and Mathematica write them."""

import re
from contextlib import suppress

_DIGITS = r"(?:\d+\.?\d*|\.\d+)"
_REAL = rf"[-+]?(?:{_DIGITS}(?:[deq]?[-+]?\d+)?|nan|inf)"
_PAIR = re.compile(rf"(?i)\(\s*({_REAL})\s*,\s*({_REAL})\s*\)")
_BLANKS_IN_A_SUM = re.compile(r"(?<=[\d.]) +([-+]) +(?=(?:[\d.][^\s,;|]*?)?(?:im|[ijI])(?![a-z]))")
_FRACTION = re.compile(r"([-+]?\d+)/([1-9]\d*)")
_RESPELLINGS = [
    (re.compile(old), new)
    for old, new in [
        (r"^np\.\w+\((.*)\)$", r"\1"),
        (r"`+[\d.]*", ""),  # Mathematica's mark of precision
        (r"\*\^|[*×·x]10\^", "e"),
        (r"(?<=[\d.])[dq](?=[-+]?\d)", "e"),
        (r"(\.\d*)([-+]\d{3})(?![\d.*ije])", r"\1e\2"),  # Fortran drops the E before three digits
        (r"\*?(?:im|i)(?=\)?$)", "j"),
        (r"\+-", "-"),
    ]
]
_SIGNS = str.maketrans("−–－＋．,", "---+..", " ")
_GAP = re.compile(
    r"(?i)n/?a|null|none|missing|indeterminate|complexinfinity|[-+]?nan\S+|-+|\*+|\?+"
    r"|#[a-z/0]+[!?]|#n/a"
)
_START = re.compile(r"""[-+−–－＋．.,(\[{"'\s]*\d""")
_FEWEST_DIGITS = 4  # of a number whose first character is spoilt; a name seldom has so many


def with_whole_numbers(line: str) -> str:
    """A line in which no complex number holds a comma or a blank, which would split it."""
    if "(" in line:
        line = _PAIR.sub(r"(\1:\2)", line)
    return _BLANKS_IN_A_SUM.sub(r"\1", line)


def number_in(cell: str) -> complex | None:
    with suppress(ValueError):
        return float(cell)
    text = with_whole_numbers(cell)
    if pair := re.fullmatch(r"\(([^:()]+):([^:()]+)\)", text):
        real, imaginary = map(number_in, pair.groups())
        return None if real is None or imaginary is None else complex(real.real, imaginary.real)
    text = text.lower().translate(_SIGNS)
    if fraction := _FRACTION.fullmatch(text):
        return int(fraction[1]) / int(fraction[2])
    for old, new in _RESPELLINGS:
        text = old.sub(new, text)
    if not re.search(r"\d", text) or ("(" in text and "j" not in text):  # (2) may mean −2
        return None
    with suppress(ValueError):
        return complex(text) if "j" in text else float(text)
    return None


def is_gap(cell: str) -> bool:
    """Whether it stands where a number is missing."""
    return bool(_GAP.fullmatch(cell))


def is_like_a_number(cell: str) -> bool:
    if _START.match(cell):
        return True
    return sum(map(str.isdigit, cell)) >= _FEWEST_DIGITS and number_in(cell[1:]) is not None
