"""The potential W of a nonlocal term, on one grid."""

from functools import partial

import numpy as np

from distnls._arrays import Complex, Real, densities
from distnls._kernels.fields import fill_density, turn_by
from distnls._parallel.convolver import Access, Convolver
from distnls._parallel.grid import Grid
from distnls._physics.interfaces.term import Linearisation, Values
from distnls._physics.interfaces.whole_field import FieldOperator
from distnls._physics.terms.interaction.kernel import Kernel
from distnls._physics.terms.interaction.multipliers import Lattice, multiplier_of

_SAME_DENSITY = 1e-14  # relative: what a state's arithmetic changes by round-off alone


class MeanField(FieldOperator):
    """It is cheap to make, as the grid keeps the multiplier."""

    def __init__(
        self, grid: Grid, kernel: Kernel, strength: float, periodic: bool, epsilon: float
    ) -> None:
        super().__init__(grid)
        self._strength = strength
        self._epsilon = epsilon
        self._n = grid.mesh.points[-1]
        key = kernel, periodic, epsilon
        convolver = grid.kept(key, partial(self._convolver, kernel, periodic))
        self._convolve = grid.stopwatch.timed("convolution", convolver)
        self._last_height = np.zeros(()), np.zeros(())

    def of_density(self, rho: Real) -> Real:
        lines = rho.reshape(-1, self._n)
        result = np.empty(rho.shape)

        def load(rows: slice, buffer: Real) -> None:
            buffer[:, : self._n] = lines[rows]

        def store(rows: slice, buffer: Real) -> None:
            out = result.reshape(-1, self._n)[rows]
            np.multiply(buffer[:, : self._n], self._strength, out=out)

        self._convolve(load, store)
        return result

    def energy(self, field: Complex) -> float:
        """½∫Wρ."""
        lines = self._lines(field)
        sums = [0.0]

        def add(rows: slice, buffer: Real) -> None:
            sums.append(float(np.sum(buffer[:, : self._n] * densities(lines[:, rows]))))

        self._convolve(self._density(field), add)
        total = float(self.grid.team.sum(sum(sums))) * self.grid.mesh.cell
        return self._strength * total / 2

    def act(self, field: Complex) -> None:
        lines = self._lines(field)

        def store(rows: slice, buffer: Real) -> None:
            lines[:, rows] *= self._strength * buffer[:, : self._n]

        self._convolve(self._density(field), store)

    def flow(self, field: Complex, duration: float, source: Complex) -> None:
        lines = self._lines(field)
        rate = -duration * self._strength / self._epsilon

        def store(rows: slice, buffer: Real) -> None:
            heights = np.ascontiguousarray(buffer[:, : self._n]).reshape(-1)
            for component in lines:
                turn_by(component[rows].reshape(-1), heights, rate)

        self._convolve(self._density(source), store)

    def action(self, u: Values) -> Values:
        return self._height(u) * u

    def energy_of_state(self, u: Values) -> float:
        own = float(np.sum(self._height(u) * densities(u))) / 2
        return float(self.grid.team.sum(own)) * self.grid.mesh.cell

    def linearised(self, u: Values, change: Values) -> Values:
        return self._height(u) * change + self._response(u, change)

    def linearisation(self, u: Values) -> Linearisation:
        return Linearisation(partial(self._response, u), self._height(u))

    def _response(self, u: Values, change: Values) -> Values:
        """The change of W, times u."""
        return self.of_density(2 * np.real(u.conj() * change).sum(axis=0)) * u

    def _height(self, u: Values) -> Real:
        """W. The last one is kept, as one state is asked about several times."""
        rho = densities(u).sum(axis=0)
        if self.grid.team.max(np.any(np.abs(rho - self._last_height[0]) > _SAME_DENSITY * rho)):
            self._last_height = rho, self.of_density(rho)
        return self._last_height[1]

    def _lines(self, field: Complex) -> Complex:
        return field.reshape(len(field), -1, self._n)

    def _density(self, field: Complex) -> Access:
        fill = partial(fill_density, self._lines(field))
        return lambda rows, buffer: fill(rows.start, buffer)

    def _convolver(self, kernel: Kernel, periodic: bool) -> Convolver:
        grid = self.grid
        grid.load_kernels(fill_density, turn_by)
        convolver = Convolver(grid, padded=not periodic)
        sides = grid.mesh.lengths / self._epsilon
        modes = Lattice(sides, grid.mesh.points, periodic, convolver.modes)
        convolver.set_multiplier(multiplier_of(kernel, modes, grid.team))
        return convolver
