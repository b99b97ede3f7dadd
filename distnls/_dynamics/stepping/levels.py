"""Components that a coupling joins, and the exact flow of all that is linear in them at a point.

For one connected group of such *levels*, that is ∂t φ = (−iH/ε − Γ/2) φ. H holds the coupling, the
potentials, and the terms of each f_j that are free of the densities. Γ holds those of the loss.
What the levels have in common commutes with the rest, so it is left to the ordinary rotation.
"""

import functools
from collections.abc import Sequence

import numpy as np

from distnls._arrays import AXIS_NAMES, Real
from distnls._formulas.compiler.matrices import Matrix, exponential_of, exponential_times, product
from distnls._formulas.complex_parts import Pair, turn
from distnls._formulas.formula import ZERO, Formula, applied, difference, total
from distnls._formulas.functions import Variables, density_names
from distnls._physics.equation import Equation
from distnls._physics.interfaces.local import LEAST_DENSITY, LocalTerm, Waves

_SPACE = frozenset(AXIS_NAMES)
_LEAST_SQUARE = 1e-280  # of a frequency: it gives sin(ωt)/ω its limit where ω is 0


class Levels:
    """One group. `potentials` stand for each component's, in whatever way the caller has them.

    `heights` has, for each member, what is left to rotate it by, as a formula of the densities.
    """

    def __init__(
        self, equation: Equation, members: Sequence[int], potentials: Sequence[Formula]
    ) -> None:
        terms = equation.terms.local
        self.members = members
        first = members[0]
        rho = frozenset(density_names(equation.components))
        linear = {}
        nonlinear = {}
        for j in members:
            height = sum((term.height(j) for term in equation.terms.local), ZERO)
            linear[j], nonlinear[j] = height.separated(rho)

        detunings = []
        for j in members:
            offset = equation.potentials[j].uniform_offset(equation.potentials[first])
            if offset is None:
                offset = potentials[j] - potentials[first]
            detunings.append(offset + difference(linear[j], linear[first], _SPACE))

        rates = [sum((term.linear_rate(j) for term in terms), ZERO) for j in members]
        # With the least rate taken out, the exponential cannot fall to the size of its round-off.
        self._common_rate = functools.reduce(
            functools.partial(applied, np.minimum), dict.fromkeys(rates)
        )
        self._rates = [difference(rate, self._common_rate, _SPACE) for rate in rates]
        self.removes_mass = any(rate != ZERO for rate in rates)
        self._is_unitary = all(rate == ZERO for rate in self._rates)
        self._has_closed_form = self._is_unitary and len(members) == 2

        common = potentials[first] + linear[first]
        if self._has_closed_form:  # which wants a matrix with no trace
            half = detunings[1] * 0.5
            common += half
            detunings = [-half, half]
        self.heights = {j: common + nonlinear[j] for j in members}

        matrix = [[_entry(terms, j, k) for k in members] for j in members]
        for j, detuning in enumerate(detunings):
            matrix[j][j] = Pair(detuning, ZERO)
        per_epsilon = applied(np.reciprocal, equation.epsilon)
        self._frequencies: Matrix = [[entry.scaled(per_epsilon) for entry in row] for row in matrix]

        parts = [part for row in matrix for entry in row for part in entry]
        self.names = frozenset().union(*(formula.names for formula in (*parts, *self._rates)))
        self._is_uniform = self.names <= {"t"}

    @property
    def is_dear(self) -> bool:
        """Whether its flow costs more than a rotation of its members does."""
        return not self._has_closed_form

    def flow(self, waves: Waves, duration: Formula) -> Waves:
        own = [waves[j] for j in self.members]
        if self._has_closed_form:
            own = product(self._rabi_rotation(duration), own)
        else:
            own = self._by_exponential(own, duration)
        decay = applied(np.exp, self._common_rate * duration * -0.5)
        evolved = list(waves)
        for j, wave in zip(self.members, own, strict=True):
            evolved[j] = wave.scaled(decay)
        return evolved

    def fastest_beat(self, at: Variables) -> float:
        """The spread of the eigenvalues of H/ε, as Gershgorin's discs bound it, at its largest."""
        highest: Real = np.array(-np.inf)
        lowest: Real = np.array(np.inf)
        for j, row in enumerate(self._frequencies):
            centre = row[j].real(at)
            radius = sum(np.hypot(c.real(at), c.imag(at)) for k, c in enumerate(row) if k != j)
            highest = np.fmax(highest, centre + radius)
            lowest = np.fmin(lowest, centre - radius)
        return float(np.max(highest - lowest, initial=0.0))

    def _rabi_rotation(self, duration: Formula) -> Matrix:
        """cos ωt − i (sin ωt/ω) H/ε, for H/ε = [[δ, c], [c̄, −δ]] and ω² = δ² + |c|²."""
        (delta, _), c = self._frequencies[0]
        if delta == ZERO and c.imag == ZERO:
            cosine, sine = turn(c.real * duration)
            diagonal = Pair(cosine, ZERO)
            mixing = Pair(ZERO, -sine)
        else:
            omega = applied(np.sqrt, delta * delta + c.squared_modulus() + _LEAST_SQUARE)
            cosine, sine = turn(omega * duration)
            diagonal = Pair(cosine, -delta * (sine / omega))
            mixing = Pair(c.imag, -c.real).scaled(sine / omega)
        return [[diagonal, mixing], [Pair(-mixing.real, mixing.imag), diagonal.conjugate()]]

    def _by_exponential(self, own: Waves, duration: Formula) -> Waves:
        exponent = [
            [Pair(entry.imag, -entry.real).scaled(duration) for entry in row]
            for row in self._frequencies
        ]
        for j, rate in enumerate(self._rates):
            exponent[j][j] = Pair(rate * -0.5 * duration, exponent[j][j].imag)
        if self._is_uniform:  # so the program works the exponential out once for each stage
            evolved = product(exponential_of(exponent), own)
        else:
            evolved = exponential_times(exponent, own)
        if not self._is_unitary:
            return evolved
        # The exponential's round-off grows with the detuning. It must not reach the mass.
        restoring = applied(np.sqrt, _density(own) / _density(evolved))
        return [wave.scaled(restoring) for wave in evolved]


def coupled_levels(equation: Equation, potentials: Sequence[Formula]) -> list[Levels]:
    return [Levels(equation, members, potentials) for members in equation.terms.groups]


def _entry(terms: list[LocalTerm], j: int, k: int) -> Pair:
    entries = [term.entry(j, k) for term in terms]
    return Pair(sum((c.real for c in entries), ZERO), sum((c.imag for c in entries), ZERO))


def _density(waves: Waves) -> Formula:
    return total(wave.squared_modulus() for wave in waves) + LEAST_DENSITY
