"""A case's trapped ground state: on a given grid, or on the points that it needs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from distnls._arrays import AXIS_NAMES, Complex, Real
from distnls._case.case import Case
from distnls._diagnostics.survey import Survey, peak_density, survey
from distnls._errors import InputError
from distnls._features.features import Features
from distnls._formulas.functions import variables_at
from distnls._formulas.terrain import INSTANT, Landscape
from distnls._mesh import Mesh, fast_size
from distnls._parallel.gauged import gauged
from distnls._parallel.grid import Grid
from distnls._parallel.resample import carried
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._physics.equation import Equation, equation_of_the_state
from distnls._physics.gauge import lab_gauge
from distnls._physics.terms.power_law import PowerLaw
from distnls._planning.guesses import guessed_field, mesh_for_the_guess
from distnls._planning.periodicity import periodic_by_choice
from distnls._planning.resolution import (
    ROUGH_POINTS,
    Resolution,
    Shortfall,
    place_of,
    place_text,
    points_to_see,
)
from distnls._planning.resources import accuracy, affordable, first_mesh
from distnls._planning.scouting import Scouted, scouted
from distnls._planning.sizing import UNUSABLE
from distnls._planning.start import Start
from distnls._solvers.boundedness import require_bounded_energy, require_slow_rotation
from distnls._solvers.free_states import no_energy_text
from distnls._solvers.functional import Functional
from distnls._solvers.minima import Search, among_rivals, least_energy, only, refined_from
from distnls._solvers.radial import unit_profile
from distnls._solvers.trapped import Minimiser, minimise

_SHALLOW = 0.03  # of the state's own energies: a well shallower than this changes no winner
_ROUND_OFF = 1e-10
_MOST_LISTED, _PLACES = 6, 128
_CONTENDS = 3e-4  # of its own energies: a coarse grid's state this much higher may yet win
_MOST_POINTS_TO_LIST = 2**16  # on more, those that cannot win are not worth refining


@dataclass(frozen=True)
class TrappedState:
    """`field` is this rank's block on `mesh`."""

    mesh: Mesh
    search: Search
    found: Survey
    shortfall: Shortfall
    unseen_wells: Features  # that could hold a lower state
    remarks: tuple[str, ...]
    equation: Equation
    plain_tails: Real  # of φ itself, where `found` is of its kinetic momentum
    doubts: dict[str, str]  # warnings of the search

    @property
    def field(self) -> Complex:
        return self.search.best.field

    @property
    def tails(self) -> Real:
        return self.found.tails(self.found.total)

    @property
    def missed(self) -> Real:
        return np.asarray(np.maximum(self.tails, self.shortfall.levels))

    def as_start(self, fourier: Fourier) -> Start:
        """On the grid of `fourier`, which may be another."""
        grid, field = fourier.grid, self.field
        series = gauged(fourier, lab_gauge(self.equation.magnetic, grid.mesh.box))
        if grid.mesh != self.mesh:
            field = carried(self.mesh, field, grid, series.gauge)
        remarks = self.notes, tuple(self.warnings.items())
        return Start(field, self.tails, np.zeros(grid.dim), None, *remarks, series=series)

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
        apart = any(np.any(abs(m.centre - minima[0].centre) > m.widths / 4) for m in minima)
        listed = [f"{m.energy:.9g}{place_text(m.centre) * apart}" for m in minima[:_MOST_LISTED]]
        text = (
            f"{len(minima)} local minima were found, and the lowest is taken. Their energies are "
            f"{'; '.join(listed)}{'; …' if len(minima) > _MOST_LISTED else '.'}"
        )
        return (*self.remarks, text) if len(minima) > 1 else self.remarks

    @property
    def warnings(self) -> dict[str, str]:
        """That another state may be lower."""
        warnings = dict(self.doubts)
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
        assert case.initial is not None and case.initial.state is not None
        self._case, self._team, self._masses = case, team, case.each(case.initial.state.mass)
        self.box, self.is_guessed = box, case.initial.state.guess is not None
        self._region = np.transpose([*box, (0, INSTANT)])
        self._landscape: tuple[float, Landscape] | None = None
        with team.agreed():
            self.equation = equation_of_the_state(case)
            if not self.equation.has_energy:
                raise InputError(no_energy_text(self.equation.nonlinearity, "ground state"))
            random = np.random.default_rng(0)
            at = variables_at([random.uniform(low, high, _PLACES) for low, high in box], 0.0)
            if not self.is_guessed:
                require_bounded_energy(self.equation, self._masses, at, float(np.ptp(box)))
                require_slow_rotation(self.equation, box)

    @cached_property
    def _scouted(self) -> Scouted | None:
        if self.equation.magnetic is None or self.is_guessed:
            return None
        first = Mesh(self.box, first_mesh(self._case, self._team).points)
        return scouted(self.equation, self._masses, first, self._team)

    def first_mesh(self) -> Mesh:
        """A coarser one would lose what the guess or the coarse search has."""
        if self.is_guessed:
            return mesh_for_the_guess(self._case, self._team)
        mesh = first_mesh(self._case, self._team)
        if self._scouted is None:
            return mesh
        points = np.maximum(mesh.lengths / self._scouted.mesh.spacing, mesh.points)
        return Mesh(mesh.box, tuple(map(fast_size, points)))

    def solve(self, fourier: Fourier, coarse: TrappedState | None, search: bool) -> TrappedState:
        """From the `coarse` state if there is one; and with `search`, from other starts too."""
        energy, known = Functional(fourier, self.equation, self._masses), None
        if coarse:
            start = carried(coarse.mesh, coarse.field, fourier.grid, energy.fourier.gauge)
            rough = bool(coarse.shortfall.stuck.any())
            known = refined_from(energy, energy.admit(start), rough, self.is_guessed)
        elif self.is_guessed:
            known = minimise(energy, energy.admit(guessed_field(self._case, energy.fourier)))
        elif self._scouted:
            known = minimise(energy, self._scouted.on(fourier.grid, self._scouted.candidates[0]))
        return self._judged(
            energy, Search(known, []) if known and not search else self._searched(energy, known)
        )

    def search_beside(self, fourier: Fourier, state: TrappedState) -> TrappedState:
        energy = Functional(fourier, self.equation, self._masses)
        return self._judged(energy, self._searched(energy, state.search.best))

    def _searched(self, energy: Functional, known: Minimiser | None) -> Search:
        if known and self.is_guessed:
            return only(energy, known)
        search, found = least_energy(energy, known), self._scouted
        if found is None:
            return search
        best, *others = found.candidates
        if energy.grid.mesh.size > _MOST_POINTS_TO_LIST:
            others = [c for c in others if c.energy - best.energy < _CONTENDS * c.size]
        if search.best.energy > best.energy + _CONTENDS / 30 * best.size:  # it had another start
            others.append(best)
        return among_rivals(energy, search, (found.on(energy.grid, c) for c in others))

    def require_confined(self, state: TrappedState) -> None:
        edges = state.found.edges(state.found.total)
        edges *= ~periodic_by_choice(self._case) if self._case.has_periodic_interaction else True
        if np.any((edges > UNUSABLE) & (state.tails < edges / 3)) and not self._case.grid.force:
            spins = bool(self.equation.magnetic and self.equation.magnetic.rotation)
            if len(state.unseen_wells):
                raise InputError(f"grid.points: {state.warnings.get('wells', 'are too few.')}")
            raise InputError(
                f"{self._case.state_key}: there is no minimiser inside the box: the state spreads "
                f"to its edge along {AXIS_NAMES[int(edges.argmax())]}. The potential does not "
                f"confine it{' against equation.rotation' * spins}, or grid.box is too small. For "
                "a periodic problem, pass --force."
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
        doubts = {}
        if self._scouted:
            tally = f"{self._scouted.hits} of {self._scouted.starts} starts on a coarse grid"
            remarks.append(f"{tally} reached the lowest energy.")
            if self._scouted.hits == 1:
                doubts["lattices"] = (
                    f"Only {tally} reached this energy, so another arrangement of vortices may "
                    f"be lower. Try others as {self._case.state_key}.guess."
                )
        plain = survey(fourier.plain, best.field) if fourier.gauge else found
        judged = mesh, search, found, shortfall, wells, tuple(remarks)
        return TrappedState(*judged, self.equation, plain.tails(plain.total), doubts)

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
        if not isinstance(law, PowerLaw) or self.equation.interaction:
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


def state_on(case: Case, fourier: Fourier, trap: Trap | None = None) -> TrappedState:
    if trap is None or trap.box != fourier.grid.mesh.box:
        trap = Trap(case, fourier.grid.team, fourier.grid.mesh.box)
    state = trap.solve(fourier, None, search=True)
    trap.require_confined(state)
    return state


def refined_state(case: Case, team: Team, trap: Trap | None = None) -> TrappedState:
    """On the fewest points that resolve it, and that leave no rival in doubt."""
    trap, state = trap or Trap(case, team, case.grid.box or ()), None
    mesh, level = trap.first_mesh(), accuracy(case) / 10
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
    tails = np.maximum(state.tails, state.plain_tails / 10 * ~cut_off)
    refine = ((tails > level) | (shortfall.aliased > 3 * level)) & ~stalled | rival
    # A state that is far from resolved says little about where its tails will be.
    seen = np.minimum(
        np.maximum(shortfall.points, state.points_for_wells), np.multiply(8, mesh.points)
    )
    wanted = np.maximum(np.where(refine, np.multiply(1.5, mesh.points), 0), seen)
    wanted = np.where(shortfall.stuck, np.minimum(wanted, ROUGH_POINTS[mesh.dim]), wanted)
    points = [fast_size(m) if m > n else n for m, n in zip(wanted, mesh.points, strict=True)]
    return Mesh(mesh.box, tuple(points))
