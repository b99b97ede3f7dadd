"""What a run would take, without running it."""

from typing import Any

import numpy as np

from distnls._case.case import Case
from distnls._case.case_file import storable
from distnls._dynamics.control.schedule import Schedule
from distnls._dynamics.ensemble.ensemble import Ensemble, is_dealt
from distnls._dynamics.evolution import Evolution
from distnls._dynamics.planning.plan import make_plan
from distnls._dynamics.simulation import Simulation
from distnls._dynamics.stepping.adaptive import AdaptiveMarcher
from distnls._dynamics.stepping.marching import steps_across
from distnls._dynamics.windows.convoy import Convoy
from distnls._grids.periodicity import filled_axes
from distnls._grids.resolution import place_of, place_text, points_to_see
from distnls._grids.resources import (
    INTERPRETER_BYTES,
    disk_needed,
    fits_in_memory,
    memory_needed,
)
from distnls._mesh import Mesh, fitting_ranks, most_ranks
from distnls._parallel.team import Team
from distnls._reporter import Reporter
from distnls._run.hints import symmetry_hint, wall_hint
from distnls._stopwatch import Stopwatch
from distnls._version import FORMAT_VERSION

_MOST_PROBED_POINTS = 2**21  # a larger grid is not for a login node
_TALL = 1e-3  # of the tallest feature: lower ones do not decide the advice


def check(case: Case, team: Team, reporter: Reporter, ranks: int | None = None) -> dict[str, Any]:
    """Size the run for `ranks` elsewhere; or, if that is None, for this team on this machine."""
    plan = make_plan(case, team)
    case = plan.case
    mesh = plan.mesh
    sharing = 1 if case.paths > 1 and is_dealt(mesh) else ranks or team.size
    mesh.process_grid(sharing)
    if ranks is None and not fits_in_memory(case, mesh, team):
        reporter.warn("The grid will not fit in this machine's memory. Size a larger job with -n.")
    ranks = ranks or team.size
    for note in plan.notes:
        reporter.note(note)
    step = case.time.step
    warnings = list(plan.warnings.values())
    probed = mesh.size <= _MOST_PROBED_POINTS
    least_steps = 0.0
    filled = mesh.walled
    meshes = [mesh] * (len(case.soliton) if case.has_windows else 1)
    if probed and case.paths > 1:
        with Ensemble(plan, team, reporter) as ensemble:
            if not step:
                ensemble.guess_the_step()
            step = ensemble.step
            filled = np.array(ensemble.paths.simulation.guards.state.periodic)
            warnings = list(ensemble.paths.simulation.guards.state.warnings.values())
    elif probed:
        with Evolution(plan, team, reporter, Stopwatch()) as evolution:
            simulation = max(evolution.simulations, key=lambda own: own.grid.mesh.size)
            if isinstance(simulation.marcher, AdaptiveMarcher):
                simulation.marcher.settle_step(simulation.step_limits())
            case = evolution.case
            step = simulation.clock.step
            mesh = simulation.grid.mesh
            planner = simulation.space.planner
            least_steps = planner.timeline.least_steps if planner.timeline.eventful else 0
            meshes = [own.grid.mesh for own in evolution.simulations] + _joined_meshes(evolution)
            _foresee(simulation)
            filled = filled_axes(case, simulation.distributions)
            warnings = list(simulation.guards.state.warnings.values())
    for hint in team.on_root(
        lambda: [symmetry_hint(case, mesh, filled), wall_hint(plan.equation, mesh)]
    ):
        if hint:
            reporter.note(hint)
    epsilon = case.equation.epsilon
    if not step:  # a soliton's phase turns once in some 10ε, and high orders take 20 steps for it
        high_order = case.soliton and case.time.method != "strang"
        step = epsilon / 2 if high_order else plan.equation.dispersion.resonant_step(mesh)

    schedule = Schedule(case.output, plan.duration)
    t = 0.0
    steps = 0
    multiple = 1 if case.time.step else 2
    while t < plan.duration:
        steps += multiple * steps_across(schedule.next_after(t) - t, multiple * step)
        t = schedule.next_after(t)
    return {
        "format_version": FORMAT_VERSION,
        "frame": case.grid.frame,
        "box": [list(ends) for ends in case.grid.box or ()],
        "points": list(mesh.points),
        "method": case.time.method,
        "steps": steps + round(least_steps),
        "steps_are": "exact"
        if case.time.step and not least_steps
        else "probed"
        if probed and case.paths == 1
        else "a guess",
        "ranks": ranks,
        "memory_per_rank": sum(memory_needed(case, own, sharing) for own in meshes)
        + INTERPRETER_BYTES,
        "disk": sum(disk_needed(case, own) for own in meshes),
        "max_ranks": most_ranks(mesh.shape),
        "fitting_ranks": fitting_ranks(mesh.shape),
        "warnings": warnings,
        "case": storable(case),
    } | _of_an_ensemble(case, mesh)


def _of_an_ensemble(case: Case, mesh: Mesh) -> dict[str, Any]:
    if case.paths == 1:
        return {}
    dealt = {"max_ranks": case.paths, "fitting_ranks": "any: each takes paths of its own"}
    return {"paths": case.paths} | (dealt if is_dealt(mesh) else {})


def _joined_meshes(evolution: Evolution) -> list[Mesh]:
    """That of the first collision in windows, if there is one. It is told of."""
    joining = evolution.cover.first_joining() if isinstance(evolution.cover, Convoy) else None
    if joining is None:
        return []
    t, design = joining
    evolution.reporter.note(
        f"Near t = {evolution.plan.time_at(t):.4g} solitons {design.launch.members} will be "
        f"joined, on {design.points} points. A collision may take three times as many."
    )
    return [Mesh.of(design.box, design.points)]


def _foresee(simulation: Simulation) -> None:
    """Say what the potential would ask of the grid, should the field go everywhere."""
    mesh = simulation.grid.mesh
    unseen = simulation.space.resolution.unseen
    tall = unseen[unseen.height > _TALL * unseen.height.max(initial=0)]
    harm = tall.height * simulation.plan.duration / simulation.case.equation.epsilon
    if harm.max(initial=0) < simulation.guards.level:
        return
    where = place_text(place_of(tall[[np.argmax(tall.height)]], mesh))
    wanted = np.maximum(points_to_see(tall, harm**2, 0.0, mesh), mesh.points).astype(int)
    outcome = (
        "no grid resolves it" if unseen.rough.any() else f"it needs over {wanted.tolist()} points"
    )
    simulation.reporter.note(
        f"The potential has a feature narrower than a cell{where}. "
        f"If the field gets there, {outcome}."
    )
