"""The figures that are too small for the tolerance to vouch for."""

import math
from collections.abc import Iterator

import numpy as np

from distnls._arrays import Real, densities
from distnls._diagnostics.observables.moment import Moment
from distnls._diagnostics.observables.observable import Observable, values_of
from distnls._diagnostics.observables.spectra import mode_slabs
from distnls._formulas.field_names import field_name
from distnls._formulas.formula import Formula
from distnls._formulas.functions import Variables, density_names
from distnls._physics.interfaces.local import LEAST_DENSITY

_NUDGE = 1e-4  # of a variable, for the slope of a formula
_BULK = 1e-2  # of the L² norm lies beyond the wavenumbers that an error is taken to have


def observable_floor(observable: Observable, moment: Moment, errors: Real) -> float:
    """How far it can move if each component has that L² error. Collective."""
    formula = observable.formula
    if observable.kind == "spectrum":
        modes = mode_slabs(moment, np.zeros(moment.fourier.grid.dim))
        return _of_densities(formula, moment, modes, errors / math.sqrt(moment.unit), 1.0)
    total = moment.found.total
    moment = moment.straight
    grid = moment.fourier.grid
    slabs = (at for _, at in moment.slabs_at((0.0,) * grid.dim, [*formula.names, field_name(0)]))
    if observable.kind == "max":
        return _of_a_maximum(formula, moment, slabs, errors / math.sqrt(total))
    if observable.of_phi:
        return _of_phi(formula, moment, slabs, errors) / moment.unit
    return _of_densities(formula, moment, slabs, errors, grid.mesh.cell) / moment.unit


def _of_densities(
    formula: Formula, moment: Moment, slabs: Iterator[Variables], errors: Real, weight: float
) -> float:
    """With w_j = ∂formula/∂ρ_j, it is Σ 2‖w_j φ_j‖·error_j + max|w_j|·error_j².

    `weight` is that of each point or mode.
    """
    grid = moment.fourier.grid
    squares, largest = np.zeros((2, len(errors)))
    least = errors**2 / (grid.mesh.size * weight)  # the error's own density
    with grid.team.agreed():
        for at in slabs:
            values = values_of(formula, at)
            for j, name in enumerate(density_names(len(errors))):
                change = _NUDGE * at[name] + least[j] + LEAST_DENSITY
                rise = np.abs(values_of(formula, at | {name: at[name] + change}) - values)
                slopes = np.nan_to_num(rise / change, posinf=0)
                squares[j] += np.sum(slopes**2 * at[name] * moment.jacobian(at))
                largest[j] = max(largest[j], slopes.max(initial=0))
    norms = np.sqrt(grid.team.sum(squares) * weight)
    return float(np.sum(2 * norms * errors + grid.team.max(largest) * errors**2))


def _of_phi(formula: Formula, moment: Moment, slabs: Iterator[Variables], errors: Real) -> float:
    """Over φ_j and its slopes u, it is Σ ‖∇_u formula‖·error_u + max|∇_u² formula|·error_u²/2."""
    grid = moment.fourier.grid
    own = _errors_by_name(formula, moment, errors)
    sizes = np.array(list(own.values()))
    squares, largest = np.zeros((2, len(own)))
    volume = float(np.prod(grid.mesh.lengths))
    with grid.team.agreed():
        for at in slabs:
            values = values_of(formula, at)
            for j, (name, error) in enumerate(own.items()):
                step = _NUDGE * np.abs(at[name]) + error / math.sqrt(volume)
                for direction in (1, 1j):
                    up = values_of(formula, _changed(at, name, direction * step))
                    down = values_of(formula, _changed(at, name, -direction * step))
                    slopes = np.nan_to_num(np.abs(up - down) / (2 * step), posinf=0)
                    bends = np.nan_to_num(np.abs(up + down - 2 * values) / step**2, posinf=0)
                    squares[j] += np.sum(slopes**2 * moment.jacobian(at))
                    largest[j] = max(largest[j], bends.max(initial=0))
    norms = np.sqrt(grid.team.sum(squares) * grid.mesh.cell)
    return float(np.sum(norms * sizes + grid.team.max(largest) * sizes**2 / 2))


def _of_a_maximum(
    formula: Formula, moment: Moment, slabs: Iterator[Variables], errors: Real
) -> float:
    """The relative `errors` are taken to be as concentrated as the field is."""
    team = moment.fourier.grid.team
    peak = float(team.max(densities(moment.field).sum(axis=0).max(initial=0)))
    own = _errors_by_name(formula, moment, errors * math.sqrt(peak))
    top = -math.inf
    raised = -math.inf
    with team.agreed():
        for at in slabs:
            values = values_of(formula, at).real
            rise = np.zeros(values.shape)
            for name, error in own.items():
                moved = [values_of(formula, _changed(at, name, error * 1j**j)) for j in range(4)]
                rise += np.nan_to_num(np.abs(moved - values).max(axis=0), posinf=0)
            top = max(top, values.max(initial=top))
            raised = max(raised, np.max(values + rise, initial=raised))
    top, raised = team.max([top, raised]).tolist()
    return float(raised - top)


def _errors_by_name(formula: Formula, moment: Moment, errors: Real) -> dict[str, float]:
    """Of each component and each slope that the formula uses."""
    wavenumbers = moment.found.bandwidths(_BULK) + np.pi / moment.found.mesh.lengths
    wavenumbers += np.abs(moment.placement.momentum) / moment.epsilon
    own = {}
    for j, density in enumerate(density_names(len(errors))):
        if formula.names & {field_name(j), density}:
            own[field_name(j)] = float(errors[j])
        for axis, wavenumber in enumerate(wavenumbers):
            if field_name(j, axis) in formula.names:
                own[field_name(j, axis)] = float(errors[j] * wavenumber)
    return {name: error for name, error in own.items() if error > 0}


def _changed(at: Variables, name: str, change: complex | Real) -> Variables:
    """A component's density changes with it."""
    changes = {name: at[name] + change}
    density = name.replace("phi", "rho")
    if density in at:
        changes[density] = densities(changes[name]) + LEAST_DENSITY
    return at | changes
