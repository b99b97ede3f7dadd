"""The state of least energy on one grid, among those that different starts reach."""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from distnls._arrays import Flags, Real, densities
from distnls._physics.interfaces.term import Values
from distnls._physics.terms.nonlinearity.power_law import PowerLaw
from distnls._states.energy.faint_components import added_energy
from distnls._states.energy.functional import Functional
from distnls._states.energy.short_waves import roton_wavenumber
from distnls._states.search.screening import Screen, screen_for
from distnls._states.solvers.descent import Minimiser, minimise
from distnls._states.solvers.needless import back_at, creeping_above
from distnls._states.solvers.stability import stabilised
from distnls._states.starts.assignments import Assignments
from distnls._states.starts.crystals import best_crystal
from distnls._states.starts.mixtures import first_start, other_starts
from distnls._states.starts.patterns import droplet_start, rippled_starts, stretched_starts
from distnls._states.starts.wells import Well, bump_in, starts_at_walls, wells_of

_FAINT = 1e-2  # of a larger group's mass: a tie of the whole energy may hide what such a one gains
_SAME_ADDED_ENERGY = 1e-5  # it is of first order in the others' error, so well above their residual
_EVERYWHERE = 1e-4  # the weight that a start from a coarser grid's state gets in every well
_SURE_STARTS = 8  # wells that are tried even if a Gaussian says that they cannot win
_MOST_STARTS = 64  # it bounds the cost. If more wells could win, that is warned of
_MOST_STRETCHINGS = 12  # rounds of wider and narrower starts, each of which has found a lower state
_SCOUTING_RESIDUAL = 1e-7  # the energy is then good to about its square, which ranks the minima
_SCOUTING_ITERATIONS = 400  # a start that needs more is ranked as it stands
_TURNING_RESIDUAL = 3e-5  # a lattice with less has its shape, and only creeps round the grid
_SAME_ENERGY = 1e-8  # of the state's own energies: closer minima count as one
_LOWER_WELL = 1e-9  # likewise: a later well must win by this, so that equal ones keep their order
_SAME_WIDTH = 1.6  # a ratio a little over the √2 between the widths of the trial Gaussians
_GAIN_MARGIN = 1.5  # an untried well may undercut its Gaussian by this times the most seen so far
_SAME_PLAIN = 100  # open wells whose energies differ by one part in so many of that are one plain


@dataclass(frozen=True)
class Minimum:
    energy: float
    centre: Real
    widths: Real
    roughness: float  # the share of its kinetic energy that is in the top wavenumbers

    def holds(self, centre: Real, width: float) -> bool:
        """Whether a state of that centre and width is in the same place, at the same size."""
        own = float(np.exp(np.log(self.widths).mean()))
        near = np.all(np.abs(centre - self.centre) < np.minimum(self.widths, width) / 2)
        return bool(near and own / _SAME_WIDTH < width < _SAME_WIDTH * own)


@dataclass(frozen=True)
class Search:
    best: Minimiser
    minima: list[Minimum]  # the lowest first
    complete: bool = True  # whether every well that could win was tried
    stable: bool = True  # false if the best is a saddle that could not be left


def refined_from(
    energy: Functional, coarse: Values, rough: bool, guessed: bool = False
) -> Minimiser:
    """From a coarser grid's state. Where there is one minimum, a well that it lacks may yet win.

    On a `rough` potential the iteration is slow, and its last digits would mean nothing.
    """
    start = energy.normalised(coarse)
    if energy.has_one_minimum and not guessed:
        start = np.abs(start) + _EVERYWHERE * energy.normalised(energy.spread_guess())
    return minimise(energy, start, _SCOUTING_RESIDUAL) if rough else minimise(energy, start)


