"""Where the mass is, along each axis and in each axis's wavenumbers."""

import math
from dataclasses import dataclass

import numpy as np

from distnls._arrays import Complex, Real, densities, slabs
from distnls._kernels.fields import add_marginals
from distnls._mesh import Mesh
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier

INTERIOR = 0.9  # the share of each axis, in x and in k, that does not count as its edge


def with_three_axes(component: Complex) -> Complex:
    return component.reshape((1,) * (3 - component.ndim) + component.shape)


@dataclass(frozen=True)
class Survey:
    """Each marginal and each spectrum sums to ∫|ψ|². Most diagnostics are moments of them."""

    mesh: Mesh
    marginals: list[Real]
    spectra: list[Real]
    components: tuple["Survey", ...] = ()  # of each by itself

    @classmethod
    def of(cls, mesh: Mesh, marginals: list[Real], spectra: list[Real]) -> "Survey":
        """From arrays that have an axis of components first."""
        parts = [
            cls(mesh, [m[j] for m in marginals], [s[j] for s in spectra])
            for j in range(len(spectra[0]))
        ]
        return cls(mesh, [m.sum(0) for m in marginals], [s.sum(0) for s in spectra], tuple(parts))

    @property
    def total(self) -> float:
        return float(self.marginals[0].sum())

    def edges(self, reference: float) -> Real:
        """For each axis, the L² norm near the box's faces, relative to √reference."""
        places = [np.abs(2 * np.arange(n) / n - 1) for n in self.mesh.points]
        return _outer_norms(self.marginals, places, reference)

    def tails(self, reference: float) -> Real:
        """For each axis, the L² norm in the highest wavenumbers, relative to √reference."""
        places = [np.abs(2 * np.fft.fftfreq(n)) for n in self.mesh.points]
        return _outer_norms(self.spectra, places, reference)

    def wavenumber_moments(self, power: int, shift: Real | None = None) -> Real:
        """For each axis, ∫(k + shift)^power |ψ̂|²."""
        shifts = np.zeros(self.mesh.dim) if shift is None else shift
        return np.array(
            [
                np.sum((self.mesh.wavenumbers(axis) + shifts[axis]) ** power * spectrum)
                for axis, spectrum in enumerate(self.spectra)
            ]
        )

    def bandwidths(self, level: float) -> Real:
        """For each axis, the |k| beyond which lies the share `level` of the L² norm."""
        tops = []
        for axis, spectrum in enumerate(self.spectra):
            k = np.abs(self.mesh.wavenumbers(axis))
            order = np.argsort(-k, kind="stable")
            outside = np.searchsorted(np.cumsum(spectrum[order]), level**2 * self.total)
            tops.append(k[order[min(int(outside), len(k) - 1)]])
        return np.array(tops)

    def centre_and_widths(self) -> tuple[Real, Real]:
        """The mean and the standard deviation of each coordinate."""
        axes = [self.mesh.coordinates(axis) for axis in range(self.mesh.dim)]
        centre = self.moments(axes) / self.total
        squares = [(x - c) ** 2 for x, c in zip(axes, centre, strict=True)]
        return centre, np.sqrt(self.moments(squares) / self.total)

    def moments(self, values: list[Real]) -> Real:
        """For each axis, ∫ values·|ψ|²."""
        return np.array([np.sum(v * m) for v, m in zip(values, self.marginals, strict=True)])

    def wavenumber_spread(self) -> float:
        """The variance of k, summed over the axes. It grows as the field narrows."""
        mean = self.wavenumber_moments(1) / self.total
        return float(self.wavenumber_moments(2, -mean).sum() / self.total)


def survey(fourier: Fourier, field: Complex) -> Survey:
    grid = fourier.grid
    marginals = [np.zeros((len(field), n)) for n in grid.mesh.points]
    for j, component in enumerate(field):
        own = [np.zeros(1) for _ in range(3 - grid.dim)]
        own += [marginal[j, part] for marginal, part in zip(marginals, grid.region, strict=True)]
        add_marginals(with_three_axes(component), (own[0], own[1], own[2]))
    totals = grid.team.sum_each(
        [m * grid.mesh.cell for m in marginals] + fourier.local_spectra(field)
    )
    return Survey.of(grid.mesh, totals[: grid.dim], totals[grid.dim :])


def peak_density(grid: Grid, field: Complex) -> float:
    own = (densities(field[:, rows]).sum(axis=0).max(initial=0) for rows in slabs(grid.shape))
    return float(grid.team.max(max(own, default=0.0)))


def _outer_norms(weights: list[Real], places: list[Real], reference: float) -> Real:
    return np.array(
        [
            math.sqrt(weight[place >= min(INTERIOR, place.max())].sum() / reference)
            for weight, place in zip(weights, places, strict=True)
        ]
    )
