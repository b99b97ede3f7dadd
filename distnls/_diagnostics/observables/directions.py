"""An observable's mean over the directions, as a formula on the section of a round field.

There x is the radius, with a sign, and y the height in a cylinder. The slope along z is that round
the axis, i·charge·φ/x. A spectrum keeps the names of the ray.
"""

import cmath
import math
from collections.abc import Iterator

import numpy as np

from distnls._arrays import AXIS_NAMES, Real
from distnls._elementary.table import add_all
from distnls._errors import InputError
from distnls._formulas.field_names import field_name, momentum_names
from distnls._formulas.formula import ZERO, Formula, as_formula, in_order, total
from distnls._formulas.functions import Variables

Meanings = dict[str, Formula]

_MOST_DEGREE = 8  # in a ball the mean then has 45 terms
_LINEAR = (add_all, np.negative, np.positive, np.conj, np.real, np.imag)
_ROUND_OFF = 1e-11  # of a polynomial's typical value
_ANY_DIRECTIONS = ((0.83, 0.31), (2.17, -0.64))  # an angle, and the cosine of another


class Directions:
    """Of a symmetry with so many round axes. `probes` has values for the names of a 3-D case."""

    def __init__(self, dim: int, round_dim: int, charges: tuple[int, ...], probes: Variables):
        self._dim = dim
        self._round_dim = round_dim
        self._charges = charges
        self._probes = probes

    def mean(self, key: str, formula: Formula, must_be_round: bool, ignores_phase: bool) -> Formula:
        degree = self._degree(formula, self._charges[0] if ignores_phase else 0)
        if degree and must_be_round:
            raise InputError(
                f"{key}: depends on the direction, and with grid.symmetry a maximum must not. "
                "Write it in r, or remove grid.symmetry."
            )
        if degree > _MOST_DEGREE:
            raise InputError(
                f"{key}: with grid.symmetry, it may depend on the direction only as a polynomial "
                f"of degree {_MOST_DEGREE} at most. Write it in r, or remove grid.symmetry."
            )
        return total(
            formula.substituted(self._meanings(angle, cosine)) * weight
            for angle, cosine, weight in self._rule(int(degree))
        )

    def _rule(self, degree: int) -> Iterator[tuple[float, float, float]]:
        """It is exact to that degree. That of the degree 0 has the ray alone."""
        cosines, weights = [1.0], [2.0]
        if self._round_dim == 3 and degree:
            cosines, weights = np.array(np.polynomial.legendre.leggauss(degree // 2 + 1)).tolist()
        for cosine, weight in zip(cosines, weights, strict=True):
            for j in range(degree + 1):
                yield 2 * math.pi * j / (degree + 1), cosine, weight / 2 / (degree + 1)

    def _meanings(self, angle: float, cosine: float) -> Meanings:
        """Of the names, along the ray turned by the `angle`, and in a ball tilted from z."""
        outwards: Real = np.array([-math.sin(angle), math.cos(angle)])
        around: Real = np.array([-math.cos(angle), -math.sin(angle)])
        if self._round_dim == 3:
            outwards = np.append(outwards * math.sqrt(1 - cosine**2), cosine)
            around = np.zeros(3)
        momenta = momentum_names(self._dim)
        meanings = {"z": Formula("y")}
        for axis, share in enumerate(outwards.tolist()):
            meanings[AXIS_NAMES[axis]] = Formula("x") * share
            meanings[momenta[axis]] = Formula(momenta[self._round_dim - 1]) * share
        for j, charge in enumerate(self._charges):
            phase = as_formula(cmath.exp(1j * charge * angle) if charge * angle else 1)
            along, upwards, across = (Formula(field_name(j, axis)) for axis in range(3))
            meanings[field_name(j)] = Formula(field_name(j)) * phase
            meanings[field_name(j, 2)] = upwards * phase
            for axis in range(self._round_dim):
                swirl = across * around[axis] if charge else ZERO
                meanings[field_name(j, axis)] = (along * outwards[axis] + swirl) * phase
        return meanings

    def _degree(self, formula: Formula, common: int) -> float:
        """As a polynomial in the direction, which alone is sure to have no narrow feature.

        The formula does not feel the `common` charge.
        """
        names = dict.fromkeys([*AXIS_NAMES[: self._round_dim], *momentum_names(self._round_dim)], 1)
        for j, charge in enumerate(self._charges):
            names |= dict.fromkeys([field_name(j), field_name(j, 2)], abs(charge - common))
            names |= {
                field_name(j, axis): abs(charge - common) + 1 for axis in range(self._round_dim)
            }
        degrees: dict[Formula, float] = {}
        for node in in_order([formula]):
            parts = [degrees[argument] for argument in node.arguments]
            own = _combined(node, parts) if parts else names.get(node.head, 0)
            if node.head is np.power and not parts[1] and _is_even_power_of_a_modulus(node):
                own = node.arguments[1].head * degrees[node.arguments[0].arguments[0]]
            is_tame = math.isfinite(own) or (
                node.head in (np.abs, np.hypot) and max(parts) < np.inf
            )
            degrees[node] = 0 if own and is_tame and self._is_round(node) else own
        return degrees[formula]

    def _is_round(self, formula: Formula) -> bool:
        with np.errstate(all="ignore"):
            first, *others = (
                formula.substituted(self._meanings(*direction))(self._probes)
                for direction in ((0.0, 1.0), *_ANY_DIRECTIONS)
            )
        slack = _ROUND_OFF * (np.abs(first) + np.median(np.abs(first)))
        return not any(np.any(np.abs(own - first) > slack) for own in others)


def _is_even_power_of_a_modulus(node: Formula) -> bool:
    base, exponent = node.arguments
    return base.head is np.abs and isinstance(exponent.head, float) and exponent.head in (2, 4)


def _combined(node: Formula, parts: list[float]) -> float:
    if not any(parts):
        return 0
    if node.head in _LINEAR:
        return max(parts)
    if node.head is np.multiply or (node.head is np.divide and not parts[1]):
        return sum(parts)
    exponent = 2.0 if node.head is np.square else node.arguments[-1].head
    is_whole = isinstance(exponent, float) and exponent > 0 and not exponent % 1
    return exponent * parts[0] if node.head in (np.power, np.square) and is_whole else math.inf
