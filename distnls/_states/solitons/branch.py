"""The soliton of given masses, for any nonlinearity that has one.

Where a Gaussian's energy has a minimum in its width, a gradient flow and Newton's method find a
state from there. That may be at a multiple of the masses; the branch is then followed to the
masses themselves, or to its end.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from distnls._arrays import Real, as_shown
from distnls._case.case import Case
from distnls._errors import InputError, NoSuchState
from distnls._formulas.functions import variables_at
from distnls._numbers import CRITICAL_POWER
from distnls._physics.equation import nonlinearity_of, usable_terms
from distnls._physics.free_terms import FreeTerms
from distnls._physics.interfaces.term import Term
from distnls._physics.interfaces.whole_field import FieldTerm
from distnls._physics.profile import FreeState, Radial, volume_weights
from distnls._physics.scales import own_length
from distnls._physics.terms.nonlinearity.power_law import PowerLaw
from distnls._physics.weights import no_energy_text
from distnls._states.solitons.radial import unit_profile
from distnls._states.solitons.radial_system import RadialSystem, Shape

_WIDTHS = np.geomspace(1e-8, 1e8, 321)  # of the system's rough width
# On the masses: closely near 1, and ever more widely away from it.
_FACTORS = [2.0**power for power in sorted(np.sinh(np.arange(-18, 19) / 4.5) * 1.5, key=abs)]
_MOST_SEEDS = 8  # Gaussians that lead to no state, before the search gives up
_MOST_WORK = 10**6  # values, summed over the states tried on a branch; then its end may be rough
_CONVOLUTION_COST = 50  # of a value, against a local term's
# Strides along a branch, in the logarithm of the factor on the masses.
_FIRST_STRIDE = 0.25  # the tangent still gives a start for Newton's method
_SHORTEST_STRIDE = 1e-7  # it gives the branch's end to the 6 digits that are shown
_COARSE_STRIDE = 1e-3  # once the work is spent, 3 digits do
_COARSE_NONLOCAL_STRIDE = 3e-3  # and with a convolution, 2
_STRIDE_GROWTH = 1.5  # after a success
_STRIDE_CUT = 0.3  # after a failure: with one success it still shrinks
_MOST_STRIDES = 2000  # only a bound on the loop
_MOST_DIGITS = 6  # of a limiting mass, in a message
# The trial Gaussian. Lengths are in its widths.
_TRIAL_STEP = 0.25  # of the quadrature of its energy, which need only rank the widths
_TRIAL_REACH = 8  # its density is round-off there
_TRIAL_BODY = 16  # of those steps: the part over which f's spread is taken
_ENERGY_ROUND_OFF = 1e-12  # relative: a shallower dip of its energy is no minimum
_START_REACH = 24  # a soliton's exponential tail goes far beyond a Gaussian's
_FEWEST_RADII = 16  # in a width
_MOST_RADII = 400  # likewise: it bounds the cost
_MOST_NONLOCAL_RADII = 100  # likewise, with a convolution
_HEALING_SHARE = 0.15  # of the healing length: the spacing that resolves a flat top's edge
_BOND_ERROR = 1e-8  # of the strongest bond: a curvature nearer 0 is that of a common shift


def soliton_states(case: Case, fineness: float = 1.0) -> list[FreeState]:
    """Of each [[soliton]], in the nonlinearity as it is where and when that starts."""
    if not case.soliton:
        return []
    law = nonlinearity_of(case)
    particle_mass = case.each(case.equation.particle_mass)[0]
    states: list[FreeState] = []
    free = FreeTerms(law, usable_terms(case, kinds=(FieldTerm,)).stated)
    if free.weights is None:
        raise InputError(no_energy_text(law, free.others, "soliton"))
    # Equal solitons are solved for once, unless the nonlinearity varies in space.
    varies = bool(law.names & set("xyz"))
    solved: dict[Hashable, FreeState] = {}
    for index, soliton in enumerate(case.soliton):
        kind = index if varies else soliton.mass
        if kind not in solved and isinstance(law, PowerLaw) and not free.others.whole_field:
            _require_focusing(law, case.dim, free.others.stated)
            scaled = case.each(soliton.mass)[0] * particle_mass ** (case.dim / 2)
            profile = unit_profile(case.dim, law.p, fineness).with_mass(scaled, law.g)
            solved[kind] = FreeState.of(profile, particle_mass)
        elif kind not in solved:
            solved[kind] = _state_of(case, free, fineness, index)
        states.append(solved[kind])
    return states


def _require_focusing(law: PowerLaw, dim: int, idle: Sequence[Term]) -> None:
    """The case checks this itself, unless it states a term that could bind, and is `idle`."""
    if law.g >= 0 or law.p * dim >= CRITICAL_POWER:
        key = " and ".join(t.strength_key for t in idle if isinstance(t, FieldTerm))
        raise InputError(f"{key}: is 0 at the start, so a soliton needs g < 0 and p < 2/N.")


def radial_system(case: Case, free: FreeTerms, index: int) -> RadialSystem:
    """Of one [[soliton]]'s components, times the roots of their weights."""
    soliton = case.soliton[index]
    particle_masses = np.array(case.each(case.equation.particle_mass), dtype=float)
    masses = np.array(case.each(soliton.mass))
    at = variables_at(list(np.array(soliton.position)), 0.0)
    width = own_length(case) / case.equation.epsilon
    field_terms = free.rescaled.among(masses > 0)
    return RadialSystem(
        free.rescaled.law, field_terms, at, case.dim, particle_masses, masses, width
    )


