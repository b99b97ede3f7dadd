"""Brownian motions as functions of the time, the same whatever the steps.

Lévy's construction halves an interval again and again, and draws each midpoint from a counter:
its place in that tree, the mode and the kind of noise. The seed and the path are the key.
"""

import math
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from distnls._arrays import Complex
from distnls._kernels.fields import turn_by
from distnls._kernels.philox import Words, fill_uniforms

_LEAST_POWER = -2048  # the counter's field for the power of 2 holds those of all floats
_INDEX_BITS = 48
_POWER_BITS = 12
_AT_THE_ENDS = 2.0**-40  # of the time: their resolution. W is then off by 1e-6 of its size
_SPINE = 90  # doublings of the run


class Stream(IntEnum):
    INITIAL = 0
    THERMAL = 1
    ADDITIVE = 2
    POTENTIAL = 3


class Normals:
    """Complex ones with ⟨|z|²⟩ = 1, for each pair of a mode and a path."""

    def __init__(self, seed: int, stream: Stream, modes: Words, paths: Words) -> None:
        self._seed = np.uint64(seed)
        self._stream = stream
        self._modes = modes
        self._paths = paths
        self._sizes, self._angles = np.empty((2, len(modes)))

    def __call__(self, power: int = 0, index: int = 0, scale: float = 1.0) -> Complex:
        """Those of one interval, by Box and Muller's method."""
        node = (self._stream << _POWER_BITS | power - _LEAST_POWER) << _INDEX_BITS | index
        sizes = self._sizes
        fill_uniforms(sizes, self._angles, np.uint64(node), self._modes, self._seed, self._paths)
        np.log(sizes, out=sizes)
        sizes *= -scale * scale
        values = np.sqrt(sizes, out=sizes).astype(complex)
        turn_by(values, self._angles, 2 * math.pi)
        return values


class _Interval(NamedTuple):
    """From place·2^power to the next such time, with W at its ends."""

    power: int
    place: int
    first: Complex
    last: Complex

    @property
    def start(self) -> float:
        return math.ldexp(self.place, self.power)

    @property
    def end(self) -> float:
        return math.ldexp(self.place + 1, self.power)


def _node_near(t: float, resolution: float) -> float:
    power = math.floor(math.log2(resolution))
    return math.ldexp(round(math.ldexp(t, -power)), power)


class Bridge:
    """W(0) = 0 and ⟨|W(t)|²⟩ = t. It is quickest for times that rise, up to `latest`."""

    def __init__(self, normals: Normals, latest: float) -> None:
        self._normals = normals
        root = math.ceil(math.log2(latest))
        # The tree has no top, so that the run's length does not change W. What a longer interval
        # adds falls as the root of its length, to round-off after so many.
        last = normals(root + 1, 0, math.sqrt(2.0 ** (root + 1)) / 2)
        for above in range(1, _SPINE):
            last += normals(root + 1 + above, 0, math.sqrt(2.0 ** (root + 1 - above)) / 2)
        self._nested = [_Interval(root, 0, np.zeros_like(last), last)]

    def increments(self, times: Sequence[float], resolution: float) -> Iterator[Complex]:
        """Between each two `times`, or between nodes within the `resolution` of those.

        They are scaled to the times' own distances, so their law is exact at any resolution.
        """
        first, end = (_node_near(t, _AT_THE_ENDS * t or 1.0) for t in (times[0], times[-1]))
        nodes = [
            first,
            *(_node_near(t, max(resolution, _AT_THE_ENDS * t)) for t in times[1:-1]),
            end,
        ]
        last = self._at_node(nodes[0])
        for span, gap, node in zip(np.diff(times), np.diff(nodes), nodes[1:], strict=True):
            now = self._at_node(node)
            yield (now - last) * math.sqrt(span / gap)
            last = now

    def _at_node(self, t: float) -> Complex:
        nested = self._nested
        while len(nested) > 1 and not nested[-1].start <= t <= nested[-1].end:
            nested.pop()
        while True:
            power, index, first, last = own = nested[-1]
            if t == own.start:
                return first
            if t == own.end:
                return last
            length = math.ldexp(1, power)
            middle = self._normals(power, index, math.sqrt(length) / 2)
            middle += (first + last) * 0.5
            if t < own.start + length / 2:
                nested.append(_Interval(power - 1, 2 * index, first, middle))
            else:
                nested.append(_Interval(power - 1, 2 * index + 1, middle, last))
