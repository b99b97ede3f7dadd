"""The figures of a trapped state, and their numerical errors."""

from typing import Any

import numpy as np

from distnls._arrays import Flags
from distnls._case.case import Case
from distnls._diagnostics.conserved import angular_momentum, momenta
from distnls._diagnostics.peak import peak_modulus
from distnls._formulas.feature_finders import FeatureFinder
from distnls._grids.other_points import other_mesh
from distnls._grids.resources import require_room
from distnls._mesh import Mesh, process_grid
from distnls._parallel.grid import Grid
from distnls._parallel.resample import carried
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._physics.gauges import lab_gauge
from distnls._states.search.judged_state import TrappedState
from distnls._states.search.steady_trap import STEADY, SteadyTrap
from distnls._states.search.trap import Trap

_COMPARED = ("energy", "chemical_potential", "peak")
_COARSER = (0.83, 0.71, 0.6)  # of the points: no simple fractions, so a jump falls anew in its cell
_GAUGE_TAILS = 100  # φ's own tails this many times the covariant ones are the gauge's phase
_HALVINGS = 24  # of a cell, towards a jump. A pole still grows after half of them
_FILLS_THE_AXIS = 0.1  # of the L² norm at the edges: such a state is periodic, and keeps its box
_PLACES = 64  # at random in the box, at which a potential is compared with its next period
_SAME_HEIGHT = 1e-4  # of the largest: a box's ends may be typed with few digits


def figures_of(state: TrappedState, grid: Grid) -> dict[str, Any]:
    figures = dict(state.search.best.figures)
    field = state.field
    gauge = lab_gauge(state.equation.terms.gauge_term, state.mesh.box)
    if gauge or (state.mesh.symmetry and any(state.mesh.symmetry.charges)):
        origin = np.zeros(grid.dim)
        about = angular_momentum(momenta(state.equation, state.found, origin, origin)[1])
        figures["angular_momentum"] = (about / state.equation.epsilon**grid.dim).tolist()
    if gauge:
        centre = state.found.centre_and_widths()[0]
        if np.any(
            state.plain_tails > _GAUGE_TAILS * state.tails
        ):  # its modulus is all that counts here
            field = field * np.exp(-1j * gauge.about(centre, grid.axes))
    if spinor := state.equation.terms.spinor:
        moment = np.dot(figures["component_mass"], spinor.projections)
        figures["magnetisation"] = float(moment / figures["mass"])
    return figures | {"peak": peak_modulus(grid, field)}


def gap(first: Any, second: Any) -> float:
    """Between two values of a figure; the largest, if each component has one."""
    return float(np.nanmax(np.abs(np.array(first, dtype=float) - np.array(second, dtype=float))))


def differences(
    state: TrappedState, figures: dict[str, Any], other: TrappedState, team: Team
) -> dict[str, float]:
    """How far the figures and the field are from those of a state on another mesh."""
    with Grid(team, other.mesh) as grid:
        gauge = lab_gauge(other.equation.terms.gauge_term, other.mesh.box)
        field = carried(state.mesh, state.field, grid, gauge)
        overlaps = np.array(list(map(np.vdot, field, grid.weighted(other.field))))
        phases = np.angle(team.sum(overlaps.view(float)).view(complex))  # they are arbitrary
        field = field * np.exp(1j * phases).reshape(-1, *[1] * grid.dim)
        parts = zip(field, other.field, other.found.components, strict=True)
        moved = max(grid.distance(a, b) / own.total**0.5 for a, b, own in parts if own.total)
        theirs = figures_of(other, grid)
    changes = {
        name: gap(theirs[name], figures[name])
        for name in (*_COMPARED, "mass", "angular_momentum")
        if name in figures
    }
    return changes | {"field": moved}


def solved_on(
    mesh: Mesh, case: Case, team: Team, state: TrappedState, search: bool
) -> TrappedState:
    with Grid(team, mesh) as grid:
        trap = (SteadyTrap if state.label == STEADY else Trap)(case, team, mesh.box, exact=True)
        return trap.solve(Fourier(grid), state, search)


