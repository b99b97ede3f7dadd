"""The whole right side F of iε ∂tφ = F(φ) on one grid, at the start, and its derivative."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from distnls._arrays import Complex, Real, open_mesh
from distnls._formulas.functions import variables_at
from distnls._parallel.gauged import gauged, summed_over_axes
from distnls._parallel.spectral.transform import times, whole_transform
from distnls._parallel.sweeps import Fourier
from distnls._physics.equation import Equation
from distnls._physics.gauges import lab_gauge
from distnls._physics.interfaces.local import LocalTerm
from distnls._physics.interfaces.term import Values
from distnls._physics.interfaces.whole_field import FieldOperator
from distnls._states.solvers.noise import noise


class SteadyOperator:
    """Every method is collective."""

    def __init__(self, fourier: Fourier, equation: Equation) -> None:
        self.grid = grid = fourier.grid
        self.equation = equation
        self.fourier = gauged(fourier, lab_gauge(equation.terms.gauge_term, grid.mesh.box))
        self._transform = whole_transform(grid)
        self._overall = equation.terms.overall_factor
        self._at = variables_at(open_mesh(grid.axes), 0.0)
        self._weight = grid.mesh.cell / equation.epsilon**grid.dim
        self._operators = [term.on(grid) for term in equation.terms.whole_field]
        with grid.team.agreed():
            self.symbol = self._overall * equation.dispersion.symbol(self._transform.wavenumbers, 0)
            self.potential = np.array(
                [
                    potential(open_mesh(grid.axes), 0.0) if 0 not in grid.shape else []
                    for potential in equation.potentials
                ]
            )
        self._levels = self._overall * self.potential
        if layer := equation.terms.layer:
            own = [
                rate[part] for rate, part in zip(layer.rates(grid.mesh), grid.region, strict=True)
            ]
            self._levels = self._levels - 1j * equation.epsilon * sum(open_mesh(own))

    def products(self, first: Values, second: Values) -> Real:
        """ε^−N Re ∫ ā b, by component."""
        own = [np.vdot(a, b).real for a, b in zip(first, second, strict=True)]
        return self._weight * self.grid.team.sum(own)

    def inner(self, first: Values, second: Values) -> float:
        return self._weight * float(self.grid.team.sum(np.vdot(first, second).real))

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
        terms = self._of_terms(lambda t: t.action(u, self._at), lambda o: o.action(u), u)
        return np.asarray(self.dispersed(u) + self._levels * u + terms)

    def linearised(self, u: Values, change: Values) -> Complex:
        return np.asarray(self.dispersed(change) + self.undispersed(u, change))

    def undispersed(self, u: Values, change: Values) -> Complex:
        """The same without the dispersion."""
        return np.asarray(self._levels * change + self.response(u, change))

    def response(self, u: Values, change: Values) -> Complex:
        """That of the terms alone."""
        return self._of_terms(
            lambda t: t.linearised(u, change, self._at), lambda o: o.linearised(u, change), u
        )

    def _of_terms(
        self,
        of_local: Callable[[LocalTerm], Values],
        of_operator: Callable[[FieldOperator], Values],
        u: Values,
    ) -> Complex:
        equation = self.equation
        total = np.zeros(u.shape, dtype=complex)
        with self.grid.team.agreed():
            nonlinear = total.copy()
            for term in equation.terms.local:
                if term is equation.nonlinearity:
                    nonlinear += of_local(term)
                else:
                    total += of_local(term) * (self._overall if term.is_scaled else 1)
        for operator in self._operators:
            nonlinear += of_operator(operator)
        if slope := equation.terms.nonlinear_slope:
            momenta = equation.epsilon * self._transform.wavenumbers[0][None]
            nonlinear = self.multiplied(nonlinear, 1 - slope * momenta)
        return np.asarray(total + self._overall * nonlinear)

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
