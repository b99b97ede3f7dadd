"""Users' sums over the modes of the box, in which kx, ky and kz are those of −iε∇."""

from collections.abc import Iterator, Sequence

import numpy as np

from distnls._arrays import Real, densities, open_mesh
from distnls._diagnostics.observables.moment import Moment
from distnls._diagnostics.observables.observable import Observable, Reading, real_values
from distnls._formulas.field_names import momentum_names
from distnls._formulas.functions import Variables, density_names
from distnls._parallel.spectral.transform import whole_transform
from distnls._physics.interfaces.local import LEAST_DENSITY

# Of the modes' spacing. Unequal, so that a jump across a diagonal is moved against the modes too.
_BETWEEN = (0.5, 0.381966, 0.267949)
_SPARSE = (
    "the modes of the box lie too far apart for a jump, a kink or a narrow feature in it. Smooth "
    "that with tanh, or use a larger grid.box."
)


def spectral_sums(
    observables: Sequence[Observable], moment: Moment, periodic: Sequence[bool]
) -> list[Reading]:
    """A field that keeps off the faces has a spectrum between the modes too, which tells how much
    a sum owes to the box. Collective.
    """
    dim = len(periodic)
    values = _sums(observables, moment, np.zeros(dim))
    errors = np.zeros(len(values))
    is_exact = [o.is_linear and o.is_polynomial for o in observables]
    if not (all(is_exact) or all(periodic)):
        others = _sums(observables, moment, np.where(periodic, 0, _BETWEEN[:dim]))
        errors = np.where(is_exact, 0, 2 * np.abs(others - values))
    return [Reading(*pair, _SPARSE) for pair in zip(values.tolist(), errors.tolist(), strict=True)]


def mode_slabs(moment: Moment, offsets: Real) -> Iterator[Variables]:
    """This rank's modes, moved by shares of their spacing. The call is collective, the loop not."""
    grid = moment.fourier.grid
    mesh = grid.mesh
    field = moment.work
    np.copyto(field, moment.field)
    if mesh.symmetry:
        return _round_mode_slabs(moment)
    moves = 2 * np.pi * offsets / mesh.lengths
    if offsets.any():
        for move, x in zip(moves, open_mesh(grid.axes), strict=True):
            field *= np.exp(-1j * move * x)
    for sweep in moment.fourier.one_way(field):
        if sweep.axis:
            for _, block in sweep.blocks(field):
                for part in block:
                    part[:] = sweep.forward(part)
    momenta = [
        moment.epsilon * (mesh.wavenumbers(a)[part] + moves[a]) + moment.placement.momentum[a]
        for a, part in enumerate(grid.regions[0])
    ]
    share = mesh.cell / mesh.size / moment.unit

    def along_the_first_axis() -> Iterator[Variables]:
        last = moment.fourier.sweeps[0]
        for lines, block in last.blocks(field, store=False):
            at = dict(zip(momentum_names(mesh.dim), last.coordinates(lines, momenta), strict=True))
            for name, part in zip(density_names(len(block)), block, strict=True):
                at[name] = share * densities(last.forward(part)) + LEAST_DENSITY
            yield {**at, "t": moment.t}

    return along_the_first_axis()


def _round_mode_slabs(moment: Moment) -> Iterator[Variables]:
    """A component at a time, as each has modes of its own. So the formula must be linear."""
    transform = whole_transform(moment.fourier.grid)
    names = density_names(len(moment.field))
    shares = densities(transform.modes_of(moment.field)) * transform.cell / moment.unit
    slabs: list[Variables] = []
    for j, own in enumerate(shares):
        momenta = [moment.epsilon * k for k in transform.wavenumbers_of(j)]
        at = dict(zip(momentum_names(len(momenta)), momenta, strict=True))
        at |= {name: own * (name == names[j]) + LEAST_DENSITY for name in names}
        slabs.append({**at, "t": moment.t})
    return iter(slabs)


def _sums(observables: Sequence[Observable], moment: Moment, offsets: Real) -> Real:
    team = moment.fourier.grid.team
    totals = np.zeros(len(observables))
    slabs = mode_slabs(moment, offsets)
    with team.agreed():
        for at in slabs:
            totals += [real_values(observable.formula, at).sum() for observable in observables]
    return team.sum(totals)
