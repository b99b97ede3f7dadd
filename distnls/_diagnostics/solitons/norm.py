"""The paper's norm, ‖u‖² = ε^−N ∫ |u|² + |πu|², of u = field·exp(i x·carrier/ε). Collective."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import fft

from distnls._arrays import Complex, Real
from distnls._bases.straight import StraightBasis
from distnls._diagnostics.bumps import Bump
from distnls._diagnostics.distributions import in_the_tail
from distnls._kernels.fields import modulus, squared_slope_of_modulus
from distnls._parallel.gauged import summed_over_axes
from distnls._parallel.sweeps import Fourier, aligned_block

_KINKED = 1e-5  # of the squared slopes, in the spectral tail: a kink has ten times that beyond it
_FAINT_KINK = 1e-12  # of the modulus's own: a smaller tail is the grid's error
_KINK_POINTS = {1: 16, 2: 4, 3: 4}  # to a cell, by dimension; 4 leave about 0.5% in the sharpest
_END_SLOPE = np.array([-71, 141, -93, 23]) / 24  # at a wall, per cell, by a cubic's nearest points
# Of h·slope² there: (2/π)(1/π − ∫ θ²cos²(θ/2)/16sin⁴(θ/2) − 1/θ² dθ), from 0 to π.
_KINK_DEFICIT = 0.39772
_NODE = 1e-9  # of a cell: a point that is nearer to a zero of ψ is on it, but for round-off


def squared_norm(fourier: Fourier, field: Complex, epsilon: float, carrier: Real) -> float:
    grid = fourier.grid
    fourier = fourier.for_any_field if grid.mesh.walls else fourier
    spectra = [spectrum.sum(axis=0) for spectrum in fourier.local_spectra(field)[0]]
    square = spectra[0].sum()
    for sweep, spectrum, momentum in zip(fourier.sweeps, spectra, carrier, strict=True):
        square += (epsilon * sweep.wavenumbers + momentum) ** 2 @ spectrum
    square += epsilon**2 * _missed_at_walls(fourier, field).sum()
    return float(grid.team.sum(square) / epsilon**grid.dim)


def squared_modulus_error(
    fourier: Fourier, field: Complex, work: Complex, epsilon: float, bumps: Sequence[Bump]
) -> float:
    """‖ |field| − Σ |bump| ‖², for one component.

    Fringes give the modulus kinks, whose slopes no Fourier series holds. Along such an axis, its
    own share of the square is taken from Re(ψ̄ ψ')/|ψ| instead.
    """
    grid = fourier.grid
    modulus(field.ravel(), work.ravel())
    for bump in bumps:
        bump.add_modulus_to(work[0], -1)
    mass, slopes = _spectra_of_slopes(fourier.for_any_field, work)
    square = sum(own.sum() for own in slopes)
    placed = zip(slopes, grid.mesh.bases, strict=True)
    tails = np.array([own[in_the_tail(basis)].sum() for own, basis in placed])
    if tails.max() > _KINKED * square:
        modulus(field.ravel(), work.ravel())
        _, of_modulus = _spectra_of_slopes(fourier.for_any_field, work)
        for axis, series in enumerate(of_modulus):
            if tails[axis] > max(_KINKED * square, _FAINT_KINK * series.sum()):
                square += _squared_slope(fourier, field, work, axis) - series.sum()
    return float(mass + epsilon**2 * max(square, 0.0)) / epsilon**grid.dim


def _spectra_of_slopes(fourier: Fourier, field: Complex) -> tuple[float, list[Real]]:
    """∫|field|², and for each axis the shares of the wavenumbers in ∫|∂ field|²."""
    spectra = fourier.grid.team.sum_each([own[0] for own in fourier.local_spectra(field)[0]])
    placed = zip(fourier.sweeps, spectra, strict=True)
    slopes = [sweep.wavenumbers**2 * own for sweep, own in placed]
    if fourier.grid.mesh.walls:
        missed = fourier.grid.team.sum(_missed_at_walls(fourier, field))
        for own, share in zip(slopes, missed, strict=True):
            own[0] += share
    return float(spectra[0].sum()), slopes


def _missed_at_walls(fourier: Fourier, field: Complex) -> Real:
    """This rank's share of what cosines miss of ∫|∂ field|² along each axis, for their kinks."""
    mesh = fourier.grid.mesh
    missed = np.zeros(mesh.dim)
    for sweep in fourier.outward(field) if mesh.walls else ():
        if mesh.walled[sweep.axis]:
            for _, block in sweep.blocks(field, store=False):
                for ends in block[..., : len(_END_SLOPE)], block[..., : -len(_END_SLOPE) - 1 : -1]:
                    missed[sweep.axis] += np.sum(np.abs(ends @ _END_SLOPE) ** 2)
    return np.asarray(_KINK_DEFICIT * missed * mesh.cell / mesh.spacing**2)


def _squared_slope(fourier: Fourier, field: Complex, work: Complex, axis: int) -> float:
    """∫(∂|field|)² along one axis, on finer points: it dips in a width far under a cell."""
    grid = fourier.grid
    sweep = fourier.sweeps[axis]
    fineness = _KINK_POINTS[grid.dim]
    cell = grid.mesh.spacing[axis]
    shift = np.exp(1j * sweep.wavenumbers * cell / fineness)
    grid.kept(squared_slope_of_modulus, partial(grid.load_kernels, squared_slope_of_modulus))
    if grid.mesh.walled[axis]:
        return _squared_slope_between_walls(fourier, field, work, axis)
    np.copyto(work, field)
    total = 0.0
    for lines, block in fourier.blocks_along(work, axis):
        spectrum = sweep.forward(block[0]).copy()
        derivative = 1j * sweep.wavenumbers_of(lines, 0)
        psi, slope = aligned_block(2, *spectrum.shape)
        for _ in range(fineness):  # the finer points are the grid's own, shifted
            np.copyto(sweep.buffer(psi), spectrum)
            sweep.backward(psi)
            np.multiply(spectrum, derivative, out=sweep.buffer(slope))
            sweep.backward(slope)
            total += squared_slope_of_modulus(psi.ravel(), slope.ravel(), _NODE * cell)
            spectrum *= shift
    return float(grid.team.sum(total)) * grid.mesh.cell / fineness / sweep.n**2


def _squared_slope_between_walls(
    fourier: Fourier, field: Complex, work: Complex, axis: int
) -> float:
    """It is half of that over the line and its image."""
    grid = fourier.grid
    basis = fourier.sweeps[axis].basis
    assert isinstance(basis, StraightBasis)
    k = basis.periodic.wavenumbers()
    fineness = _KINK_POINTS[grid.dim]
    np.copyto(work, field)
    total = 0.0
    for _, block in fourier.blocks_along(work, axis):
        spectrum = fft.fft(basis.extended(block[0]))
        for shift in np.arange(fineness) * basis.weight / fineness:
            moved = spectrum * np.exp(1j * k * shift)
            psi, slope = (fft.ifft(own).ravel() for own in (moved, 1j * k * moved))
            total += squared_slope_of_modulus(psi, slope, _NODE * basis.weight)
    return float(grid.team.sum(total)) * grid.mesh.cell / fineness / 2


def weighted(fourier: Fourier, field: Complex, epsilon: float, carrier: Real) -> Complex:
    """The field as a bump's products take it: itself, or (1 + π²) times it in a gauge."""
    if fourier.gauge is None:
        return field

    def symbol(axis: int, _component: int, k: Real) -> Real:
        return np.asarray((epsilon * k + carrier[axis]) ** 2)

    total = summed_over_axes(fourier, field, fourier.grid.new_field(len(field)), symbol)
    total += field
    return total
