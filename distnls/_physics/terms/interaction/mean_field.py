"""The potentials W_j of a nonlocal term, on one grid."""

from collections.abc import Callable
from functools import partial

import numpy as np

from distnls._arrays import Complex, Real, densities
from distnls._kernels.fields import fill_density, turn_by
from distnls._parallel.convolver import Access, Convolver
from distnls._parallel.grid import Grid
from distnls._parallel.round.convolver import RoundConvolver
from distnls._physics.interfaces.term import Linearisation, Values
from distnls._physics.interfaces.whole_field import FieldOperator
from distnls._physics.terms.interaction.channels import Channel, channels_of
from distnls._physics.terms.interaction.kernel import Kernel
from distnls._physics.terms.interaction.multipliers import Lattice, multiplier_of, round_multiplier
from distnls._physics.terms.interaction.strength import Strength

_SAME_DENSITY = 1e-14  # relative: what a state's arithmetic changes by round-off alone


class MeanField(FieldOperator):
    """It is cheap to make, as the grid keeps the multiplier."""

    def __init__(
        self,
        grid: Grid,
        kernel: Kernel,
        strength: Strength,
        periodic: bool,
        epsilon: float,
        number: int = 0,
    ) -> None:
        """On a round grid, its densities have that angular `number`."""
        super().__init__(grid)
        self._in_sector = partial(MeanField, grid, kernel, strength, periodic, epsilon)
        self._strength = strength
        self._epsilon = epsilon
        self._n = grid.mesh.shape[-1]
        key = kernel, periodic, epsilon, number
        convolver = grid.kept(key, partial(self._convolver, kernel, periodic, number))
        self._convolve = grid.stopwatch.timed("convolution", convolver)
        self._channels = self._channels_at([0.0])
        self._last_height = np.zeros(()), np.zeros(())

    def of_densities(self, rho: Real) -> Real:
        """Both have an axis of components first."""
        lines = self._lines(rho)
        result = np.zeros(rho.shape)

        def load(sources: Real, rows: slice, buffer: Real) -> None:
            buffer[:, : self._n] = np.einsum("j,j...->...", sources, lines[:, rows])

        def store(receivers: Real, rows: slice, buffer: Real) -> None:
            self._lines(result)[:, rows] += np.multiply.outer(receivers, buffer[:, : self._n])

        for sources, receivers in self._channels:
            self._convolve(partial(load, sources), partial(store, receivers))
        return result

    def energy(self, field: Complex) -> float:
        """½ Σ ∫W_j ρ_j."""
        sums = [0.0]

        def add(receivers: Real, rows: slice, buffer: Real) -> None:
            sums.append(float(receivers @ self._overlaps(field, rows, buffer)))

        for sources, receivers in self._channels:
            self._convolve(self._density(field, sources), partial(add, receivers))
        return float(self.grid.team.sum(sum(sums))) * self.grid.mesh.cell / 2

    def act(self, field: Complex) -> None:
        if len(self._channels) != 1:
            field *= self.of_densities(densities(field))
            return
        ((sources, receivers),) = self._channels

        def store(rows: slice, buffer: Real) -> None:
            self._lines(field)[:, rows] *= np.multiply.outer(receivers, buffer[:, : self._n])

        self._convolve(self._density(field, sources), store)

    def flow(self, field: Complex, duration: float, source: Complex) -> None:
        self._rotate(field, duration, source, self._channels)

    def driven_flow(
        self, field: Complex, duration: float, source: Complex, times: list[float]
    ) -> float:
        channels = self._channels_at(times) if self._strength.varying else self._channels
        return self._rotate(field, duration, source, channels)

    def action(self, u: Values) -> Values:
        return self._height(u) * u

    def energy_of_state(self, u: Values) -> float:
        own = float(np.sum(self.grid.weighted(self._height(u) * densities(u)))) / 2
        return float(self.grid.team.sum(own)) * self.grid.mesh.cell

    def linearised(self, u: Values, change: Values) -> Values:
        return self._height(u) * change + self._response(u, change)

    def linearisation(self, u: Values) -> Linearisation:
        return Linearisation(partial(self._response, u), self._height(u))

    def response_in_sector(self, u: Values, number: int) -> Callable[[Values], Values]:
        return partial(self._in_sector(number)._response, u)

    def _channels_at(self, times: list[float]) -> list[Channel]:
        """Their receivers are by time and component. One rank counts them, so that all agree."""
        count = len(self._strength.rows)
        return self.grid.team.on_root(
            lambda: channels_of(self._strength(np.array(times)).reshape(-1, count))
        )

    def _rotate(
        self, field: Complex, duration: float, source: Complex, channels: list[Channel]
    ) -> float:
        """Returns what `driven_flow` does. No channel changes the densities that the next needs."""
        lines = self._lines(field)
        rises = [0.0]

        def store(now: list[float], later: Real, rows: slice, buffer: Real) -> None:
            if later.size:
                rises.append(float((later - now) @ self._overlaps(field, rows, buffer)) / 2)
            heights = np.ascontiguousarray(buffer[:, : self._n]).reshape(-1)
            for component, strength in zip(lines, now, strict=True):
                if strength:
                    rate = -duration * strength / self._epsilon
                    turn_by(component[rows].reshape(-1), heights, rate)

        for sources, receivers in channels:
            turn = partial(store, receivers[: len(field)].tolist(), receivers[len(field) :])
            self._convolve(self._density(source, sources), turn)
        return sum(rises)

    def _overlaps(self, field: Complex, rows: slice, buffer: Real) -> Real:
        """Of each component's density with a convolution, on some lines."""
        rho = self.grid.weighted(densities(self._lines(field)[:, rows]))
        return np.asarray(np.sum(buffer[:, : self._n] * rho, axis=(1, 2)))

    def _response(self, u: Values, change: Values) -> Values:
        """The change of W, times u."""
        return self.of_densities(2 * np.real(u.conj() * change)) * u

    def _height(self, u: Values) -> Real:
        """W. The last one is kept, as one state is asked about several times."""
        rho = densities(u)
        if self.grid.team.max(np.any(np.abs(rho - self._last_height[0]) > _SAME_DENSITY * rho)):
            self._last_height = rho, self.of_densities(rho)
        return self._last_height[1]

    def _lines(self, field: Values) -> Values:
        return field.reshape(len(field), -1, self._n)

    def _density(self, field: Complex, sources: Real) -> Access:
        fill = partial(fill_density, self._lines(field), sources)
        return lambda rows, buffer: fill(rows.start, buffer)

    def _convolver(self, kernel: Kernel, periodic: bool, number: int) -> Convolver | RoundConvolver:
        grid = self.grid
        grid.load_kernels(fill_density, turn_by)
        if grid.mesh.symmetry:
            return self._round_convolver(kernel, number)
        convolver = Convolver(grid, padded=not periodic)
        sides = grid.mesh.lengths / self._epsilon
        modes = Lattice(sides, grid.mesh.points, periodic, convolver.modes)
        convolver.set_multiplier(multiplier_of(kernel, modes, grid.team))
        return convolver

    def _round_convolver(self, kernel: Kernel, number: int) -> RoundConvolver:
        mesh = self.grid.mesh
        epsilon = self._epsilon
        sides = mesh.lengths[mesh.live_axes] / epsilon
        make = partial(
            round_multiplier, kernel, sides, epsilon * mesh.top_wavenumbers[mesh.live_axes]
        )
        multiplier, reach = self.grid.kept((kernel, epsilon), partial(self.grid.team.on_root, make))

        def scaled(along: Real, upwards: Real) -> Real:
            return multiplier(epsilon * along, epsilon * upwards)

        return RoundConvolver(self.grid, scaled, epsilon * reach, number)
