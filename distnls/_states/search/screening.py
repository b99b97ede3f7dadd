"""Starts are tried on a coarser grid, and only those that may win go on to the state's own."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distnls._arrays import Real
from distnls._mesh import INTERIOR, Mesh, fast_size, process_grid
from distnls._parallel.grid import Grid
from distnls._parallel.resample import carried
from distnls._parallel.sweeps import Fourier
from distnls._physics.interfaces.term import Values
from distnls._states.energy.functional import Functional
from distnls._states.energy.short_waves import softest_short_wave
from distnls._states.solvers.descent import Minimiser, minimise
from distnls._states.solvers.needless import back_at
from distnls._states.solvers.stability import in_its_changes, least_curvature

_FEWEST_POINTS = 2**14  # on fewer, a descent's time is mostly Python's
_LEAST_SAVING = 2  # times fewer points, for a second grid to be worth making
_TAIL = 2e-3  # of the L² norm: the coarse grid may miss this, as the energy errs by its square
_FEWEST_ON_AN_AXIS = 16  # so that a state that is uniform along it can still break up
_HARMONICS = 2  # of a roton, which a crystal needs
_RESIDUAL = 1e-5  # the energy is then good to well under the next
_SAME_ENERGY = 1e-8  # of the state's own energies
_SAME_SIZE = 2e-3  # another arrangement differs by more, even if its energy does not
_ITERATIONS = 400  # a start that needs more is ranked as it stands
_ERROR_MARGIN = 30  # an energy may err by this times its part in the top wavenumbers
_MOST_POINTS_TO_LIST = 2**16  # on more, those that cannot win are not worth refining


class _Marks(NamedTuple):
    """Of a minimum. Its copy in another place or direction has the same, to the grid's error."""

    energy: float
    error: float
    sizes: Real  # each component's kinetic energy, and the variance of the whole

    def match(self, other: "_Marks") -> bool:
        ties = abs(self.energy - other.energy) < min(self.error, other.error)
        return ties and np.allclose(self.sizes, other.sizes, rtol=_SAME_SIZE, atol=0)


class Screen:
    """`coarse` is the energy on the coarser grid, or else the same. Every method is collective."""

    def __init__(self, fine: Functional, coarse: Functional, best: Minimiser) -> None:
        self._fine = fine
        self.coarse = coarse
        self._best = best
        self._found: list[_Marks] = []

    def down(self, u: Values) -> Values:
        return _carried(u, self._fine, self.coarse)

    def up(self, u: Values) -> Values:
        return _carried(u, self.coarse, self._fine)

    def holds(self, u: Values) -> bool:
        """Whether the coarse grid resolves it."""
        return self.coarse is self._fine or self.coarse.tail(self.down(u)) < _TAIL

    def passed(self, start: Values) -> Values | None:
        """From a start on the coarse grid, one on the fine grid; None if it leads nowhere new."""
        if self.coarse is self._fine:
            return start
        coarse = self.coarse
        if not self._found:
            self._found.append(self._marks(self.twin))
        is_back = back_at(coarse, self.twin)
        state = minimise(coarse, start, _RESIDUAL, _ITERATIONS, is_back)
        if is_back(coarse.normalised(state.field), [state.energy]):
            return None
        marks = self._marks(state)
        if any(map(marks.match, self._found)):
            return None
        self._found.append(marks)
        highest = min(known.energy + _ERROR_MARGIN * known.error for known in self._found)
        loses = marks.energy - _ERROR_MARGIN * marks.error > highest
        if loses and self._fine.grid.mesh.size > _MOST_POINTS_TO_LIST:
            return None
        return self.up(state.field)

    def survivors(self, starts: Iterable[Values]) -> Iterator[Values]:
        return (start for start in map(self.passed, starts) if start is not None)

    def softest_change(self) -> Values | None:
        """Of the best state, on the coarse grid; None if that may hide a softer one."""
        if self.coarse is self._fine:
            return None
        state = self.twin
        u = self.coarse.normalised(state.field)
        own = in_its_changes(self._fine, self._fine.normalised(self._best.field))
        if np.iscomplexobj(own) or softest_short_wave(self.coarse, u).softening > 1:
            return None
        change = least_curvature(self.coarse, u, state.scale)[1]
        return carried(self.coarse.grid.mesh, change, self._fine.grid).real

    @cached_property
    def twin(self) -> Minimiser:
        """The best state, on the coarse grid."""
        if self.coarse is self._fine:
            return self._best
        return minimise(self.coarse, self.down(self._best.field), _RESIDUAL, _ITERATIONS)

    def _marks(self, state: Minimiser) -> _Marks:
        coarse = self.coarse
        u = coarse.normalised(state.field)
        error = coarse.energy_in_the_tail(u) + _SAME_ENERGY * coarse.masses.total * state.scale
        kinetic = coarse.products((u, coarse.kinetic(u)))[0]
        return _Marks(state.energy, error, np.append(kinetic, np.sum(coarse.shape_of(u)[1] ** 2)))


@contextmanager
def screen_for(energy: Functional, best: Minimiser, roton: float | None) -> Iterator[Screen]:
    """On the points that hold the `best` state so far, and a crystal of that wavenumber."""
    mesh = _coarse_mesh(energy, best, roton or 0.0)
    if mesh is None:
        yield Screen(energy, energy, best)
        return
    with Grid(energy.grid.team, mesh) as grid:
        yield Screen(energy, energy.on(Fourier(grid)), best)


def _carried(u: Values, source: Functional, target: Functional) -> Values:
    if source is target:
        return u
    return target.normalised(carried(source.grid.mesh, u, target.grid, target.fourier.gauge))


def _coarse_mesh(energy: Functional, best: Minimiser, roton: float) -> Mesh | None:
    mesh = energy.grid.mesh
    if mesh.size < _FEWEST_POINTS or energy.fourier.gauge:  # lattices have a search of their own
        return None
    spectra = energy.grid.team.sum_each(energy.fourier.local_spectra(best.field)[0])
    points = []
    for axis, power in enumerate(spectra):
        k = np.abs(mesh.wavenumbers(axis))
        falling = np.argsort(-k)
        beyond = np.cumsum(power[:, falling], axis=1)
        needed = (beyond > _TAIL**2 * beyond[:, -1:]).any(axis=0)
        top = max(k[falling][np.argmax(needed)] / INTERIOR, _HARMONICS * roton)
        count = max(top * mesh.lengths[axis] / np.pi, _FEWEST_ON_AN_AXIS)
        points.append(min(fast_size(count), mesh.points[axis]))
    if _LEAST_SAVING * mesh.with_points(points).size > mesh.size:
        return None
    while (
        process_grid(mesh.with_points(points).shape, energy.grid.team.size) is None
    ):  # the state's own points do fit
        axis = min((n, a) for a, n in enumerate(points) if n < mesh.points[a])[1]
        points[axis] = min(fast_size(points[axis] + 1), mesh.points[axis])
    return mesh.with_points(points)
