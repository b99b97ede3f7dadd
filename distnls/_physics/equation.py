"""The equation of a case. With ρ_j = |φ_j|², and times that count from the case's start, it is

iε ∂t φ_j = (dispersion) φ_j + V_j(x, t) φ_j + f_j(ρ, x, t) φ_j + further terms.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distnls._arrays import Real
from distnls._case.case import Case
from distnls._case.tables import StateTable
from distnls._errors import InputError
from distnls._formulas.feature_finders import FeatureMap, feature_map_of
from distnls._formulas.functions import variables_at
from distnls._mesh import Mesh
from distnls._numbers import DENSITY_RATIO
from distnls._physics.interfaces.dispersion import Dispersion
from distnls._physics.interfaces.gauge import GaugeTerm
from distnls._physics.interfaces.term import Term
from distnls._physics.interfaces.term_sum import TermSum, linked_groups
from distnls._physics.interfaces.whole_field import FieldTerm
from distnls._physics.potential import ArrayPotential, Potential, potentials_of
from distnls._physics.probes import probes_in
from distnls._physics.scales import own_densities, own_length
from distnls._physics.stochastic.cutoff import ProjectedPotential, bases_of
from distnls._physics.stochastic.noise import Noise, noise_of
from distnls._physics.terms.catalogue import stated_terms
from distnls._physics.terms.dispersion.stated import dispersion_of
from distnls._physics.terms.nonlinearity.general import Nonlinearity, nonlinearity_formulas
from distnls._physics.terms.nonlinearity.power_law import PowerLaw
from distnls._physics.walls import require_even_dispersion, require_terms_between_walls
from distnls._physics.weights import joint_weights

_FAR_ABOVE = 1e6  # times a peak density: where a collapse is judged
_TIE = 1e-9  # a pull and a repulsion that agree this far are equal
_FIRST_DENSITY = 0.93  # of the peak, for the search for features: near it, and no round share


@dataclass(frozen=True)
class Equation:
    dim: int
    dispersion: Dispersion
    potentials: tuple[Potential, ...]  # for each component; equal ones are one object
    nonlinearity: Nonlinearity
    further: tuple[Term, ...]
    round_axes: tuple[int, ...] = ()  # of a symmetry, with which it is solved along their last
    cutoff: float | None = None  # the largest wavenumber that exists
    noise: Noise | None = None

    @property
    def epsilon(self) -> float:
        return self.dispersion.epsilon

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
    def terms(self) -> TermSum:
        """The further ones and the nonlinearity."""
        return TermSum([*self.further, self.nonlinearity])

    @cached_property
    def others(self) -> TermSum:
        """The further ones alone."""
        return TermSum(self.further)

    def without(self, unwanted: Term | None) -> "Equation":
        return replace(self, further=tuple(term for term in self.further if term is not unwanted))

    @cached_property
    def time_dependent(self) -> bool:
        driven = self.dispersion.time_dependent or any(term.time_dependent for term in self.terms)
        return driven or any(potential.time_dependent for potential in self.potentials)

    @property
    def keeps_mass(self) -> bool:
        return self.dispersion.is_hermitian and self.terms.keeps_mass

    @property
    def has_energy(self) -> bool:
        return self.dispersion.is_hermitian and self.terms.has_energy

    @cached_property
    def groups(self) -> list[list[int]]:
        """Of the components between which a term or the dispersion moves mass."""
        return linked_groups([*self.dispersion.links, *self.terms.links])

    @property
    def changing_mass(self) -> list[str]:
        """The keys of all that does, but for a layer."""
        keys = [t.key for t in self.terms if not t.keeps_mass and t is not self.terms.layer]
        return keys if self.dispersion.is_hermitian else [self.dispersion.key, *keys]

    @cached_property
    def is_analytic(self) -> bool:
        return all(term.is_analytic for term in self.terms)

    @cached_property
    def weights(self) -> Real | None:
        """The w_j for which the equation of the √w_j φ_j has an energy; None if there are none."""
        return joint_weights(self.nonlinearity, self.others)

    @cached_property
    def rescaled(self) -> "Equation":
        """That of the √w_j φ_j."""
        weights = self.weights
        if weights is None or np.all(weights == 1):
            return self
        further = tuple(
            t.rescaled_by(weights) if isinstance(t, FieldTerm) else t for t in self.further
        )
        return replace(self, nonlinearity=self.nonlinearity.rescaled_by(weights), further=further)

    def can_collapse(self, peak: float) -> bool:
        """From a density of about `peak`."""
        if self.cutoff or not self.dispersion.is_galilean:  # nothing is known of the latter
            return False
        if any(term.arrests_collapse(peak) for term in self.others):
            return False
        return self.nonlinearity.can_collapse(peak) or self.is_overpulled(peak)

    def is_overpulled(self, peak: float) -> bool:
        """Whether the further terms beat the dispersion and f, far above the density `peak`."""
        density = _FAR_ABOVE * peak
        law = self.nonlinearity
        pulls = np.asarray(sum(term.pull_at(density, law.shares) for term in self.others))
        if not np.any(pulls > 0):
            return False
        return bool(np.any((pulls > 0) & (pulls > (1 + _TIE) * law.mean_heights(density))))

    @cached_property
    def convex(self) -> bool:
        """Whether the energy is convex in the densities, so that a trap holds one minimum."""
        return self.nonlinearity.is_convex_beside(sum(t.least_stiffness for t in self.others))

    def feature_map(self, low: Real, high: Real, peak: float) -> FeatureMap:
        """The features and the switches of all that varies in a region of x and t.

        A term's are as tall as they are at the density `peak`.
        """
        peaks = np.array([_FIRST_DENSITY * peak * DENSITY_RATIO**j for j in range(self.components)])
        finders = [potential.finder for potential in self.distinct_potentials]
        finders += self.dispersion.finders()
        finders += [finder for term in self.terms for finder in term.finders(peaks, self.dim)]
        finders = [finder.at_zero(self.round_axes[:-1]) for finder in finders]
        noises = self.noise.finders(self.dim) if self.noise else []
        found = feature_map_of(finders, low, high, noises)
        features = found.features
        *point, t = np.hstack([features.point, (features.low + features.high) / 2])
        for term in self.terms.local:  # a flaw in a narrow feature shows nowhere else
            term.require_usable(variables_at(point, t))
        return found


def further_terms(
    case: Case, own: StateTable | None = None, kinds: tuple[type, ...] = (Term,)
) -> TermSum:
    """As they are stated, to ask what they declare. None of the user's functions is checked."""
    return TermSum(stated_terms(case, own, own_length(case), kinds))


