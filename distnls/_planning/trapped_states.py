"""A case's trapped ground state: on a given grid, or on the points that it needs."""

from dataclasses import dataclass

import numpy as np

from distnls._arrays import AXIS_NAMES, Complex, Real
from distnls._case.case import Case
from distnls._diagnostics.survey import Survey, peak_density, survey
from distnls._errors import InputError
from distnls._features.features import Features
from distnls._formulas.functions import variables_at
from distnls._formulas.terrain import INSTANT, Landscape
from distnls._mesh import Mesh, fast_size
from distnls._parallel.grid import Grid
from distnls._parallel.resample import carried
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._physics.equation import equation_of_the_state
from distnls._physics.terms.power_law import PowerLaw
from distnls._planning.resolution import (
    ROUGH_POINTS,
    Resolution,
    Shortfall,
    place_of,
    place_text,
    points_to_see,
)
from distnls._planning.resources import accuracy, affordable, first_mesh
from distnls._planning.sizing import UNUSABLE
from distnls._solvers.boundedness import require_bounded_energy
from distnls._solvers.free_states import no_energy_text
from distnls._solvers.functional import Functional
from distnls._solvers.minima import Search, least_energy, refined_from
from distnls._solvers.radial import unit_profile

_SHALLOW = 0.03  # of the state's own energies: a well shallower than this changes no winner
_ROUND_OFF = 1e-10
_MOST_LISTED, _PLACES = 6, 128


@dataclass(frozen=True)
class TrappedState:
    """`field` is this rank's block on `mesh`."""

    mesh: Mesh
    search: Search
    found: Survey
    shortfall: Shortfall
    unseen_wells: Features  # that could hold a lower state
    remarks: tuple[str, ...]

    @property
    def field(self) -> Complex:
        return self.search.best.field

    @property
    def tails(self) -> Real:
        return self.found.tails(self.found.total)

    @property
    def missed(self) -> Real:
        return np.asarray(np.maximum(self.tails, self.shortfall.levels))

    @property
    def points_for_wells(self) -> Real:
        return points_to_see(self.unseen_wells, self.unseen_wells.height, 0.0, self.mesh)

    @property
    def has_blurred_rival(self) -> bool:
        """Whether another minimum is resolved too poorly to be sure that it is higher."""
        best, *others = self.search.minima
        size = self.search.best.scale * self.search.best.figures["mass"]
        doubts = [(other.energy - best.energy, 30 * size * other.roughness) for other in others]
        return any(max(lead, _ROUND_OFF * size) < doubt for lead, doubt in doubts)

    @property
    def notes(self) -> tuple[str, ...]:
        minima = self.search.minima
        listed = [f"{m.energy:.9g}{place_text(m.centre)}" for m in minima[:_MOST_LISTED]]
        text = (
            f"{len(minima)} local minima were found, and the lowest is taken. Their energies are "
            f"{'; '.join(listed)}{'; …' if len(minima) > _MOST_LISTED else '.'}"
        )
        return (*self.remarks, text) if len(minima) > 1 else self.remarks

    @property
    def warnings(self) -> dict[str, str]:
        """That another state may be lower."""
        warnings = {}
        if len(self.unseen_wells) and not self.shortfall.stuck.any():
            deepest = self.unseen_wells[[np.argmax(self.unseen_wells.height)]]
            warnings["wells"] = (
                f"The grid does not resolve the potential{place_text(place_of(deepest, self.mesh))}"
                ", which could hold a lower state. Leave grid.points out."
            )
        elif self.has_blurred_rival and not self.shortfall.stuck.any():
            warnings["wells"] = (
                "Another local minimum is resolved too poorly to be sure that it is higher. Leave "
                "grid.points out, or use more."
            )
        if not self.search.complete:
            warnings["starts"] = (
                "The potential has more wells of nearly equal energy than were tried, so another "
                "may hold a lower state. Make grid.box smaller, about the well that is meant."
            )
        return warnings


