"""A case's ground state or stationary state, on request."""

import json
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from distnls._arrays import Complex
from distnls._case.arrays import remarks_on_arrays
from distnls._case.case import Case
from distnls._diagnostics.pictures.shared_vortices import in_a_picture, shared_phases
from distnls._diagnostics.pictures.sketch import Sketch, sketched_axes, sketched_share
from distnls._errors import InputError
from distnls._grids.first_data import Start
from distnls._grids.images import image_error, images_warning
from distnls._grids.periodicity import periodic_axes, watched_margins
from distnls._grids.refusals import require_held
from distnls._grids.remedies import COARSE_ARRAY, edge_warning, smoothing_advice, with_room
from distnls._grids.resources import accuracy, require_room, warning_level
from distnls._grids.symmetry.meshes import mesh_for
from distnls._mesh import Mesh
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._physics.equation import equation_of, further_terms
from distnls._physics.gauges import lab_gauge
from distnls._reporter import Reporter
from distnls._states.search.errors import differences, figures_of, rough_errors, verified_errors
from distnls._states.search.judged_state import TrappedState
from distnls._states.search.refinement import refined_state, state_on
from distnls._states.search.steady_trap import has_steady_states, trap_for
from distnls._states.search.trap import METASTABLE
from distnls._states.solitons.record import soliton_record
from distnls._storage.fields import rows_in, write_fields
from distnls._storage.files import remove_leftovers
from distnls._storage.gauges import gauge_attributes
from distnls._storage.profiles import TRAPPED, as_attributes
from distnls._storage.states import Held, StateRecord

_RESOLVED = 3  # times the accuracy: a grid that misses less needs no estimate of its errors
_VERIFY_MARGIN = 10  # times the accuracy: a verified error above this is warned of
_CLEARLY_FINER = 10  # a grid that misses this many times less serves as the truth


def state_record(
    case: Case,
    team: Team,
    reporter: Reporter,
    path: Path | None,
    verify: bool = False,
    method: str | None = None,
    neighbour: Path | None = None,
) -> StateRecord:
    """Of the case's initial state or first soliton, which is written to `path` if given."""
    require_no_cutoff(case, "state")
    if case.soliton:
        return soliton_record(case, team, reporter, path, verify, method)
    if case.initial and case.initial.stationary:
        require_kept_mass(case, team, "stationary state")
    return record_of(case, solved_state(case, team, neighbour), team, reporter, path, verify)


def require_no_cutoff(case: Case, wanted: str) -> None:
    if case.equation.cutoff is not None:
        raise InputError(
            f"equation.cutoff: is for runs, and the {wanted} is that of the whole equation. "
            "Remove it, and any [noise], for this."
        )


def require_kept_mass(case: Case, team: Team, wanted: str) -> None:
    """Unless the case asks for a steady state."""
    keys = team.on_root(lambda: [] if has_steady_states(case) else equation_of(case).changing_mass)
    if keys:
        raise InputError(
            f"{keys[0]}: changes the mass, so there is no {wanted}. Set it to 0 for this; or, "
            "where a gain or a drive balances the loss, give initial.stationary for a steady state."
        )


def solved_state(
    case: Case, team: Team, neighbour: Path | None = None, exact: bool = False
) -> TrappedState:
    if case.initial is None or case.initial.state is None:
        raise InputError(
            "initial.ground_state: is missing, so the case has no ground state. Add "
            "ground_state = { mass = 1 } or a stationary state under [initial]."
        )
    trap = trap_for(case, team, case.grid.box or (), neighbour, exact)
    if case.grid.points is None:
        return refined_state(case, team, trap)
    mesh = mesh_for(case, trap.box, case.grid.points, of_the_state=True)
    require_room(case, mesh, team)
    with Grid(team, mesh) as grid:
        return state_on(case, Fourier(grid), trap)


def held(grid: Grid, block: Complex, mesh: Mesh | None = None) -> Held:
    """A mode's `mesh` has charges of its own."""
    if grid.mesh.symmetry:
        whole, values = in_a_picture(grid, block, mesh)
        sketch = Sketch(sketched_axes(whole), values)
    else:
        share = sketched_share(grid.mesh, grid.region, block)
        sketch = Sketch(sketched_axes(grid.mesh), grid.team.sum(share.view(float)).view(complex))
    return Held(grid.axes, lambda: block, lambda: sketch)