def _state_of(case: Case, free: FreeTerms, fineness: float, index: int) -> FreeState:
    masses = np.array(case.each(case.soliton[index].mass))
    system = radial_system(case, free, index)
    assert free.weights is not None
    key = " and ".join([free.law.key, *(term.strength_key for term in free.others.whole_field)])
    with np.errstate(all="ignore"):
        shape = _shape(system, masses, free.weights, f"soliton[{index}].mass", key, fineness)
        rows = iter(shape.values / np.sqrt(free.weights[masses > 0, None]))
        eigenvalues = iter(shape.eigenvalues.tolist())
        return FreeState(
            tuple(
                Radial(case.dim, shape.spacing, next(rows) if m else 0 * shape.values[0])
                for m in masses
            ),
            tuple(next(eigenvalues) if mass else None for mass in masses),
            tuple(masses.tolist()),
            system.energy(shape),
            system.residual(shape),
            system.depth(shape),
            case.each(case.equation.particle_mass),
        )


def weights_text(weights: Real) -> str:
    listed = ", ".join(f"{weight:.9g}" for weight in weights)
    return (
        f"The cross terms differ, so `energy` is the conserved one, in which the components have "
        f"the weights {listed}."
    )


def _shape(
    system: RadialSystem, masses: Real, weights: Real, key: str, law_key: str, fineness: float
) -> Shape:
    """The `system` is that of the components times the roots of their `weights`."""
    wanted = (weights * masses)[masses > 0]
    seed = _seed(system, wanted, fineness)
    if seed is None:
        raise NoSuchState(
            f"{law_key}: no stable soliton was found, at {key} or at any multiple of it. That "
            "needs an attraction which binds every component, and does not collapse. Change it, "
            "or start from an [initial] table."
        )
    shape, stride = _followed(system, seed, wanted, fineness)
    factor = shape.masses.sum() / wanted.sum()
    if factor != 1:
        digits = int(np.clip(-math.log10(stride), 1, _MOST_DIGITS))
        limit = as_shown([float(f"{mass:.{digits}g}") for mass in factor * masses])
        least, change = ("least", "Raise") if factor > 1 else ("greatest", "Lower")
        proportions = ", in these proportions," if len(masses) > 1 else ""
        raise NoSuchState(
            f"{key}: {as_shown(masses.tolist())} has no stable soliton. The {least} mass that has "
            f"one{proportions} is {limit}. {change} it."
        )
    if _falls_apart(system, shape):
        raise NoSuchState(
            f"{law_key}: the components repel each other, so they form no soliton together. Give "
            "each a [[soliton]] of its own, with a mass such as [1, 0]."
        )
    return shape


