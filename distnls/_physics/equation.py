"""The equation of a case, as a list of terms. With ρ_j = |φ_j|², it is

    iε ∂t φ_j = (−iε∇ − A)² φ_j/2m_j     kinetic, magnetic
              − Ω L_z φ_j                magnetic
              + V_j(x, t) φ_j            potentials
              + f_j(ρ, x, t) φ_j         nonlinearity
              + W φ_j                    interaction
              + Σ_k c_jk(x, t) φ_k       coupling
              − (iε/2) loss_j(ρ, x, t) φ_j

Its times count from the case's start.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distnls._arrays import AXIS_NAMES, Real
from distnls._case.case import Case
from distnls._case.tables import EquationTable, TrappedState
from distnls._errors import InputError
from distnls._features.features import Features
from distnls._formulas.formula import ZERO, Formula, as_formula
from distnls._formulas.functions import Variables, variables_at
from distnls._formulas.terrain import Landscape, Terrain, formula_terrain
from distnls._mesh import Mesh
from distnls._physics.potential import ArrayPotential, Potential, potentials_of
from distnls._physics.scales import own_densities, own_length
from distnls._physics.terms.coupling import Coupling
from distnls._physics.terms.interaction import Interaction, interaction_of
from distnls._physics.terms.kinetic import Kinetic
from distnls._physics.terms.local import LocalTerm, Values, with_densities
from distnls._physics.terms.loss import Loss
from distnls._physics.terms.magnetic import Magnetic, magnetic_of
from distnls._physics.terms.nonlinearity import Nonlinearity, nonlinearity_formulas
from distnls._physics.terms.power_law import PowerLaw

_PROBES = 1024


@dataclass(frozen=True)
class Equation:
    dim: int
    kinetic: Kinetic
    potentials: tuple[Potential, ...]  # for each component; equal ones are one object
    nonlinearity: Nonlinearity
    coupling: Coupling | None
    loss: Loss | None
    magnetic: Magnetic | None
    interaction: Interaction | None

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
    def mesh_of_arrays(self) -> Mesh | None:
        """That of the first potential which is given as an array."""
        return next((v.mesh for v in self.potentials if isinstance(v, ArrayPotential)), None)

    @cached_property
    def terms(self) -> list[LocalTerm]:
        """The local terms that are not zero, but for the potentials."""
        nonlinearity = None if self.nonlinearity.is_zero else self.nonlinearity
        return [term for term in (self.coupling, self.loss, nonlinearity) if term]

    @cached_property
    def spatial_terms(self) -> list[LocalTerm]:
        return [term for term in self.terms if term.names & set(AXIS_NAMES)]

    @cached_property
    def time_dependent(self) -> bool:
        driven = any("t" in term.names for term in self.terms)
        return driven or any(potential.time_dependent for potential in self.potentials)

    @property
    def has_energy(self) -> bool:
        return self.loss is None and self.nonlinearity.has_energy

    @cached_property
    def weights(self) -> Real | None:
        """The w_j for which the equation of the √w_j φ_j has an energy; None if there are none.

        Components that the coupling or the interaction joins cannot be rescaled apart.
        """
        law = self.nonlinearity
        if law.weights is None or law.has_energy:
            return law.weights
        joined = self.coupling.entries(law.probes) if self.coupling else {}
        if self.interaction or any(law.weights[j] != law.weights[k] for j, k in joined):
            return None
        return law.weights

    @cached_property
    def rescaled(self) -> "Equation":
        """That of the √w_j φ_j."""
        if self.nonlinearity.has_energy:
            return self
        return replace(self, nonlinearity=self.nonlinearity.rescaled)

    @property
    def has_exact_kinetic_flow(self) -> bool:
        """If not, that flow is split by axes, and Nyström's schemes lose their order."""
        return self.magnetic is None or self.magnetic.cyclotron is not None

    def can_collapse(self, peak: float) -> bool:
        """From a density of about `peak`. A loss that grows with the density arrests it."""
        arrested = self.loss is not None and self.loss.grows_above(peak)
        return (self.nonlinearity.can_collapse(peak) or self.is_overpulled(peak)) and not arrested

    def is_overpulled(self, peak: float) -> bool:
        """Whether the interaction beats the kinetic term and f, far above the density `peak`."""
        pull = self.interaction.pull_at(1e6 * peak) if self.interaction else 0.0
        return pull > 0 and pull > (1 + 1e-9) * self.nonlinearity.least_height(1e6 * peak)

    @cached_property
    def convex(self) -> bool:
        """Whether the energy is convex in the densities, so that a trap holds one minimum."""
        least = self.interaction.least_symbol if self.interaction else 0.0
        return self.nonlinearity.is_convex_beside(least)

    def action(self, phi: Values, at: Variables) -> Values:
        return sum((term.action(phi, at) for term in self.terms), np.zeros_like(phi))

    def linearised(self, phi: Values, change: Values, at: Variables) -> Values:
        return sum((term.linearised(phi, change, at) for term in self.terms), np.zeros_like(phi))

    def landscape(self, low: Real, high: Real, peak: float) -> Landscape:
        """The features and the switches of all that varies in a region of x and t.

        A term's are as tall as they are at the density `peak`.
        """
        terrains = [potential.terrain for potential in self.distinct_potentials]
        terrains += self._terrains_of_terms(peak) + (
            self.magnetic.terrains if self.magnetic else []
        )
        switches = np.unique(np.concatenate([terrain.switches(low, high) for terrain in terrains]))
        features = Features.joined([t.features(low, high, switches) for t in terrains], len(low))
        if self.coupling:  # a narrow feature on one side of the diagonal shows nowhere else
            *point, t = np.hstack([features.point, (features.low + features.high) / 2])
            self.coupling.require_hermitian(variables_at(point, t))
        doubts = Features.joined([terrain.doubts(low, high) for terrain in terrains], len(low))
        return Landscape(features, switches, doubts)

    def _terrains_of_terms(self, peak: float) -> list[Terrain]:
        # They are unequal, so that no difference of densities vanishes.
        rho = [as_formula(0.93 * peak * 0.61**j) for j in range(self.components)]
        formulas: dict[Formula, None] = {}
        for formula in (formula for term in self.terms for formula in term.coefficients):
            with suppress(InputError):  # the check of the data names a term that has no value
                formulas[with_densities(formula, rho)] = None
        return [formula_terrain(formula, self.dim) for formula in formulas if formula.names]


