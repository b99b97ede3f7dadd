"""The linear spectrum of a case's state, on request."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from distnls._arrays import AXIS_NAMES
from distnls._case.case import Case
from distnls._errors import InputError
from distnls._grids.periodicity import filled_axes
from distnls._grids.resources import accuracy, memory_needed
from distnls._mesh import Mesh, fast_size, mesh_attributes
from distnls._modes.davidson import lowest_modes, rows_needed
from distnls._modes.far_bands import points_for_growth
from distnls._modes.figures import (
    mode_errors,
    mode_figures,
    require_count,
    zero_mode_count,
    zero_mode_warnings,
)
from distnls._modes.levels import mode_levels
from distnls._modes.sectors import SectorOfMode, modes_of_all_sectors
from distnls._modes.soliton_spectra import soliton_spectrum
from distnls._modes.steady.modes import SteadyModes
from distnls._modes.steady.rates import MOST_VECTORS
from distnls._modes.symmetries import symmetries_of
from distnls._parallel.grid import Grid
from distnls._parallel.memory import memory_per_rank
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._physics.equation import further_terms
from distnls._reporter import Reporter
from distnls._states.energy.functional import Functional
from distnls._states.energy.hessian import Hessian
from distnls._states.energy.short_waves import softest_short_wave
from distnls._states.record import (
    held,
    record_of,
    require_kept_mass,
    require_no_cutoff,
    solved_state,
)
from distnls._states.search.errors import on_other_points, solved_on
from distnls._states.search.judged_state import TrappedState
from distnls._states.search.steady_trap import STEADY, has_steady_states
from distnls._states.steady.operator import SteadyOperator
from distnls._storage.fields import rows_in, write_fields
from distnls._storage.files import remove_leftovers
from distnls._storage.states import SpectrumRecord, mode_names, spectrum_parts
from distnls._units import bytes_text

_MOST_REFINEMENTS = 4  # each repeats the whole search. What is then still missed is warned of
_REFINEMENT = 1.4  # times the points, along an axis that is too coarse for a mode
_ADVISED_REFINEMENT = 1.5  # likewise, in a warning
_FILLS_THE_AXIS = 0.03  # of the state's L² norm at the edges: its modes then cross the faces too
_TAIL_SHARE = 0.03  # of the accuracy's root: the level, a margin for a mode's high kinetic energy
_TAIL_MARGIN = 3  # times that level: a mode's spectral tail that is warned of
_EDGE_MARGIN = 10  # likewise, its part at the edges, which costs less energy


class _ModesOnAMesh:
    """The modes of a state on its own mesh, and what that mesh misses of them."""

    def __init__(self, case: Case, state: TrappedState, count: int, team: Team) -> None:
        self.state = state
        best = state.search.best
        self._epsilon = case.equation.epsilon
        masses = best.figures.get("component_mass", [best.figures["mass"]])
        mu = np.nan_to_num(np.array(best.figures["chemical_potential"], dtype=float, ndmin=1))
        self.filled = (state.edges > _FILLS_THE_AXIS) | filled_axes(case, state.found)
        self.filled |= state.equation.terms.is_periodic
        with Grid(team, state.mesh) as grid:
            energy = Functional(Fourier(grid), state.equation, masses)
            u = energy.normalised(energy.admit(state.field))
            hessian = Hessian(energy, u, mu - energy.lowest)
            self.is_linear = hessian.is_of_a_linear_equation()
            blur = state.missed.max()

            def symmetries(number: int) -> int:
                is_flat = number == 0 and hessian.is_flat_along_the_state(best.scale)
                own = symmetries_of(energy, u, mu - energy.lowest, self.filled, blur, number)
                return own + is_flat

            self.sectors: list[SectorOfMode] = []
            if state.mesh.symmetry:
                self.modes, self.sectors, self.symmetries = modes_of_all_sectors(
                    hessian, state.found, count, symmetries, best.scale
                )
            else:
                self.symmetries = symmetries(0)
                self.modes = lowest_modes(hessian, count, self.symmetries, best.scale)
            by_group = [energy.masses.held[group[0]] for group in energy.masses.groups]
            self.zero_modes = zero_mode_count(self.modes.zero_modes, self.modes.symmetric, by_group)
            pairs = list(zip(self.modes.u, self.modes.v, strict=True))
            levels = np.array(list(map(partial(mode_levels, energy.fourier), pairs, _meshes(self))))
            self.tails = levels[:, 0].max(axis=0)
            self.edges = levels[:, 1] * ~self.filled
            # Where f has a cusp, as at a zero of φ, the error is of first order in the tail.
            rate = np.hypot(self.modes.growth, self.modes.frequency).max()
            self.converges_slowly = not state.equation.is_analytic and bool(
                self.tails.max() * energy.top > accuracy(case) * rate
            )
            self.growth_points = np.zeros(case.dim)  # that would hold the waves which could grow
            if not state.equation.dispersion.is_galilean:
                operator = SteadyOperator(energy.fourier, state.equation)
                self.growth_points = points_for_growth(operator, state.field, mu)
            elif softest_short_wave(energy, u, hessian.depth()).softening > 1:
                self.growth_points = np.multiply(_REFINEMENT, state.mesh.points)
            self.pairs = [(energy.in_users_terms(u), energy.in_users_terms(v)) for u, v in pairs]
        is_free = not (
            energy.typical
            or self.filled.any()
            or state.equation.terms.gauge_term
            or state.equation.others.local
        )
        self.edge = float(np.min((energy.lowest - mu)[np.array(masses) > 0])) if is_free else None
        if not all(term.dies_out for term in state.equation.terms.whole_field):
            self.edge = None

    def figures(self) -> dict[str, Any]:
        modes = self.modes
        table = modes.growth, modes.frequency, modes.signature, modes.residual
        figures = mode_figures(*table, self.edge, self._epsilon) | {"zero_modes": self.zero_modes}
        if self.sectors:
            figures["angular_number"] = [sector.number for sector in self.sectors]
        return figures

    def warnings(self) -> list[str]:
        modes = self.modes
        zeros = self.zero_modes, modes.symmetric, self.symmetries
        warnings = [] if self.is_linear else zero_mode_warnings(*zeros, modes.floor / self._epsilon)
        if not modes.complete:
            warnings.append(
                "A growing mode cannot be ruled out: the energy falls in too many directions, or "
                "the search did not converge. Those that are listed are as good as their residuals."
            )
        return warnings


def _meshes(search: _ModesOnAMesh | SteadyModes) -> Iterator[Sequence[Mesh]]:
    """For each mode of a round state, those of its u and its v; and for any other, none."""
    if isinstance(search, _ModesOnAMesh) and search.sectors:
        return (sector[1:] for sector in search.sectors)
    return itertools.repeat(())


def _modes_of(
    case: Case, state: TrappedState, count: int, team: Team
) -> _ModesOnAMesh | SteadyModes:
    if (needed := _memory(case, state.mesh, state, count, team)) > memory_per_rank(team):
        raise InputError(
            f"--modes {count} on {list(state.mesh.points)} points will not fit in memory: "
            f"each rank needs {bytes_text(needed)}. Ask for fewer modes, or use more nodes."
        )
    return (SteadyModes if state.label == STEADY else _ModesOnAMesh)(case, state, count, team)


def spectrum_record(
    case: Case,
    count: int,
    team: Team,
    reporter: Reporter,
    path: Path | None,
    verify: bool = False,
    neighbour: Path | None = None,
    state_path: Path | None = None,
) -> SpectrumRecord:
    """Of the case's initial state or first soliton, which is itself written to any `state_path`."""
    require_count(count)
    require_no_cutoff(case, "spectrum")
    require_kept_mass(case, team, "linear spectrum")
    if case.soliton:
        return soliton_spectrum(case, count, team, reporter, path, verify)
    if team.on_root(lambda: bool(case.round_axes) and has_steady_states(case)):
        raise InputError(
            "grid.symmetry: the spectrum of a steady state needs the whole grid, for the modes "
            "that break the symmetry. Remove it; a round state's file can be the guess."
        )
    # The error of a frequency goes as the square of what the grid misses of its mode.
    level = _TAIL_SHARE * accuracy(case) ** 0.5
    state = solved_state(case, team, neighbour, exact=True)
    search = _modes_of(case, state, count, team)
    keeps_its_points = case.grid.points or state.resolution_errors.stuck.any()
    refinements = 0 if keeps_its_points else _MOST_REFINEMENTS
    for _ in range(refinements):
        present = search.state.mesh.points
        wanted = np.maximum(_REFINEMENT * (search.tails > level) * present, search.growth_points)
        points = [fast_size(m) if m else n for m, n in zip(wanted, present, strict=True)]
        finer = state.mesh.with_points(points)
        if not wanted.any() or _memory(case, finer, state, count, team) > memory_per_rank(team):
            break
        refined = solved_on(finer, case, team, state, search=False)
        refined = replace(refined, search=replace(state.search, best=refined.search.best))
        search = _modes_of(case, refined, count, team)
    verify |= search.converges_slowly
    own = record_of(case, search.state, team, reporter, state_path, verify)

    figures = search.figures() | {n: x for n, x in own.figures.items() if n != "residual"}
    warnings = _warnings(search, figures, level)

    if verify:
        other = on_other_points(case, team, search.state, [], search=False)
        errors, doubt = mode_errors(
            figures, _modes_of(case, other, count, team).figures(), accuracy(case)
        )
        figures["verification"] |= errors
        warnings += doubt
    lacks_its_layer = further_terms(case).layer and state.label != STEADY
    if lacks_its_layer or (case.initial and (case.initial.factor or case.initial.mass)):
        reporter.note("The spectrum is that of the state itself, with no factor or absorber.")
    for text in warnings:
        reporter.warn(text)
    figures["warnings"] = [*own.figures["warnings"], *warnings]
    return _recorded(case, search, figures, team, path)


