"""Gather what the fit of a case's solitons needs."""

import numpy as np

from distnls._case.case import Case
from distnls._diagnostics.solitons.model import SolitonModel
from distnls._dynamics.planning.sizing import Solitons
from distnls._grids.resources import accuracy
from distnls._physics.equation import Equation
from distnls._states.solitons.families import families_of


def soliton_model(case: Case, equation: Equation, solitons: Solitons) -> SolitonModel:
    is_driven = any(term.time_dependent for term in equation.terms)
    is_uneven = equation.nonlinearity.names & set("xyz")
    return SolitonModel(
        solitons.epsilon,
        solitons.profiles,
        families_of(case, equation, solitons.profiles),
        solitons.orbits,
        phases=np.array([soliton.phase for soliton in case.soliton]),
        keeps_mass=all(term.keeps_mass for term in equation.terms.local),
        keeps_shapes=not (is_driven or equation.others.local or is_uneven),
        keeps_proportions=not equation.terms.links,
        precision=accuracy(case),
    )