def usable_terms(
    case: Case, own: StateTable | None = None, kinds: tuple[type, ...] = (Term,)
) -> TermSum:
    terms = further_terms(case, own, kinds)
    require_terms_between_walls(case, terms)
    probes = probes_in(case, own_length(case))
    for term in terms.stated:
        term.require_usable(probes)
    return terms


def equation_of(case: Case) -> Equation:
    further = usable_terms(case)
    dispersion = dispersion_of(case, own_length(case))
    dispersion.require_well_posed(further.overall_factor)
    _require_galilean(case, dispersion, further)
    require_even_dispersion(case, dispersion)
    return Equation(
        case.dim,
        dispersion,
        potentials_of(case),
        nonlinearity_of(case),
        further.stated,
        case.round_axes,
    )


def equation_of_the_run(case: Case) -> Equation:
    """With its noise and its cutoff, which states leave out."""
    equation = equation_of(case)
    noise = noise_of(case, equation.terms.overall_factor)
    if case.equation.cutoff is None:
        return replace(equation, noise=noise)
    if gauge_term := equation.terms.gauge_term:
        raise InputError(
            f"{gauge_term.key}: cannot act under equation.cutoff, whose modes would depend on the "
            "gauge. Remove one of them."
        )
    cutoff = case.equation.cutoff / case.equation.epsilon
    whole = dict.fromkeys([*equation.potentials, *(noise.potential if noise else ())])
    projected = {v: ProjectedPotential(v, bases_of(case), cutoff) for v in whole}
    if noise:
        noise = replace(noise, potential=tuple(projected[u] for u in noise.potential))
    potentials = tuple(projected[v] for v in equation.potentials)
    return replace(equation, potentials=potentials, cutoff=cutoff, noise=noise)


def _require_galilean(case: Case, dispersion: Dispersion, further: TermSum) -> None:
    """As far as a vector potential and a soliton's orbit need it."""
    if further.gauge_term and not dispersion.is_galilean:
        raise InputError(
            f"{further.gauge_term.key}: needs the usual kinetic term, k^2/2m with a finite mass, "
            f"which {dispersion.key} replaces. Remove one of them."
        )
    obstacles = [part.key for part in (dispersion, *further) if not part.is_galilean]
    if case.soliton and obstacles:
        raise InputError(
            f"{obstacles[0]}: breaks Galilean invariance, without which a [[soliton]] has no "
            "Newton's orbit and no moving frame. Start from an [initial] table."
        )


def equation_of_the_state(case: Case, whole: bool = False) -> Equation:
    """With the terms that the initial state has of its own.

    Unless it is to be `whole`, it is without all that changes the mass.
    """
    assert case.initial is not None and case.initial.state is not None
    own = case.initial.state
    kept = [term for term in usable_terms(case, own).stated if whole or term.keeps_mass]
    further = tuple(term.at(0.0) if isinstance(term, FieldTerm) else term for term in kept)
    equation = replace(equation_of(case), further=further)
    if not whole:
        equation = replace(equation, dispersion=equation.dispersion.conservative())
    if own.potential is not None or own.omega is not None:
        potentials = potentials_of(case, own, case.state_key, own.rotation)
        equation = replace(equation, potentials=potentials)
    elif own.rotation is not None:
        equation = replace(equation, potentials=potentials_of(case, rotation=own.rotation))
    if own.g is not None or own.nonlinearity is not None:
        equation = replace(equation, nonlinearity=nonlinearity_of(case, own))
    return equation


def nonlinearity_of(case: Case, own: StateTable | None = None) -> Nonlinearity:
    table = own or case.equation
    if table.nonlinearity is None and isinstance(table.g, float) and case.equation.components == 1:
        return PowerLaw(table.g, case.equation.p, case.dim)
    key, formulas = nonlinearity_formulas(case, own)
    probes = probes_in(case, own_length(case))
    return Nonlinearity(key, formulas, case.dim, probes, own_densities(case, own))


def gauge_term_of(case: Case, of_the_state: bool = False) -> GaugeTerm | None:
    own = case.initial.state if of_the_state and case.initial else None
    return further_terms(case, own, (GaugeTerm,)).gauge_term
