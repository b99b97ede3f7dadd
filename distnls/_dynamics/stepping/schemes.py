"""The schemes, as tables, and which of them an equation can have."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from distnls._errors import InputError
from distnls._physics.equation import Equation
from distnls._physics.interfaces.dispersion import Dispersion
from distnls._physics.interfaces.term import Term


@dataclass(frozen=True)
class Scheme:
    """One step is K(a₀) R(b₀) K(a₁) … R(bₛ₋₁) K(aₛ): kinetic weights a, rotation weights b.

    If a₀ is 0, neighbouring steps share a rotation. Those schemes are Runge–Kutta–Nyström's, which
    keep their order only where the pointwise part is a real potential of the densities.
    """

    name: str
    order: int
    kinetic: tuple[float, ...]
    rotation: tuple[float, ...]

    is_splitting = True

    @property
    def stages(self) -> int:
        return len(self.rotation) - self.is_nystrom

    @property
    def is_nystrom(self) -> bool:
        return self.kinetic[0] == 0

    def accepts(self, term: Term | Dispersion) -> bool:
        """Whether it keeps its order with that term."""
        if not term.has_flow:
            return False
        if isinstance(term, Dispersion):  # Nyström's need [V, [V, [V, T]]] = 0
            return term.is_galilean or not self.is_nystrom
        return term.keeps_nystrom_order or not self.is_nystrom

    @cached_property
    def halves(self) -> list[tuple[float, float]]:
        """Each b in two: the weights of a sweep over several parts, and of its reverse.

        With α₁ = a₀, α₂ = b₀ − α₁, α₃ = a₁ − α₂, …, the scheme keeps its order for any parts.
        """
        pairs = [(0.0, 0.0)]
        for a, b in zip(self.kinetic, self.rotation, strict=False):
            forward = a - pairs[-1][1]
            pairs.append((forward, b - forward))
        return pairs[1:]


class ExponentialScheme(Scheme):
    """Its `kinetic` weights are the gaps between its nodes, and its `rotation` their quadrature."""

    is_splitting = False
    is_nystrom = False

    def accepts(self, term: Term | Dispersion) -> bool:
        return True


def _palindromic(name: str, order: int, a: tuple[float, ...], b: tuple[float, ...]) -> Scheme:
    """From the leading weights. The middle ones make each set sum to 1."""
    b = (*b, 0.5 - sum(b))
    return Scheme(name, order, (*a, 1 - 2 * sum(a), *a[::-1]), (*b, *b[::-1]))


def _nystrom(name: str, order: int, leading: tuple[float, ...]) -> Scheme:
    """From the weights α of a first-order step and its reverse in turn, but for the last."""
    half = (*leading, 0.5 - sum(leading))
    sums = [first + second for first, second in pairwise((0, *half, *half[::-1], 0))]
    return Scheme(name, order, (0.0, *sums[1::2], 0.0), tuple(sums[::2]))


# All but Strang's are from S. Blanes and P. C. Moan, J. Comput. Appl. Math. 142 (2002) 313–330.
SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme("strang", 2, (0.5, 0.5), (1.0,)),
        _palindromic(
            "blanes-moan-4",
            4,
            (0.0792036964311957, 0.353172906049774, -0.0420650803577195),
            (0.209515106613362, -0.143851773179818),
        ),
        _palindromic(
            "blanes-moan-6",
            6,
            (
                0.0502627644003922,
                0.413514300428344,
                0.0450798897943977,
                -0.188054853819569,
                0.541960678450780,
            ),
            (0.148816447901042, -0.132385865767784, 0.067307604692185, 0.432666402578175),
        ),
        _nystrom(
            "rkn-4",
            4,
            (
                0.082984406417405,
                0.162314550766866,
                0.233995250731502,
                0.370877414979578,
                -0.409933719901926,
            ),
        ),
        _nystrom(
            "rkn-6",
            6,
            (
                0.041464998518262,
                0.081764777428009,
                0.116363894490058,
                0.174189903309500,
                -0.214196095413653,
                0.087146882788236,
                -0.011892898486655,
                -0.234438862575420,
                0.222927475154732,
                0.134281397641196,
            ),
        ),
    )
}


EXPONENTIAL = ExponentialScheme(
    "exponential-4", 4, (0, 1 / 2, 0, 1 / 2, 0), (1 / 6, 1 / 3, 1 / 3, 1 / 6)
)
METHODS = SCHEMES | {EXPONENTIAL.name: EXPONENTIAL}


def accepting(equation: Equation) -> list[str]:
    """The names of the schemes that keep their order on it."""
    if equation.cutoff:
        return [EXPONENTIAL.name]
    parts = _parts(equation)
    return [name for name, scheme in METHODS.items() if all(map(scheme.accepts, parts))]


def can_split(equation: Equation) -> bool:
    return not equation.cutoff and all(part.has_flow for part in _parts(equation))


def method_for_a_step(equation: Equation) -> str:
    """A step alone means the paper's scheme, where that serves."""
    return "strang" if can_split(equation) else EXPONENTIAL.name


def require_scheme(name: str | None, equation: Equation) -> None:
    """With no `name`, any will do."""
    if name and equation.cutoff and METHODS[name].is_splitting:
        raise InputError(
            f"time.method: {name} cannot take equation.cutoff, under which no term has an exact "
            f"flow. Leave it out, or use {EXPONENTIAL.name}."
        )
    for part in _parts(equation):
        if name and not METHODS[name].accepts(part):
            fault = "loses its order with" if part.has_flow else "cannot take"
            raise InputError(
                f"time.method: {name} {fault} {part.description}. Leave it out, or "
                f"use one of {', '.join(accepting(equation))}."
            )


def _parts(equation: Equation) -> list[Term | Dispersion]:
    return [equation.dispersion, *equation.terms]