def _recorded(
    case: Case,
    search: _ModesOnAMesh | SteadyModes,
    figures: dict[str, Any],
    team: Team,
    path: Path | None,
) -> SpectrumRecord:
    state = search.state
    pairs = search.pairs
    with Grid(team, state.mesh) as grid:
        if path:
            fields = {"phi": rows_in(state.field)}
            attributes, tables = spectrum_parts(figures)
            for names, pair, meshes in zip(
                mode_names(len(pairs)), pairs, _meshes(search), strict=False
            ):
                fields |= dict(zip(names, map(rows_in, pair), strict=True))
                for name, mesh in zip(names, meshes, strict=False):
                    tables[f"{name}_charges"] = mesh_attributes(mesh)["charges"]
            team.on_root(lambda: remove_leftovers(path))
            write_fields(grid, path, fields, attributes | {"t": case.time.start}, tables)
        modes = [
            (held(grid, u, *meshes[:1]), held(grid, v, *meshes[1:]))
            for (u, v), meshes in zip(pairs, _meshes(search), strict=False)
        ]
        return SpectrumRecord(figures, held(grid, state.field), modes, path)


def _warnings(
    search: _ModesOnAMesh | SteadyModes, figures: dict[str, Any], level: float
) -> list[str]:
    points = np.multiply(_ADVISED_REFINEMENT, search.state.mesh.points)
    hides_growth = search.growth_points.any()
    warnings = search.warnings()
    if hides_growth or search.tails.max() > _TAIL_MARGIN * level:
        cause = "waves shorter than the grid's could grow"
        if not hides_growth:
            cause = f"{search.tails.max():.1e} of a mode's L² norm is in the spectral tail"
        warnings.append(
            f"The grid does not resolve the modes: {cause}. Try grid.points = "
            f"{[fast_size(n) for n in np.maximum(points, search.growth_points)]}."
        )
    edges = search.edges[[kind != "continuum" for kind in figures["kind"]]].max(axis=0, initial=0)
    if edges.max() > _EDGE_MARGIN * level:
        warnings.append(
            f"A mode reaches the boundary along {AXIS_NAMES[edges.argmax()]} ({edges.max():.1e} of "
            "its L² norm), so the box changes its frequency. Enlarge grid.box."
        )
    return warnings


def _memory(case: Case, mesh: Mesh, state: TrappedState, count: int, team: Team) -> float:
    is_complex = bool(team.max(np.any(state.field.imag)))
    rows = rows_needed(count) * (16 if is_complex else 8) + 32 * count
    if state.label == STEADY:
        rows = 16 * MOST_VECTORS + 64 * count
    return memory_needed(case, mesh, team.size) + rows * len(state.field) * mesh.size / team.size