def least_energy(energy: Functional, known: Minimiser | None = None) -> Search:
    """Where there is one minimum, any start that is positive everywhere reaches it."""
    if energy.has_one_minimum:
        return only(energy, known or minimise(energy, energy.spread_guess()))
    if known and energy.equation.convex and energy.equation.components == 1:
        return only(energy, known)  # its rivals differ in their vortices
    terms = energy.equation.terms
    is_held = bool(energy.typical) or not terms.is_in_free_space or bool(energy.grid.mesh.walls)
    is_power_law = isinstance(energy.equation.nonlinearity, PowerLaw) and not terms.whole_field
    if known is None and is_held and not is_power_law:
        known = _settled(energy, energy.spread_guess())
    centre = (
        energy.shape_of(known.field)[0]
        if known and energy.typical
        else np.mean(energy.grid.mesh.box, axis=1)
    )
    droplet = droplet_start(energy, centre)
    if known is None and droplet is not None:
        known = _settled(energy, droplet)
        droplet = None
    # With no trap, other starts would only find the same droplet in another place.
    is_self_bound = known and not is_held and known.energy < energy.lowest * energy.masses.total
    search = only(energy, known) if known and is_self_bound else _among_wells(energy, known)
    if not energy.equation.convex:
        halves = starts_at_walls(energy, search.best.field)
        search = among_rivals(energy, search, (first_start(energy, half) for half in halves))
    if len(search.minima) > 1 and not (is_power_law or energy.equation.convex):
        search = _among_extents(energy, search)
    if droplet is not None:
        with screen_for(energy, search.best, _roton(energy, search)) as screen:
            start = first_start(energy, droplet)
            is_seen = screen.holds(start)
            starts = screen.survivors([screen.down(start)]) if is_seen else iter([start])
            search = among_rivals(energy, search, starts)
    has_patterns = is_held and any(term.favours_patterns for term in terms.whole_field)
    if has_patterns:
        with screen_for(energy, search.best, _roton(energy, search)) as screen:
            ripples = rippled_starts(screen.coarse, screen.down(search.best.field))
            firsts = (first_start(screen.coarse, ripple) for ripple in ripples)
            search = among_rivals(energy, search, screen.survivors(firsts))
    if roton := _roton(energy, search):
        with screen_for(energy, search.best, roton) as screen:
            crystal = best_crystal(screen.coarse, screen.twin, roton).field
            search = among_rivals(energy, search, screen.survivors([crystal]))
    if energy.equation.components == 1 or _clings_together(energy, search.best):
        return search
    if _faint(energy).any():  # the energy alone cannot rank its places
        return _among_arrangements(energy, search, Screen(energy, energy, search.best))
    with screen_for(energy, search.best, None) as screen:
        return _among_arrangements(energy, search, screen)


def _among_extents(energy: Functional, search: Search) -> Search:
    """A droplet in a lattice has a minimum for each number of sites that it fills."""
    for _ in range(_MOST_STRETCHINGS):
        best = search.best
        starts = (first_start(energy, u) for u in stretched_starts(energy, best.field))
        search = among_rivals(energy, search, starts)
        if search.best is best:
            return search
    return replace(search, complete=False)


def _faint(energy: Functional, largest: float | None = None) -> Flags:
    """The components that are so beside a group of that mass, or beside the heaviest."""
    held = energy.masses.held
    return np.asarray((held > 0) & (held < _FAINT * (largest or held.max())))


def _clings_together(energy: Functional, state: Minimiser) -> bool:
    """With no trap, components that attract each other everywhere gain nothing by parting."""
    equation = energy.equation
    if energy.typical or list(equation.others) or not equation.terms.are_homogeneous:
        return False
    with energy.grid.team.agreed():
        slopes = equation.terms.slopes(densities(energy.normalised(state.field)), energy.at)
    across = slopes[~np.eye(equation.components, dtype=bool)]
    return not energy.grid.team.max(not np.all(across <= 0))


def off_saddles(energy: Functional, search: Search) -> Search:
    """If the best state is no minimum, the one below it takes its place."""
    with screen_for(energy, search.best, _roton(energy, search)) as screen:
        softest = screen.softest_change()
    best, stable = stabilised(energy, search.best, softest)
    if best is search.best:
        return replace(search, stable=stable)
    return Search(best, [_described(energy, best), *search.minima[1:]], search.complete, stable)


def _roton(energy: Functional, search: Search) -> float | None:
    if not any(term.may_have_roton for term in energy.equation.terms.whole_field):
        return None
    return roton_wavenumber(energy, energy.normalised(search.best.field))


def _settled(energy: Functional, shape: Values) -> Minimiser:
    start = first_start(energy, shape)
    return _polished(energy, minimise(energy, start, _SCOUTING_RESIDUAL, _SCOUTING_ITERATIONS))


def among_rivals(
    energy: Functional, search: Search, starts: Iterable[Values], are_soft: bool = False
) -> Search:
    """The starts are near minima. Those of one energy are one, turned or moved.

    Lattices of vortices `are_soft`, and may creep for long after it is clear that they lose.
    """
    best = search.best
    minima = list(search.minima)
    for start in starts:
        patience = 2 * _SCOUTING_ITERATIONS
        loses = creeping_above(best.energy, patience) if are_soft else back_at(energy, best)
        state = minimise(energy, start, _SCOUTING_RESIDUAL, patience, loses)
        size = energy.masses.total * state.scale
        same = _SAME_ENERGY * size
        if state.energy < best.energy - same:
            best = state = _polished(energy, state)
        if not state.settled:  # it may only be turning, and then its energy is good to that
            same = _TURNING_RESIDUAL * size
        has_arrived = state.settled or (are_soft and state.figures["residual"] < _TURNING_RESIDUAL)
        if has_arrived and all(abs(state.energy - m.energy) > same for m in minima):
            minima.append(_described(energy, state))
    return Search(best, sorted(minima, key=lambda m: m.energy), search.complete)


