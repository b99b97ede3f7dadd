"""The kinetic flows of a leg: the sweeps that make them, and their factors."""

import math
from typing import Any, NamedTuple

import numpy as np

from distnls._arrays import Complex, Real
from distnls._kernels.tiles import AFTER, BEFORE
from distnls._mesh import Mesh
from distnls._physics.equation import Equation
from distnls._solvers.schemes import Scheme
from distnls._solvers.stages import (
    Stages,
    sweeps_by_axes,
    sweeps_for,
    sweeps_from_home,
    with_pauses,
)


class Factors(NamedTuple):
    """By axis, duration and component."""

    values: Complex  # on the wavenumbers, with the 1/n of the inverse FFT
    rates: Real  # a factor is exp(i·rate·k²)


def kinetic_sweeps(equation: Equation, stages: Stages) -> tuple[Any, tuple[float, ...]]:
    """As from `sweeps_for`, with each flow as an index into the durations."""
    shape = equation.dim, len(stages), not stages.scheme.is_nystrom
    sweeps = (sweeps_from_home if equation.interaction else sweeps_for)(*shape)
    flows = stages.kinetic
    if equation.magnetic:
        exact = equation.has_exact_kinetic_flow
        out, back = (flows / 2, flows / 2) if exact else stages.kinetic_halves.T
        sweeps, flows = sweeps_by_axes(*shape), np.column_stack([out, flows, back]).ravel()
    sweeps = with_pauses(sweeps) if equation.interaction else sweeps
    durations, numbers = np.unique(flows, return_inverse=True)
    sweeps = sweeps.copy()
    sweeps[:, [BEFORE, AFTER]] = np.append(numbers, -1)[sweeps[:, [BEFORE, AFTER]]]
    return sweeps, tuple(durations)


def kinetic_factors(
    equation: Equation, mesh: Mesh, orders: list[Any], durations: tuple[float, ...]
) -> Factors:
    """`orders` are those in which the sweeps hold each axis's wavenumbers."""
    rates = np.zeros((mesh.dim, len(durations), equation.components))
    values = np.zeros((*rates.shape, max(mesh.points)), dtype=complex)
    for axis, order in enumerate(orders):
        times = np.array(durations)[:, None]
        if equation.magnetic:
            times = equation.magnetic.flow_times(axis, times[:, 0])
        rates[axis] = equation.kinetic.phase_rates(times)
        distinct, back = np.unique(rates[axis], return_inverse=True)
        flows = np.exp(1j * distinct[:, None] * mesh.wavenumbers(axis)[order] ** 2) / len(order)
        values[axis, ..., : len(order)] = flows[back.reshape(rates[axis].shape)]
    return Factors(values, rates)


def longest_exact_step(equation: Equation, scheme: Scheme) -> float:
    """The exact flow in a uniform field has a pole at half a cyclotron turn."""
    cyclotron = equation.magnetic and equation.magnetic.cyclotron
    fastest = float(np.abs(cyclotron[1]).max()) if cyclotron else 0.0
    longest_flow = max(2 * scheme.kinetic[0], *map(abs, scheme.kinetic))
    return 1.5 / (fastest * longest_flow) if fastest else math.inf
