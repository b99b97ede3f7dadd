"""The radial Laplacian, by differences of order 12."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import solve_banded

from distnls._arrays import Real

_HALF_WIDTH = 6  # points on each side, for order 12


class RadialKinetic:
    """−½Δ on even functions that vanish beyond the last point."""

    def __init__(self, dim: int, n: int, spacing: float) -> None:
        m = _HALF_WIDTH
        offsets = np.array([j for j in range(-m, m + 1) if j])
        binomials = np.array([math.comb(2 * m, m + j) for j in offsets]) / math.comb(2 * m, m)
        slope = -((-1.0) ** offsets) * binomials / offsets
        rows = np.arange(n)[:, None]
        self._weights = 2 * slope / offsets + (dim - 1) * slope / np.maximum(rows, 1)
        self._weights[0] = dim * 2 * slope / offsets  # Δr = N r'' at the centre
        self._weights *= -0.5 / spacing**2
        self._columns = np.abs(rows + offsets)
        self.volume = np.arange(n, dtype=float) ** (dim - 1)
        self._bands = np.zeros((2 * m + 1, n + m))
        np.add.at(self._bands, (m + rows - self._columns, self._columns), self._weights)
        self._bands[m, :n] -= self._weights.sum(axis=1)

    def __call__(self, values: Real) -> Real:
        neighbours = np.append(values, np.zeros(_HALF_WIDTH))[self._columns]
        return np.asarray(np.sum(self._weights * (neighbours - values[:, None]), axis=1))

    def solve(self, diagonal: Real | float, right: Real) -> Real:
        bands = self._bands[:, : len(right)].copy()
        bands[_HALF_WIDTH] += diagonal
        return np.asarray(solve_banded((_HALF_WIDTH, _HALF_WIDTH), bands, right))

    def matrix(self) -> Any:
        n = len(self.volume)
        offsets = range(_HALF_WIDTH, -_HALF_WIDTH - 1, -1)
        return sparse.dia_array((self._bands[:, :n], offsets), shape=(n, n))