def record_of(
    case: Case, state: TrappedState, team: Team, reporter: Reporter, path: Path | None, verify: bool
) -> StateRecord:
    """Its figures, with their errors and warnings."""
    mesh = state.mesh
    with Grid(team, mesh) as grid:
        phases = None
        start = Start(state.field, state.tails, np.zeros(case.dim))
        require_held(case, state.found, start, team, partial(_better_points, case, team))
        periodic = periodic_axes(case, further_terms(case), state.found)
        figures = figures_of(state, grid)
        of_arrays = team.on_root(lambda: remarks_on_arrays(case))
        for note in (*of_arrays.notes, *state.notes):
            reporter.note(note)
        warnings = state.warnings | of_arrays.warnings
        margins = watched_margins(case, state.found)
        edges = state.found.component_edges(state.found.own_references, margins).max(axis=0)
        edges[periodic] = 0
        if edges.max() > warning_level(case.time.tolerance):
            warnings["edge"] = edge_warning(case, edges, case.time.start)
        dispersion = state.equation.dispersion
        times = 0.0, dispersion.epsilon / state.search.best.scale
        felt = image_error(grid, dispersion, state.field, state.found, periodic.tolist(), *times)
        if felt > warning_level(case.time.tolerance or accuracy(case)):
            warnings["images"] = images_warning(dispersion, felt)
        more: dict[str, Any] = {"minima": [minimum.energy for minimum in state.search.minima]}
        if case.dim == 2:
            gauge = lab_gauge(state.equation.terms.gauge_term, mesh.box)
            phases = shared_phases(grid, state.field, gauge)
            vortices = phases.vortices
            if len(vortices) or gauge:
                more["vortices"] = vortices.as_dicts()
        if mesh.symmetry:
            more |= {"symmetry": mesh.symmetry.kind, "charges": list(mesh.symmetry.charges)}
        if state.overlap is not None:
            more |= {
                "state": state.label,
                "metastable": state.label == METASTABLE,
                "overlap": state.overlap,
            }
        if np.any(periodic & ~mesh.walled) and not further_terms(case).frees_the_faces:
            reporter.note("The state fills the box, so the problem is taken as periodic.")
        errors, wanted_points, doubts = _unresolved(case, team, state, figures)
        warnings |= doubts
        for text in warnings.values():
            reporter.warn(text)
        if errors:
            more["error"] = errors
        if verify:
            found = verified_errors(case, team, state, figures, wanted_points)
            more["verification"] = {name: max(x, errors.get(name, 0)) for name, x in found.items()}
            if _matters(case, state, found, margin=_VERIFY_MARGIN) and not warnings:
                warnings["verify"] = (
                    f"Verification finds an error of {found['energy']:.1e} in the energy. Use a "
                    "larger, finer grid."
                )
                reporter.warn(warnings["verify"])
        shown = {**figures, "dim": case.dim, "points": list(mesh.points), **more}
        shown["warnings"] = list(warnings.values())
        if path:
            attributes = {
                "kind": TRAPPED,
                "t": case.time.start,
                "epsilon": case.equation.epsilon,
                **as_attributes(figures),
                "figures": json.dumps(shown),
                **gauge_attributes(case, of_the_state=True),
            }
            history = {f"history/{name}": rows for name, rows in state.search.best.history.items()}
            team.on_root(lambda: remove_leftovers(path))
            write_fields(grid, path, {"phi": rows_in(state.field)}, attributes, history)
        phi = held(grid, state.field)
    return StateRecord(
        shown, phi, state.search.best.history, (lambda: phases) if phases else None, path
    )


def _matters(case: Case, state: TrappedState, errors: dict[str, float], margin: float) -> bool:
    best = state.search.best
    worst = max(errors["energy"] / best.figures["mass"], errors["chemical_potential"])
    return worst > margin * accuracy(case) * best.scale


def _better_points(case: Case, team: Team) -> list[int]:
    return with_room(refined_state(case, team).mesh.points)


class _Unresolved(NamedTuple):
    errors: dict[str, float]  # of the figures
    wanted_points: list[int]
    warnings: dict[str, str]


def _unresolved(
    case: Case, team: Team, state: TrappedState, figures: dict[str, float]
) -> _Unresolved:
    """What follows if the grid may not resolve the state."""
    resolution_errors = state.resolution_errors
    level = warning_level(case.time.tolerance)
    warnings = {}
    wanted_points: list[int] = []
    if resolution_errors.doubt > level:
        warnings["array"] = f"The state lies {COARSE_ARRAY}"
    if state.missed.max() <= _RESOLVED * accuracy(case) and state.warnings.keys().isdisjoint(
        ("wells", "waves")
    ):
        return _Unresolved({}, [], warnings)
    if resolution_errors.stuck.any():
        cause = f"the potential jumps, or has a kink or a pole{resolution_errors.where}"
        errors = rough_errors(case, team, state, figures)
        remedy = smoothing_advice(state.mesh, resolution_errors)
    else:
        cause = "the grid does not resolve the state"
        finer = None
        if case.grid.points:
            finer = refined_state(case, team)
        if finer and finer.missed.max() < max(state.missed.max() / _CLEARLY_FINER, accuracy(case)):
            errors = differences(state, figures, finer, team)
            wanted_points = list(finer.mesh.points)
            remedy = f"Try grid.points = {wanted_points}."
        else:
            errors = rough_errors(case, team, state, figures)
            remedy = "Use a larger, finer grid."
    if _matters(case, state, errors, margin=1) or errors["field"] > level:
        warnings["tail"] = (
            f"The energy has an error of about {errors['energy']:.1e}, and the chemical potential "
            f"of {errors['chemical_potential']:.1e}: {cause}. {remedy}"
        )
    return _Unresolved(errors, wanted_points, warnings)
