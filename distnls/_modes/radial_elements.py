"""Spectral elements along the radius, for functions with one angular number."""

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

from distnls._arrays import Real
from distnls._formulas.panels import gauss_rule
from distnls._physics.profile import SPHERE


class RadialElements:
    """Polynomials of one degree between the `edges`, continuous, and 0 at the last edge.

    Integrals are sums over `nodes`, which also follow waves up to `top` within `reach`.
    """

    def __init__(self, dim: int, edges: Real, degree: int, reach: float, top: float) -> None:
        self._dim = dim
        self._edges = edges
        self._degree = degree
        inner = np.count_nonzero(edges < reach)
        rules = gauss_rule(edges[: inner + 1], top), gauss_rule(edges[min(inner, len(edges) - 1) :])
        self.nodes, weights = map(np.concatenate, zip(*rules, strict=True))
        self.weights = weights * SPHERE[dim] * self.nodes ** (dim - 1)

    def sector(self, number: int, radii: Real) -> tuple[Real, Real, Real]:
        """An orthonormal basis, as columns at the nodes and at `radii`; and −Δ in that basis."""
        first = int(number > 0)  # such a function is 0 at the centre
        values, slopes, shown = (
            self._at(r, slope)[:, first:-1]
            for r, slope in ((self.nodes, 0), (self.nodes, 1), (radii, 0))
        )
        barrier = number * (number + self._dim - 2) / self.nodes**2
        stiffness = (slopes.T * self.weights) @ slopes
        stiffness += (values.T * self.weights * barrier) @ values
        root = linalg.cholesky((values.T * self.weights) @ values)
        change = linalg.solve_triangular(root, np.eye(len(root)))
        return values @ change, shown @ change, change.T @ stiffness @ change

    def _at(self, radii: Real, slope: int) -> Real:
        """Lagrange's polynomials through the Lobatto points of each element."""
        degree = self._degree
        widths = np.diff(self._edges)
        points = np.r_[-1, legendre.Legendre.basis(degree).deriv().roots(), 1]
        series = legendre.legder(linalg.inv(legendre.legvander(points, degree)), slope)
        element = np.clip(np.searchsorted(self._edges, radii) - 1, 0, len(widths) - 1)
        places = 2 * (radii - self._edges[element]) / widths[element] - 1
        local = legendre.legval(places, series).T * (2 / widths[element, None]) ** slope
        values = np.zeros((len(radii), degree * len(widths) + 1))
        np.put_along_axis(values, degree * element[:, None] + np.arange(degree + 1), local, axis=1)
        return values
