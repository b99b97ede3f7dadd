"""The field round one of the grid's points, as polynomials that every rank holds."""

import functools
from collections.abc import Collection, Sequence

import numpy as np
from numpy.polynomial import chebyshev

from distnls._arrays import Complex, Real
from distnls._diagnostics.observables.moment import Moment
from distnls._formulas.functions import Variables
from distnls._physics.gauges import LabGauge

REACH = 3  # cells on each side
_NODES = chebyshev.chebpts1(27)  # over that reach, they hold the shortest wave to 1e-10
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))  # from values there


class Vicinity:
    """Of the `resolved_fields` of a moment. Making it is collective."""

    def __init__(
        self, moment: Moment, fields: dict[int | None, Complex], index: Sequence[int]
    ) -> None:
        grid = moment.fourier.grid
        self._moment = moment
        self._spacing = grid.mesh.spacing
        self._centre = np.array([grid.mesh.coordinates(a)[j] for a, j in enumerate(index)])
        from_the_face = np.add(index, grid.mesh.walled / 2)
        self.low = np.maximum(-REACH, -from_the_face)  # in cells, within the box
        self.high = np.minimum(REACH, grid.mesh.points - from_the_face)
        self._gauge = moment.fourier.gauge
        if isinstance(self._gauge, LabGauge) and any(self._gauge.wraps):  # φ itself is resolved
            self._gauge = None
        own = []
        with grid.team.agreed():
            turn = np.exp(-1j * self._gauge.about(self._centre, grid.axes)) if self._gauge else None
            for along, values in fields.items():
                if turn is not None:
                    values = values * turn
                for axis in reversed(range(grid.dim)):
                    basis = grid.mesh.straight(axis)
                    basis = basis.of_slopes if axis == along else basis
                    weights = np.roll(_to_series(basis.periodic.count), index[axis], axis=0)
                    weights = basis.restricted(weights)
                    values = np.moveaxis(values @ weights[grid.region[axis]], -1, 0)
                own.append(np.moveaxis(values, -1, 0))
        self._axes = list(fields)
        self._series = grid.team.sum(np.ascontiguousarray(own).view(float)).view(complex)

    def variables(self, offsets: Sequence[Real], names: Collection[str]) -> Variables:
        """On the tensor grid of some offsets from the point, in cells."""
        values = self._series
        for x in offsets:
            angles = np.arccos(np.clip(x / REACH, -1, 1))
            values = np.moveaxis(values, 2, -1) @ np.cos(np.outer(np.arange(len(_NODES)), angles))
        axes = [c + h * x for c, h, x in zip(self._centre, self._spacing, offsets, strict=True)]
        if self._gauge:
            values = values * np.exp(1j * self._gauge.about(self._centre, axes))
        return self._moment.variables(dict(zip(self._axes, values, strict=True)), axes, names)


@functools.lru_cache(maxsize=3)
def _to_series(n: int) -> Complex:
    """The weight of each of n points in each Chebyshev coefficient about the first."""
    waves = np.exp(2j * np.pi * np.outer(np.fft.fftfreq(n), REACH * _NODES))
    return np.asarray(np.fft.fft(waves, axis=0).real / n @ _TO_SERIES.T, dtype=complex)