def _is_sliver(finder: FeatureFinder, state: TrappedState) -> bool:
    """Whether V comes back from its worst jump within a cell. A pole is no sliver: it is felt."""
    if state.resolution_errors.place is None:
        return False
    centre = state.found.centre_and_widths()[0]
    place = np.where(np.isnan(state.resolution_errors.place), centre, state.resolution_errors.place)
    offsets = np.outer([-1, 1], 0.5 ** np.arange(_HALVINGS))
    for shift in np.diag(state.mesh.spacing):
        with np.errstate(all="ignore"):
            values = np.real(
                finder([*(x + h * offsets for x, h in zip(place, shift, strict=True)), 0.0])
            )
        values = np.nan_to_num(values + 0 * offsets)
        excess = np.maximum(values - values[:, 0].max(), values[:, 0].min() - values).max(axis=0)
        if (
            excess[: _HALVINGS // 2].max() * 2 > excess.max() > np.ptp(values) / 2
            or excess[-1] == excess[-2] > 0
        ):
            return True
    return False


def rough_errors(
    case: Case, team: Team, state: TrappedState, figures: dict[str, Any]
) -> dict[str, float]:
    """On a jump or a pole, from coarser grids, as if the error were twice that of first order.

    Each has the worst place at the same spot in its cell. A jump elsewhere falls anywhere in its
    own, and one grid could agree by luck; so the largest of several is taken.
    """
    mesh = state.mesh
    best = state.search.best
    # What may lie between the points of all these grids is known from its size alone.
    equation = state.equation
    finders = [potential.finder for potential in equation.distinct_potentials]
    sliver = team.on_root(lambda: any(_is_sliver(finder, state) for finder in finders))
    unseen = 0.0
    if sliver or equation.terms.spatial:
        unseen = float(state.resolution_errors.unseen.max())
    sizes = best.scale * best.figures["mass"], best.scale, figures["peak"], 1.0
    errors = {name: unseen * size for name, size in zip((*_COMPARED, "field"), sizes, strict=True)}
    low = np.array(mesh.box)[:, 0]
    place = low if state.resolution_errors.place is None else state.resolution_errors.place
    place = np.where(np.isnan(place), low, place)
    for share in _COARSER:
        points = tuple(max(round(n * share), 2) for n in mesh.points)
        if process_grid(mesh.with_points(points).shape, team.size) is None:
            points = tuple(round(n / share) for n in mesh.points)
            share = 1 / share
        cell = mesh.lengths / points
        shift = ((place - low) / cell - (place - low) / mesh.spacing + 0.5) % 1 - 0.5
        moves = np.where(mesh.walled | mesh.is_round, 0, shift * cell)
        other = mesh.with_box(np.array(mesh.box) + moves[:, None], points)
        coarser = solved_on(other, case, team, state, search=False)
        for name, change in differences(state, figures, coarser, team).items():
            errors[name] = max(errors.get(name, 0), 2 * change / abs(1 / share - 1))
    return errors


def verified_errors(
    case: Case, team: Team, state: TrappedState, figures: dict[str, Any], least: list[int]
) -> dict[str, float]:
    """From a new search on other points, in a larger box, at least as fine as `least` points."""
    return differences(state, figures, on_other_points(case, team, state, least, True), team)


def on_other_points(
    case: Case, team: Team, state: TrappedState, least: list[int], search: bool
) -> TrappedState:
    periodic = state.edges > _FILLS_THE_AXIS
    repeat, mesh = other_mesh(case, state.mesh, periodic.tolist(), least)
    require_room(repeat, mesh, team)
    other = solved_on(mesh, repeat, team, state, search)
    at_the_seam = (other.edges > _FILLS_THE_AXIS) & ~periodic
    if search and np.any(at_the_seam & team.on_root(lambda: _lattice_axes(state))):
        return solved_on(mesh, repeat, team, state, search=False)  # it has cut a false well there
    return other


def _lattice_axes(state: TrappedState) -> Flags:
    """Those along which the potentials have the box's period."""
    mesh = state.mesh
    low, high = np.transpose(mesh.box)
    places = np.random.default_rng(0).uniform(low, high, (_PLACES, mesh.dim))
    repeats = np.ones(mesh.dim, dtype=bool)
    for potential in state.equation.distinct_potentials:
        here = potential.finder([*places.T, 0.0])
        for axis, period in enumerate(np.diag(mesh.lengths)):
            with np.errstate(all="ignore"):
                there = potential.finder([*(places + period).T, 0.0])
            repeats[axis] &= np.allclose(there, here, atol=_SAME_HEIGHT * np.abs(here).max())
    return repeats
