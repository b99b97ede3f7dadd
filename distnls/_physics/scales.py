"""A case's own length and densities. Every probe and search is placed by them, so that no result
depends on the units.

They are rough: what is placed by them spans many decades on either side.
"""

import math
from typing import NamedTuple

import numpy as np

from distnls._arrays import Real
from distnls._case.case import Case
from distnls._case.tables import StateTable, StationaryTable
from distnls._errors import InputError
from distnls._formulas.functions import variables_at
from distnls._numbers import IRRATIONAL_SHARE
from distnls._physics.interfaces.local import probed
from distnls._physics.interfaces.term_sum import TermSum
from distnls._physics.interfaces.whole_field import FieldTerm
from distnls._physics.terms.catalogue import stated_terms
from distnls._physics.terms.dispersion.stated import dispersion_of
from distnls._physics.terms.nonlinearity.general import nonlinearity_formulas

_LENGTHS_IN_A_BOX = 20  # a box holds a cloud and its tails
# Four to a decade, over all the densities whose squares are floats. The densest comes first.
_DENSITIES = np.geomspace(1e150, 1e-150, 1201)
_KNEE = 1e-3  # a second difference of the logarithm that a single power does not have
_OFF_CENTRE = IRRATIONAL_SHARE  # of the box: a coefficient may well vanish in the middle


class _Balance(NamedTuple):
    width: float  # of ρ, in units of ε
    density: float


def own_length(case: Case) -> float:
    """In units of x: about the first soliton's width, or else a small part of the box."""
    if case.soliton:
        try:
            return case.equation.epsilon * _soliton_balance(case).width
        except InputError:  # a stored case, whose Python functions are gone
            return case.equation.epsilon
    return float(np.ptp(case.grid.box or (), axis=1).max()) / _LENGTHS_IN_A_BOX


def own_densities(case: Case, own: StateTable | None = None) -> Real:
    """For each component. `own` is a state that has a nonlinearity of its own."""
    masses = _given_masses(case)
    if masses is None:
        return np.full(case.equation.components, _density_that_is_felt(case, own))
    if case.soliton:
        total = _soliton_balance(case).density
    else:
        total = masses.sum() * (case.equation.epsilon / own_length(case)) ** case.dim
    return np.asarray(total * np.where(masses > 0, masses / masses.sum(), 1))


def _given_masses(case: Case) -> Real | None:
    if case.soliton:
        return np.array(case.each(case.soliton[0].mass))
    assert case.initial is not None
    state = case.initial.state
    if isinstance(state, StationaryTable) and state.chemical_potential is not None:
        return None
    given = state.mass if state else case.initial.mass
    return None if given is None else np.array(case.masses(given))


def _soliton_balance(case: Case) -> _Balance:
    """Of the narrowest Gaussian in which the attraction catches up with the kinetic energy."""
    soliton = case.soliton[0]
    masses = np.array(case.each(soliton.mass))
    particle_mass = case.each(case.equation.particle_mass)[0]
    rises = _rises(case, None, masses / masses.sum(), np.array(soliton.position))
    with np.errstate(all="ignore"):
        widths = (masses.sum() / _DENSITIES) ** (1 / case.dim) / math.sqrt(2 * math.pi)
        attraction = -rises
        for term in TermSum(
            stated_terms(case, None, case.equation.epsilon, (FieldTerm,))
        ).whole_field:
            attraction = attraction + term.climb(widths, masses)
        index = _first_rise(attraction * 8 * particle_mass * widths**2)
    if index is None:
        return _Balance(1.0, float(masses.sum()))
    return _Balance(float(widths[index]), float(_DENSITIES[index]))


def _density_that_is_felt(case: Case, own: StateTable | None) -> float:
    """The least at which f matches the kinetic energy of the case's own length."""
    low, high = np.transpose(case.grid.box or ())
    count = case.equation.components
    rises = _rises(case, own, np.full(count, 1 / count), low + _OFF_CENTRE * (high - low))
    heaviest = max(dispersion_of(case, own_length(case)).masses)
    kinetic = (case.equation.epsilon / own_length(case)) ** 2 / heaviest
    with np.errstate(all="ignore"):
        index = _first_rise(np.abs(rises[::-1]) / kinetic)
    return 1.0 if index is None else float(_DENSITIES[::-1][index])


def _rises(case: Case, own: StateTable | None, shares: Real, place: Real) -> Real:
    """Of the mean f, from half of each of the `_DENSITIES` to the whole."""
    formulas = nonlinearity_formulas(case, own)[1]
    at = variables_at(list(place), 0.0)
    rho = shares[:, None] * _DENSITIES
    with np.errstate(all="ignore"):
        return np.asarray(
            shares @ np.real(probed(formulas, rho, at) - probed(formulas, rho / 2, at))
        )


def _first_rise(ratios: Real) -> int | None:
    """Where they first rise through 1; or through half their greatest, if they stay small."""
    usable = np.isfinite(ratios)
    if not np.any(ratios[usable] > 0):
        return None
    level = min(1.0, ratios[usable].max() / 2)
    rises = np.flatnonzero(usable[:-1] & usable[1:] & (ratios[:-1] < level) & (ratios[1:] >= level))
    if len(rises):
        return int(rises[0]) + 1
    # They stay above that level. The only scale is then where one power gives way to another.
    bends = np.abs(np.diff(np.log(np.where(usable & (ratios > 0), ratios, np.nan)), 2))
    knees = np.flatnonzero(bends > _KNEE)
    return int(knees[0]) + 1 if len(knees) else None
