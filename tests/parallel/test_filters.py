import numpy as np
import pytest
from helpers import noise, scattered

from distnls._mesh import Mesh, Twist
from distnls._parallel.filters.by_axes import GaugedSum
from distnls._parallel.filters.whole import WholeFilter
from distnls._parallel.grid import Grid

pytestmark = pytest.mark.mpi
SHAPES = [(13,), (12, 13), (5, 4), (13, 12, 7), (8, 4, 4)]


def mesh_of(shape):
    return Mesh(((0, 1), (-1, 1), (2, 5))[: len(shape)], shape)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("real", [False, True])
def test_a_whole_filter_equals_numpy(team, shape, real):
    mesh, whole = mesh_of(shape), noise(shape)
    whole = whole.real if real else whole
    squares = sum(
        (1 + a) * k**2 for a, k in enumerate(np.ix_(*map(mesh.wavenumbers, range(mesh.dim))))
    )
    expected = np.fft.ifftn(np.fft.fftn(whole) / (1 + squares))
    with Grid(team, mesh) as grid:
        apply, found = WholeFilter(grid, real), np.empty(grid.shape, whole.dtype)
        symbol = apply.symbol(lambda axis, _j, k: (1 + axis) * k**2, 0)
        apply(whole[grid.region], apply.prepared(1 / (1 + symbol)), found)
        np.testing.assert_allclose(found, expected[grid.region], atol=1e-14)


class Sheared:
    """Each line's phases and shift depend on where it lies."""

    def twist(self, axis, axes):
        point = np.ix_(*axes)
        across = sum((x for a, x in enumerate(point) if a != axis), np.ones([1] * len(axes)))
        return Twist((across * np.sin(point[axis]))[None], across[None])


@pytest.mark.parametrize("shape", SHAPES)
def test_a_gauged_sum_equals_numpy(team, shape):
    mesh, whole = mesh_of(shape), noise((2, *shape))
    expected = np.zeros_like(whole)
    for axis, k in enumerate(np.ix_(*map(mesh.wavenumbers, range(mesh.dim)))):
        angles, shifts = Sheared().twist(axis, list(map(mesh.coordinates, range(mesh.dim))))
        spectra = np.fft.fft(whole * np.exp(1j * angles), axis=1 + axis) * (k + shifts)
        spectra[1] *= 2
        expected += np.fft.ifft(spectra, axis=1 + axis) * np.exp(-1j * angles)
    with Grid(team, mesh) as grid:
        apply = GaugedSum(grid, Sheared(), lambda _axis, j, k: (1 + j) * k, 2)
        found = apply(scattered(grid, whole))
        np.testing.assert_allclose(found, expected[:, *grid.region], atol=1e-11)
