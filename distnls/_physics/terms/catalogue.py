"""The terms that a case may have, beside its potentials and its nonlinearity."""

from distnls._case.case import Case
from distnls._case.tables import StateTable
from distnls._physics.interfaces.layer import LayerTerm
from distnls._physics.interfaces.term import Term
from distnls._physics.terms.absorber.term import Absorber, RadiationLayer
from distnls._physics.terms.coupling import Coupling
from distnls._physics.terms.damping import Damping
from distnls._physics.terms.dispersion.stated import dispersion_of
from distnls._physics.terms.freeform import Freeform
from distnls._physics.terms.interaction.term import Interaction
from distnls._physics.terms.loss import Loss
from distnls._physics.terms.magnetic import Magnetic
from distnls._physics.terms.spin import Spin
from distnls._physics.terms.steepening import Steepening

# Flows act in this order.
CATALOGUE: list[type[Term]] = [
    Absorber,
    Coupling,
    Spin,
    Loss,
    Magnetic,
    Interaction,
    Freeform,
    Damping,
    Steepening,
]


def stated_terms(
    case: Case, own: StateTable | None, length: float, kinds: tuple[type, ...] = (Term,)
) -> list[Term]:
    """Of those kinds. See `Term.stated`."""
    terms = (term.stated(case, own, length) for term in CATALOGUE if issubclass(term, kinds))
    return [term for term in terms if term is not None]


def radiation_layer(case: Case, speed: float, width: float) -> LayerTerm:
    """For a window."""
    return RadiationLayer(speed, width, (), dispersion_of(case, width))