def equation_of(case: Case) -> Equation:
    table, loss = case.equation, None
    if table.loss is not None:
        rates = case.scope().formulas("equation.loss", table.loss, with_densities=True)
        if any(rate != ZERO for rate in rates):
            loss = Loss("equation.loss", rates, table.epsilon, _probes(case))
    kinetic = Kinetic(table.epsilon, case.each(table.particle_mass))
    magnetic = magnetic_of(case)
    if magnetic:
        magnetic.fields[0]([_probes(case)[name] for name in AXIS_NAMES[: case.dim]])  # or refuses
    terms = nonlinearity_of(case), _coupling(case, table, "equation"), loss, magnetic
    return Equation(case.dim, kinetic, potentials_of(case), *terms, interaction_of(case))


def equation_of_the_state(case: Case) -> Equation:
    """With the terms that `initial.ground_state` has of its own, and without the loss."""
    assert case.initial is not None and case.initial.state is not None
    own, magnetic = case.initial.state, magnetic_of(case, of_the_state=True)
    equation = replace(equation_of(case), loss=None, magnetic=magnetic)
    if own.potential is not None or own.omega is not None:
        potentials = potentials_of(case, own, case.state_key, own.rotation)
        equation = replace(equation, potentials=potentials)
    elif own.rotation is not None:
        equation = replace(equation, potentials=potentials_of(case, rotation=own.rotation))
    if own.g is not None or own.nonlinearity is not None:
        equation = replace(equation, nonlinearity=nonlinearity_of(case, own))
    if own.strength is not None:
        equation = replace(equation, interaction=interaction_of(case, own.strength))
    if own.coupling is not None:
        equation = replace(equation, coupling=_coupling(case, own, case.state_key))
    return equation


def nonlinearity_of(case: Case, own: TrappedState | None = None) -> Nonlinearity:
    table = own or case.equation
    if table.nonlinearity is None and isinstance(table.g, float) and case.equation.components == 1:
        return PowerLaw(table.g, case.equation.p, case.dim)
    key, formulas = nonlinearity_formulas(case, own)
    return Nonlinearity(key, formulas, case.dim, _probes(case), own_densities(case, own))


def _coupling(case: Case, table: EquationTable | TrappedState, name: str) -> Coupling | None:
    key, scope = f"{name}.coupling", case.scope()
    matrix = [scope.formulas(f"{key}[{j}]", row) for j, row in enumerate(table.coupling or ())]
    if not matrix:
        return None
    coupling = Coupling(key, matrix)
    coupling.require_hermitian(_probes(case))
    return coupling if coupling.coefficients else None


def _probes(case: Case) -> Variables:
    """Random places and times, in the box or else near the solitons."""
    if case.soliton:
        positions = np.array([soliton.position for soliton in case.soliton])
        margin = 10 * own_length(case)
        box = np.transpose([positions.min(axis=0) - margin, positions.max(axis=0) + margin])
    else:
        box = np.array(case.grid.box)
    low, high = np.transpose([*box, (0, case.time.duration or 0)])
    *point, t = np.random.default_rng(0).uniform(low, high, (_PROBES, len(low))).T
    t[: _PROBES // 4] = 0
    return variables_at(point, t)
