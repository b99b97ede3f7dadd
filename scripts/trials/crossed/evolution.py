"""Evolve on one grid by Dormand and Prince's scheme of order 8, with an integrating factor.

It is no splitting. The factor holds the kinetic term and the detunings.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import DOP853

from trials.crossed.equation import Cube, Equation, densities
from trials.plain import Array

_OVERHEAD = 2000  # a call of the right side costs as much as this many more points
_RIM = 0.85  # of the box and of the wavenumbers: what lies beyond shows that either is too small
_INSIDE = 1e-9  # of a span, by which its terms are read clear of a switch at its end


class TooDearError(Exception):
    pass


class Budget:
    """It counts points times calls of the right side, so every machine gives up alike."""

    def __init__(self, work: float) -> None:
        self._left = work

    def spend(self, points: int) -> None:
        self._left -= points + _OVERHEAD
        if self._left < 0:
            raise TooDearError


@dataclass(frozen=True)
class Evolution:
    """The last three are the largest over all steps and components, relative to `scales`."""

    cube: Cube
    fields: list[Array]  # at each time
    scales: Array  # (times, components): the norm that each component's error is relative to
    outside: float  # the norm beyond the case's own box
    rim: float  # that near this grid's faces
    tail: float  # that in its top wavenumbers


def evolve(
    equation: Equation,
    data: Array,
    times: Array,
    marks: Sequence[float],
    errors: Array,
    half: float,
    budget: Budget,
) -> Evolution:
    """`errors` are those that a step may make in each component. The case's box is ±`half`."""
    cube = equation.cube
    system = _System(equation, budget)
    state = np.append(cube.forward(data), np.zeros(len(data)))
    tolerances = np.append(
        np.repeat(errors / np.sqrt(cube.cell * state.size), data[0].size),
        errors * cube.norms(data).max(),
    )
    regions = cube.beyond(half), cube.beyond(_RIM * cube.half)
    top = sum(np.abs(k) > _RIM * cube.top for k in cube.k) > 0

    def look(state: Array, t: float) -> list[Array]:
        modes = system.modes(state, t)
        rho = densities(cube.backward(modes))
        masses = cube.integrals(rho) + state[-len(data) :].real
        parts = [rho * region for region in regions] + [densities(modes) * top]
        return [masses, *map(cube.integrals, parts)]

    looks = [look(state, 0.0)]
    sampled = [state]
    step = None
    for start, end in pairwise(sorted({0.0, times[-1], *(t for t in marks if 0 < t < times[-1])})):
        system.span = start + _INSIDE * (end - start), end - _INSIDE * (end - start)
        first_step = min(step, end - start) if step else None
        solver = DOP853(
            system.rate, start, state, end, rtol=3e-14, atol=tolerances, first_step=first_step
        )
        while solver.status == "running":
            if solver.step() is not None:  # the step has fallen to nothing
                raise TooDearError
            looks.append(look(solver.y, solver.t))
            due = [t for t in times[len(sampled) :] if t <= solver.t]
            if due == [solver.t]:
                sampled.append(solver.y)
            elif due:
                sampled += list(map(solver.dense_output(), due))
        state = solver.y
        step = solver.h_abs

    at_samples = [look(state, t) for state, t in zip(sampled, times, strict=True)]
    masses, *parts = np.swapaxes(looks + at_samples, 0, 1)
    # A component that a coupling feeds is judged by the largest share that it reaches.
    totals = masses.sum(axis=1, keepdims=True)
    masses = np.where(equation.is_fed, (masses / totals).max(axis=0) * totals, masses)
    outside, rim, tail = (float(np.sqrt(np.max(part / masses))) for part in parts)
    fields = [cube.backward(system.modes(u, t)) for u, t in zip(sampled, times, strict=True)]
    return Evolution(cube, fields, np.sqrt(masses[len(looks) :]), outside, rim, tail)


class _System:
    """Its state is the modes without their factor, then the mass that the layer took of each."""

    def __init__(self, equation: Equation, budget: Budget) -> None:
        self._equation = equation
        self._budget = budget
        self._detunings = -1j / equation.epsilon * equation.detunings()
        self._exponents = -1j / equation.epsilon * equation.kinetic + self._detunings
        self.span = 0.0, 0.0

    def modes(self, state: Array, t: float) -> Array:
        return self._unpacked(state) * np.exp(self._exponents * t)

    def rate(self, t: float, state: Array) -> Array:
        equation = self._equation
        self._budget.spend(state.size)
        factor = np.exp(self._exponents * t)
        phi = equation.cube.backward(self._unpacked(state) * factor)
        rho = densities(phi)
        rate = equation.rate(phi, rho, min(max(t, self.span[0]), self.span[1]))
        rate -= self._detunings * phi
        result = np.zeros_like(state)
        self._unpacked(result)[...] = equation.cube.forward(rate) * factor.conj()
        if equation.layer is not None:
            result[-equation.count :] = equation.cube.integrals(2 * equation.layer * rho)
        return result

    def _unpacked(self, state: Array) -> Array:
        return state[: self._exponents.size].reshape(self._exponents.shape)
