"""Splitting schemes, as tables."""

from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class Scheme:
    """One step is K(a₀) R(b₀) K(a₁) … R(bₛ₋₁) K(aₛ): kinetic weights a, rotation weights b."""

    name: str
    order: int
    kinetic: tuple[float, ...]
    rotation: tuple[float, ...]

    @property
    def stages(self) -> int:
        return len(self.rotation)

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


def _palindromic(name: str, order: int, a: tuple[float, ...], b: tuple[float, ...]) -> Scheme:
    """From the leading weights. The middle ones make each set sum to 1."""
    b = (*b, 0.5 - sum(b))
    return Scheme(name, order, (*a, 1 - 2 * sum(a), *a[::-1]), (*b, *b[::-1]))


# The last two are from S. Blanes and P. C. Moan, J. Comput. Appl. Math. 142 (2002) 313–330.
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
    )
}
