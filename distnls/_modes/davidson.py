"""The lowest and the growing modes of a state on a grid, by Davidson's method.

A subspace grows by preconditioned residuals, and LAPACK solves the problem within it. A grid with
few points is its own subspace. ARPACK and LOBPCG cannot share a vector among ranks, and neither
keeps the pairing of the modes.

No growing mode can hide, by Krein's count: once the symmetries are reduced away, each direction in
which the energy falls belongs to a mode that grows or has negative energy. So all those
directions, and all those modes, are converged, however high their frequency.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from distnls._arrays import Complex, Real
from distnls._modes.bogoliubov import DenseModes, amplitudes, dense_modes
from distnls._modes.subspace import HEADROOM, Subspace, complex_form
from distnls._physics.interfaces.term import Values
from distnls._states.energy.hessian import Hessian
from distnls._states.journal.entries import Iterate
from distnls._states.journal.tasks import Task
from distnls._states.solvers.minres import minres
from distnls._states.solvers.noise import noise, value_numbers

MOST_DENSE = 320  # values in the whole state
# Residuals, in units of the highest listed rate.
_MODE_RESIDUAL = 1e-7  # of a listed mode, whose frequency errs by about its square
_FLAT_RESIDUAL = 1e-8  # of a flat direction: tighter, as every mode is reduced by those
_FALLING_RESIDUAL = 10 * _MODE_RESIDUAL  # of an unlisted mode of negative energy, which might grow
_SPARE_RESIDUAL = 1e-3  # of the others, which need only keep their order
_RESIDUAL_ROUND_OFF = 1e-14  # of the shortest wave's energy; it is added to each
_NEARLY_CONVERGED = 30  # times those: a search that ends within this still counts as complete
_SURE_SIGN = 100  # a curvature this many times its residual has a sure sign
_LARGEST_UNIT = 30  # times the state's own energy, lest a high mode loosen the low ones
_SPARE_MODES = 3  # beyond those asked for, so that a degenerate set is not cut
_SPARE_DIRECTIONS = 4  # about how many are flat or falling, for the estimate of the memory
_MOST_FALLING = 80  # modes of negative energy. It bounds the cost, and more are warned of
_MOST_ROUNDS = 300  # likewise
_PATIENCE = 10  # rounds before a straggler gets steps of its own, which are dear
_INNER_PRODUCTS = 100  # how many
_INNER_TOLERANCE = 0.01  # of those: a correction need only point the right way
_SMOOTHINGS = 3  # of a seed's noise, which leave its long waves
_GROWTH = 4  # the subspace holds up to about this many times what it is sought for
_NEARLY_FULL = 0.75  # of that: it shrinks, as the next round adds the rest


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
    is_positive: bool  # whether the energy rises in every direction that is not flat


class _Targets(NamedTuple):
    columns: Real
    tolerances: Real
    capped: bool
    modes: Any  # their indices. Their real parts are the first columns, and their imaginary next


def rows_needed(count: int) -> int:
    """About how many arrays as large as the state the search holds."""
    sought = 2 * (count + _SPARE_MODES + _SPARE_DIRECTIONS)  # each has two parts
    return round(3 * HEADROOM * _GROWTH * sought)  # a row, and its two images


def lowest_modes(hessian: Hessian, count: int, symmetries: int, scale: float) -> Modes:
    """Collective. There are more than `count` if more grow. `scale` is the state's own energy."""
    space = Subspace(hessian)
    team = hessian.energy.grid.team
    is_dense = len(hessian.u) * hessian.energy.grid.mesh.size <= MOST_DENSE
    sector = [hessian.number] if hessian.number else []
    task = Task("modes", hessian.energy, hessian.state, int(count), int(symmetries), *sector)
    if task.resumed:
        space.extend(task.resumed.fields)
    else:
        space.extend(_every_point(hessian) if is_dense else _seeds(hessian, count, scale))
    before = np.empty((2 * space.size, 0))
    unit = task.resumed.record["unit"] if task.resumed else scale
    first_turn = task.resumed.record["turn"] if task.resumed else 0

    def iterate() -> Iterate:
        span = space.span_of(targets.columns) if excess.max() <= 1 else None
        return Iterate(space.basis(span), {"unit": unit, "turn": min(turn + 1, _MOST_ROUNDS - 1)})

    for turn in range(first_turn, _MOST_ROUNDS):
        dense = team.on_root(partial(dense_modes, space.matrix, symmetries, unit))
        listed = min(max(count, int(np.count_nonzero(dense.growth))), _MOST_FALLING + count)
        highest = float(np.hypot(dense.growth, dense.frequency)[:listed].max(initial=0)) or scale
        unit = min(highest, _LARGEST_UNIT * scale)
        shift = max(highest, scale)
        targets = _targets(dense, listed, unit, round_off=_RESIDUAL_ROUND_OFF * hessian.energy.top)
        leaks = space.leaks(targets.columns)
        excess = space.norms(leaks) / np.resize(targets.tolerances, len(leaks))
        if excess.max() <= 1:
            break
        shaped = leaks[excess > 1].reshape(np.count_nonzero(excess > 1), *hessian.u.shape)
        fields = [hessian.preconditioned(leak, shift) for leak in shaped]
        if turn >= _PATIENCE:
            for index in _stragglers(targets, excess, dense, listed):
                fields += _correction(hessian, space, dense, index, scale)
        inside = complex_form(targets.columns)
        if space.size > _GROWTH * space.span_of(targets.columns).shape[1] * _NEARLY_FULL:
            span = space.span_of(np.hstack([targets.columns, before]))
            space.shrink(span)
            inside = span.conj().T @ inside
        added = space.extend(fields)
        inside = np.pad(inside, ((0, added), (0, 0)))
        before = np.vstack([inside.real, inside.imag])
        if not added:
            break
        residual = excess.max() * _MODE_RESIDUAL
        task.stepped(residual, _MODE_RESIDUAL, space.size * len(hessian.u), iterate)
    task.finish(iterate)
    complete = bool(excess.max() <= _NEARLY_CONVERGED) and not targets.capped
    if excess.max() > 1:  # the subspace has changed since
        dense = team.on_root(partial(dense_modes, space.matrix, symmetries, unit))
    return _collected(hessian, space, dense, listed, unit, complete)


