"""A dispersion other than k²/2m on one grid, as its bands: the eigenvalues of its symbol."""

from functools import partial

import numpy as np

from distnls._arrays import Complex, Real
from distnls._parallel.grid import Grid
from distnls._parallel.spectral.transform import times, whole_transform
from distnls._physics.interfaces.dispersion import Dispersion
from distnls._physics.interfaces.term import Values

_NEARLY_LOWEST = 0.05  # of the lowest band's rise from its bottom to k = 0
_MOST_VALLEYS = 64  # modes that each rank puts forward


class Bands:
    """Of a Hermitian symbol. They count from its `bottom`, if it has one. It is collective."""

    def __init__(self, grid: Grid, dispersion: Dispersion) -> None:
        self._grid = grid
        self._transform = whole_transform(grid)
        self._dispersion = dispersion
        self._vectors: Complex | None = None
        with grid.team.agreed():
            energies = self._transform.symbol(partial(dispersion.symbol, t=0.0))
            if dispersion.links:
                energies, vectors = np.linalg.eigh(np.moveaxis(energies, (0, 1), (-2, -1)))
                energies = np.moveaxis(energies, -1, 0)
                self._vectors = np.ascontiguousarray(np.moveaxis(vectors, (-2, -1), (0, 1)))
        self.bottom = 0.0
        if dispersion.lowest_wavenumber() < np.inf:
            self.bottom = -float(grid.team.max(-energies.min(initial=np.inf)))
        self.energies: Real = energies - self.bottom

    def energies_at(self, wavenumbers: list[Real]) -> Real:
        """By component, where it links none."""
        return np.asarray(np.real(self._dispersion.symbol(wavenumbers, 0.0)) - self.bottom)

    def times(self, u: Values, values: Real) -> Values:
        """u, after each band of each mode has been multiplied by its value."""
        modes = self._transform.modes_of(u)
        if self._vectors is not None:
            modes = times(self._vectors.conj().swapaxes(0, 1), modes)
        modes *= values
        if self._vectors is not None:
            modes = times(self._vectors, modes)
        field = self._grid.new_field(len(u))
        self._transform.backward(modes, field)
        return field if np.iscomplexobj(u) else np.array(field.real)

    def valleys(self) -> list[tuple[Real, Complex]]:
        """The wavenumbers at which the lowest band is about least, with its components there."""
        lowest = self.energies.min(axis=0)
        k = np.broadcast_arrays(*self._transform.wavenumbers)
        is_zero = np.all(np.equal(k, 0), axis=0)
        level = _NEARLY_LOWEST * float(self._grid.team.sum(lowest[is_zero].sum()))
        found = []
        for place in np.argsort(lowest, axis=None, kind="stable")[:_MOST_VALLEYS]:
            index = np.unravel_index(place, lowest.shape)
            if lowest[index] < level:
                amplitudes = np.ones(len(self.energies), dtype=complex)
                if self._vectors is not None:
                    amplitudes = self._vectors[:, 0].reshape(len(amplitudes), -1)[:, place]
                # In few digits, so that ties fall alike on any number of ranks.
                rank = round(float(lowest[index]) / level, 9), [float(own[index]) for own in k]
                found.append((rank, amplitudes))
        everyones = [valley for own in self._grid.team.collect(found) for valley in own]
        everyones.sort(key=lambda valley: valley[0])
        return [(np.array(rank[1]), amplitudes) for rank, amplitudes in everyones[:_MOST_VALLEYS]]
