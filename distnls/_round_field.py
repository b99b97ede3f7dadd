"""A field with a symmetry, at any points of the whole space. This needs no MPI."""

from collections.abc import Sequence

import numpy as np
import scipy
from scipy import fft

from distnls._arrays import Complex, Real
from distnls._bases.radial import RadialBasis
from distnls._mesh import Mesh

# A spline of this degree, on so many times the points, holds the shortest wave to 1e-11.
_DEGREE = 9
_FINER = 8
_MOST_SHOWN_POINTS = {2: 2048, 3: 192}  # on a round axis: a whole field is then some 100 MB


def whole_space_mesh(mesh: Mesh, most_points: int | None = None) -> Mesh:
    """On which users see such a field."""
    most = most_points or _MOST_SHOWN_POINTS[mesh.dim]
    counts = np.where(mesh.is_round | bool(most_points), np.minimum(mesh.points, most), mesh.points)
    return Mesh.of(mesh.box, counts, mesh.walls)


def at_radii(basis: RadialBasis, lines: Complex, radii: Real) -> Complex:
    """Along their last axis. They are 0 beyond the rim."""
    if not lines.size:
        return np.zeros((*lines.shape[:-1], *radii.shape), dtype=complex)
    diameter = basis.diameter
    spectra = fft.fft(basis.on_the_diameter(lines), norm="forward")
    padded = np.zeros((*lines.shape[:-1], _FINER * diameter.count), dtype=complex)
    padded[..., : basis.count] = spectra[..., : basis.count]
    padded[..., 1 - basis.count :] = spectra[..., 1 - basis.count :]
    padded[..., [basis.count, -basis.count]] = spectra[..., basis.count, None] / 2
    values = fft.ifft(padded, norm="forward")
    places = np.linspace(diameter.low, diameter.high, values.shape[-1], endpoint=False)
    kept = places > -_DEGREE * basis.weight  # far enough for the spline's end not to be felt
    spline = scipy.interpolate.make_interp_spline(places[kept], values[..., kept], _DEGREE, axis=-1)
    return np.asarray(spline(np.minimum(radii, basis.high)) * (radii < basis.high))


def at_heights(mesh: Mesh, block: Complex, axes: Sequence[Real]) -> Complex:
    """The first half of the way to the tensor grid of `axes`. It needs only some of the radii."""
    if mesh.live_dim == 1:
        return block
    low, high = mesh.box[-1]
    return np.asarray(mesh.straight(2).at(block, axes[2]) * ((low <= axes[2]) & (axes[2] <= high)))


def turned_about(mesh: Mesh, rays: Complex, axes: Sequence[Real]) -> Complex:
    """The second half, from all the radii."""
    assert mesh.symmetry is not None
    *_, ray = mesh.round_axes
    point = np.ix_(*axes[: ray + 1])
    radii = np.sqrt(sum(x * x for x in point))
    distinct, numbers = np.unique(radii, return_inverse=True)
    field = np.empty((len(rays), *map(len, axes)), dtype=complex)
    for j, component in enumerate(rays):
        charge = mesh.symmetry.charges[j % len(mesh.symmetry.charges)]
        lines = component.reshape(mesh.shape[ray], -1).T
        values = at_radii(mesh.radial.of(j), lines, distinct).T[numbers.reshape(radii.shape)]
        if charge and ray == 1:  # the ray is along y
            values *= np.exp(-1j * charge * np.arctan2(*point))[..., None]
        elif charge:
            cosines = point[2] / np.where(radii > 0, radii, 1)
            values *= scipy.special.eval_legendre(charge, cosines)[..., None]
        field[j] = values.reshape(field.shape[1:])
    return field


def in_whole_space(mesh: Mesh, field: Complex, axes: Sequence[Real]) -> Complex:
    """From all of its nodes."""
    return turned_about(mesh, at_heights(mesh, field, axes), axes)
