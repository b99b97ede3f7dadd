"""The potential W of a nonlocal term, on one grid."""

from functools import partial

import numpy as np

from distnls._arrays import Complex, Real, densities
from distnls._kernels.fields import fill_density, turn_by
from distnls._parallel.convolver import Access, Convolver
from distnls._parallel.grid import Grid
from distnls._physics.terms.interaction import Interaction
from distnls._solvers.multipliers import Modes, multiplier_of


class MeanField:
    """It is cheap to make, as the grid keeps the multiplier. Every method is collective."""

    def __init__(self, grid: Grid, interaction: Interaction) -> None:
        self._grid, self._interaction, self._n = grid, interaction, grid.mesh.points[-1]
        key = interaction.kernel, interaction.periodic, interaction.epsilon
        self._convolve = grid.stopwatch.timed("convolution", grid.kept(key, self._convolver))

    def of_density(self, rho: Real) -> Real:
        lines, result = rho.reshape(-1, self._n), np.empty(rho.shape)

        def load(rows: slice, buffer: Real) -> None:
            buffer[:, : self._n] = lines[rows]

        def store(rows: slice, buffer: Real) -> None:
            out = result.reshape(-1, self._n)[rows]
            np.multiply(buffer[:, : self._n], self._interaction.strength, out=out)

        self._convolve(load, store)
        return result

    def energy(self, field: Complex) -> float:
        """½∫Wρ."""
        lines, sums = self._lines(field), [0.0]

        def add(rows: slice, buffer: Real) -> None:
            sums.append(float(np.sum(buffer[:, : self._n] * densities(lines[:, rows]))))

        self._convolve(self._density(field), add)
        total = float(self._grid.team.sum(sum(sums))) * self._grid.mesh.cell
        return self._interaction.strength * total / 2

    def multiply(self, field: Complex) -> None:
        """The field becomes W times itself."""
        lines = self._lines(field)

        def store(rows: slice, buffer: Real) -> None:
            lines[:, rows] *= self._interaction.strength * buffer[:, : self._n]

        self._convolve(self._density(field), store)

    def turn(self, field: Complex, duration: float, source: Complex) -> None:
        """Its flow, with the W of the field `source`."""
        lines = self._lines(field)
        rate = -duration * self._interaction.strength / self._interaction.epsilon

        def store(rows: slice, buffer: Real) -> None:
            heights = np.ascontiguousarray(buffer[:, : self._n]).reshape(-1)
            for component in lines:
                turn_by(component[rows].reshape(-1), heights, rate)

        self._convolve(self._density(source), store)

    def _lines(self, field: Complex) -> Complex:
        return field.reshape(len(field), -1, self._n)

    def _density(self, field: Complex) -> Access:
        fill = partial(fill_density, self._lines(field))
        return lambda rows, buffer: fill(rows.start, buffer)

    def _convolver(self) -> Convolver:
        grid, interaction = self._grid, self._interaction
        grid.load_kernels(fill_density, turn_by)
        convolver = Convolver(grid, padded=not interaction.periodic)
        sides = grid.mesh.lengths / interaction.epsilon
        modes = Modes(sides, grid.mesh.points, interaction.periodic, convolver.modes)
        convolver.set_multiplier(multiplier_of(interaction.kernel, modes, grid.team))
        return convolver
