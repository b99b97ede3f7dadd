"""Text and numbers in LaTeX. Whatever a user wrote stays text."""

import unicodedata
from decimal import ROUND_CEILING, Decimal

_SPECIAL = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\symbol{34}",
    "−": "-",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "²": "$^2$",
    "³": "$^3$",
}
_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma "  # noqa: SIM905
        "tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
        strict=True,
    )
)
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"'}
_MOST_DIGITS = 7  # of a figure: a table with more is not read
_UNVERIFIED_DIGITS = 3  # of one whose error is not known
_PLAIN_POWERS = range(-2, 4)  # of ten, at which a number needs no exponent


def escaped(text: str) -> str:
    """In ASCII, so that any engine takes it. A character that LaTeX may lack is named by number."""
    return "".join(map(_character, text))


def verbatim(text: str) -> str:
    return rf"\texttt{{{escaped(text)}}}"


def exact_number(value: float) -> str:
    """As it was given."""
    mantissa, _, exponent = f"{value:.12g}".partition("e")
    if not exponent:
        return f"${mantissa}$"
    factor = {"1": "", "-1": "-"}.get(mantissa, rf"{mantissa} \times ")
    return f"${factor}10^{{{int(exponent)}}}$"


def measured_number(value: float, error: float | None, digits: int = _UNVERIFIED_DIGITS) -> str:
    """To the place of the error's one digit, which is rounded up; or else to so many digits."""
    number = Decimal(repr(value))
    if error is None or not (error or value):
        rounded = Decimal(f"{value:.{digits - 1}e}") if value else Decimal(0)
        return _with_exponent([rounded], rounded.adjusted())
    margin = Decimal(f"{error:.3e}")
    places = [margin.adjusted()] if margin else []
    if margin and value and number.adjusted() == margin.adjusted():
        places[0] -= 1  # one digit would say too little
    if value:
        places.append(number.adjusted() - _MOST_DIGITS + 1)
    unit = Decimal(1).scaleb(max(places))
    margin = max(margin.quantize(unit, ROUND_CEILING), unit)
    if margin == 10 * unit and number.adjusted() != margin.adjusted():
        unit = unit.scaleb(1)
        margin = unit
    rounded = number.quantize(unit) or 0 * unit  # never −0
    return _with_exponent([rounded, margin], max(abs(rounded), margin).adjusted())


def _with_exponent(numbers: list[Decimal], power: int) -> str:
    ends_early = numbers[-1].as_tuple().exponent > 0  # type: ignore[operator]
    if power in _PLAIN_POWERS and not ends_early:
        return "$" + r" \pm ".join(f"{number:f}" for number in numbers) + "$"
    mantissas = r" \pm ".join(f"{number.scaleb(-power):f}" for number in numbers)
    if len(numbers) > 1:
        mantissas = f"({mantissas})"
    return rf"${mantissas} \times 10^{{{power}}}$"


def _character(character: str) -> str:
    if character in _SPECIAL:
        return _SPECIAL[character]
    if character in _GREEK:
        return f"$\\{_GREEK[character]}$"
    if character.isspace():
        return " "
    if character.isascii() and character.isprintable():
        return character
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"
