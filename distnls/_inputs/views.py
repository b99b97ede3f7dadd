"""Arrays that are made from stored ones a block at a time."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from distnls._arrays import LARGE_SLAB, Region, slabs
from distnls._inputs.contents import Array, Unusable

_COMPLEX_FIELDS = {("real", "imag"), ("re", "im"), ("r", "i"), ("real", "imaginary")}
_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "_Unsigned")
_DENSITY_ROUND_OFF = 1e-12  # of the largest: a density so little below 0 is 0


@dataclass(frozen=True)
class LazyArray:
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[Region], Any]

    def __getitem__(self, region: Region) -> Any:
        return self.read(region)


def backwards(array: Array) -> LazyArray:
    """With its axes in the opposite order, as MATLAB and Octave show what HDF5 holds."""
    return LazyArray(array.shape[::-1], array.dtype, lambda region: array[region[::-1]].T)


def as_numbers(array: Array) -> Array:
    """Records of a real and an imaginary part become complex numbers."""
    fields = array.dtype.names or ()
    if tuple(name.lower() for name in fields) not in _COMPLEX_FIELDS:
        return array
    real, imaginary = array.dtype.names

    def read(region: Region) -> Any:
        block = array[region]
        return block[real] + 1j * block[imaginary]

    return LazyArray(array.shape, np.dtype(complex), read)


def taken(array: Array, axis: int, index: int) -> LazyArray:
    """At one index of an axis."""

    def read(region: Region) -> Any:
        return array[(*region[:axis], slice(index, index + 1), *region[axis:])].squeeze(axis)

    return LazyArray(array.shape[:axis] + array.shape[axis + 1 :], array.dtype, read)


def folded(line: Array, shape: tuple[int, ...]) -> LazyArray:
    """From an array with one long axis, in which the last of the new axes runs fastest."""
    along = int(np.argmax(line.shape))
    layer = math.prod(shape[1:])

    def read(region: Region) -> Any:
        def rows(first: int) -> Any:
            stored = [slice(0, 1)] * len(line.shape)
            stored[along] = slice(first * layer, (first + 1) * layer)
            return np.reshape(line[tuple(stored)], shape[1:])[region[1:]]

        lengths = [len(range(n)[part]) for n, part in zip(shape, region, strict=True)]
        block = np.empty(lengths, line.dtype)
        for row, first in enumerate(range(shape[0])[region[0]]):
            block[row] = rows(first)
        return block

    return LazyArray(shape, line.dtype, read)


def unpacked(array: Array, attributes: Mapping[str, Any]) -> Array:
    """By the CF conventions: packed values are scaled, and missing ones become NaN."""
    if array.dtype.kind not in "iufc" or not any(name in attributes for name in _PACKING):
        return array
    scale = np.ravel(attributes.get("scale_factor", 1)).astype(float)[0]
    offset = np.ravel(attributes.get("add_offset", 0)).astype(float)[0]
    missing = np.ravel(attributes.get("_FillValue", [])).tolist()
    missing += np.ravel(attributes.get("missing_value", [])).tolist()
    is_unsigned = array.dtype.kind == "i" and text_of(attributes.get("_Unsigned")) == "true"
    dtype = np.result_type(array.dtype, float)

    def read(region: Region) -> Any:
        stored = np.asarray(array[region])
        absent = np.isin(stored, missing)
        if is_unsigned:
            stored = stored.view(stored.dtype.str.replace("i", "u"))
        return np.where(absent, np.nan, stored.astype(dtype) * scale + offset)

    return LazyArray(tuple(array.shape), dtype, read)


def text_of(attribute: Any) -> str:
    if isinstance(attribute, bytes):
        return attribute.decode(errors="replace")
    return attribute if isinstance(attribute, str) else ""


def cartesian(real: Array, imaginary: Array) -> LazyArray:
    def read(region: Region) -> Any:
        return np.asarray(real[region], float) + 1j * np.asarray(imaginary[region], float)

    return LazyArray(real.shape, np.dtype(complex), read)


def polar(modulus: Array, phase: Array, radians_each: float) -> LazyArray:
    """Where the modulus is 0, the phase may be missing."""

    def read(region: Region) -> Any:
        size = np.asarray(modulus[region], float)
        angle = np.where(size == 0, 0, radians_each * np.asarray(phase[region], float))
        with np.errstate(invalid="ignore"):
            return size * np.exp(1j * angle)

    return LazyArray(modulus.shape, np.dtype(complex), read)


def root_of(density: Array) -> LazyArray:
    @functools.cache
    def largest() -> float:
        others = (slice(None),) * (len(density.shape) - 1)
        blocks = (density[(rows, *others)] for rows in slabs(density.shape, LARGE_SLAB))
        return float(max(map(np.max, blocks)))

    def read(region: Region) -> Any:
        block = np.asarray(density[region], float)
        least = block.min(initial=0)
        if least < 0 and least < -_DENSITY_ROUND_OFF * largest():
            raise Unusable(
                f"holds a density of {least:.3g}. Set the negative values to 0; or, if it is φ "
                'itself, write holds = "value"'
            )
        return np.sqrt(np.maximum(block, 0))

    return LazyArray(density.shape, np.dtype(float), read)
