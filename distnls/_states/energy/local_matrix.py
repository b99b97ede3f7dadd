"""The local terms' matrix c_jk(x) on one grid, and what it says of the components' phases.

If signs σ_j make each σ_j σ_k c_jk off the diagonal real and nowhere positive, then σ_j |u_j| has
no more energy than u, and a ground state is real. Otherwise the phases are *frustrated*.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from distnls._arrays import Flags, Real
from distnls._formulas.complex_parts import Pair
from distnls._formulas.formula import ZERO
from distnls._formulas.functions import Variables
from distnls._parallel.grid import Grid
from distnls._physics.equation import Equation

_SIGN_ROUND_OFF = 1e-14  # of an entry's largest modulus: a smaller value has no sign


class LocalMatrix:
    """Making it is collective. Every rank then holds the same."""

    def __init__(self, grid: Grid, equation: Equation, at: Variables) -> None:
        terms = equation.terms
        count = equation.components
        sums = np.zeros((count, count), dtype=complex)
        extremes = np.zeros((4, count, count))
        with grid.team.agreed():
            for (j, k), c in terms.entries(at).items():
                values = np.broadcast_to(c, grid.shape)
                sums[j, k] = values.sum()
                sums[k, j] = values.sum().conjugate()
                parts = np.abs(values), np.abs(values.imag), values.real, -values.real
                extremes[:, j, k] = extremes[:, k, j] = [part.max(initial=0) for part in parts]
        sizes, imaginary, highest, deepest = grid.team.max(extremes)
        mean = grid.team.sum(sums.view(float)).view(complex) / grid.mesh.size
        off_diagonal = ~np.eye(count, dtype=bool)
        self.sizes: Real = sizes  # each entry's largest modulus
        self.is_complex = bool(imaginary.any())
        self.mean = mean if self.is_complex else mean.real
        self._is_positive: Flags = (highest > _SIGN_ROUND_OFF * sizes) & off_diagonal  # somewhere
        self._is_negative: Flags = (deepest > _SIGN_ROUND_OFF * sizes) & off_diagonal

        joined = sizes > 0  # an entry that is 0 at the start joins nothing
        for term in terms.local:
            for j, k in term.links:
                joined[j, k] |= term.entry(j, k) == Pair(ZERO, ZERO)
        for j, k in equation.dispersion.links:
            joined[j, k] = True
        self.groups = connected_components(joined, directed=False)[1]  # each component's number

        # Whether the matrix is all that feels the phases.
        others = [term for term in terms.local if not term.is_real_potential]
        has_more = any(term.flows(range(count)) or not term.has_flow for term in others)
        has_more |= bool(equation.dispersion.links)
        self._is_all = not has_more and all(term.is_real_potential for term in terms.whole_field)

    @property
    def is_frustrated(self) -> bool:
        """Or may be so, by a term that the matrix does not show."""
        # In the graph of the pairs (component, sign), no path may join a component's two signs.
        same = self._is_negative
        opposite = self._is_positive
        graph = np.block([[same, opposite], [opposite, same]])
        plus, minus = np.split(connected_components(graph, directed=False)[1], 2)
        return not self._is_all or bool(np.any(plus == minus))

    def favours(self, signs: Real) -> bool:
        """Whether no other phases give components of these signs less energy."""
        products = np.outer(signs, signs)
        raises = (self._is_positive & (products > 0)) | (self._is_negative & (products < 0))
        return self._is_all and not raises.any()
