"""Refuse terms and data that lack the symmetry which the case states."""

from functools import partial

import numpy as np

from distnls._arrays import Complex, Real
from distnls._case.case import Case
from distnls._case.guess_case import case_of_the_guess
from distnls._errors import InputError
from distnls._formulas.feature_finders import formula_finder
from distnls._formulas.formula import ZERO
from distnls._formulas.functions import variables_at
from distnls._grids.symmetry.meshes import at_the_start, symmetry_of
from distnls._grids.symmetry.turning import Turning
from distnls._physics.equation import Equation
from distnls._physics.interfaces.dispersion import Dispersion
from distnls._physics.interfaces.local import LocalTerm
from distnls._physics.potential import ArrayPotential, Potential
from distnls._physics.scales import own_densities

_WAVES = 256  # at which a dispersion is probed
_DECADES = 4  # that they span, from the box's longest
_ROUND_OFF = 1e-10  # of a symbol


def require_symmetry(case: Case, equation: Equation, of_the_state: bool = False) -> None:
    """Of a run; or of its initial state, whose equation that is."""
    if case.grid.symmetry is None:
        return
    turning = Turning.of(case, at_the_start=of_the_state)
    for term in equation.terms:
        if obstacle := term.symmetry_obstacle(len(case.round_axes) < case.dim):
            raise InputError(f"{term.key}: {obstacle}. Remove it, or remove grid.symmetry.")
    _require_round_data(case, of_the_state)
    for potential in equation.distinct_potentials:
        _require_round_potential(turning, potential)
    symmetry = symmetry_of(case, of_the_state)
    assert symmetry is not None
    _require_round_dispersion(turning, equation.dispersion)
    peaks = own_densities(case)
    for local in equation.terms.local:
        probed = turning.with_features(local.finders(peaks, case.dim))
        _require_round_term(probed, local, peaks, np.array(symmetry.charges))


def _require_round_data(case: Case, of_the_state: bool) -> None:
    initial = case.initial
    assert initial is not None
    given = {"initial.formula": initial.formula}
    if not of_the_state:
        given["initial.factor"] = initial.factor
    elif initial.state and initial.state.guess is not None:
        guess = case_of_the_guess(case).initial
        given[f"{case.state_key}.guess"] = guess and guess.formula
    for key, value in given.items():
        formulas = () if value is None else case.scope().formulas(key, value)
        for j, formula in enumerate(formulas):
            finder = formula_finder(formula.substituted({"t": ZERO}), case.dim)
            turning = Turning.of(case, at_the_start=True)
            values = partial(at_the_start, formula)
            charge = turning.charge_of(values) or 0
            named = f"{key}[{j}]" if isinstance(value, tuple) else key
            turning.with_features([finder]).require_charge(named, values, charge, is_local=False)


def _require_round_potential(turning: Turning, potential: Potential) -> None:
    if isinstance(potential, ArrayPotential):
        raise InputError(
            f"{potential.key}: is an array, which has a symmetry at its own points at best. Give a "
            "formula or a function, or remove grid.symmetry."
        )
    finder = potential.finder
    probed = turning.with_features([finder])
    probed.require_charge(potential.key, lambda places: finder(list(places)), 0, is_local=True)


def _require_round_term(turning: Turning, term: LocalTerm, peaks: Real, charges: Real) -> None:
    """It must turn as the components do, whatever their values."""
    random = np.random.default_rng(0)
    shape = len(peaks), turning.places.shape[1]
    phi = np.sqrt(peaks)[:, None] * (random.normal(size=shape) + 1j * random.normal(size=shape))

    def action(places: Real, angle: float = 0.0) -> Complex:
        phases = np.exp(1j * angle * charges)[:, None]
        with np.errstate(all="ignore"):
            values = term.action(phi * phases, variables_at(list(places[:-1]), places[-1]))
        return np.asarray(np.where(np.isfinite(values), values, 0) / phases)

    turned = [action(matrix @ turning.places, angle) for angle, matrix in turning.turns()]
    key = term.key
    if np.any(charges):
        key += f", on data with the charges {charges.tolist()}"
    turning.require_alike(key, action, turned, is_local=True)


def _require_round_dispersion(turning: Turning, dispersion: Dispersion) -> None:
    if dispersion.is_galilean:
        return
    remedy = "Change it, or remove grid.symmetry."
    if not dispersion.is_local:
        raise InputError(f"{dispersion.key}: is no polynomial, and so would feel the rim. {remedy}")
    if dispersion.links:
        raise InputError(f"{dispersion.key}: is a matrix, which a round grid cannot take. {remedy}")
    case = turning.case
    random = np.random.default_rng(0)
    sizes = 10 ** random.uniform(0, _DECADES, _WAVES) / np.ptp(case.grid.box or (), axis=1).max()
    k = random.normal(size=(case.dim, _WAVES)) * sizes
    for (_, matrix), t in zip(turning.turns(), turning.places[-1], strict=False):
        here, there = (dispersion.symbol(list(own), t) for own in (k, matrix[:-1, :-1] @ k))
        if not np.allclose(here, there, rtol=_ROUND_OFF, atol=0):
            raise InputError(
                f"{dispersion.key}: lacks the {case.grid.symmetry} symmetry: it depends on the "
                f"direction of the momentum. {remedy}"
            )
