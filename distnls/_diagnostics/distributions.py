"""Where the mass is, along each axis and in each axis's wavenumbers."""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distnls._arrays import Complex, Flags, Real, densities, slabs
from distnls._bases.basis import MARGIN, Basis
from distnls._kernels.fields import add_marginals
from distnls._mesh import Mesh
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier, Sweep


def with_three_axes(component: NDArray[Any]) -> NDArray[Any]:
    return component.reshape((1,) * (3 - component.ndim) + component.shape)


@dataclass(frozen=True)
class Distributions:
    """Each marginal and each spectrum sums to ∫|ψ|². Most diagnostics are moments of them."""

    mesh: Mesh
    marginals: list[Real]
    spectra: list[Real]
    components: tuple["Distributions", ...] = ()  # of each by itself
    lines: Real | None = None  # see `_line_moments`
    periodic: Sequence[bool] = ()  # the axes along which the field may lie across the faces

    @classmethod
    def of(
        cls,
        mesh: Mesh,
        marginals: list[Real],
        spectra: list[Real],
        lines: Real,
        periodic: Sequence[bool],
    ) -> "Distributions":
        """From arrays that have an axis of components first."""
        parts = [
            cls(
                mesh.of_component(j),
                [m[j] for m in marginals],
                [s[j] for s in spectra],
                (),
                lines[j],
                periodic,
            )
            for j in range(len(spectra[0]))
        ]
        sums = [m.sum(0) for m in marginals], [s.sum(0) for s in spectra]
        return cls(mesh, *sums, tuple(parts), lines.sum(0), periodic)

    @property
    def total(self) -> float:
        return float(self.marginals[0].sum())

    @property
    def totals(self) -> Real:
        """By component."""
        return np.array([part.total for part in self.components])

    def component_edges(self, references: Real, margins: Sequence[float]) -> Real:
        """By component and axis, each relative to its own reference. That of an empty one is ∞.

        They are taken in those shares of the axes, and scaled as if the field filled a tenth so.
        """
        outer = list(map(near_the_faces, self.mesh.bases, margins))
        placed = zip(self.components, references, strict=True)
        norms = np.array([_outer_norms(part.marginals, outer, own) for part, own in placed])
        return np.asarray(norms * np.sqrt(MARGIN / np.array(margins)))

    def component_tails(self, references: Real) -> Real:
        return np.array([p.tails(r) for p, r in zip(self.components, references, strict=True)])

    @property
    def own_references(self) -> Real:
        """With which each component is judged against itself."""
        return np.where(self.totals > 0, self.totals, np.inf)

    def edges(self, reference: float) -> Real:
        """For each axis, the L² norm near the box's faces, relative to √reference."""
        return _outer_norms(self.marginals, map(near_the_faces, self.mesh.bases), reference)

    def tails(self, reference: float) -> Real:
        """For each axis, the L² norm in the highest wavenumbers, relative to √reference."""
        return _outer_norms(self.spectra, map(in_the_tail, self.mesh.bases), reference)

    def wavenumber_moments(self, power: int, shift: Real | None = None) -> Real:
        """For each axis, ∫(k + shift)^power |ψ̂|², for the power 1 or 2."""
        shifts = np.zeros(self.mesh.dim) if shift is None else shift
        moments = np.array(
            [
                np.sum((self.mesh.wavenumbers(axis) + shifts[axis]) ** power * spectrum)
                for axis, spectrum in enumerate(self.spectra)
            ]
        )
        if power == 1:
            stand = [basis.stands for basis in self.mesh.bases]
            moments = np.where(stand, shifts * self.total, moments)
        first, second = (0, 0) if self.lines is None else self.lines[:, -1, :2].T
        return np.asarray(moments + (first if power == 1 else second + 2 * shifts * first))

    def squared_shifts(self, shift: Real) -> float:
        """What the lines' own shifts of k add to ∫|k + shift|² |ψ̂|²."""
        if self.lines is None:
            return 0.0
        first, second = self.lines[:, -1, :2].T
        return float(np.sum(second + 2 * shift * first))

    def currents(self, added: Real) -> Real:
        """Row a: ∫(k_a + added[a]·(1, x)) |ψ|², times 1 and then times each other coordinate."""
        assert self.lines is not None
        return np.asarray(self.lines[:, -2] + np.einsum("abc,ac->ab", self.lines[:, :-2], added))

    def bandwidths(self, level: float, about: Real | None = None) -> Real:
        """For each axis, the |k − about| beyond which lies the share `level` of the L² norm."""
        tops = []
        for axis, spectrum in enumerate(self.spectra):
            k = np.abs(self.mesh.wavenumbers(axis) - (0 if about is None else about[axis]))
            order = np.argsort(-k, kind="stable")
            outside = np.searchsorted(np.cumsum(spectrum[order]), level**2 * self.total)
            tops.append(k[order[min(int(outside), len(k) - 1)]])
        return self.mesh.on_every_axis(np.array(tops))

    def centre_and_widths(self) -> tuple[Real, Real]:
        """The mean and the standard deviation of each coordinate."""
        axes = [self.mesh.coordinates(axis) for axis in range(self.mesh.dim)]
        total = self.total or 1.0  # a field that sources are yet to fill has both at 0
        centre = self.moments(axes) / total
        centre[self.mesh.is_round] = 0
        squares = [(x - c) ** 2 for x, c in zip(axes, centre, strict=True)]
        variances = self.moments(squares) / total
        if self.mesh.symmetry:
            variances[self.mesh.is_round] = variances[self.mesh.is_round].mean()
        for axis in np.flatnonzero(self.periodic).tolist():
            shares = self.marginals[axis] / total
            mean, square = (shares @ self.mesh.straight(axis).offsets(power) for power in (1, 2))
            centre[axis] = np.mean(self.mesh.box[axis]) + mean
            variances[axis] = np.maximum(square - mean**2, 0.0)
        return centre, np.sqrt(variances)

    def moments(self, values: list[Real]) -> Real:
        """For each axis, ∫ values·|ψ|²."""
        return np.array([np.sum(v * m) for v, m in zip(values, self.marginals, strict=True)])

    def wavenumber_spread(self) -> float:
        """The variance of k, summed over the axes. It grows as the field narrows."""
        if not self.total:
            return 0.0
        mean = self.wavenumber_moments(1) / self.total
        return float(self.wavenumber_moments(2, -mean).sum() / self.total)