def _seed(system: RadialSystem, masses: Real, fineness: float) -> Shape | None:
    failures = 0
    for factor in _FACTORS:
        start = _best_gaussian(system, factor * masses)
        near = start and system.descended(start)
        if found := near and system.solved(near, fineness):
            return found
        if start is not None:
            failures += 1
        if failures == _MOST_SEEDS:
            break
    return None


def _best_gaussian(system: RadialSystem, masses: Real) -> Shape | None:
    """At the lowest local minimum of the energy in the width, the standard deviation of ρ."""
    dim = system.dim
    s = np.arange(0, _TRIAL_REACH, _TRIAL_STEP)
    widths = system.width * _WIDTHS
    peaks = masses[:, None] / (math.sqrt(2 * math.pi) * widths) ** dim
    densities = system.energy_density(np.sqrt(peaks)[..., None] * np.exp(-(s**2) / 4))
    own = densities @ volume_weights(dim, len(s), _TRIAL_STEP) * (widths**dim / masses.sum())
    energies = own + dim * np.average(1 / system.particle_masses, weights=masses) / (8 * widths**2)
    for term in system.field_terms:
        energies += term.gaussian_energies(widths, system.of_all(masses))
    inner = energies[1:-1]
    walled = np.minimum(energies[:-2], energies[2:]) > inner + _ENERGY_ROUND_OFF * np.abs(inner)
    if not walled.any():
        return None
    best = 1 + int(np.argmin(np.where(walled, inner, np.inf)))
    # A flat top has an edge far sharper than its width, at about the scale that f sets.
    spread = np.ptp(
        system.heights(np.sqrt(peaks[:, best, None]) * np.exp(-(s[:_TRIAL_BODY] ** 2) / 4)), axis=1
    )
    spacing = widths[best] / _FEWEST_RADII
    if spread.max() > 0:
        healing = 1 / math.sqrt(system.particle_masses.max() * spread.max())
        spacing = min(spacing, _HEALING_SHARE * healing)
    spacing = max(
        spacing, widths[best] / (_MOST_NONLOCAL_RADII if system.field_terms else _MOST_RADII)
    )
    gaussian = np.exp(-(np.arange(0, _START_REACH, spacing / widths[best]) ** 2) / 4)
    return Shape(spacing, np.sqrt(peaks[:, best, None]) * gaussian, 0 * masses, masses)


def _followed(
    system: RadialSystem, shape: Shape, masses: Real, fineness: float
) -> tuple[Shape, float]:
    """Along the branch towards `masses`, as far as it goes; and the stride that it ended on."""
    stride = _FIRST_STRIDE
    work = 0
    cost = _CONVOLUTION_COST if system.field_terms else 1
    coarse_stride = _COARSE_NONLOCAL_STRIDE if system.field_terms else _COARSE_STRIDE
    for _ in range(_MOST_STRIDES):
        remaining = math.log(masses.sum() / shape.masses.sum())
        if remaining == 0 or stride < (_SHORTEST_STRIDE if work < _MOST_WORK else coarse_stride):
            break
        step = math.copysign(min(stride, abs(remaining)), remaining)
        guess = shape.extrapolated(step)
        if step == remaining:
            guess = replace(guess, masses=masses)
        found = system.solved(guess, fineness)
        shape = found or shape
        stride = abs(step) * (_STRIDE_GROWTH if found else _STRIDE_CUT)
        work += shape.values.size * cost
    return shape, stride


def _falls_apart(system: RadialSystem, shape: Shape) -> bool:
    """Whether moving the components against each other lowers the energy."""
    rises = np.gradient(shape.values**2, axis=1)
    bonds = -(system.slopes(shape.values) * rises[:, None] * rises) @ system.weights(shape)
    alone = np.eye(len(rises))[..., None] * shape.values**2
    fields = np.gradient([system.mean_field(rho, shape.spacing) for rho in alone], axis=2)
    bonds -= (fields * rises) @ system.weights(shape)
    bonds = (bonds + bonds.T) / 2  # as they are, but for the error of the differences
    curvatures = np.linalg.eigvalsh(np.diag(bonds.sum(axis=1)) - bonds)
    return bool(curvatures[0] < -_BOND_ERROR * np.abs(bonds).max())
