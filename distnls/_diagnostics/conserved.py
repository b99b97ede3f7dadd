"""Mass, energy, centre, width, momentum and angular momentum of φ, in any frame."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from distnls._arrays import AXIS_NAMES, Complex, Real, open_mesh, slabs
from distnls._diagnostics.distributions import Distributions
from distnls._formulas.functions import Point, Variables, variables_at
from distnls._kernels.fields import weighted_mass
from distnls._parallel.grid import Grid
from distnls._parallel.spectral.transform import times, whole_transform
from distnls._physics.equation import Equation
from distnls._physics.frame import Frame
from distnls._physics.interfaces.dispersion import Dispersion
from distnls._physics.interfaces.local import SHARES


def placed_slabs(
    grid: Grid, field: Complex, origin: Real, t: float
) -> Iterator[tuple[Complex, Variables]]:
    """This rank's block, some rows at a time, on a grid whose coordinates start from `origin`."""
    first, *others = [x + q for x, q in zip(grid.axes, origin, strict=True)]
    for rows in slabs(grid.shape):
        yield field[:, rows], variables_on(grid, open_mesh([first[rows], *others]), t)


def variables_on(grid: Grid, point: Point, t: float) -> Variables:
    """At some rows of this rank's block, with what `summed` needs."""
    return variables_at(point, t) | ({} if grid.shares is None else {SHARES: grid.shares})


def local_sum(
    grid: Grid, field: Complex, origin: Real, t: float, part: Callable[[Complex, Variables], float]
) -> float:
    """∫ of a density whose sum over some points `part` gives."""
    with grid.team.agreed():
        total = sum(part(*slab) for slab in placed_slabs(grid, field, origin, t))
    return float(grid.team.sum(total)) * grid.mesh.cell


def potential_energy(
    grid: Grid, equation: Equation, field: Complex, found: Distributions, origin: Real, t: float
) -> float:
    """Σ ∫V_j|φ_j|²."""

    def rest(phi: Complex, at: Variables) -> float:
        point = [at[name] for name in AXIS_NAMES[: grid.dim]]
        values = {
            v: grid.weighted(v.rest(point, t)).flatten()
            for v in equation.distinct_potentials
            if v.has_rest
        }
        placed = zip(equation.potentials, phi, strict=True)
        return sum(weighted_mass(part.ravel(), values[v]) for v, part in placed if v.has_rest)

    axes = [grid.mesh.coordinates(axis) + origin[axis] for axis in range(grid.dim)]
    with grid.team.agreed():
        total = sum(
            float(part.moments([potential.piece(a, x, t) for a, x in enumerate(axes)]).sum())
            for potential, part in zip(equation.potentials, found.components, strict=True)
        )
    has_rest = any(potential.has_rest for potential in equation.potentials)
    return total + (local_sum(grid, field, origin, t, rest) if has_rest else 0.0)


def kinetic_energies(dispersion: Dispersion, found: Distributions, carrier: Real) -> Real:
    """Of the field times exp(i carrier·x), for a sum over the axes: its two signs' parts."""
    parts = np.zeros(2)
    for j, part in enumerate(found.components):
        for axis, spectrum in enumerate(part.spectra):
            k = part.mesh.wavenumbers(axis) + carrier[axis]
            parts += _by_sign(dispersion.along(axis, j, k) * spectrum)
        # Only a vector potential shifts lines, and that needs a Galilean symbol.
        parts[0] += dispersion.epsilon**2 / 2 / dispersion.masses[j] * part.squared_shifts(carrier)
    return parts


def _energies_of_modes(grid: Grid, dispersion: Dispersion, field: Complex, t: float) -> Real:
    """The same for any dispersion, in the lab."""
    transform = whole_transform(grid)
    modes = transform.modes_of(field)
    with grid.team.agreed():
        actions = times(transform.symbol(partial(dispersion.symbol, t=t)), modes)
    return grid.team.sum(_by_sign(np.real(modes.conj() * actions))) * transform.cell


def _by_sign(values: Real) -> Real:
    return np.array([np.maximum(values, 0).sum(), np.minimum(values, 0).sum()])


def momenta(
    equation: Equation, found: Distributions, origin: Real, carrier: Real
) -> tuple[Real, Real]:
    """∫π_a and ∫x_b π_a, for π = −iε∇ − A. Unlike the spectra, it leaves a rotation out."""
    dim = equation.dim
    currents = np.zeros(())
    turning = np.zeros((dim, dim))
    if gauge_term := equation.terms.gauge_term:
        turning[0, 1] = -gauge_term.frame_rotation
        turning[1, 0] = gauge_term.frame_rotation
    for mass, part in zip(equation.dispersion.masses, found.components, strict=True):
        added = np.column_stack([carrier + mass * turning @ origin, mass * turning])
        currents = currents + equation.epsilon * part.currents(added / equation.epsilon)
    return currents[:, 0], currents[:, 1:] + np.outer(currents[:, 0], origin)


def angular_momentum(moments: Real) -> Real:
    """From ∫x_b π_a. In 2-D it is one number."""
    about = moments.T - moments
    return np.asarray(about[0, 1] if len(about) == 2 else about[[1, 2, 0], [2, 0, 1]])


def conserved(
    grid: Grid, equation: Equation, frame: Frame, field: Complex, found: Distributions, t: float
) -> tuple[dict[str, float | Real], float]:
    """The figures, and the energy with each term taken positive: a scale for its drift."""
    epsilon = equation.epsilon
    (origin, momentum, _) = frame.placement(t)
    if equation.dispersion.has_flow:
        kinetic = kinetic_energies(equation.dispersion, found, momentum / epsilon)
    else:
        kinetic = _energies_of_modes(grid, equation.dispersion, field, t)
    terms = np.array(
        [
            *kinetic,
            potential_energy(grid, equation, field, found, origin, t),
            *(local_sum(grid, field, origin, t, term.energy) for term in equation.terms.local),
            *(term.at(t).on(grid).energy(field) for term in equation.terms.whole_field),
        ]
    )
    unit = epsilon**-grid.dim
    # This keeps the scale positive for a constant φ.
    slowest = equation.dispersion.least_energy(grid.mesh)
    center, width = found.centre_and_widths()
    total_momentum, moments = momenta(equation, found, origin, momentum)
    figures: dict[str, float | Real] = {
        "mass": unit * found.total,
        "energy": unit * float(terms.sum()),
        "center": center + origin,
        "width": width,
        "momentum": unit * total_momentum,
    }
    if grid.dim > 1:
        figures["angular_momentum"] = unit * angular_momentum(moments)
    if len(field) > 1:
        figures["component_mass"] = unit * np.array([part.total for part in found.components])
    if spinor := equation.terms.spinor:
        figures["magnetisation"] = float(found.totals @ spinor.projections) / (found.total or 1.0)
    return figures, unit * float(np.abs(terms).sum() + slowest * found.total)
