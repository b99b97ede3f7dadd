"""Sweeps of a field in a vector potential, whose lines are Fourier series only once twisted."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from distnls._arrays import Complex, Real
from distnls._kernels.fields import turn_by
from distnls._mesh import Gauge, Twist
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import AxisSymbol, Fourier, Sweep, aligned_block, squared


def by_lines(values: Real, axis: int) -> Real:
    """From (any, *layout) to (any, lines, points along the axis)."""
    moved = np.moveaxis(values, 1 + axis, -1)
    shape = len(moved), math.prod(moved.shape[1:-1]), moved.shape[-1]
    return np.ascontiguousarray(moved).reshape(shape)


def twist_of(gauge: Gauge, grid: Grid, axis: int) -> Twist:
    """For this rank's lines along an axis."""
    parts = gauge.twist(axis, grid.layout_axes(axis))
    return Twist(*(None if part is None else by_lines(part, axis) for part in parts))


def turn_block(block: Complex, angles: Real | None, lines: slice, sign: float) -> None:
    if angles is not None:
        for j, part in enumerate(block):
            turn_by(part.reshape(-1), angles[j % len(angles), lines].reshape(-1), sign)


class TwistedSweep(Sweep):
    """It shares a plain sweep's plans and buffers."""

    def __init__(self, plain: Sweep, twist: Twist) -> None:
        vars(self).update(vars(plain), twist=twist)
        self._plain = plain

    def blocks(self, field: Complex, store: bool = True) -> Iterator[tuple[slice, Complex]]:
        for lines, own in self._plain.blocks(field, store):
            block = own if store else aligned_block(*own.shape)
            block[...] = own
            turn_block(block, self.twist.angles, lines, 1.0)
            yield lines, block
            if store:
                turn_block(block, self.twist.angles, lines, -1.0)


class GaugedFourier(Fourier):
    """Its spectra are those of the kinetic momentum. Every method is collective."""

    gauge: Gauge

    def __init__(self, plain: Fourier, gauge: Gauge) -> None:
        self.grid = plain.grid
        self._plain = plain
        self.grid.load_kernels(turn_by)
        self.set_gauge(gauge)

    @property
    def plain(self) -> Fourier:
        return self._plain

    def set_gauge(self, gauge: Gauge) -> None:
        self.gauge = gauge
        with self.grid.team.agreed():
            self.sweeps = [
                TwistedSweep(sweep, twist_of(gauge, self.grid, sweep.axis))
                for sweep in self._plain.sweeps
            ]

    def translate(self, field: Complex, axis: int, shift: float) -> None:
        axes = list(self.grid.axes)
        axes[axis] = np.append(axes[axis], axes[axis] + shift)
        with self.grid.team.agreed():
            angles = self.gauge.twist(axis, axes).angles
        super().translate(field, axis, shift)
        if angles is not None:
            here, there = np.split(angles, 2, axis=1 + axis)
            field *= np.exp(1j * (here - there))

    def filter(
        self, field: Complex, response: Callable[[Real], Real], along: AxisSymbol = squared
    ) -> None:
        raise TypeError("the momenta along different axes have no common spectrum")


def gauged(fourier: Fourier, gauge: Gauge | None) -> Fourier:
    return fourier.plain if gauge is None else GaugedFourier(fourier.plain, gauge)


def summed_over_axes(fourier: Fourier, field: Any, work: Complex, symbol: AxisSymbol) -> Complex:
    """The sum of symbol(axis, component, k) acting on the field. `work` is overwritten."""
    total = np.zeros(field.shape, dtype=complex)
    for axis in range(fourier.grid.dim):
        work[...] = field
        fourier.filter_along(work, axis, partial(symbol, axis))
        total += work
    return total
