"""Free ground states on request."""

import math
from collections.abc import Sequence
from pathlib import Path

from distnls._case.case import Case
from distnls._errors import InputError, suggestion
from distnls._numbers import CRITICAL_POWER
from distnls._parallel.team import Team
from distnls._physics.equation import further_terms
from distnls._physics.free_terms import free_terms_of
from distnls._physics.interfaces.whole_field import FieldTerm
from distnls._physics.profile import FreeState, Profile
from distnls._reporter import Reporter
from distnls._states.search.errors import gap
from distnls._states.solitons.branch import soliton_states, weights_text
from distnls._states.solitons.flow import flow_profile
from distnls._states.solitons.radial import unit_profile
from distnls._storage.profiles import profile_figures, write_profile
from distnls._storage.states import Held, StateRecord

_METHODS = ("flow", "newton")
OTHER_FINENESS = 1.37  # of the radii that verify a state: no simple ratio, so that few coincide


def free_ground_state(
    team: Team,
    dim: int,
    p: float,
    mass: float | None,
    eigenvalue: float | None,
    g: float,
    method: str | None,
) -> Profile:
    """The flow is the default for a given mass, and Newton's method for a given λ."""
    if dim not in (1, 2, 3):
        raise InputError(f"dim: must be 1, 2 or 3, not {dim!r}.")
    for name, value in (("p", p), ("mass", mass), ("lambda", eigenvalue)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(
                f"{name}: must be positive and finite, not {value}. Give a value above 0."
            )
    if not -math.inf < g < 0:
        raise InputError(f"g: a free ground state needs g < 0, not {g}. Make g negative.")
    if mass is not None and eigenvalue is not None:
        raise InputError("mass and lambda fix each other. Give one of them.")
    method = str(method or "").lower() or ("flow" if eigenvalue is None else "newton")
    if method not in _METHODS:
        raise InputError(f"method: unknown value {method!r}. {suggestion(method, _METHODS)}")
    if (eigenvalue is None or method == "flow") and dim * p >= CRITICAL_POWER:
        raise InputError(
            f"p: at a given mass, or by the flow, a ground state needs p < 2/N = {2 / dim:.4g}, "
            f"not {p:g}. Lower p, or ask for a given λ with --lambda."
        )
    if method == "flow":
        profile = flow_profile(team, int(dim), p)
    else:
        profile = team.on_root(lambda: unit_profile(int(dim), p))
    return (
        profile.with_eigenvalue(eigenvalue, g) if eigenvalue else profile.with_mass(mass or 1.0, g)
    )


def free_state_errors(team: Team, profile: Profile) -> dict[str, float]:
    """Against the other method; or where the flow has no state, Newton's on other points."""
    dim = profile.dim
    p = profile.p
    if not profile.history and dim * p < CRITICAL_POWER:
        other = flow_profile(team, dim, p)
    else:
        other = team.on_root(lambda: unit_profile(dim, p, fineness=OTHER_FINENESS))
    # Either the mass or λ was given, so each is compared at the other's value.
    at_its_eigenvalue = profile_figures(other.with_eigenvalue(profile.eigenvalue, profile.g))
    ours = profile_figures(profile)
    sides = [at_its_eigenvalue]
    if dim * p < CRITICAL_POWER:
        sides.append(profile_figures(other.with_mass(profile.mass, profile.g)))
    return {
        name: max(abs(side[name] - ours[name]) for side in sides)
        for name in ("lambda", "energy", "mass", "peak")
    }


def soliton_state_errors(case: Case, state: FreeState) -> dict[str, float]:
    """Of the first soliton's state, against Newton's method on other points."""
    ours = profile_figures(state)
    theirs = profile_figures(soliton_states(case, fineness=OTHER_FINENESS)[0])
    return {name: gap(ours[name], theirs[name]) for name in ("lambda", "energy", "mass", "peak")}


def soliton_record(
    case: Case, team: Team, reporter: Reporter, path: Path | None, verify: bool, method: str | None
) -> StateRecord:
    """Of the case's first soliton."""
    equation = case.equation
    (mass, *others) = [soliton.mass for soliton in case.soliton]
    if any(other != mass for other in others):
        reporter.note("The solitons differ in mass; this is the first one's ground state.")
    field_terms = further_terms(case, kinds=(FieldTerm,))
    note_the_start(case, field_terms.whole_field, reporter)
    is_local = not field_terms.stated
    if equation.is_power_law and is_local and case.each(equation.particle_mass) == (1,):
        profile = free_ground_state(
            team, case.dim, equation.p, case.each(mass)[0], None, equation.g, method
        )
        return profile_record(profile, team, path, verify)
    if str(method or "newton").lower() != "newton":
        raise InputError("method: this equation's soliton is found by newton only. Leave it out.")
    state = team.on_root(lambda: soliton_states(case)[0])
    weights = team.on_root(lambda: free_terms_of(case).weights)
    if weights is not None and any(weights != 1):
        reporter.note(weights_text(weights))
    return _record(
        state, team.on_root(lambda: soliton_state_errors(case, state)) if verify else {}, team, path
    )


def note_the_start(case: Case, field_terms: Sequence[FieldTerm], reporter: Reporter) -> None:
    for term in field_terms:
        if term.time_dependent:
            start = case.time.start
            reporter.note(
                f"{term.strength_key} depends on t, and is taken at the start, t = {start:g}."
            )


def profile_record(profile: Profile, team: Team, path: Path | None, verify: bool) -> StateRecord:
    return _record(profile, free_state_errors(team, profile) if verify else {}, team, path)


def _record(
    state: Profile | FreeState, errors: dict[str, float], team: Team, path: Path | None
) -> StateRecord:
    if path:
        team.on_root(lambda: write_profile(path, state))
    figures = profile_figures(state) | ({"verification": errors} if errors else {})
    if isinstance(state, Profile):
        return StateRecord(figures, Held.of_profile([state]), state.history, path=path)
    return StateRecord(figures, Held.of_profile(state.components), path=path)
