"""The paper's norm, ‖u‖² = ε^−N ∫ |u|² + |πu|², of u = field·exp(i x·carrier/ε). Collective."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from distnls._arrays import Complex, Real
from distnls._diagnostics.bumps import Bump
from distnls._diagnostics.distributions import in_the_tail
from distnls._kernels.fields import modulus, squared_slope_of_modulus
from distnls._parallel.gauged import summed_over_axes
from distnls._parallel.sweeps import Fourier, aligned_block

_KINKED = 1e-5  # of the squared slopes, in the spectral tail: a kink has ten times that beyond it
_FAINT_KINK = 1e-12  # of the modulus's own: a smaller tail is the grid's error
_KINK_POINTS = {1: 16, 2: 4, 3: 4}  # to a cell, by dimension; 4 leave about 0.5% in the sharpest
_NODE = 1e-9  # of a cell: a point that is nearer to a zero of ψ is on it, but for round-off


def squared_norm(fourier: Fourier, field: Complex, epsilon: float, carrier: Real) -> float:
    grid = fourier.grid
    spectra = [spectrum.sum(axis=0) for spectrum in fourier.local_spectra(field)[0]]
    square = spectra[0].sum()
    for sweep, spectrum, momentum in zip(fourier.sweeps, spectra, carrier, strict=True):
        square += (epsilon * sweep.wavenumbers + momentum) ** 2 @ spectrum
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
    mass, slopes = _spectra_of_slopes(fourier.plain, work)
    square = sum(own.sum() for own in slopes)
    tails = np.array([own[in_the_tail(len(own))].sum() for own in slopes])
    if tails.max() > _KINKED * square:
        modulus(field.ravel(), work.ravel())
        _, of_modulus = _spectra_of_slopes(fourier.plain, work)
        for axis, series in enumerate(of_modulus):
            if tails[axis] > max(_KINKED * square, _FAINT_KINK * series.sum()):
                square += _squared_slope(fourier, field, work, axis) - series.sum()
    return float(mass + epsilon**2 * max(square, 0.0)) / epsilon**grid.dim


def _spectra_of_slopes(fourier: Fourier, field: Complex) -> tuple[float, list[Real]]:
    """∫|field|², and for each axis the shares of the wavenumbers in ∫|∂ field|²."""
    spectra = fourier.grid.team.sum_each([own[0] for own in fourier.local_spectra(field)[0]])
    placed = zip(fourier.sweeps, spectra, strict=True)
    return float(spectra[0].sum()), [sweep.wavenumbers**2 * own for sweep, own in placed]


def _squared_slope(fourier: Fourier, field: Complex, work: Complex, axis: int) -> float:
    """∫(∂|field|)² along one axis, on finer points: it dips in a width far under a cell."""
    grid = fourier.grid
    sweep = fourier.sweeps[axis]
    fineness = _KINK_POINTS[grid.dim]
    cell = grid.mesh.spacing[axis]
    shift = np.exp(1j * sweep.wavenumbers * cell / fineness)
    grid.kept(squared_slope_of_modulus, partial(grid.load_kernels, squared_slope_of_modulus))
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


def weighted(fourier: Fourier, field: Complex, epsilon: float, carrier: Real) -> Complex:
    """The field as a bump's products take it: itself, or (1 + π²) times it in a gauge."""
    if fourier.gauge is None:
        return field

    def symbol(axis: int, _component: int, k: Real) -> Real:
        return np.asarray((epsilon * k + carrier[axis]) ** 2)

    total = summed_over_axes(fourier, field, fourier.grid.new_field(len(field)), symbol)
    total += field
    return total