class Trap:
    """The problem of a case's `initial.ground_state`, in one box. Every method is collective."""

    def __init__(self, case: Case, team: Team, box: tuple[tuple[float, float], ...]) -> None:
        assert case.initial is not None and case.initial.ground_state is not None
        self._case, self._team, self._masses = case, team, case.each(case.initial.ground_state.mass)
        self._region = np.transpose([*box, (0, INSTANT)])
        self._landscape: tuple[float, Landscape] | None = None
        with team.agreed():
            self.equation = equation_of_the_state(case)
            if not self.equation.has_energy:
                raise InputError(no_energy_text(self.equation.nonlinearity, "ground state"))
            random = np.random.default_rng(0)
            at = variables_at([random.uniform(low, high, _PLACES) for low, high in box], 0.0)
            require_bounded_energy(self.equation, self._masses, at, float(np.ptp(box)))

    def solve(self, fourier: Fourier, coarse: TrappedState | None, search: bool) -> TrappedState:
        """From the `coarse` state if there is one; and with `search`, from each well too."""
        energy, known = Functional(fourier, self.equation, self._masses), None
        if coarse:
            start = carried(coarse.mesh, coarse.field, fourier.grid)
            known = refined_from(energy, start, bool(coarse.shortfall.stuck.any()))
        result = Search(known, []) if known and not search else least_energy(energy, known)
        return self._judged(energy, result)

    def search_beside(self, fourier: Fourier, state: TrappedState) -> TrappedState:
        energy = Functional(fourier, self.equation, self._masses)
        return self._judged(energy, least_energy(energy, state.search.best))

    def require_confined(self, state: TrappedState) -> None:
        edges = state.found.edges(state.found.total)
        if np.any((edges > UNUSABLE) & (state.tails < edges / 3)) and not self._case.grid.force:
            if len(state.unseen_wells):
                raise InputError(f"grid.points: {state.warnings.get('wells', 'are too few.')}")
            raise InputError(
                "initial.ground_state: there is no minimiser inside the box: the state spreads to "
                f"its edge along {AXIS_NAMES[int(edges.argmax())]}. The potential does not confine "
                "it, or grid.box is too small. For a periodic problem, pass --force."
            )

    def _judged(self, energy: Functional, search: Search) -> TrappedState:
        fourier = energy.fourier
        best, mesh = search.best, fourier.grid.mesh
        found = survey(fourier, best.field)
        resolution = Resolution(
            fourier, self.equation, self._landscape_at(peak_density(fourier.grid, best.field))
        )
        # A defect δH moves the state by δH over its own energies, as if it acted for ε over them.
        horizon, level = self.equation.epsilon / best.scale, accuracy(self._case) / 3
        shortfall = resolution.measure(
            best.field, found, np.zeros(mesh.dim), (0, 0), horizon, level
        )
        wells = fourier.grid.team.on_root(lambda: self._could_win(resolution.unseen, search, found))
        remarks = ["The ground state is that of the equation without its loss."] * bool(
            self._case.equation.loss
        )
        if energy.masses.are_exchanged:
            remarks.append(
                "The coupling exchanges mass, so components that it joins keep only their total. "
                f"All together have the mass {sum(self._masses):.12g}."
            )
        return TrappedState(mesh, search, found, shortfall, wells, tuple(remarks))

    def _landscape_at(self, peak: float) -> Landscape:
        """A coarse grid's state may be far from the density at which the terms' features count."""
        known = self._landscape
        if known is None or (self.equation.spatial_terms and peak > 2 * known[0]):
            known = (
                peak,
                self._team.on_root(
                    lambda: self.equation.landscape(self._region[0], self._region[1], peak)
                ),
            )
        self._landscape = known
        return known[1]

    def _could_win(self, unseen: Features, search: Search, found: Survey) -> Features:
        """The features that dip so low that a state in them could be lower than this one."""
        mesh, best = found.mesh, search.best
        unseen = unseen[unseen.height > _SHALLOW * best.scale]
        if unseen.rough.any():  # a jump is tall at every spacing
            unseen = unseen[unseen.spacing > (mesh.lengths / ROUGH_POINTS[mesh.dim])[unseen.axis]]
        if not len(unseen) or self.equation.spatial_terms:
            return unseen
        fills = unseen.sides[:-1] > mesh.lengths[:, None] / 4
        points = np.where(fills, found.centre_and_widths()[0][:, None], unseen.point[:-1])
        with np.errstate(all="ignore"):
            heights = [
                v.terrain([*points, 0.0]) + 0 * points[0] for v in self.equation.distinct_potentials
            ]
        floors, law = np.real(heights).min(axis=0) - unseen.height, self.equation.nonlinearity
        if not isinstance(law, PowerLaw):
            return unseen
        g, p, mass, m = law.g, law.p, self._masses[0], self.equation.kinetic.masses[0]
        if g >= 0:
            return unseen[floors < best.figures["chemical_potential"]]
        # No state in a well is lower than the free soliton on a plain of the well's depth.
        free = 0.0
        if p * mesh.dim < 2 - 1e-12:
            unit = unit_profile(mesh.dim, p)
            growth = (p * np.log(mass * m ** (mesh.dim / 2) / unit.mass) + np.log(-g)) / (
                1 - mesh.dim * p / 2
            )
            free = unit.energy / unit.mass * np.exp(min(growth, 200))
        return unseen[floors + free < best.energy / mass]


