"""What a field feels of its periodic images, through a dispersion that reaches far.

A symbol with a kink, such as |k|, or with a narrow band, is a kernel with a long tail. A field
that keeps off the faces may as well be taken as antiperiodic, which turns its nearest images' sign.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from distnls._arrays import Complex, open_mesh
from distnls._diagnostics.distributions import Distributions
from distnls._parallel.grid import Grid
from distnls._parallel.spectral.transform import times, whole_transform
from distnls._physics.interfaces.dispersion import Dispersion

_ALL_IMAGES = 2 / 3  # of that change, for a tail like 1/x²: the odd images count twice in it
_FINER_JUMPS = (
    64  # times narrower than a gap: a kink is a feature of every width, and the sums see it
)
_ANY_PHASE = 2.0  # the most by which a turn changes a mode, relative to itself
_LARGEST_EXPONENT = 600  # exp overflows a little above 700


def image_error(
    grid: Grid,
    dispersion: Dispersion,
    field: Complex,
    found: Distributions,
    filled: Sequence[bool],
    t: float,
    duration: float,
) -> float:
    """About the relative L² error, were they to act so long as they do at t. Collective.

    Along the `filled` axes they are meant.
    """
    if dispersion.is_local or all(filled) or not found.total:
        return 0.0
    gain = duration / dispersion.epsilon
    error = gain * _image_energy(grid, dispersion, field, filled, t)
    mesh = grid.mesh
    search = partial(dispersion.features, mesh.top_wavenumbers, duration)
    features = grid.kept((dispersion, "features"), lambda: grid.team.on_root(search))
    # What lies between the modes is in neither sum.
    for axis in np.flatnonzero(np.logical_not(filled)).tolist():
        gap = 2 * np.pi / mesh.lengths[axis]
        widest = np.where(features.rough, gap / _FINER_JUMPS, gap)
        own = features[(features.axis == axis) & (features.cell < widest)]
        modes = np.rint(own.point[axis] / gap).astype(int) % mesh.points[axis]
        shares = found.spectra[axis][modes] / found.total * own.spacing / gap
        changes = np.minimum(gain * own.height, _ANY_PHASE)
        if not dispersion.is_hermitian:
            changes = np.expm1(np.minimum(gain * own.height, _LARGEST_EXPONENT))
        error = max(error, float(np.max(changes * np.sqrt(shares), initial=0)))
    return error


def _image_energy(
    grid: Grid, dispersion: Dispersion, field: Complex, filled: Sequence[bool], t: float
) -> float:
    """Per unit mass."""
    transform = whole_transform(grid)
    sums = []
    for shifts in np.zeros(grid.dim), np.where(filled, 0, np.pi / grid.mesh.lengths):
        phase = sum(shift * x for shift, x in zip(shifts, open_mesh(grid.axes), strict=True))
        modes = transform.modes_of(field * np.exp(-1j * phase))
        wavenumbers = [k + shift for k, shift in zip(transform.wavenumbers, shifts, strict=True)]
        with grid.team.agreed():
            sums.append(np.vdot(modes, times(dispersion.symbol(wavenumbers, t), modes)))
    change = sums[1] - sums[0]
    real, imaginary, mass = grid.team.sum([change.real, change.imag, np.vdot(modes, modes).real])
    return _ALL_IMAGES * float(np.hypot(real, imaginary) / (mass or 1))


def images_warning(dispersion: Dispersion, error: float) -> str:
    return (
        f"{dispersion.key} has a kink or a narrow band, so the field feels its periodic images, "
        f"which may cost {min(error, 1):.0e} of the L² norm. Enlarge grid.box."
    )
