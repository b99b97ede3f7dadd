"""Carry a distributed field to another mesh through its Fourier series."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mpi4py.util import pkl5
from scipy import fft

from distnls._arrays import Complex, Region, slabs
from distnls._bases.radial import RadialBasis
from distnls._mesh import Gauge, Mesh, fast_size
from distnls._parallel.grid import Grid
from distnls._parallel.transpose import share_of
from distnls._round_field import at_radii

_MESH_ROUND_OFF = 1e-9  # of a cell, or of the top wavenumber: nearer ones are the same


def resample(
    source: Mesh,
    read: Callable[[Region], Complex],
    grid: Grid,
    carrier: Sequence[float] = (),
    gauge: Gauge | None = None,
    kick: Sequence[float] = (),
    images: Sequence[bool] = (),
) -> tuple[Complex, float]:
    """The field on `grid`, zero outside its old box, and the share of its mass that did not fit.

    `read` gives a block of the source, after an axis of components. The values there are a resolved
    envelope times exp(i carrier·x); the carrier itself need not be resolved. Nor need the
    phases of a `gauge`. With a `kick`, the field is multiplied by exp(i kick·x), and the waves that
    are then too short for the grid are dropped. Along the axes on which the source has its mirror
    `images`, those are not missed.
    """
    ranks = [*grid.process_grid, 1]
    place = np.unravel_index(grid.team.rank, ranks) if grid.is_shared else [0] * grid.dim
    region = tuple(map(share_of, source.shape, ranks, map(int, place)))
    if not (grid.is_shared or grid.team.is_root):
        region = slice(0, 0), *region[1:]
    with grid.team.agreed():
        block = read(region)
    lost = np.zeros((grid.dim, 2))
    for axis in reversed(range(grid.dim)):
        if axis < grid.home:
            block = exchanged(grid.subcomms[axis], block, split=axis + 1, join=axis)
        before = after = None
        if gauge:
            axes = [source.coordinates(a)[region[a]] for a in range(axis)]
            axes += [np.append(source.coordinates(axis), grid.mesh.coordinates(axis))]
            with grid.team.agreed():
                angles = gauge.twist(axis, axes + grid.layout_axes(axis)[axis + 1 :]).angles
            if angles is not None:
                before, after = np.split(angles, [source.points[axis]], axis=1 + axis)
        if axis in source.round_axes:
            if axis in source.live_axes:
                block, lost[axis] = _along_the_ray(block, axis, source.radial, grid.mesh.radial)
        elif block.shape[1 + axis]:
            wavenumber = carrier[axis] if len(carrier) else 0.0
            block = block if before is None else block * np.exp(1j * before)
            has_image = bool(images) and images[axis]
            block, lost[axis] = _along_axis(
                block, axis, source, grid.mesh, wavenumber, kick, has_image
            )
            block = block if after is None else block * np.exp(-1j * after)
    for axis in range(grid.home):
        block = exchanged(grid.subcomms[axis], block, split=axis, join=axis + 1)
    field = grid.new_field(len(block))
    field[...] = block
    missed, total = grid.team.sum(lost).T
    return field, float(np.sum(missed / np.maximum(total, np.finfo(float).tiny)))


def carried(source: Mesh, block: Complex, grid: Grid, gauge: Gauge | None = None) -> Complex:
    """The field on `grid`, from this rank's own block of it on another mesh."""
    return resample(source, lambda _region: block, grid, gauge=gauge)[0]


def exchanged(comm: Any, block: Complex, split: int, join: int) -> Complex:
    """A transpose for blocks of any size, even empty or over 2 GiB."""
    if comm.size == 1:
        return block
    parts = [
        np.ascontiguousarray(part) for part in np.array_split(block, comm.size, axis=1 + split)
    ]
    return np.concatenate(pkl5.Intracomm(comm).alltoall(parts), axis=1 + join)


def _along_the_ray(
    block: Complex, axis: int, source: RadialBasis, target: RadialBasis
) -> tuple[Complex, tuple[float, float]]:
    """As `_along_axis`. What is beyond the new wavenumbers shows as a change of the mass."""
    lines = np.moveaxis(block, 1 + axis, -1)
    result = np.array([at_radii(source.of(j), own, target.nodes()) for j, own in enumerate(lines)])
    masses = np.abs(lines) ** 2 * source.shares * source.weight
    missed = masses[..., source.nodes() > target.high].sum()
    if target.weight > source.weight * (1 + _MESH_ROUND_OFF):
        missed = abs(masses.sum() - np.sum(np.abs(result) ** 2 * target.shares) * target.weight)
    return np.moveaxis(result, -1, 1 + axis), (missed, masses.sum())


def _along_axis(
    block: Complex,
    axis: int,
    source: Mesh,
    target: Mesh,
    carrier: float,
    kick: Sequence[float],
    has_image: bool,
) -> tuple[Complex, tuple[float, float]]:
    """Sum each line's Fourier series at the new points, by Bluestein's chirp transform.

    Also returns the mass that is outside the new box or beyond its wavenumbers, and all the mass.
    """
    old = source.coordinates(axis)
    new = target.coordinates(axis)
    basis = source.straight(axis)
    period = source.lengths[axis] * (basis.periodic.count // basis.count)
    n = basis.periodic.count
    m = len(new)
    modes = np.arange(-(n // 2), n // 2 + 1)  # an even n has half its Nyquist mode at each end
    k = 2 * np.pi * modes / period
    slack = _MESH_ROUND_OFF * source.spacing[axis]
    (old_low, old_high) = source.box[axis]
    (new_low, new_high) = target.box[axis]
    outside = ((old < new_low - slack) | (old >= new_high - slack)) & (not has_image)
    added = carrier + (kick[axis] if len(kick) else 0.0)
    too_fast = np.abs(k + added) > target.top_wavenumbers[axis] * (1 + _MESH_ROUND_OFF)

    def chirp(j: Any) -> Complex:
        turns = np.longdouble(target.spacing[axis]) / period * j**2 / 2
        return np.asarray(np.exp(2j * np.pi * (turns % 1).astype(float)))

    # mode·j = (mode² + j² − (j − mode)²)/2 turns the sum into a convolution.
    before = np.where(2 * np.abs(modes) == n, 0.5, 1) * np.exp(1j * k * (new[0] - old[0])) / n
    before *= chirp(modes)
    after = chirp(np.arange(m)) * np.exp(1j * added * new)
    after[(new < old_low - slack) | (new >= old_high - slack)] = 0
    size = fast_size(m + len(modes))
    response = fft.fft(chirp(np.arange(-modes[-1], m - modes[0])).conj(), size)

    lines = np.moveaxis(block, 1 + axis, -1)
    rows = lines.reshape(-1, len(old))
    result = np.empty((len(rows), m), dtype=complex)
    missed = total = 0.0
    for part in slabs(rows.shape):
        envelopes = basis.extended(rows[part] * np.exp(-1j * carrier * old))
        spectrum = fft.fft(envelopes)[:, modes] * before
        density = np.abs(rows[part]) ** 2
        missed += density[:, outside].sum() + len(old) * np.sum(np.abs(spectrum[:, too_fast]) ** 2)
        total += density.sum()
        if len(kick):
            spectrum[:, too_fast] = 0
        summed = fft.ifft(fft.fft(spectrum, size) * response)
        result[part] = summed[:, len(modes) - 1 : len(modes) - 1 + m] * after
    return np.moveaxis(result.reshape(*lines.shape[:-1], m), -1, 1 + axis), (missed, total)
