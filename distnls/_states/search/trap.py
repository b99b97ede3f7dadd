"""The search for a case's ground state or stationary state, one grid at a time."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from distnls._arrays import AXIS_NAMES
from distnls._case.case import Case
from distnls._case.case_file import changed
from distnls._diagnostics.distributions import Distributions, distributions_of, peak_density
from distnls._errors import InputError, NoSuchState
from distnls._features.features import Features
from distnls._formulas.feature_finders import INSTANT, FeatureMap
from distnls._formulas.functions import variables_at
from distnls._grids.resolution import ROUGH_POINTS, Resolution
from distnls._grids.resources import UNUSABLE, accuracy, first_mesh, require_room
from distnls._grids.symmetry.meshes import mesh_for
from distnls._grids.symmetry.refusals import require_symmetry
from distnls._mesh import Box, Mesh, fast_size, process_grid
from distnls._numbers import CRITICAL_POWER
from distnls._parallel.resample import carried
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._physics.equation import Equation, equation_of, equation_of_the_state, further_terms
from distnls._physics.interfaces.layer import LayerTerm
from distnls._physics.terms.nonlinearity.power_law import PowerLaw
from distnls._physics.weights import no_energy_text
from distnls._states.energy.boundedness import require_bounded_energy, require_slow_rotation
from distnls._states.energy.functional import LEAST_RESIDUAL, Functional
from distnls._states.energy.overlap import overlap
from distnls._states.energy.short_waves import Wave, softest_short_wave
from distnls._states.search.judged_state import TrappedState, own_levels
from distnls._states.search.minima import (
    Search,
    among_rivals,
    least_energy,
    off_saddles,
    only,
    refined_from,
)
from distnls._states.search.scouting import Scouted, scouted
from distnls._states.solitons.branch import weights_text
from distnls._states.solitons.radial import unit_profile
from distnls._states.solvers.descent import Minimiser, minimise
from distnls._states.solvers.newton import VANISHED, Newton
from distnls._states.solvers.stability import symmetry_breaking_number
from distnls._states.starts.guesses import guessed_field, mesh_for_the_guess, no_state_nearby
from distnls._states.starts.waves import wave_starts

_SHALLOW = 0.03  # of the state's own energies: a well shallower than this changes no winner
METASTABLE = "metastable"
SYMMETRIC = "a minimum within its symmetry"
_CONTENDS = 3e-4  # of its own energies: a coarse grid's state this much higher may yet win
_MOST_POINTS_TO_LIST = 2**16  # on more, those that cannot win are not worth refining
_MOST_POINTS_TO_ROUND_OFF = 2**16  # on so few, a state's last digits cost little
# Times the accuracy's square: a mode 1000 times softer than the state then meets the accuracy.
_RESIDUAL_FACTOR = 10
_LOST_TAIL = 0.03  # of the L² norm: with so much at the top wavenumbers, the grid holds no state
_LEAST_OVERLAP = 0.5  # a stationary state less like its guess is warned of
_PAST_THE_VALLEYS = 2  # times the wavenumber at which the dispersion is least: the first grid's top
_PLACES = 128  # at random in the box, at which a collapse is sought
_ENERGY_ROUND_OFF = 1e-10  # of a state's own energies: minima this close are equal
_OTHER_START = _CONTENDS / 30  # a state this far above the coarse grid's best is another one
_NEARLY_VANISHED = 100 * VANISHED  # of the guess's mass: Newton's method may stall just above that
ACCURACY_SHARE = 3  # the potential's features may cause one part in so many of the error
_SPREAD_NOT_ROUGH = 3  # an edge level this many times the spectral tail is no ringing
_DENSER = 2  # times the peak at which the features were sought: they are then sought anew
_FILLING = 4  # a feature longer than one part in so many of an axis runs all along it
_LARGEST_EXPONENT = 600  # exp overflows a little above 700
_STATIONARY_RESIDUAL = 1e-7  # will always do, as for Newton's method
_GRID_PUSH = 10  # times what the grid misses: the residual that it may leave
_LARGEST_RESIDUAL = 1e-3  # will never do, however coarse the grid


class Trap:
    """The problem of a case's ground state or stationary state, in one box.

    Every method is collective."""

    def __init__(
        self, case: Case, team: Team, box: Box, neighbour: Path | None = None, exact: bool = False
    ) -> None:
        """A `neighbour` is the file of a like state, to start from.

        An `exact` state settles to round-off whatever the tolerance, as its zero modes need.
        """
        self._is_exact = exact
        assert case.initial is not None and case.initial.state is not None
        self._case = case
        self._team = team
        self._masses = case.masses(case.initial.state.mass)
        self.box = box
        self.is_guessed = case.initial.state.guess is not None
        self._is_stationary = case.initial.stationary is not None
        self._start = case if self.is_guessed else None  # whose guess is the first start
        if neighbour:
            self._start = changed(case, {f"{case.state_key}.guess": {"file": neighbour}})
        self._region = np.transpose([*box, (0, INSTANT)])
        self._feature_map: tuple[float, FeatureMap] | None = None
        with team.agreed():
            self.equation = self._pose()
            if team.is_root:
                require_symmetry(self._start or case, self.equation, of_the_state=True)
            # The state's equation holds these as they are at the start.
            held = further_terms(case, case.initial.state).whole_field
            is_driven = any(term.time_dependent for term in held)
            is_driven |= equation_of(case).dispersion.time_dependent
            self._time_dependent = is_driven or self.equation.time_dependent

    def _pose(self) -> Equation:
        """Its equation, unless that has no such state. This also sets the `label`."""
        equation = equation_of_the_state(self._case)
        if equation.weights is None:
            raise InputError(no_energy_text(equation.nonlinearity, equation.others, "ground state"))
        for term in equation.rescaled.others:
            if not term.has_energy:
                raise InputError(
                    f"{term.key}: has no energy, so there is no ground state. Give "
                    "initial.stationary for a steady one."
                )
        _require_kept_magnetisation(self._case, equation)
        if self._is_stationary:
            self.label = "a stationary state"
            return equation
        self.label = "a local minimum" if self.is_guessed else "the ground state"
        random = np.random.default_rng(0)
        at = variables_at([random.uniform(low, high, _PLACES) for low, high in self.box], 0.0)
        masses = (equation.weights * self._masses).tolist()
        try:
            require_bounded_energy(
                equation.rescaled, masses, at, float(np.ptp(self.box, axis=1).max())
            )
            require_slow_rotation(equation, self.box)
        except NoSuchState:
            if not self.is_guessed:
                raise
            self.label = METASTABLE
        return equation

    @cached_property
    def _scouted(self) -> Scouted | None:
        if self.equation.terms.gauge_term is None or self.is_guessed:
            return None
        first = Mesh(self.box, first_mesh(self._case, self._team).points)
        return scouted(self.equation, self._masses, first, self._team)

    def first_mesh(self) -> Mesh:
        """A coarser one would lose what an array, the guess or the coarse search has."""
        own = self.equation.mesh_of_arrays
        if own and own.box == self.box and process_grid(own.points, self._team.size):
            require_room(self._case, own, self._team)
            return mesh_for(self._case, own.box, own.points)
        if self._start:
            return mesh_for_the_guess(self._start, self._team)
        mesh = first_mesh(self._case, self._team, of_the_state=True)
        if self._scouted is None:
            top = _PAST_THE_VALLEYS * self.equation.dispersion.lowest_wavenumber()
            points = np.maximum(mesh.lengths * top / np.pi, mesh.points)
            return mesh.with_points(map(fast_size, points))
        points = np.maximum(mesh.lengths / self._scouted.mesh.spacing, mesh.points)
        return mesh.with_points(map(fast_size, points))

    def solve(
        self, fourier: Fourier, coarse: TrappedState | None, search: bool, level: float = np.inf
    ) -> TrappedState:
        """From the `coarse` state if there is one; and with `search`, from other starts too.

        A state whose tail is above the `level` may be left unsettled, for `search_beside`.
        """
        energy = self._functional(fourier)
        if not self.is_guessed:
            energy.passing_tail = level
        known = None
        guess = None
        stationary = self._case.initial and self._case.initial.stationary
        closeness = None
        mu = stationary and stationary.chemical_potential
        newton = Newton(energy, None if mu is None else self._case.each(mu)) if stationary else None
        if coarse:
            start = energy.admit(
                carried(coarse.mesh, coarse.field, fourier.grid, energy.fourier.gauge)
            )
            rough = bool(coarse.resolution_errors.stuck.any())
            closeness = coarse.overlap
            known = (
                newton.solved(start)
                if newton
                else refined_from(energy, start, rough, self.is_guessed)
            )
        elif self._start:
            guess = guessed_field(self._start, energy.fourier)
            start = energy.admit(guess)
            if newton:
                start = newton.scaled(start)
                known = newton.nearest(start)
            else:
                known = refined_from(energy, energy.nudged(start), False, self.is_guessed)
            left = energy.admit(known.field)
            least_mass = _NEARLY_VANISHED * energy.inner(start, start)
            if mu is not None and energy.inner(left, left) < least_mass:
                raise no_state_nearby(self._case, known, "falls to zero")
        elif self._scouted:
            known = minimise(energy, self._scouted.on(fourier.grid, self._scouted.candidates[0]))
        if search:
            found = self._searched(energy, known)
        else:
            found = Search(known, []) if known else self._among_starts(energy, None)
        if guess is not None:
            closeness = overlap(energy, found.best.field, guess)
        state = self._judged(energy, found, closeness)
        return self._beyond_the_symmetry(energy, state) if search else state

    def search_beside(self, fourier: Fourier, state: TrappedState) -> TrappedState:
        if self._has_collapsed(state.found):
            return state
        energy = self._functional(fourier)
        start = energy.admit(state.field)
        known = state.search.best
        if not (known.settled or self.is_guessed or self._is_stationary):
            known = refined_from(energy, start, bool(state.resolution_errors.stuck.any()))
        found = self._searched(energy, known)
        closeness = None
        if self._start:
            guess = guessed_field(self._start, energy.fourier)
            closeness = overlap(energy, found.best.field, guess)
        return self._beyond_the_symmetry(energy, self._judged(energy, found, closeness))

    def _beyond_the_symmetry(self, energy: Functional, state: TrappedState) -> TrappedState:
        """Say what a minimum among the round states is worth among all."""
        is_sure = energy.has_one_minimum and not self.is_guessed
        if not state.mesh.symmetry or self._is_stationary or is_sure or self.is_lost(state):
            return state
        best = state.search.best
        number = symmetry_breaking_number(energy, best.field, state.found, best.scale)
        if number is None:
            text = "No small change that breaks the symmetry lowers the energy; a large one may."
            return replace(state, remarks=(*state.remarks, text))
        text = (
            f"The state is a minimum only among those with its symmetry: a change with the angular "
            f"number {number} lowers its energy. For the true minimum, remove grid.symmetry."
        )
        if self.is_guessed:
            return replace(state, remarks=(*state.remarks, text), label=SYMMETRIC)
        return replace(state, doubts=state.doubts | {"symmetry": text})

    def _functional(self, fourier: Fourier) -> Functional:
        energy = Functional(fourier, self.equation, self._masses)
        if not self._is_exact and fourier.grid.mesh.size > _MOST_POINTS_TO_ROUND_OFF:
            energy.settled_residual = max(
                _RESIDUAL_FACTOR * accuracy(self._case) ** 2, LEAST_RESIDUAL
            )
        if energy.matrix.is_frustrated and not (self._is_stationary or self.is_guessed):
            energy.is_complex = True
        return energy

    def _searched(self, energy: Functional, known: Minimiser | None) -> Search:
        search = self._among_starts(energy, known)
        # Lattices of vortices come from starts with no symmetry, and are too soft to judge quickly.
        is_lattice = self._scouted is not None and energy.equation.convex
        is_sure = energy.has_one_minimum and not self.is_guessed
        if self._is_stationary or is_lattice or is_sure:
            return search
        return off_saddles(energy, search)

    def _among_starts(self, energy: Functional, known: Minimiser | None) -> Search:
        if known and self.is_guessed:
            return only(energy, known)
        search = least_energy(energy, known)
        found = self._scouted
        if found is None:
            return (
                among_rivals(energy, search, wave_starts(energy, search.best.field))
                if energy.bands
                else search
            )
        best, *others = found.candidates
        if energy.grid.mesh.size > _MOST_POINTS_TO_LIST:
            others = [c for c in others if c.energy - best.energy < _CONTENDS * c.size]
        if search.best.energy > best.energy + _OTHER_START * best.size:
            others.append(best)
        starts = (found.on(energy.grid, candidate) for candidate in others)
        return among_rivals(energy, search, starts, are_soft=True)

    def is_lost(self, state: TrappedState) -> bool:
        """Whether a guess has led to something that is no state, or that the grid cannot hold."""
        return self.is_guessed and bool(state.tails.max() > _LOST_TAIL or not _is_stationary(state))

    def _has_collapsed(self, found: Distributions) -> bool:
        """Whether a guess has shrunk to a spike. Its stability is then of no interest."""
        if not self.is_guessed or own_levels(found)[0].max() <= _LOST_TAIL:
            return False
        return self.equation.can_collapse(found.total / np.prod(found.mesh.lengths))

    def require_usable(self, state: TrappedState) -> None:
        best = state.search.best
        if self._has_collapsed(state.found):
            raise no_state_nearby(self._case, best, "collapses below the grid's spacing")
        if self.is_guessed and not _is_stationary(state):
            raise no_state_nearby(self._case, best, "does not converge")
        if self._is_stationary:
            return
        tails, edges = state.levels_by_component
        terms = further_terms(self._case)
        if terms.is_periodic:
            edges[:, terms.open_axes(self.box, state.mesh.dim)] = 0
        if (
            np.any((edges > UNUSABLE) & (tails < edges / _SPREAD_NOT_ROUGH))
            and not self._case.grid.force
        ):
            axis = AXIS_NAMES[int(edges.max(axis=0).argmax())]
            against = " against equation.rotation" if self.equation.terms.frame_rotation else ""
            if len(state.unseen_wells):
                raise InputError(f"grid.points: {state.warnings.get('wells', 'are too few.')}")
            raise NoSuchState(
                f"{self._case.state_key}: there is no minimiser inside the box: the state spreads "
                f"to its edge along {axis}. The potential does not "
                f"confine it{against}, or grid.box is too small. For "
                "a periodic problem, pass --force."
            )

    def _judged(self, energy: Functional, search: Search, closeness: float | None) -> TrappedState:
        fourier = energy.fourier
        best = search.best
        mesh = fourier.grid.mesh
        found = distributions_of(fourier, best.field)
        resolution = Resolution(
            fourier, self.equation, self._feature_map_at(peak_density(fourier.grid, best.field))
        )
        # A defect δH moves the state by δH over its own energies, as if it acted for ε over them.
        horizon = self.equation.epsilon / best.scale
        level = accuracy(self._case) / ACCURACY_SHARE
        resolution_errors = resolution.measure(
            best.field, found, np.zeros(mesh.dim), (0, 0), horizon, level
        )
        wells = fourier.grid.team.on_root(lambda: self._could_win(resolution.unseen, search, found))
        remarks = [
            f"The state is that of the equation without its {term.noun}."
            for term in further_terms(self._case)
            if not (term.keeps_mass or isinstance(term, LayerTerm))
        ]
        if not equation_of(self._case).dispersion.is_hermitian:
            remarks.append(
                "The state is that of the equation without its dispersion's gain or loss."
            )
        remarks += self._remarks_on_time()
        if self.label == METASTABLE:
            remarks.append(
                "The state is metastable: a local minimum of an energy that has no least."
            )
        if np.any(energy.weights != 1):
            remarks.append(weights_text(energy.weights))
        if energy.masses.are_exchanged and not self.equation.terms.spinor:
            remarks.append(
                "The coupling exchanges mass, so components that it joins keep only their total. "
                f"All together have the mass {sum(self._masses):.12g}."
            )
        doubts = self._doubts_of_the_guess(closeness)
        if self._scouted:
            tally = f"{self._scouted.hits} of {self._scouted.starts} starts on a coarse grid"
            remarks.append(f"{tally} reached the lowest energy.")
            if self._scouted.hits == 1:
                doubts["lattices"] = (
                    f"Only {tally} reached this energy, so another arrangement of vortices may "
                    f"be lower. Try others as {self._case.state_key}.guess."
                )
        short_wave = Wave(0.0, 0.0)
        if not (self._is_stationary or energy.equation.convex or self._has_collapsed(found)):
            short_wave = softest_short_wave(energy, energy.normalised(best.field))
        plain = distributions_of(fourier.plain, best.field) if fourier.gauge else found
        return TrappedState(
            mesh=mesh,
            search=search,
            found=found,
            resolution_errors=resolution_errors,
            unseen_wells=wells,
            remarks=tuple(remarks),
            equation=self.equation,
            plain_tails=own_levels(plain)[0].max(axis=0),
            short_wave=short_wave,
            doubts=doubts,
            label=self.label,
            overlap=closeness,
            # A lattice that is turned on the grid differs by the grid's error, however small.
            tie=accuracy(self._case) if self._scouted else _ENERGY_ROUND_OFF,
        )

    def _remarks_on_time(self) -> list[str]:
        text = (
            f"The equation depends on t, and is taken at the start, t = {self._case.time.start:g}."
        )
        return [text] if self._time_dependent else []

    def _doubts_of_the_guess(self, closeness: float | None) -> dict[str, str]:
        if not self._is_stationary or (closeness or 0) >= _LEAST_OVERLAP:
            return {}
        text = f"The state is far from its guess: their overlap is {closeness:.2f}."
        return {"guess": f"{text} Look at it, or give a closer guess."}

    def _feature_map_at(self, peak: float) -> FeatureMap:
        """A coarse grid's state may be far from the density at which the terms' features count."""
        known = self._feature_map
        if known is None or (self.equation.terms.spatial and peak > _DENSER * known[0]):
            known = (
                peak,
                self._team.on_root(
                    lambda: self.equation.feature_map(self._region[0], self._region[1], peak)
                ),
            )
        self._feature_map = known
        return known[1]

    def _could_win(self, unseen: Features, search: Search, found: Distributions) -> Features:
        """The features that dip so low that a state in them could be lower than this one."""
        mesh = found.mesh
        best = search.best
        if self.is_guessed:
            return unseen[np.zeros(len(unseen), dtype=bool)]
        unseen = unseen[unseen.height > _SHALLOW * best.scale]
        if unseen.rough.any():  # a jump is tall at every spacing
            unseen = unseen[
                unseen.spacing > (mesh.lengths / ROUGH_POINTS[mesh.live_dim])[unseen.axis]
            ]
        if not len(unseen) or self.equation.terms.spatial:
            return unseen
        fills = unseen.sides[:-1] > mesh.lengths[:, None] / _FILLING
        points = np.where(fills, found.centre_and_widths()[0][:, None], unseen.point[:-1])
        with np.errstate(all="ignore"):
            heights = [
                v.finder([*points, 0.0]) + 0 * points[0] for v in self.equation.distinct_potentials
            ]
        floors = np.real(heights).min(axis=0) - unseen.height
        law = self.equation.nonlinearity
        is_plain = self.equation.dispersion.is_galilean and not self.equation.others.whole_field
        if not (isinstance(law, PowerLaw) and is_plain):
            return unseen
        g = law.g
        p = law.p
        mass = self._masses[0]
        m = self.equation.dispersion.masses[0]
        if g >= 0:
            return unseen[floors < best.figures["chemical_potential"]]
        # No state in a well is lower than the free soliton on a plain of the well's depth.
        free = 0.0
        if p * mesh.dim < CRITICAL_POWER:
            unit = unit_profile(mesh.dim, p)
            growth = (p * np.log(mass * m ** (mesh.dim / 2) / unit.mass) + np.log(-g)) / (
                1 - mesh.dim * p / 2
            )
            free = unit.energy / unit.mass * np.exp(min(growth, _LARGEST_EXPONENT))
        return unseen[floors + free < best.energy / mass]


def _require_kept_magnetisation(case: Case, equation: Equation) -> None:
    spinor = equation.terms.spinor
    if spinor is None or spinor.held_magnetisation is None:
        return
    for part in equation.dispersion, *equation.terms:
        if part is not spinor and part.links:
            raise InputError(
                f"{case.state_key}.magnetisation: is not conserved under {part.key}, so no "
                "stationary state holds it. Remove one of them."
            )


def _is_stationary(state: TrappedState) -> bool:
    """The grid pushes a state that breaks a symmetry, by as much as it misses of that."""
    allowed = min(max(_STATIONARY_RESIDUAL, _GRID_PUSH * state.missed.max()), _LARGEST_RESIDUAL)
    return state.search.best.settled or state.search.best.figures["residual"] < allowed
