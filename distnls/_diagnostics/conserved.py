"""Mass, energy, centre, width and momentum of φ, in any frame."""

import numpy as np

from distnls._arrays import Complex, Real, open_mesh, slabs
from distnls._case.case import Equation
from distnls._diagnostics.survey import Survey
from distnls._kernels.fields import weighted_mass
from distnls._kernels.rotation import density_moment
from distnls._parallel.grid import Grid
from distnls._physics.frame import Frame
from distnls._physics.potential import Potential


def interaction_energy(grid: Grid, equation: Equation, field: Complex) -> float:
    """∫g|φ|^(2p+2)/(p+1)."""
    total = density_moment(field.ravel(), equation.p) if equation.g else 0.0
    return equation.g / (equation.p + 1) * float(grid.team.sum(total)) * grid.mesh.cell


def potential_energy(
    grid: Grid, potential: Potential, field: Complex, survey: Survey, origin: Real, t: float
) -> float:
    """∫V|φ|², for a grid whose coordinates start from `origin`."""
    with grid.team.agreed():
        pieces = [
            potential.piece(axis, grid.mesh.coordinates(axis) + origin[axis], t)
            for axis in range(grid.dim)
        ]
        rest = _rest_energy(grid, potential, field, origin, t)
    return float(survey.moments(pieces).sum() + grid.team.sum(rest))


def conserved(
    grid: Grid, equation: Equation, frame: Frame, field: Complex, survey: Survey, t: float
) -> tuple[dict[str, float | Real], float]:
    """The figures, and the energy with each term taken positive: a scale for its drift."""
    epsilon, (origin, velocity, _) = equation.epsilon, frame.placement(t)
    terms = np.array(
        [
            epsilon**2 / 2 * survey.wavenumber_moments(2, velocity / epsilon).sum(),
            potential_energy(grid, frame.potential, field, survey, origin, t),
            interaction_energy(grid, equation, field),
        ]
    )
    unit = epsilon**-grid.dim
    slowest = (epsilon / grid.mesh.lengths.max()) ** 2  # keeps the scale positive for a constant φ
    center, width = survey.centre_and_widths()
    figures: dict[str, float | Real] = {
        "mass": unit * survey.total,
        "energy": unit * float(terms.sum()),
        "center": center + origin,
        "width": width,
        "momentum": unit * epsilon * survey.wavenumber_moments(1, velocity / epsilon),
    }
    return figures, unit * float(np.abs(terms).sum() + slowest * survey.total)


def _rest_energy(grid: Grid, potential: Potential, field: Complex, origin: Real, t: float) -> float:
    first, *others = [x + q for x, q in zip(grid.axes, origin, strict=True)]
    total = 0.0
    for rows in slabs(field.shape) if potential.has_rest else ():
        values = potential.rest(open_mesh([first[rows], *others]), t)
        total += weighted_mass(field[rows].ravel(), values.flatten())
    return total * grid.mesh.cell
