"""The figures that are too small for the tolerance to vouch for."""

import numpy as np

from distnls._arrays import Complex, Real, densities
from distnls._diagnostics.conserved import placed_slabs
from distnls._formulas.formula import Formula
from distnls._parallel.grid import Grid
from distnls._physics.interfaces.local import LEAST_DENSITY, evaluated

_NUDGE = 1e-4  # of a density, for the slope of a formula


def observable_floor(
    grid: Grid, field: Complex, place: tuple[Real, float], formula: Formula, errors: Real
) -> float:
    """How far ∫formula can move if each component has that L² error. Collective.

    With w_j = ∂formula/∂ρ_j, that is Σ 2‖w_j φ_j‖·error_j + max|w_j|·error_j².
    `place` is the grid's origin and the time.
    """
    squares, largest = np.zeros((2, len(field)))
    least = errors**2 / np.prod(grid.mesh.lengths)  # the error's own density
    with grid.team.agreed():
        for phi, at in placed_slabs(grid, field, *place):
            rho = densities(phi)
            values = evaluated([formula], rho, at)[0]
            for j in range(len(rho)):
                raised = rho.copy()
                change = _NUDGE * rho[j] + least[j] + LEAST_DENSITY
                raised[j] += change
                rise = np.abs(evaluated([formula], raised, at)[0] - values)
                slopes = np.nan_to_num(rise / change, posinf=0)
                squares[j] += np.sum(slopes**2 * rho[j])
                largest[j] = max(largest[j], slopes.max(initial=0))
    norms = np.sqrt(grid.team.sum(squares) * grid.mesh.cell)
    return float(np.sum(2 * norms * errors + grid.team.max(largest) * errors**2))