def only(energy: Functional, state: Minimiser) -> Search:
    return Search(state, [_described(energy, state)])


def _among_arrangements(energy: Functional, search: Search, screen: Screen) -> Search:
    """Of a mixture. A start that keeps some symmetry may end on a saddle, which is not listed."""
    best = search.best
    minima = list[Minimum]()
    assignments = None
    if not (energy.masses.are_exchanged or energy.equation.convex):
        assignments = Assignments(energy, energy.normalised(best.field), best.scale)
    by_wells = ((start, True) for start in assignments or ())
    others = other_starts(screen.coarse, screen.down(best.field))
    screened = ((screen.passed(start), is_listed) for start, is_listed in others)
    same = _SAME_ENERGY * energy.masses.total * best.scale
    for start, is_listed in itertools.chain(screened, by_wells):
        if start is None:
            continue
        state = minimise(
            energy, start, _SCOUTING_RESIDUAL, _SCOUTING_ITERATIONS, back_at(energy, best)
        )
        same = _SAME_ENERGY * energy.masses.total * state.scale
        if _is_lower(energy, state, best, same):
            best = _polished(energy, state)
        elif (
            is_listed and state.settled and all(abs(state.energy - m.energy) > same for m in minima)
        ):
            minima.append(_described(energy, state))
    higher = sorted((m for m in minima if m.energy > best.energy + same), key=lambda m: m.energy)
    complete = search.complete and (assignments is None or assignments.are_all)
    return Search(best, [_described(energy, best), *higher], complete)


def _is_lower(energy: Functional, state: Minimiser, best: Minimiser, same: float) -> bool:
    """Energies within `same` tie. Then ever fainter groups decide, by what they add."""
    if abs(state.energy - best.energy) > same:
        return state.energy < best.energy
    held = energy.masses.held
    largest = held.max()
    while (faint := _faint(energy, largest)).any():
        largest = held[faint].max()
        ours, theirs = (
            added_energy(energy, energy.normalised(rival.field), faint) for rival in (state, best)
        )
        if abs(ours - theirs) > _SAME_ADDED_ENERGY * largest * state.scale:
            return ours < theirs
    return False


def _among_wells(energy: Functional, known: Minimiser | None) -> Search:
    best = known
    minima = [_described(energy, known)] if known else []
    mass = energy.masses.total
    tried: list[Well] = []
    taken: list[Well] = []  # tried, or found to hold a known minimum
    gain = 0.0  # the most by which a state has undercut its Gaussian
    complete = True
    for well in wells_of(energy):
        centre = np.array(well.centre)
        held = [minimum for minimum in minima if minimum.holds(centre, well.width)]
        if held and not gain:
            gain = max(0.0, well.energy - held[0].energy / mass)
        if held:
            taken.append(well)
        if held or any(
            np.linalg.norm(centre - other.centre) < well.width < _SAME_WIDTH * other.width
            for other in tried
        ):
            continue
        hopeless = best and well.energy - _GAIN_MARGIN * gain > best.energy / mass
        if hopeless and (len(tried) >= _SURE_STARTS or not well.walled):
            continue
        if not well.walled and any(
            abs(well.energy - other.energy) <= gain / _SAME_PLAIN for other in taken
        ):
            continue  # the same plain
        if len(tried) == _MOST_STARTS:
            complete = False
            break
        tried.append(well)
        taken.append(well)
        state = minimise(
            energy,
            first_start(energy, bump_in(energy, well)),
            _SCOUTING_RESIDUAL,
            _SCOUTING_ITERATIONS,
        )
        if best is None or state.energy < best.energy - _LOWER_WELL * mass * state.scale:
            best = state = _polished(energy, state)
        found = _described(energy, state)
        width = float(np.exp(np.log(found.widths).mean()))
        if found.holds(centre, width):
            gain = max(gain, well.energy - state.energy / mass)
        twins = [minimum.holds(found.centre, width) for minimum in minima]
        if state is best:
            minima = [found, *(old for old, twin in zip(minima, twins, strict=True) if not twin)]
        elif state.settled and well.walled and not any(twins):
            minima.append(found)
    assert best is not None
    return Search(best, [minima[0], *sorted(minima[1:], key=lambda m: m.energy)], complete)


def _polished(energy: Functional, rough: Minimiser) -> Minimiser:
    fine = minimise(energy, energy.without_nodes(energy.normalised(rough.field)))
    history = {
        name: np.concatenate([rough.history[name], rows[1:]]) for name, rows in fine.history.items()
    }
    return replace(fine, history=history)


def _described(energy: Functional, state: Minimiser) -> Minimum:
    return Minimum(state.energy, *energy.shape_of(state.field))
