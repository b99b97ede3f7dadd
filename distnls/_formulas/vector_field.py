"""A static vector field of formulas: its values, its curl and its line integrals."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import fft

from distnls._arrays import Real
from distnls._elementary.dual import DIFFERENCE_WEIGHTS, Dual
from distnls._errors import FAILURES, InputError
from distnls._formulas.formula import Formula
from distnls._formulas.functions import Point, checked_values, variables_at

_LEAST_NODES = 6  # of a quadrature along a line: enough for a polynomial of low degree
_MOST_NODES = 8192  # a field that needs more is not smooth
_AGREEMENT = 1e-12  # relative, of two quadratures in turn: a little over their round-off
_DIFFERENCES_IN_A_LENGTH = 128  # at order 8, that gives a slope to round-off
_CONVERGED = 1e-13  # of the integrand's size


class VectorField:
    """Integrals are over tensor grids, with an axis for the `origins` first and then one for each
    of the `offsets` from them. Their nodes are at most `spacing` apart, and are added until the
    integrand is resolved. A `length` and a `size` of the field are usual in the problem.
    """

    def __init__(self, key: str, formulas: Sequence[Formula], length: float, size: float) -> None:
        self.key = key
        self.formulas = formulas
        self.dim = len(formulas)
        self._step = length / _DIFFERENCES_IN_A_LENGTH
        self._size = size

    def component(self, axis: int, point: Point) -> Real:
        at = variables_at(point, 0.0)
        values = checked_values(self.key, lambda: self.formulas[axis](at), point, 0.0, real=True)
        return np.asarray(values, dtype=float)

    def __call__(self, point: Point) -> Real:
        return np.array([self.component(axis, point) for axis in range(self.dim)])

    def curl(self, point: Point) -> Real:
        """F[a, b] = ∂_a A_b − ∂_b A_a, so that F·v is v × B."""
        shape = np.broadcast_shapes(*map(np.shape, point))
        slopes = np.empty((self.dim, self.dim, *shape))
        for b in range(self.dim):
            slopes[:, b] = self._gradient(b, point, len(shape))
        return np.asarray(slopes - slopes.swapaxes(0, 1))

    def along_axis(
        self,
        axis: int,
        origins: Real,
        offsets: Sequence[Real],
        spacing: float,
        integrand: Callable[[int, Point], Real] | None = None,
    ) -> Real:
        """∫ A_axis along that axis, from the plane of each origin. Or of a like `integrand`."""
        integrand = integrand or self.component
        ends = offsets[axis]
        low = min(ends.min(initial=0), 0)
        high = max(ends.max(initial=0), 0)
        count = max(_LEAST_NODES, int(2 * (high - low) / spacing))
        while count <= _MOST_NODES:
            nodes, weights = _chebyshev_rule(ends.tobytes(), low, high, count)
            lines = [*offsets[:axis], nodes, *offsets[axis + 1 :]]
            values = np.moveaxis(integrand(axis, placed(origins, lines)), 1 + axis, -1)
            tail = np.abs(values @ _last_modes(count)).max(initial=0)
            if tail <= _CONVERGED * np.abs(values).max(initial=0) + _CONVERGED / 10 * self._size:
                flat = values.reshape(-1, count) @ weights
                return np.moveaxis(flat.reshape(*values.shape[:-1], len(ends)), -1, 1 + axis)
            count *= 2
        raise self._not_smooth()

    def along_axes(
        self,
        origins: Real,
        offsets: Sequence[Real],
        spacing: float,
        integrand: Callable[[int, Point], Real] | None = None,
    ) -> Real:
        """∫A·dl from each origin: along x, then along y, then along z."""
        total = np.zeros(())
        for axis in range(self.dim):
            reached = [*offsets[: axis + 1], *[np.zeros(1)] * (self.dim - axis - 1)]
            total = total + self.along_axis(axis, origins, reached, spacing, integrand)
        return total

    def along_rays(self, origin: Real, offsets: Sequence[Real], spacing: float) -> Real:
        """∫A·dl along the straight lines from one origin."""
        steps = np.ix_(*offsets)

        def summed(count: int) -> Real:
            total = np.zeros(list(map(len, offsets)))
            for node, weight in zip(*legendre.leggauss(count), strict=True):
                point = [q + (1 + node) / 2 * x for q, x in zip(origin, steps, strict=True)]
                for axis, x in enumerate(steps):
                    total += self.component(axis, point) * (weight / 2 * x)
            return total

        length = float(np.linalg.norm([np.abs(x).max(initial=0) for x in offsets]))
        count = max(2, int(length / spacing))
        coarse = summed(count)
        while (count := count + count // 2) <= _MOST_NODES:
            fine = summed(count)
            size = np.abs(fine).max(initial=length * self._size)
            if np.abs(fine - coarse).max(initial=0) <= _AGREEMENT * size:
                return fine
            coarse = fine
        raise self._not_smooth()

    def _gradient(self, axis: int, point: Point, rank: int) -> Any:
        """By dual numbers, or by differences where those fail."""
        seeds = np.eye(self.dim).reshape(self.dim, self.dim, *[1] * rank)
        try:
            with np.errstate(all="ignore"):
                result = self.formulas[axis](variables_at(list(map(Dual, point, seeds)), 0.0))
            gradient = result.gradient if isinstance(result, Dual) else 0.0
            if np.isfinite(gradient).all():
                return gradient
        except FAILURES:  # a function that dual numbers cannot pass through
            pass

        def moved(by: Real) -> Real:
            return self.component(axis, [x + s for x, s in zip(point, by, strict=True)])

        return [
            sum(w * (moved(j * s) - moved(-j * s)) for j, w in enumerate(DIFFERENCE_WEIGHTS, 1))
            / self._step
            for s in self._step * np.eye(self.dim)
        ]

    def _not_smooth(self) -> InputError:
        return InputError(
            f"{self.key}: must be smooth, but has a jump, a kink, a pole or a feature narrower "
            "than a thousandth of the box. Smooth it."
        )


def placed(origins: Real, offsets: Sequence[Real]) -> list[Real]:
    """The tensor grid of the offsets about each origin."""
    column = (-1, *[1] * len(offsets))
    return [q.reshape(column) + x for q, x in zip(origins.T, np.ix_(*offsets), strict=True)]


@functools.lru_cache(maxsize=16)
def _chebyshev_rule(ends: bytes, low: float, high: float, count: int) -> tuple[Real, Real]:
    """Nodes; and for each, its weight in the integral from 0 to each of the `ends`."""
    middle = (low + high) / 2
    half = (high - low) / 2 or 1.0
    waves = chebyshev.chebvander((np.append(np.frombuffer(ends), 0) - middle) / half, count)
    waves = waves[:-1] - waves[-1]
    degrees = np.arange(2, count)
    # 2∫T_m = T_(m+1)/(m + 1) − T_(m−1)/(m − 1)
    higher = (waves[:, 3:] / (degrees + 1) - waves[:, 1:-2] / (degrees - 1)) / 2
    integrals = np.column_stack([waves[:, 1], waves[:, 2] / 4, higher])
    nodes = middle + (high - low) / 2 * np.cos(np.pi * (np.arange(count) + 0.5) / count)
    return nodes, np.ascontiguousarray(fft.dct(integrals, 3).T * half / count)


@functools.lru_cache(maxsize=16)
def _last_modes(count: int) -> Real:
    """They give the last three Chebyshev coefficients from the values at the nodes."""
    angles = np.pi * np.outer(np.arange(count) + 0.5, np.arange(count - 3, count)) / count
    return np.asarray(np.cos(angles) / count)
