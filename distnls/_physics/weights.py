"""The weights w_j for which the equation of the components √w_j φ_j has an energy."""

from collections.abc import Sequence

import numpy as np

from distnls._arrays import Real
from distnls._formulas.functions import density_names
from distnls._physics.interfaces.term_sum import TermSum
from distnls._physics.terms.nonlinearity.general import Nonlinearity

_UNEQUAL = 1e-10  # of two cross terms: a nonlinearity's own weights have 11 digits


def are_symmetric(matrices: Real) -> bool:
    """On the last two axes."""
    gaps = np.abs(matrices - matrices.swapaxes(-1, -2))
    return bool(np.all(gaps <= _UNEQUAL * np.abs(matrices)))


def joint_weights(law: Nonlinearity, others: TermSum) -> Real | None:
    """None if there are none. Components that another term links cannot be rescaled apart."""
    weights = law.weights
    field_terms = others.whole_field
    if weights is None or (law.has_energy and all(term.has_energy for term in field_terms)):
        return weights
    count = len(weights)
    if any(term.names & set(density_names(count)) for term in others.local):
        return None
    links = np.zeros((count, count))
    for j, k in others.links:
        links[j, k] = links[k, j] = 1
    if field_terms:
        weights = _matching([law.cross_terms, links, *(t.cross_terms(count) for t in field_terms)])
        rescaled = law.rescaled_by(weights), *(term.rescaled_by(weights) for term in field_terms)
        if not TermSum(rescaled).has_energy:
            return None
    return weights if are_symmetric(weights[:, None] * links) else None


def _matching(matrices: Sequence[Real]) -> Real:
    """The only positive ones that could make each w_j M_jk symmetric. Each group's first is 1."""
    weights = np.ones(len(matrices[0]))
    unknown = list(range(len(weights)))
    while unknown:
        linked = [unknown.pop(0)]
        for j in linked:
            for k in list(unknown):
                ratios = [m[j, k] / m[k, j] for m in matrices if m[j, k] * np.sign(m[k, j]) > 0]
                if ratios:
                    weights[k] = weights[j] * ratios[0]
                    unknown.remove(k)
                    linked.append(k)
    return weights


def no_energy_text(law: Nonlinearity, others: TermSum, wanted: str) -> str:
    uneven = [term for term in others.whole_field if not term.has_energy]
    if law.weights is not None and uneven:
        return (
            f"{uneven[0].without_energy_text.replace(' ', ': ', 1)}, and no "
            f"rescaling of the components that suits the other terms makes it so; so there is no "
            f"{wanted}. Make it symmetric, or start from initial.formula."
        )
    obstacle = "no rescaling of the components makes them equal"
    if law.weights is not None:
        obstacle = "another term, such as a coupling, keeps the components from being rescaled"
    return (
        f"{law.key}: has no energy, because ∂f_j/∂ρ_k and ∂f_k/∂ρ_j differ, and {obstacle}; so "
        f"there is no {wanted}. Make the cross terms equal, or start from initial.formula."
    )
