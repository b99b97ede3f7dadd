"""The paper's norm, ‖u‖² = ε^−N ∫ |u|² + |πu|², of u = field·exp(i x·carrier/ε). Collective."""

import numpy as np

from distnls._arrays import Complex, Real
from distnls._parallel.gauged import summed_over_axes
from distnls._parallel.sweeps import Fourier


def squared_norm(fourier: Fourier, field: Complex, epsilon: float, carrier: Real) -> float:
    grid = fourier.grid
    spectra = [spectrum.sum(axis=0) for spectrum in fourier.local_spectra(field)[0]]
    square = spectra[0].sum()
    for sweep, spectrum, momentum in zip(fourier.sweeps, spectra, carrier, strict=True):
        square += (epsilon * sweep.wavenumbers + momentum) ** 2 @ spectrum
    return float(grid.team.sum(square) / epsilon**grid.dim)


def weighted(fourier: Fourier, field: Complex, epsilon: float, carrier: Real) -> Complex:
    """The field as a bump's products take it: itself, or (1 + π²) times it in a gauge."""
    if fourier.gauge is None:
        return field

    def symbol(axis: int, _component: int, k: Real) -> Real:
        return np.asarray((epsilon * k + carrier[axis]) ** 2)

    total = summed_over_axes(fourier, field, fourier.grid.new_field(len(field)), symbol)
    total += field
    return total