def distributions_of(
    fourier: Fourier, field: Complex, periodic: Sequence[bool] = ()
) -> Distributions:
    grid = fourier.grid
    marginals = [np.zeros((len(field), n)) for n in grid.mesh.shape]
    for j, component in enumerate(field if grid.shares is None else field * np.sqrt(grid.shares)):
        own = [np.zeros(1) for _ in range(3 - grid.dim)]
        own += [marginal[j, part] for marginal, part in zip(marginals, grid.region, strict=True)]
        add_marginals(with_three_axes(component), (own[0], own[1], own[2]))
    if any(periodic):
        whole = grid.team.sum_each([marginal.sum(axis=0) for marginal in marginals])
        sides = zip(periodic & ~grid.mesh.is_round, whole, grid.mesh.bases, strict=True)
        periodic = [bool(may) and _lies_across(own, basis) for may, own, basis in sides]
    spectra, by_line = fourier.local_spectra(field)
    moments = [
        _line_moments(sweep, own, _line_positions(grid, sweep, periodic))
        for sweep, own in zip(fourier.sweeps, by_line, strict=True)
    ]
    lines = np.stack(moments, axis=1)
    *totals, lines = grid.team.sum_each([m * grid.mesh.cell for m in marginals] + [*spectra, lines])
    if grid.mesh.symmetry and len(grid.mesh.round_axes) == 2:  # ∫x k_y = −∫y k_x for a vortex
        lines[:, 1, -2, 1] = np.array(grid.mesh.symmetry.charges) * totals[0].sum(axis=1) / 2
        lines[:, 0, -2, 2] = -lines[:, 1, -2, 1]
    return Distributions.of(grid.mesh, totals[: grid.dim], totals[grid.dim :], lines, periodic)


def _lies_across(marginal: Real, basis: Basis) -> bool:
    """Whether a coordinate's Fourier series sums it better than the coordinate itself does.

    The first errs by the density's shortest waves, and the second by the density at the faces.
    """
    if basis.stands:
        marginal = np.append(marginal, marginal[::-1])
    shortest = np.abs(np.fft.rfft(marginal)[-2:]).max()
    return bool(marginal[[basis.count - 1, 0, 1]].max() > shortest / len(marginal))


def _line_positions(grid: Grid, sweep: Sweep, periodic: Sequence[bool]) -> Real:
    """A row for each line: 1, then its coordinates, with 0 for the one along it."""

    def made() -> Real:
        axes = grid.layout_axes(sweep.axis)
        for axis in np.flatnonzero(periodic).tolist():
            weights = np.mean(grid.mesh.box[axis]) + grid.mesh.straight(axis).offsets(1)
            axes[axis] = weights[grid.regions[sweep.axis][axis]]
        for axis in grid.mesh.round_axes:  # the mean over a ring
            axes[axis] = 0 * axes[axis]
        axes[sweep.axis] = np.zeros(1)
        point = np.broadcast_arrays(np.ones(1), *np.ix_(*axes))
        return np.column_stack([x.ravel() for x in point])[: sweep.count]

    return grid.kept(("line positions", sweep.axis, *periodic), made)


def _line_moments(sweep: Sweep, by_line: Real, places: Real) -> Real:
    """By component, with X = (1, x) across the lines: the matrix ∫X X|ψ|², then the row ∫X k|ψ|².

    The last row starts with what the lines' own shifts of k add to ∫k|ψ|² and ∫k²|ψ|².
    """
    mass, current = np.moveaxis(by_line, -1, 0)
    moments = np.zeros((len(mass), places.shape[1] + 2, places.shape[1]))
    if sweep.twist.shifts is not None:
        shifts = sweep.twist.shifts[..., 0]
        moments[:, -1, 0] = np.sum(shifts * mass, axis=1)
        moments[:, -1, 1] = np.sum(shifts * (2 * current + shifts * mass), axis=1)
        current = current + shifts * mass
    moments[:, :-2] = (mass[:, None] * places.T) @ places
    moments[:, -2] = current @ places
    return moments


def peak_density(grid: Grid, field: Complex) -> float:
    own = (densities(field[:, rows]).sum(axis=0).max(initial=0) for rows in slabs(grid.shape))
    return float(grid.team.max(max(own, default=0.0)))


@functools.lru_cache(maxsize=8)
def near_the_faces(basis: Basis, margin: float = MARGIN) -> Flags:
    return basis.near_the_faces(margin)


@functools.lru_cache(maxsize=8)
def in_the_tail(basis: Basis) -> Flags:
    return basis.in_the_tail()


def _outer_norms(weights: list[Real], outer: Iterable[Flags], reference: float) -> Real:
    sums = [weight[chosen].sum() for weight, chosen in zip(weights, outer, strict=True)]
    return np.array([math.sqrt(total / reference) for total in sums])
