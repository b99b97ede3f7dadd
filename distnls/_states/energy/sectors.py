"""The Hessian of a state with a symmetry, for the changes of one angular number ℓ.

A change of a component with the charge m is a·exp(i(m + ℓ)θ) + b·exp(i(m − ℓ)θ). The pointwise
terms act on it along any ray as on a round one, and the two rays on which it is a + b and i(a − b)
tell a from b. If no component has a charge, one real harmonic stands for all those of its ℓ.
"""

import math
from collections.abc import Iterator

import numpy as np

from distnls._arrays import open_mesh
from distnls._diagnostics.distributions import Distributions
from distnls._parallel.filters.by_transform import transform_filter
from distnls._physics.interfaces.term import Values
from distnls._states.energy.hessian import Hessian

MOST_NUMBER = 200  # it bounds the cost
_BODY = 1e-2  # of the L² norm lies beyond the waves that a state is made of


class SectorHessian(Hessian):
    """`u` only gives the shape of a change: with charges, a and then b. `mesh` has theirs."""

    def __init__(self, whole: Hessian, number: int) -> None:
        self.energy = energy = whole.energy
        self.number = number
        self._whole = whole
        self.state = whole.u
        self._responses = [part.rest for part in whole.local]
        self._responses += [each.response_in_sector(whole.u, number) for each in energy.operators]
        mesh = energy.grid.mesh
        assert mesh.symmetry is not None
        charges = mesh.symmetry.charges
        signs = (1, -1) if any(charges) else (1,)
        self.mesh = mesh.with_charges(m + sign * number for sign in signs for m in charges)
        self.u = np.concatenate([whole.u] * len(signs))
        self.present = np.concatenate([whole.present] * len(signs))
        self.copies = 1
        if len(signs) == 1:
            self.copies = 2 * number + 1 if len(mesh.round_axes) == 3 else 2
        components = range(len(self.u))
        self._filters = [
            transform_filter(energy.grid, self.mesh.of_component(j).bases) for j in components
        ]
        along = energy.equation.dispersion.along
        self._symbols = [own.symbol(along, j % len(charges)) for j, own in enumerate(self._filters)]
        if bands := energy.bands:
            self._symbols = [
                bands.energies_at(own.wavenumbers)[j % len(charges)]
                for j, own in enumerate(self._filters)
            ]

    def __call__(self, change: Values) -> Values:
        kinetic = self._multiplied(change, self._symbols)
        if len(change) == len(self._whole.u):
            return np.asarray(kinetic + self._along_a_ray(change))
        a, b = np.split(change, 2)
        first = self._along_a_ray(a + b)
        second = self._along_a_ray(1j * (a - b)) / 1j
        pointwise = np.concatenate([first + second, first - second]) / 2
        return np.asarray(kinetic + (pointwise if np.iscomplexobj(change) else pointwise.real))

    def preconditioned(self, change: Values, shift: float) -> Values:
        root = np.concatenate([self._whole.easing(shift)] * (len(change) // len(self._whole.u)))
        inverses = [1 / (shift + np.abs(symbol)) for symbol in self._symbols]
        return np.asarray(root * self._multiplied(root * change, inverses))

    def motions(self) -> Iterator[Values]:
        energy = self.energy
        u = self._whole.u
        radius = open_mesh(energy.grid.axes)[energy.grid.mesh.round_axes[-1]]
        for field in radius * u, energy.derivative(u, energy.grid.mesh.round_axes[-1]):
            yield np.concatenate([field] * (len(self.u) // len(u)))

    def _along_a_ray(self, change: Values) -> Values:
        return sum((response(change) for response in self._responses), self._whole.levels * change)

    def _multiplied(self, change: Values, multipliers: list[Values]) -> Values:
        result = np.empty_like(change)
        for own, multiplier, part, out in zip(
            self._filters, multipliers, change, result, strict=True
        ):
            own(part, own.prepared(multiplier), out)
        return result


def last_doubtful_number(whole: Hessian, found: Distributions) -> int:
    """Beyond it the Hessian only grows with ℓ. `found` is of the state.

    That is so past the charges, unless a kernel or a dispersion favours ripples of some length.
    """
    equation = whole.energy.equation
    mesh = found.mesh
    assert mesh.symmetry is not None
    number = max(1, *map(abs, mesh.symmetry.charges))
    if any(term.favours_patterns for term in equation.terms.whole_field) or whole.energy.bands:
        ray = mesh.round_axes[-1]
        radius = found.centre_and_widths()[1][ray] * math.sqrt(len(mesh.round_axes))
        number += math.ceil(found.bandwidths(_BODY)[ray] * radius)
    return min(number, MOST_NUMBER)
