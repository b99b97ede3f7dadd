"""The terms that a case may have, beside its potentials and its nonlinearity."""

import numpy as np

from distnls._case.case import Case
from distnls._case.tables import StateTable
from distnls._physics.interfaces.dispersion import Dispersion
from distnls._physics.interfaces.layer import LayerTerm
from distnls._physics.interfaces.term import Term
from distnls._physics.terms.absorber.term import Absorber, RadiationLayer
from distnls._physics.terms.coupling import Coupling
from distnls._physics.terms.interaction.term import Interaction
from distnls._physics.terms.kinetic import Kinetic
from distnls._physics.terms.loss import Loss
from distnls._physics.terms.magnetic import Magnetic

# Flows act in this order.
CATALOGUE: list[type[Term]] = [Absorber, Coupling, Loss, Magnetic, Interaction]


def stated_terms(
    case: Case, own: StateTable | None, length: float, kinds: tuple[type, ...] = (Term,)
) -> list[Term]:
    """Of those kinds. See `Term.stated`."""
    terms = (term.stated(case, own, length) for term in CATALOGUE if issubclass(term, kinds))
    return [term for term in terms if term is not None]


def radiation_layer(case: Case, speed: float, width: float) -> LayerTerm:
    """For a window."""
    masses = np.array(case.each(case.equation.particle_mass))
    return RadiationLayer(speed, width, (), case.equation.epsilon, masses)


def dispersion_of(case: Case) -> Dispersion:
    return Kinetic(case.equation.epsilon, case.each(case.equation.particle_mass))
