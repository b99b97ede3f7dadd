import errno
import os
from contextlib import closing

import numpy as np
import pytest
from helpers import noise, scattered

from distnls import InputError
from distnls._mesh import Mesh, process_grid
from distnls._parallel import shared_memory
from distnls._parallel.convolver import Convolver
from distnls._parallel.grid import Grid
from distnls._parallel.resample import resample
from distnls._parallel.sweeps import Fourier
from distnls._parallel.transpose import Transpose, share_of

pytestmark = pytest.mark.mpi


def mesh_of(shape):
    return Mesh(((0, 1), (-1, 1), (2, 5))[: len(shape)], shape)


@pytest.mark.parametrize(
    "shape", [(13,), (12, 13), (4, 5), (13, 12, 7), (4, 4, 5), (8, 4, 6), (301, 67), (9, 4099)]
)
@pytest.mark.parametrize("components", [1, 3])
def test_transforms_equal_numpy(team, either_exchange, shape, components):
    whole, mesh = noise((components, *shape)), mesh_of(shape)
    squares = sum(k**2 for k in np.ix_(*map(mesh.wavenumbers, range(mesh.dim))))
    with Grid(team, mesh) as grid:
        fourier, field = Fourier(grid), scattered(grid, whole)
        for axis, spectra in enumerate(team.sum_each(fourier.local_spectra(field)[0])):
            power = np.moveaxis(np.abs(np.fft.fft(whole, axis=1 + axis)) ** 2, 1 + axis, 1)
            expected = power.reshape(components, shape[axis], -1).sum(axis=2) / shape[axis]
            np.testing.assert_allclose(spectra, expected * mesh.cell, rtol=1e-12)
        fourier.filter(field, lambda total: 1 / (1 + total), lambda axis, j, k: (1 + j) * k**2)
        for j, component in enumerate(whole):
            expected = np.fft.ifftn(np.fft.fftn(component) / (1 + (1 + j) * squares))
            np.testing.assert_allclose(field[j], expected[grid.region], atol=1e-14)


@pytest.mark.parametrize(
    ("shape", "near", "far"), [((256, 250), 1, 0), ((49, 24, 48), 0, 2), ((5, 1), 1, 0)]
)
def test_a_transpose_moves_large_tiles_and_empty_ones(team, shape, near, far):
    def block(whole, shared):
        own = share_of(shape[shared], team.size, team.rank)
        return np.take(whole, range(own.start, own.stop), axis=1 + shared)

    with closing(Transpose(team.comm, shape, near, far)) as transpose:
        for components in 1, 3:
            whole = noise((components, *shape))
            at_near, at_far = block(whole, far), block(whole, near)
            there, back = np.zeros_like(at_far), np.zeros_like(at_near)
            transpose.forward(at_near, there)
            transpose.backward(there, back)
            assert np.array_equal(there, at_far) and np.array_equal(back, at_near)


@pytest.mark.parametrize("shape", [(12, 13), (12, 13, 14)])
def test_no_rank_holds_more_than_its_share(team, shape):
    with Grid(team, mesh_of(shape)) as grid:
        for axis in range(len(shape)):
            sizes = team.collect(np.prod(grid.layout_shape(axis)))
            assert sum(sizes) == np.prod(shape) and max(sizes) < 1.3 * np.prod(shape) / team.size
        if team.size == 4 and len(shape) == 3:
            assert grid.process_grid == (2, 2)


@pytest.mark.parametrize("is_full", [False, True])
def test_a_node_shares_memory_unless_one_rank_finds_no_room(team, shared, monkeypatch, is_full):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(shared_memory, "FOLDER", shared)
    if is_full and team.rank == team.size - 1:
        monkeypatch.setattr(os, "posix_fallocate", refuse)
    array = shared_memory.shared_array(team, (2, team.size, 5), slice(team.rank, team.rank + 1))
    assert (array is None) == is_full and not any(shared.iterdir())
    if not is_full:
        array[:, team.rank] = team.rank
        team.wait()
        assert array[1, :, 4].tolist() == list(range(team.size))


