"""The lowest and the growing modes of a state on a grid, by Davidson's method.

A subspace grows by preconditioned residuals, and LAPACK solves the problem within it. A grid with
few points is its own subspace. ARPACK and LOBPCG cannot share a vector among ranks, and neither
keeps the pairing of the modes.

No growing mode can hide, by Krein's count: once the symmetries are reduced away, each direction in
which the energy falls belongs to a mode that grows or has negative energy. So all those
directions, and all those modes, are converged, however high their frequency.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from distnls._arrays import Complex, Real, open_mesh
from distnls._modes.bogoliubov import DenseModes, amplitudes, dense_modes
from distnls._modes.subspace import Subspace, complex_form
from distnls._physics.interfaces.term import Values
from distnls._states.energy.hessian import Hessian
from distnls._states.solvers.minres import minres
from distnls._states.solvers.noise import noise, value_numbers

MOST_DENSE = 320  # values in the whole state
_TIGHT, _TIGHTER, _LOOSE = 1e-7, 1e-8, 1e-3  # residuals: of modes, flat directions and the others
_SPARE_MODES, _MOST_FALLING, _MOST_ROUNDS = 3, 80, 300
_PATIENCE, _INNER_PRODUCTS = 10, 100  # rounds before a straggler gets steps of its own; how many
_GROWTH = 4  # the subspace shrinks when it is this many times what it is sought for


@dataclass(frozen=True)
class Modes:
    """Rates are in units of energy. `u` and `v` are this rank's blocks, for each mode."""

    growth: Real
    frequency: Real
    signature: Real
    residual: Real
    u: list[Complex]
    v: list[Complex]
    zero_modes: int
    symmetric: int  # of those
    floor: float  # a rate below which the others lie
    complete: bool  # whether every growing mode is known


class _Targets(NamedTuple):
    columns: Real
    tolerances: Real
    capped: bool
    modes: Any  # their indices. Their real parts are the first columns, and their imaginary next


def rows_needed(count: int) -> int:
    """About how many arrays as large as the state the search holds."""
    return round(3 * 1.5 * _GROWTH * 2 * (count + _SPARE_MODES + 4))


def lowest_modes(
    hessian: Hessian,
    count: int,
    symmetries: int,
    scale: float,
    progress: Callable[[float], None],
) -> Modes:
    """Collective. There are more than `count` if more grow. `scale` is the state's own energy."""
    space = Subspace(hessian)
    team = hessian.energy.grid.team
    is_dense = len(hessian.u) * hessian.energy.grid.mesh.size <= MOST_DENSE
    space.extend(_every_point(hessian) if is_dense else _seeds(hessian, count, scale))
    before = np.empty((2 * space.size, 0))
    unit = scale
    shift = scale
    for turn in range(_MOST_ROUNDS):
        dense = team.on_root(partial(dense_modes, space.matrix, symmetries, unit))
        listed = min(max(count, int(np.count_nonzero(dense.growth))), _MOST_FALLING + count)
        highest = float(np.hypot(dense.growth, dense.frequency)[:listed].max(initial=0)) or scale
        unit = min(highest, 30 * scale)
        shift = max(highest, scale)
        targets = _targets(dense, listed, unit, round_off=1e-14 * hessian.energy.top)
        leaks = space.leaks(targets.columns)
        excess = space.norms(leaks) / np.resize(targets.tolerances, len(leaks))
        progress(0.99 - math.log10(max(excess.max(), 1)) / 8)
        if excess.max() <= 1:
            break
        shaped = leaks[excess > 1].reshape(np.count_nonzero(excess > 1), *hessian.u.shape)
        fields = [hessian.preconditioned(leak, shift) for leak in shaped]
        if turn >= _PATIENCE:
            for index in _stragglers(targets, excess, dense, listed):
                fields += _correction(hessian, space, dense, index, scale)
        inside = complex_form(targets.columns)
        if space.size > _GROWTH * space.span_of(targets.columns).shape[1] * 0.75:
            span = space.span_of(np.hstack([targets.columns, before]))
            space.shrink(span)
            inside = span.conj().T @ inside
        added = space.extend(fields)
        inside = np.pad(inside, ((0, added), (0, 0)))
        before = np.vstack([inside.real, inside.imag])
        if not added:
            break
    complete = excess.max() <= 30 and not targets.capped
    if excess.max() > 1:  # the subspace has changed since
        dense = team.on_root(partial(dense_modes, space.matrix, symmetries, unit))
    return _collected(hessian, space, dense, listed, unit, complete)


