"""Ground states on request."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from distnls._case.arrays import doubts_about_arrays
from distnls._case.case import Case
from distnls._diagnostics.shared_vortices import shared_vortices
from distnls._errors import InputError, suggestion
from distnls._mesh import Mesh
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._physics.equation import equation_of_the_state
from distnls._physics.gauge import lab_gauge
from distnls._physics.profile import FreeState, Profile
from distnls._planning.resources import accuracy, require_room
from distnls._planning.start import Start
from distnls._planning.trapped_states import TrappedState, refined_state, state_on
from distnls._run.state_errors import differences, figures_of, gap, rough_errors, verified_errors
from distnls._simulation.admission import first_watch
from distnls._simulation.guards import COARSE_ARRAY, Guards
from distnls._simulation.remedies import smoothing_advice
from distnls._simulation.reporter import Reporter
from distnls._solvers.flow import flow_profile
from distnls._solvers.free_states import soliton_states
from distnls._solvers.radial import unit_profile
from distnls._storage.fields import rows_in, write_fields
from distnls._storage.files import remove_leftovers
from distnls._storage.gauges import gauge_attributes
from distnls._storage.profiles import TRAPPED, as_attributes, profile_figures

_METHODS = ("flow", "newton")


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
    if (eigenvalue is None or method == "flow") and dim * p >= 2 - 1e-12:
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
    dim, p = profile.dim, profile.p
    if not profile.history and dim * p < 2 - 1e-12:
        other = flow_profile(team, dim, p)
    else:
        other = team.on_root(lambda: unit_profile(dim, p, fineness=1.37))
    # Either the mass or λ was given, so each is compared at the other's value.
    at_its_eigenvalue = profile_figures(other.with_eigenvalue(profile.eigenvalue, profile.g))
    ours, sides = profile_figures(profile), [at_its_eigenvalue]
    if dim * p < 2 - 1e-12:
        sides.append(profile_figures(other.with_mass(profile.mass, profile.g)))
    return {
        name: max(abs(side[name] - ours[name]) for side in sides)
        for name in ("lambda", "energy", "mass", "peak")
    }


def soliton_state_errors(case: Case, state: FreeState) -> dict[str, float]:
    """Of the first soliton's state, against Newton's method on other points."""
    ours, theirs = profile_figures(state), profile_figures(soliton_states(case, fineness=1.37)[0])
    return {name: gap(ours[name], theirs[name]) for name in ("lambda", "energy", "mass", "peak")}


def trapped_ground_state(
    case: Case, team: Team, reporter: Reporter, path: Path | None, verify: bool = False
) -> dict[str, object]:
    """The figures of the case's `initial.ground_state`, which is written to `path` if given."""
    if case.initial is None or case.initial.state is None:
        raise InputError(
            "initial.ground_state: is missing, so the case has no ground state. Add "
            "ground_state = { mass = 1 } under [initial]."
        )
    state = None if case.grid.points else refined_state(case, team)
    mesh = state.mesh if state else Mesh(case.grid.box or (), case.grid.points or ())
    require_room(case, mesh, team)
    with Grid(team, mesh) as grid:
        state = state or state_on(case, Fourier(grid))
        zeros = np.zeros(case.dim)
        watch = first_watch(case, state.found, Start(state.field, state.tails, zeros), grid)
        guards, figures = (
            Guards(case, equation_of_the_state(case), watch, reporter),
            figures_of(state, grid),
        )
        for note in state.notes:
            reporter.note(note)
        doubts = team.on_root(lambda: doubts_about_arrays(case))
        for kind, text in (state.warnings | doubts).items():
            guards.warn(kind, text)
        guards.check_field(state.found, case.time.start, lambda: 0.0)
        more: dict[str, Any] = {"minima": [minimum.energy for minimum in state.search.minima]}
        if case.dim == 2:
            gauge = lab_gauge(state.equation.magnetic, mesh.box)
            vortices = shared_vortices(grid, state.field, gauge)
            more |= {"vortices": vortices.as_dicts()} if len(vortices) or gauge else {}
        errors = _unresolved_errors(case, team, state, figures, guards)
        if errors:
            more["error"] = errors
        if verify:
            found = verified_errors(case, team, state, figures, watch.wanted_points)
            more["verification"] = {name: max(x, errors.get(name, 0)) for name, x in found.items()}
            if _matters(case, state, found, margin=10) and not watch.warnings:
                guards.warn(
                    "verify",
                    f"Verification finds an error of {found['energy']:.1e} in the energy. Use a "
                    "larger, finer grid.",
                )
        if path:
            attributes = {
                "kind": TRAPPED,
                "t": case.time.start,
                "epsilon": case.equation.epsilon,
                **as_attributes(figures),
                **gauge_attributes(case, of_the_state=True),
            }
            history = {f"history/{name}": rows for name, rows in state.search.best.history.items()}
            team.on_root(lambda: remove_leftovers(path))
            write_fields(grid, path, {"phi": rows_in(state.field)}, attributes, history)
    warnings = list(watch.warnings.values())
    return {**figures, "dim": case.dim, "points": list(mesh.points), **more, "warnings": warnings}


def _matters(case: Case, state: TrappedState, errors: dict[str, float], margin: float) -> bool:
    best = state.search.best
    worst = max(errors["energy"] / best.figures["mass"], errors["chemical_potential"])
    return worst > margin * accuracy(case) * best.scale


def _unresolved_errors(
    case: Case, team: Team, state: TrappedState, figures: dict[str, float], guards: Guards
) -> dict[str, float]:
    """The figures' errors if the grid may not resolve the state, with a warning if they matter."""
    shortfall = state.shortfall
    if shortfall.doubt > guards.level:
        guards.warn("array", f"The state lies {COARSE_ARRAY}")
    if state.missed.max() <= 3 * accuracy(case) and "wells" not in state.warnings:
        return {}
    if shortfall.stuck.any():
        cause = f"the potential jumps, or has a kink or a pole{shortfall.where}"
        errors = rough_errors(case, team, state, figures)
        remedy = smoothing_advice(state.mesh, shortfall)
    else:
        cause, finer = "the grid does not resolve the state", None
        if case.grid.points:
            finer = refined_state(case, team)
        if finer and finer.missed.max() < max(state.missed.max() / 10, accuracy(case)):
            errors = differences(state, figures, finer, team)
            guards.watch.wanted_points = list(finer.mesh.points)
            remedy = f"Try grid.points = {guards.watch.wanted_points}."
        else:
            errors, remedy = rough_errors(case, team, state, figures), "Use a larger, finer grid."
    if _matters(case, state, errors, margin=1) or errors["field"] > guards.level:
        guards.warn(
            "tail",
            f"The energy has an error of about {errors['energy']:.1e}, and the chemical potential "
            f"of {errors['chemical_potential']:.1e}: {cause}. {remedy}",
        )
    return errors
