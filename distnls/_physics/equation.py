"""The equation of a case, as a list of terms.

iε ∂t φ_j = −(ε²/2m_j) Δφ_j + V_j φ_j + (the local terms' action)_j
"""

from dataclasses import dataclass

import numpy as np

from distnls._arrays import Real
from distnls._case.case import Case
from distnls._features.features import Features
from distnls._formulas.functions import Variables
from distnls._formulas.terrain import Landscape
from distnls._physics.potential import Potential, potential_of
from distnls._physics.terms.kinetic import Kinetic
from distnls._physics.terms.local import LocalTerm, Values
from distnls._physics.terms.power_law import PowerLaw


@dataclass(frozen=True)
class Equation:
    dim: int
    kinetic: Kinetic
    potentials: tuple[Potential, ...]  # for each component; equal ones are one object
    nonlinearity: PowerLaw

    @property
    def epsilon(self) -> float:
        return self.kinetic.epsilon

    @property
    def components(self) -> int:
        return len(self.potentials)

    @property
    def distinct_potentials(self) -> list[Potential]:
        return list(dict.fromkeys(self.potentials))

    @property
    def terms(self) -> list[LocalTerm]:
        """The local terms that are not zero, but for the potentials."""
        return [self.nonlinearity] if self.nonlinearity.g else []

    @property
    def time_dependent(self) -> bool:
        return any(potential.time_dependent for potential in self.potentials)

    def action(self, phi: Values, at: Variables) -> Values:
        return sum((term.action(phi, at) for term in self.terms), np.zeros(phi.shape))

    def linearised(self, phi: Values, change: Values, at: Variables) -> Values:
        return sum((term.linearised(phi, change, at) for term in self.terms), np.zeros(phi.shape))

    def landscape(self, low: Real, high: Real) -> Landscape:
        """The features and the switches of all that varies, in a region of x and t."""
        terrains = [potential.terrain for potential in self.distinct_potentials]
        switches = np.unique(np.concatenate([terrain.switches(low, high) for terrain in terrains]))
        return Landscape(
            Features.joined([t.features(low, high, switches) for t in terrains], len(low)),
            switches,
            Features.joined([terrain.doubts(low, high) for terrain in terrains], len(low)),
        )


def equation_of(case: Case, before_the_quench: bool = False) -> Equation:
    """`before_the_quench`, it has the terms that `initial.ground_state` gives of its own."""
    table, g = case.equation, case.equation.g
    own = case.initial.ground_state if before_the_quench and case.initial else None
    if own and (own.potential is not None or own.omega is not None):
        potential = potential_of(case, own, "initial.ground_state")
    else:
        potential = potential_of(case)
    if own and own.g is not None:
        g = own.g
    return Equation(case.dim, Kinetic(table.epsilon, (1.0,)), (potential,), PowerLaw(g, table.p))
