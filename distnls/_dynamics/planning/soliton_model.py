"""Gather what the fit of a case's solitons needs."""

import numpy as np

from distnls._case.case import Case
from distnls._diagnostics.solitons.model import SolitonModel
from distnls._dynamics.planning.sizing import Solitons
from distnls._grids.resources import accuracy
from distnls._physics.equation import Equation
from distnls._states.solitons.families import families_of


def soliton_model(case: Case, equation: Equation, solitons: Solitons) -> SolitonModel:
    return SolitonModel(
        solitons.epsilon,
        solitons.profiles,
        families_of(case, equation, solitons.profiles),
        solitons.orbits,
        phases=np.array([soliton.phase for soliton in case.soliton]),
        keeps_mass=all(term.keeps_mass for term in equation.terms.local),
        keeps_shapes=not equation.others.local and not equation.nonlinearity.names & set("xyzt"),
        keeps_proportions=not equation.terms.links,
        precision=accuracy(case),
    )