def _targets(dense: DenseModes, listed: int, unit: float, round_off: float) -> _Targets:
    index = np.arange(len(dense.growth))
    falling = np.flatnonzero((dense.signature < 0) & (index >= listed))
    chosen = np.union1d(index[: listed + _SPARE_MODES], falling[:_MOST_FALLING])
    unlisted = np.where(dense.signature[chosen] > 0, _SPARE_RESIDUAL, _FALLING_RESIDUAL)
    tolerances = np.where(chosen < listed, _MODE_RESIDUAL, unlisted)
    vectors = dense.vectors[:, chosen]
    lowest = np.sort(np.argsort(dense.curvatures)[: 2 * _MOST_FALLING])
    margins = np.clip(
        np.abs(dense.curvatures[lowest]) / _SURE_SIGN, _FLAT_RESIDUAL * unit, _SPARE_RESIDUAL * unit
    )
    flat = np.full(dense.flat.shape[1], _FLAT_RESIDUAL * unit)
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
    return list(minres(shifted, preconditioned, inner, residual, _INNER_TOLERANCE, _INNER_PRODUCTS))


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
        bool(dense.curvatures.min() > 0),
    )


def _every_point(hessian: Hessian) -> Iterator[Values]:
    numbers = value_numbers(hessian.energy.grid, len(hessian.u))
    for number in range(len(numbers) * hessian.energy.grid.mesh.size):
        yield np.where((numbers == number) & hessian.present, 1.0, 0.0)


def _seeds(hessian: Hessian, count: int, scale: float) -> Iterator[Values]:
    """The state's own motions, which hold the zero modes; then noise, which has no symmetry."""
    energy = hessian.energy
    u = hessian.u
    yield from hessian.motions()
    for seed in range(count + 2 * _SPARE_MODES):
        field = noise(energy.grid, len(u), seed).astype(u.dtype)
        for _ in range(_SMOOTHINGS):
            field = scale * hessian.preconditioned(field, scale)
        yield field