def state_on(case: Case, fourier: Fourier) -> TrappedState:
    trap = Trap(case, fourier.grid.team, fourier.grid.mesh.box)
    state = trap.solve(fourier, None, search=True)
    trap.require_confined(state)
    return state


def refined_state(case: Case, team: Team) -> TrappedState:
    """On the fewest points that resolve it, and that leave no rival in doubt."""
    mesh, level = first_mesh(case, team), accuracy(case) / 10
    trap, state = Trap(case, team, mesh.box), None
    before = np.full(case.dim, np.inf)
    while True:
        with Grid(team, mesh) as grid:
            fourier = Fourier(grid)
            state = trap.solve(fourier, state, search=False)
            finer = _finer_mesh(state, before, level)
            if finer == mesh or not affordable(case, finer, team):
                best, state = state.search.best, trap.search_beside(fourier, state)
                if state.search.best is not best:
                    before = np.full(case.dim, np.inf)
                finer = _finer_mesh(state, before, level)
        if finer == mesh or not affordable(case, finer, team):
            trap.require_confined(state)
            return state
        before = np.where(np.greater(finer.points, mesh.points), state.missed, before)
        mesh = finer


def _finer_mesh(state: TrappedState, before: Real, level: float) -> Mesh:
    mesh, missed, shortfall = state.mesh, state.missed, state.shortfall
    # A state that the boundary cuts off has a kink there, which no grid removes.
    cut_off = state.found.edges(state.found.total) > missed
    stalled = (missed > before / 2.5) & (cut_off | (missed < _ROUND_OFF))
    rival = len(state.search.minima) > 1 and state.has_blurred_rival
    refine = ((state.tails > level) | (shortfall.aliased > 3 * level)) & ~stalled | rival
    # A state that is far from resolved says little about where its tails will be.
    seen = np.minimum(
        np.maximum(shortfall.points, state.points_for_wells), np.multiply(8, mesh.points)
    )
    wanted = np.maximum(np.where(refine, np.multiply(1.5, mesh.points), 0), seen)
    wanted = np.where(shortfall.stuck, np.minimum(wanted, ROUGH_POINTS[mesh.dim]), wanted)
    points = [fast_size(m) if m > n else n for m, n in zip(wanted, mesh.points, strict=True)]
    return Mesh(mesh.box, tuple(points))
