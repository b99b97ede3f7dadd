"""The kinetic flows of a leg: the sweeps that make them, and their factors."""

import math
from typing import Any, NamedTuple

import numpy as np

from distnls._arrays import Complex, Real
from distnls._dynamics.stepping.schemes import Scheme
from distnls._dynamics.stepping.stages import (
    Stages,
    sweeps_by_axes,
    sweeps_for,
    sweeps_from_home,
    with_pauses,
)
from distnls._kernels.fields import turn_by
from distnls._kernels.tiles import ABSENT, Records
from distnls._mesh import Mesh
from distnls._physics.equation import Equation
from distnls._physics.interfaces.dispersion import Dispersion


class Factors(NamedTuple):
    """By axis, duration and component."""

    values: Complex  # on the wavenumbers, with the 1/n of the inverse FFT
    times: Real  # for which each flow acts
    dispersion: Dispersion


def kinetic_sweeps(equation: Equation, stages: Stages) -> tuple[Records, tuple[float, ...]]:
    """As from `sweeps_for`, with each flow as an index into the durations."""
    needless = max(equation.round_axes, default=0)  # the first axes, which a symmetry spares
    shape = equation.dim - needless, len(stages), not stages.scheme.is_nystrom
    needs_whole_field = bool(equation.terms.whole_field)
    sweeps = (sweeps_from_home if needs_whole_field else sweeps_for)(*shape)
    flows = stages.kinetic
    if gauge_term := equation.terms.gauge_term:
        out, back = (flows / 2, flows / 2) if gauge_term.has_exact_flow else stages.kinetic_halves.T
        sweeps = sweeps_by_axes(*shape)
        flows = np.column_stack([out, flows, back]).ravel()
    if needs_whole_field:
        sweeps = with_pauses(sweeps)
    durations, numbers = np.unique(flows, return_inverse=True)
    sweeps = sweeps.copy()
    sweeps["axis"] += needless
    numbers = np.append(numbers, ABSENT)  # which is −1, and so finds itself
    for flow in "before", "after":
        sweeps[flow] = numbers[sweeps[flow]]
    return sweeps, tuple(durations)


def kinetic_factors(
    equation: Equation, mesh: Mesh, orders: list[Any], durations: tuple[float, ...]
) -> Factors:
    """`orders` are those in which the sweeps hold each axis's wavenumbers."""
    dispersion = equation.dispersion
    gauge_term = equation.terms.gauge_term
    times = np.zeros((mesh.dim, len(durations), equation.components))
    values = np.zeros((*times.shape, max(map(len, orders))), dtype=complex)
    for axis in mesh.live_axes:
        order = orders[axis]
        times[axis] = np.array(durations)[:, None]
        if gauge_term:
            times[axis] = gauge_term.flow_times(axis, np.array(durations))
        flows: dict[tuple[bytes, bytes], Complex] = {}  # most components are alike
        for j, own in enumerate(times[axis].T):
            energies = dispersion.along(axis, j, mesh.bases[axis].of(j).wavenumbers()[order])
            if mesh.is_round[axis]:  # a constant may stand on any axis
                energies = energies + sum(dispersion.along(a, j, np.zeros(1)) for a in range(axis))
            frequencies = energies / equation.epsilon
            key = own.tobytes(), frequencies.tobytes()
            if key not in flows:
                flows[key] = np.full((len(own), len(order)), 1 / len(order), dtype=complex)
                for flow, time in zip(flows[key], own.tolist(), strict=True):
                    turn_by(flow, frequencies, -time)
            values[axis, :, j, : len(order)] = flows[key]
    return Factors(values, times, dispersion)


def longest_exact_step(equation: Equation, scheme: Scheme) -> float:
    gauge_term = equation.terms.gauge_term
    longest_share = max(2 * scheme.kinetic[0], *map(abs, scheme.kinetic))
    return gauge_term.longest_flow / longest_share if gauge_term else math.inf
