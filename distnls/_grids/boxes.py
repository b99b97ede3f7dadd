"""Boxes to propose, for a formula that the case's own cuts off or drowns."""

import math
from typing import Any

import numpy as np

from distnls._arrays import Flags, Real, open_mesh
from distnls._case.case import Case
from distnls._errors import InputError
from distnls._features.features import Features
from distnls._grids.resources import accuracy
from distnls._grids.sampling import DataFormulas
from distnls._mesh import INTERIOR, Mesh, fast_size
from distnls._physics.scales import own_length
from distnls._physics.terms.dispersion.stated import dispersion_of

_SAMPLES = {1: 4001, 2: 201, 3: 61}  # along each axis
_WIDENINGS = (1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32)  # of a box, each about √2 times the last
_TALL = 1e-3  # of the tallest feature: lower ones do not mark where the data are
_VAST = 10  # times the side that would do
_ROOM = 1.5  # for the speed that the data gain, over that which they have


def box_that_holds(case: Case, mesh: Mesh, axes: Flags) -> Mesh | None:
    """Wider along some axes, with the same spacing. None if the data do not fall off."""
    assert case.initial is not None
    if case.initial.formula is None:
        return None
    middle = np.mean(mesh.box, axis=1)
    is_outer = np.abs(np.linspace(-1, 1, _SAMPLES[mesh.dim])) > INTERIOR
    for factor in _WIDENINGS:
        half = mesh.lengths / 2 * np.where(axes, factor, 1)
        density = np.sum(np.abs(_values(case, middle, half)) ** 2, axis=0)
        outer = sum(density.compress(is_outer, a).sum() for a in np.flatnonzero(axes))
        if outer < (accuracy(case) / 10) ** 2 * density.sum() < np.inf:
            ends = np.transpose([middle - half, middle + half])
            box = [[float(f"{x:.12g}") for x in pair] for pair in ends]
            points = [
                fast_size(n * factor) if a else n for n, a in zip(mesh.points, axes, strict=True)
            ]
            return Mesh.of(box, points)
    return None


def refuse_a_vast_box(case: Case) -> None:
    """If the data are so small in it that this is why no affordable grid resolves them."""
    assert case.initial is not None and case.grid.box is not None
    if case.initial.formula is None:
        return
    features = Features.joined(DataFormulas(case).features(), case.dim + 1)
    features = features[features.height > _TALL * features.height.max(initial=0)]
    core = np.array(case.grid.box)
    has_features = np.isin(range(case.dim), features.axis)
    for axis in np.flatnonzero(has_features):
        own = features[features.axis == axis]
        finest = own[own.spacing <= 4 * own.spacing.min()]
        core[axis] = finest.low[axis].min(), finest.high[axis].max()
    held = box_that_holds(case, Mesh.of(core, [1] * case.dim), has_features)
    if held is None:
        return
    middle = np.mean(held.box, axis=1)
    given = np.ptp(case.grid.box, axis=1)
    half = held.lengths / 2 + _ROOM * _top_speeds(case, held) * (case.time.duration or 0.0)
    is_vast = given > _VAST * 2 * half
    if not is_vast.any():
        return
    box = [list(ends) for ends in case.grid.box]
    for axis in np.flatnonzero(is_vast):
        digits = 1 - math.floor(math.log10(half[axis]))
        centre = round(float(middle[axis]), digits - 1)
        reach = float(half[axis] + abs(centre - middle[axis]))
        box[axis] = [round(centre - reach, digits), round(centre + reach, digits)]
    raise InputError(
        f"grid.box: is far too large for these initial data, which no affordable grid resolves in "
        f"it. Try box = {box}."
    )


def _values(case: Case, middle: Real, half: Real) -> Any:
    """By component, on samples of a box."""
    places = np.linspace(-1, 1, _SAMPLES[case.dim])
    point = open_mesh([c + h * places for c, h in zip(middle, half, strict=True)])
    with np.errstate(all="ignore"):
        return np.array([f([*point, 0.0]) + 0 * sum(point) for f in DataFormulas(case).finders()])


def _top_speeds(case: Case, held: Mesh) -> Real:
    values = _values(case, np.mean(held.box, axis=1), held.lengths / 2)
    sampled = Mesh.of(held.box, values.shape[1:])
    wavenumbers = np.zeros(case.dim)
    for axis in range(case.dim):
        spectra = np.abs(np.fft.fft(np.moveaxis(values, 1 + axis, -1))) ** 2
        power = spectra.reshape(-1, sampled.points[axis]).sum(axis=0)
        occupied = power > accuracy(case) ** 2 * power.sum()
        wavenumbers[axis] = np.abs(sampled.wavenumbers(axis))[occupied].max()
    dispersion = dispersion_of(case, own_length(case))
    components = range(case.equation.components)
    return np.asarray(
        np.max([dispersion.top_speeds(j, wavenumbers, 0.0) for j in components], axis=0)
    )
