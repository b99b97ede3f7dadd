"""The whole right side F of iε ∂tφ = F(φ) on one grid, at the start, and its derivative."""

import itertools
from collections.abc import Callable
from functools import cached_property, partial
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from distnls._arrays import Complex, Real, open_mesh
from distnls._diagnostics.conserved import variables_on
from distnls._parallel.gauged import gauged, summed_over_axes
from distnls._parallel.spectral.transform import times, whole_transform
from distnls._parallel.sweeps import Fourier
from distnls._physics.equation import Equation
from distnls._physics.gauges import lab_gauge
from distnls._physics.interfaces.local import LocalTerm
from distnls._physics.interfaces.term import Values
from distnls._states.energy.functional import first_values
from distnls._states.solvers.noise import noise


class Derivative(NamedTuple):
    """F′ at some state. It is linear over the reals, and collective."""

    dispersed: Callable[[Values], Complex]
    undispersed: Callable[[Values], Complex]
    # Its local part at each point. The axes count the real and the imaginary part of each changed
    # component; the other terms, and the nonlinear ones without their factors; and the components.
    slopes: Complex
    reach: float  # about the largest energy with which the terms act on a change

    def __call__(self, change: Values) -> Complex:
        return self.dispersed(change) + self.undispersed(change)


def _unit_changes(components: int) -> list[tuple[int, complex]]:
    return list(itertools.product(range(components), (1, 1j)))


class SteadyOperator:
    """Every method is collective."""

    def __init__(self, fourier: Fourier, equation: Equation) -> None:
        self.grid = grid = fourier.grid
        self.equation = equation
        self.fourier = gauged(fourier, lab_gauge(equation.terms.gauge_term, grid.mesh.box))
        self._transform = whole_transform(grid)
        self._overall = equation.terms.overall_factor
        self._at = variables_on(grid, open_mesh(grid.axes), 0.0)
        self._weight = grid.mesh.cell / equation.epsilon**grid.dim
        self._operators = [term.on(grid) for term in equation.terms.whole_field]
        with grid.team.agreed():
            self.symbol = self._overall * self._transform.symbol(
                partial(equation.dispersion.symbol, t=0)
            )
            self.potential = first_values(equation.potentials, grid)
        self._levels = self._overall * self.potential
        if layer := equation.terms.layer:
            own = [
                rate[part] for rate, part in zip(layer.rates(grid.mesh), grid.region, strict=True)
            ]
            self._levels = self._levels - 1j * equation.epsilon * sum(open_mesh(own))

    def products(self, first: Values, second: Values) -> Real:
        """ε^−N Re ∫ ā b, by component."""
        own = [np.vdot(a, self.grid.weighted(b)).real for a, b in zip(first, second, strict=True)]
        return self._weight * self.grid.team.sum(own)

    def inner(self, first: Values, second: Values) -> float:
        return self._weight * float(
            self.grid.team.sum(np.vdot(first, self.grid.weighted(second)).real)
        )

    def norm(self, u: Values) -> float:
        return float(np.sqrt(self.inner(u, u)))

    def column(self, by_component: Values) -> Values:
        return by_component.reshape(-1, *[1] * self.grid.dim)

    def multiplied(self, u: Values, symbol: Values) -> Complex:
        """Its modes, by one that is shaped as `symbol`."""
        field = self.grid.new_field(len(u))
        self._transform.backward(times(symbol, self._transform.modes_of(u)), field)
        return field

    def dispersed(self, u: Values) -> Complex:
        if self.fourier.gauge is None:
            return self.multiplied(u, self.symbol)
        work = self.grid.new_field(len(u))
        along = self.equation.dispersion.along
        return self._overall * summed_over_axes(self.fourier, u, work, along)

    def image(self, u: Values) -> Complex:
        """F(u)."""
        with self.grid.team.agreed():
            others, nonlinear = self._of_local_terms(lambda term: term.action(u, self._at), u)
        nonlinear += sum(operator.action(u) for operator in self._operators)
        return np.asarray(self.dispersed(u) + self._levels * u + others + self._sloped(nonlinear))

    def derivative_at(self, u: Values) -> "Derivative":
        columns = []
        with self.grid.team.agreed():
            for j, part in _unit_changes(len(u)):
                unit = np.zeros(u.shape, dtype=complex)
                unit[j] = part
                linearised = methodcaller("linearised", u, unit, self._at)
                columns.append(self._of_local_terms(linearised, u))
        slopes = np.array(columns)
        parts = [operator.linearisation(u) for operator in self._operators]
        heights = np.zeros(u.shape) + sum(part.heights for part in parts)
        reach = np.abs(slopes).sum(axis=(1, 2)).max(initial=0) + 3 * np.abs(heights).max(initial=0)
        for column, (j, unit_part) in zip(slopes, _unit_changes(len(u)), strict=True):
            column[0, j] += unit_part * self._levels[j]
            column[1, j] += unit_part * heights[j]

        def undispersed(change: Values) -> Complex:
            weights = (own for component in change for own in (component.real, component.imag))
            others, nonlinear = sum(map(np.multiply, slopes, weights), np.zeros(()))
            nonlinear += sum(part.rest(change) for part in parts)
            return np.asarray(others + self._sloped(nonlinear))

        return Derivative(self.dispersed, undispersed, slopes, float(self.grid.team.max(reach)))

    def _of_local_terms(self, part_of: Callable[[LocalTerm], Values], u: Values) -> list[Complex]:
        """The sum of the others', with their factor; and the nonlinearity's, without."""
        others = np.zeros(u.shape, dtype=complex)
        for term in self.equation.others.local:
            others += part_of(term) * (self._overall if term.is_scaled else 1)
        return [others, part_of(self.equation.nonlinearity).astype(complex)]

    def _sloped(self, nonlinear: Complex) -> Complex:
        if slope := self.equation.terms.nonlinear_slope:
            momenta = self.equation.epsilon * self._transform.wavenumbers[0][None]
            nonlinear = self.multiplied(nonlinear, 1 - slope * momenta)
        return np.asarray(self._overall * nonlinear)

    def random_field(self, seed: int, size: Real) -> Complex:
        """With about that amplitude in each component."""
        count = self.equation.components
        parts = noise(self.grid, count, 2 * seed), noise(self.grid, count, 2 * seed + 1)
        return np.asarray(self.column(size) * (parts[0] + 1j * parts[1]))

    @cached_property
    def top(self) -> float:
        """The largest energy of the dispersion and the potentials."""
        own = np.abs(self.symbol).max(initial=0) + np.abs(self._levels).max(initial=0)
        return float(self.grid.team.max(own))