def test_process_grid_finds_what_fits():
    assert process_grid((2, 50, 50), 12) == (2, 6)
    assert process_grid((8, 8, 8), 64) == (8, 8)
    assert process_grid((8, 8, 8), 11) is None
    assert process_grid((8, 3), 4) is None


def test_too_many_ranks_are_refused(team):
    if team.size < 3:
        pytest.skip("two points take two ranks")
    with pytest.raises(InputError, match=r"grid\.points.*1 to 2"):
        Grid(team, mesh_of((2, 9)))


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_resampling_is_spectral_and_keeps_an_unresolved_carrier(team, dim):
    carrier = [3.0, -2.0, 1.0][:dim]

    def packet(mesh):
        point = np.ix_(*map(mesh.coordinates, range(dim)))
        return np.exp(sum(-(x**2) / 2 + 1j * k * x for x, k in zip(point, carrier, strict=True)))

    source = Mesh(((-8, 8.5),) * dim, (42, 43, 44)[:dim])
    target = Mesh(((-9.1, 7.7),) * dim, (61, 56, 50)[:dim])
    with Grid(team, target) as grid:
        field, lost = resample(source, lambda part: packet(source)[None, *part], grid, carrier)
        np.testing.assert_allclose(field[0], packet(target)[grid.region], atol=1e-12)
    assert lost < 1e-20


def test_resampling_reports_the_mass_that_does_not_fit(team):
    source = mesh_of((2, 40))  # fewer rows than ranks
    with Grid(team, Mesh(((0, 1), (-1, 0)), (8, 20))) as grid:
        field, lost = resample(source, lambda part: np.ones((3, 2, 40), complex)[:, *part], grid)
    np.testing.assert_allclose(field, 1, atol=1e-13)
    assert lost == pytest.approx(0.5)


def test_an_error_on_one_rank_is_raised_on_all(team):
    with pytest.raises(KeyError, match="last"), team.agreed():
        if team.rank == team.size - 1:
            raise KeyError("last")


@pytest.mark.parametrize("padded", [False, True])
@pytest.mark.parametrize(
    "shape", [(13,), (12, 13), (13, 12), (4, 4), (20, 70), (12, 13, 7), (7, 5, 4), (40, 36, 50)]
)
def test_convolutions_equal_numpy(team, shape, padded):
    whole = noise(shape).real
    with Grid(team, mesh_of(shape)) as grid:
        convolver, own = Convolver(grid, padded), whole[grid.region].reshape(-1, shape[-1])
        sizes = {"s": convolver.lengths, "axes": range(len(shape))}
        multiplier = np.fft.rfftn(noise(convolver.lengths).imag, **sizes).real
        convolver.set_multiplier(multiplier[np.ix_(*convolver.modes)].T.copy())
        found = np.empty_like(own)
        convolver(
            lambda rows, buffer: np.copyto(buffer[:, : shape[-1]], own[rows]),
            lambda rows, buffer: np.copyto(found[rows], buffer[:, : shape[-1]]),
        )
        expected = np.fft.irfftn(np.fft.rfftn(whole, **sizes) * multiplier, **sizes)[grid.region]
    np.testing.assert_allclose(found.ravel(), expected.ravel(), atol=1e-11)


def test_a_grid_frees_its_own_and_its_convolvers_datatypes(team, monkeypatch):
    made, make = [], Transpose._tile

    def recorded(*arguments):
        made.append(make(*arguments))
        return made[-1]

    monkeypatch.setattr(Transpose, "_tile", recorded)
    with Grid(team, mesh_of((12, 13, 7))) as grid:
        convolver = Convolver(grid, padded=True)
        convolver.set_multiplier(np.ones([len(modes) for modes in convolver.modes[::-1]]))
        convolver(lambda rows, buffer: None, lambda rows, buffer: None)
    assert made or team.size == 1
    assert not any(made)  # one that has been freed is null
