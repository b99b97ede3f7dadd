"""HDF5 files of distributed fields."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from distnls._arrays import AXIS_NAMES, Complex, Region, as_shown, slabs
from distnls._mesh import Mesh
from distnls._parallel.grid import Grid
from distnls._parallel.libraries import loaded_mpi_libraries
from distnls._storage.files import publish, reserve, writing
from distnls._storage.staging import first_rank_cut_off, name_for_mpi, staged
from distnls._version import FORMAT_VERSION

Rows = Callable[[slice], Complex]  # some rows of this rank's block, in every component

_BLOCK_POINTS = (
    2**18
)  # 4 MB a call for each component: little memory, and far below MPI-IO's limit of 2 GiB
_HEADER_BYTES = 2**16  # room for HDF5's own records, with plenty to spare


@cache
def parallel_hdf5() -> bool:
    """An h5py that was built with another MPI would abort on our communicator."""
    return bool(h5py.get_config().mpi) and len(loaded_mpi_libraries()) <= 1


def rows_in(field: Complex) -> Rows:
    return lambda rows: field[:, rows]


def write_fields(
    grid: Grid,
    path: Path,
    fields: Mapping[str, Rows],
    attributes: Mapping[str, Any],
    tables: Mapping[str, Any] | None = None,
    mesh: Mesh | None = None,
    keep_as: Path | None = None,
) -> None:
    """Write fields, and small `tables` beside them. `mesh` gives other coordinates than the grid's.

    Rank 0 lays the file out and claims its space; then the ranks fill it together.
    """
    team = grid.team
    components = len(next(iter(fields.values()))(slice(0, 0)))

    def lay_out() -> None:
        with writing(path):
            _lay_out(
                temporary, mesh or grid.mesh, components, list(fields), attributes, tables or {}
            )

    def finish() -> None:
        with writing(path):
            publish(temporary, path, keep_as)

    with staged(team, path) as temporary:
        team.on_root(lay_out)
        # MPI-IO hangs on a file that only some of the ranks can open.
        together = team.size > 1 and parallel_hdf5() and not first_rank_cut_off(team, temporary)
        with writing(path):
            (_fill_collectively if together else _fill_through_root)(grid, temporary, fields)
        team.on_root(finish)


def _lay_out(
    temporary: Path,
    mesh: Mesh,
    components: int,
    names: Sequence[str],
    attributes: Mapping[str, Any],
    tables: Mapping[str, Any],
) -> None:
    small = sum(np.asarray(table).nbytes for table in tables.values()) + 8 * sum(mesh.points)
    reserve(temporary, 16 * mesh.size * components * len(names) + small + _HEADER_BYTES)
    with h5py.File(temporary, "w", locking=False) as file:
        file.attrs.update({"format_version": FORMAT_VERSION, "box": mesh.box, **attributes})
        file.update(tables)
        for axis, name in enumerate(AXIS_NAMES[: mesh.dim]):
            file.create_dataset(name, data=mesh.coordinates(axis)).make_scale(name)
        for name in names:
            creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            leading = (components,) if components > 1 else ()
            dataset = file.create_dataset(name, leading + mesh.points, complex, dcpl=creation)
            for axis, axis_name in enumerate(AXIS_NAMES[: mesh.dim], start=len(leading)):
                dataset.dims[axis].attach_scale(file[axis_name])
    reserve(temporary, temporary.stat().st_size)  # opening with "w" gave the space back


def _blocks(grid: Grid, rows_of: Rows) -> Iterator[tuple[Region, Complex]]:
    for rows in slabs(grid.shape, _BLOCK_POINTS):
        block = rows_of(rows)
        leading = (slice(0, len(block)),) if len(block) > 1 else ()
        yield leading + grid.region_of(rows), np.ascontiguousarray(as_shown(block))


def _fill_collectively(grid: Grid, path: Path, fields: Mapping[str, Rows]) -> None:
    team = grid.team
    rounds = int(team.max(len(list(slabs(grid.shape, _BLOCK_POINTS)))))
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    with (
        name_for_mpi(team, path) as name,
        h5py.File(name, "r+", driver="mpio", comm=team.comm) as file,
    ):
        for key, rows_of in fields.items():
            dataset = file[key].id
            blocks = _blocks(grid, rows_of)
            for _ in range(rounds):
                with team.agreed():
                    region, block = next(blocks, ((), np.zeros(1, complex)))
                # h5py's slicing skips an empty write, which would hang the other ranks.
                in_memory = h5py.h5s.create_simple(block.shape)
                in_file = dataset.get_space()
                if region:
                    in_file.select_hyperslab(tuple(part.start for part in region), block.shape)
                else:
                    in_memory.select_none()
                    in_file.select_none()
                with team.agreed():
                    dataset.write(in_memory, in_file, block, dxpl=transfer)


def _fill_through_root(grid: Grid, path: Path, fields: Mapping[str, Rows]) -> None:
    def store(item: tuple[str, tuple[Region, Complex]]) -> None:
        name, (region, block) = item
        with h5py.File(path, "r+", locking=False) as file:
            file[name][region] = block

    named = (zip(itertools.repeat(name), _blocks(grid, rows)) for name, rows in fields.items())
    grid.team.funnel(itertools.chain.from_iterable(named), store)
