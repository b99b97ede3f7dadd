"""A case's meshes, with its walls, its symmetry and the charges of its data."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np

from distnls._arrays import Complex, Real
from distnls._bases.symmetry import Symmetry
from distnls._case.case import Case
from distnls._case.guess_case import case_of_the_guess
from distnls._formulas.formula import Formula
from distnls._formulas.functions import variables_at
from distnls._grids.symmetry.turning import Turning
from distnls._mesh import Mesh
from distnls._physics.equation import further_terms
from distnls._physics.interfaces.term_sum import TermSum
from distnls._storage.reader import stored_symmetry

Charges = list[int | None]  # None for a component that is 0


def mesh_for(
    case: Case, box: Iterable[Iterable[float]], points: Iterable[int], of_the_state: bool = False
) -> Mesh:
    return Mesh.of(box, points, case.walls, symmetry_of(case, of_the_state))


def symmetry_of(case: Case, of_the_state: bool = False) -> Symmetry | None:
    """A run's data may have other charges than its state, by `initial.factor`."""
    if case.grid.symmetry is None:
        return None
    assert case.initial is not None
    charges = _of_the_source(case)
    if case.initial.factor is not None and not of_the_state:
        added = _of_formulas(case, "initial.factor", case.initial.factor)
        pairs = zip(charges, added, strict=True)
        charges = [None if own is None or more is None else own + more for own, more in pairs]
    terms = further_terms(case, case.initial.state if of_the_state else None)
    return Symmetry(case.grid.symmetry, _with_those_fed(case, terms, charges))


def _of_the_source(case: Case) -> Charges:
    initial = case.initial
    assert initial is not None
    count = case.equation.components
    if initial.formula is not None:
        return _of_formulas(case, "initial.formula", initial.formula)
    if initial.state and initial.state.guess is not None:
        return _of_the_source(case_of_the_guess(case))
    stored = stored_symmetry(Path(initial.file)) if isinstance(initial.file, str) else None
    if stored and len(stored.charges) in (1, count):
        return [stored.charges[j % len(stored.charges)] for j in range(count)]
    return [0] * count


def _of_formulas(case: Case, key: str, given: object) -> Charges:
    turning = Turning.of(case, at_the_start=True)
    formulas = case.scope().formulas(key, given)
    return [turning.charge_of(partial(at_the_start, formula)) for formula in formulas]


def at_the_start(formula: Formula, places: Real) -> Complex:
    return np.asarray(formula(variables_at(list(places[:-1]), 0.0)))


def _with_those_fed(case: Case, terms: TermSum, charges: Charges) -> tuple[int, ...]:
    """An empty component takes the charge of what the terms feed into it."""
    turning = Turning.of(case)

    def fed(component: int, places: Real) -> Complex:
        angles = np.arctan2(places[1], places[0])
        phi = np.array([0j * angles if m is None else np.exp(1j * m * angles) for m in charges])
        return np.asarray(terms.action(phi, variables_at(list(places[:-1]), places[-1]))[component])

    for _ in charges:
        for j in (j for j, charge in enumerate(charges) if charge is None):
            charges[j] = turning.charge_of(partial(fed, j))
    known = [j for j, charge in enumerate(charges) if charge is not None]
    if terms.spinor and len(known) > 1:  # its charges are linear in m
        line = np.polyfit(known, [charges[j] or 0 for j in known], 1)
        charges = [
            round(float(np.polyval(line, j))) if own is None else own
            for j, own in enumerate(charges)
        ]
    first = next((charge for charge in charges if charge is not None), 0)
    return tuple(first if charge is None else charge for charge in charges)
