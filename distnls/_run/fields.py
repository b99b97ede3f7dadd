"""A run's field as it now is, written whole or as small pictures."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from distnls._arrays import LARGE_SLAB, Real, slabs
from distnls._diagnostics.pictures.densities import View, close_up_radius, views
from distnls._diagnostics.pictures.momenta import along_the_line, in_shells
from distnls._diagnostics.pictures.shared_vortices import in_a_picture, shared_phases
from distnls._dynamics.evolution import Evolution
from distnls._dynamics.simulation import Simulation
from distnls._parallel.spectral.transform import WholeTransform
from distnls._storage.fields import FieldGroup, write_groups
from distnls._storage.folder import WINDOWS, write_frame
from distnls._storage.gauges import gauge_attributes


def write_snapshot(evolution: Evolution, path: Path) -> None:
    simulations = evolution.simulations
    groups = []
    for j, (own, patch) in enumerate(zip(simulations, evolution.cover.patches(), strict=True)):
        attributes = {"carrier": own.carrier()}
        name = ""
        if len(simulations) > 1:
            name = f"{WINDOWS}/{j}"
            attributes["solitons"] = np.array(patch.members)
        groups.append(FieldGroup(name, own.grid, own.lab_mesh(), {"phi": own.phi()}, attributes))
    case = evolution.case
    common = {"t": evolution.t, "epsilon": case.equation.epsilon} | gauge_attributes(case)
    write_groups(path, groups, common, {})


def write_pictures(evolution: Evolution, path: Path) -> None:
    simulation = evolution.simulations[0]
    phases = None
    if simulation.grid.dim == 2 and not evolution.plan.solitons:
        phases = shared_phases(simulation.grid, simulation.field, simulation.space.fourier.gauge)
    shown = views_of(evolution)
    evolution.team.on_root(lambda: write_frame(path, evolution.t, shown, phases))


def views_of(evolution: Evolution) -> list[View]:
    """Of each grid, and then the close-ups in the order of the solitons."""
    whole = []
    close_ups: dict[int, View] = {}
    for simulation, patch in zip(evolution.simulations, evolution.cover.patches(), strict=True):
        grid = simulation.grid
        field = simulation.field
        blocks = [(grid.region_of(rows), field[:, rows]) for rows in slabs(grid.shape, LARGE_SLAB)]
        spots = _spots(evolution, simulation, patch.members)
        mesh = simulation.lab_mesh()
        if mesh.symmetry:
            mesh, values = in_a_picture(grid, field)
            blocks = [(tuple(map(slice, [0] * mesh.dim, mesh.points)), values)] * grid.team.is_root
        own = views(mesh, len(field), blocks, spots)
        whole += [view for view in own if not view.close_up]
        close_ups.update(zip(patch.members, [view for view in own if view.close_up], strict=False))
    shown = whole + [close_ups[j] for j in sorted(close_ups)]
    totals = evolution.team.sum_each([view.by_component for view in shown])
    return [replace(view, by_component=total) for view, total in zip(shown, totals, strict=True)]


def _spots(
    evolution: Evolution, simulation: Simulation, members: tuple[int, ...]
) -> list[tuple[Real, float]]:
    """On Newton's orbits, or in the middle of a soliton's own window."""
    solitons = evolution.plan.solitons
    if solitons is None:
        return []
    t = simulation.clock.t
    positions = solitons.orbits(t).position[list(members)]
    if len(members) == 1 and simulation.plan.frame.moves:
        positions = simulation.plan.frame.placement(t).origin[None]
    radii = [close_up_radius(solitons.profiles[j], solitons.epsilon) for j in members]
    return list(zip(positions, radii, strict=True))


def momentum_views_of(evolution: Evolution) -> list[View]:
    """One for each grid. The marchers' spares are overwritten. Collective."""
    epsilon = evolution.case.equation.epsilon
    found = []
    for simulation in evolution.simulations:
        momentum = epsilon * simulation.carrier()
        if evolution.case.dim == 1:
            found.append(along_the_line(simulation.distributions, momentum, epsilon))
            continue
        work = simulation.marcher.spares[0]
        np.copyto(work, simulation.field)
        found.append(in_shells(WholeTransform(simulation.space.fourier), work, momentum, epsilon))
    return found