def _targets(dense: DenseModes, listed: int, unit: float, round_off: float) -> _Targets:
    index = np.arange(len(dense.growth))
    falling = np.flatnonzero((dense.signature < 0) & (index >= listed))
    chosen = np.union1d(index[: listed + _SPARE_MODES], falling[:_MOST_FALLING])
    tolerances = np.where(
        chosen < listed, _TIGHT, np.where(dense.signature[chosen] > 0, _LOOSE, 10 * _TIGHT)
    )
    vectors = dense.vectors[:, chosen]
    # A curvature's sign is sure once its residual is a small part of it.
    lowest = np.sort(np.argsort(dense.curvatures)[: 2 * _MOST_FALLING])
    margins = np.clip(np.abs(dense.curvatures[lowest]) / 100, _TIGHTER * unit, _LOOSE * unit)
    flat = np.full(dense.flat.shape[1], _TIGHTER * unit)
    return _Targets(
        np.hstack([vectors.real, vectors.imag, dense.flat, dense.directions[:, lowest]]),
        np.concatenate([np.tile(tolerances * unit, 2), flat, margins]) + round_off,
        len(falling) > _MOST_FALLING or len(lowest) < len(dense.curvatures),
        chosen,
    )


def _stragglers(targets: _Targets, excess: Real, dense: DenseModes, listed: int) -> list[int]:
    """The unconverged modes that lie above others which the subspace does not hold."""
    by_column = excess.reshape(-1, targets.columns.shape[1]).max(axis=0)
    by_mode = by_column[: 2 * len(targets.modes)].reshape(2, -1).max(axis=0)
    held = dense.frequency[: listed + _SPARE_MODES][dense.growth[: listed + _SPARE_MODES] == 0]
    above = dense.frequency[targets.modes] > held.max(initial=0)
    return list(targets.modes[(by_mode > 1) & above])


def _correction(
    hessian: Hessian, space: Subspace, dense: DenseModes, index: int, scale: float
) -> list[Values]:
    """About a mode's error, from its residual: MINRES meets the mode itself last of all."""
    frequency = dense.frequency[index]
    energy = hessian.energy
    shift = max(frequency, 2 * scale)

    def shifted(pair: Values) -> Values:
        a, b = pair
        return np.array([hessian(a) - 1j * frequency * b, hessian(b) + 1j * frequency * a])

    def preconditioned(pair: Values) -> Values:
        return np.array([hessian.preconditioned(part, shift) for part in pair])

    def inner(first: Values, second: Values) -> float:
        return float(energy.products(*zip(first, second, strict=True)).sum())

    residual = _parts_and_residual(space, dense, index)[1].reshape(2, *hessian.u.shape)
    return list(minres(shifted, preconditioned, inner, residual, 0.01, _INNER_PRODUCTS))


def _parts_and_residual(space: Subspace, dense: DenseModes, index: int) -> tuple[Values, Values]:
    """Each is two fields: for the real and the imaginary part of the mode's vector."""
    growth = dense.growth[index]
    frequency = dense.frequency[index]
    vector = dense.vectors[:, index]
    columns = np.column_stack([vector.real, vector.imag])
    parts = space.fields(columns)
    rates = np.array([[growth, frequency], [-frequency, growth]]) @ parts
    return parts, space.images(columns) - 1j * rates


def _collected(
    hessian: Hessian, space: Subspace, dense: DenseModes, listed: int, unit: float, complete: bool
) -> Modes:
    energy = hessian.energy
    residuals = []
    pairs = []
    weight = math.sqrt(energy.epsilon**energy.grid.dim / energy.grid.mesh.cell)
    for index in range(min(listed, len(dense.growth))):
        parts, residual = _parts_and_residual(space, dense, index)
        residuals.append(np.linalg.norm(space.norms(residual)))
        pairs.append(amplitudes(*weight * parts.reshape(2, *hessian.u.shape)))
    return Modes(
        dense.growth[:listed],
        dense.frequency[:listed],
        dense.signature[:listed],
        np.array(residuals),
        [u for u, _ in pairs],
        [v for _, v in pairs],
        dense.flat.shape[1],
        dense.symmetric,
        math.sqrt(dense.floor * unit),
        complete,
    )


def _every_point(hessian: Hessian) -> Iterator[Values]:
    numbers = value_numbers(hessian.energy.grid, len(hessian.u))
    for number in range(len(numbers) * hessian.energy.grid.mesh.size):
        yield 1.0 * (numbers == number) * hessian.present


def _seeds(hessian: Hessian, count: int, scale: float) -> Iterator[Values]:
    """The state's own motions, which hold the zero modes; then noise, which has no symmetry."""
    energy = hessian.energy
    u = hessian.u
    centre = energy.shape_of(u)[0]
    offsets = [x - c for x, c in zip(open_mesh(energy.grid.axes), centre, strict=True)]
    slopes = [energy.derivative(u, axis) for axis in range(energy.grid.dim)]
    for row, part in itertools.product(np.eye(len(u)), u):
        yield energy.column(row) * part * hessian.present
    yield from slopes
    for x in offsets:
        yield from (x * field for field in (u, *slopes))
    for seed in range(count + 2 * _SPARE_MODES):
        field = noise(energy.grid, len(u), seed).astype(u.dtype)
        for _ in range(3):
            field = scale * hessian.preconditioned(field, scale)
        yield field
