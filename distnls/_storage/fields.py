"""HDF5 files of distributed fields."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from distnls._arrays import AXIS_NAMES, Complex, Region, as_shown, slabs
from distnls._mesh import Mesh, mesh_attributes
from distnls._parallel.grid import Grid
from distnls._parallel.libraries import loaded_mpi_libraries
from distnls._storage.files import publish, reserve, writing
from distnls._storage.staging import first_rank_cut_off, name_for_mpi, staged
from distnls._version import FORMAT_VERSION

Rows = Callable[[slice], Complex]  # some rows of this rank's block, in every component

# 4 MB a call for each component: little memory, and far below MPI-IO's limit of 2 GiB.
_BLOCK_POINTS = 2**18
_HEADER_BYTES = 2**16  # room for HDF5's own records, with plenty to spare


@cache
def parallel_hdf5() -> bool:
    """An h5py that was built with another MPI would abort on our communicator."""
    return bool(h5py.get_config().mpi) and len(loaded_mpi_libraries()) <= 1


def rows_in(field: Complex) -> Rows:
    return lambda rows: field[:, rows]


class FieldGroup(NamedTuple):
    """The fields of one grid, at the coordinates of `mesh`. The name "" is the file's root."""

    name: str
    grid: Grid
    mesh: Mesh
    fields: Mapping[str, Rows]
    attributes: Mapping[str, Any]

    def components(self) -> int:
        return len(next(iter(self.fields.values()))(slice(0, 0)))


def write_fields(
    grid: Grid,
    path: Path,
    fields: Mapping[str, Rows],
    attributes: Mapping[str, Any],
    tables: Mapping[str, Any] | None = None,
) -> None:
    """Write the fields of one grid, and small `tables` beside them."""
    write_groups(path, [FieldGroup("", grid, grid.mesh, fields, {})], attributes, tables or {})


def write_groups(
    path: Path,
    groups: Sequence[FieldGroup],
    attributes: Mapping[str, Any],
    tables: Mapping[str, Any],
    keep_as: Path | None = None,
) -> None:
    """Rank 0 lays the file out and claims its space; then the ranks fill it together."""
    team = groups[0].grid.team

    def lay_out() -> None:
        with writing(path):
            _lay_out(temporary, groups, attributes, tables)

    def finish() -> None:
        with writing(path):
            publish(temporary, path, keep_as)

    with staged(team, path) as temporary:
        team.on_root(lay_out)
        # MPI-IO hangs on a file that only some of the ranks can open.
        together = team.size > 1 and parallel_hdf5() and not first_rank_cut_off(team, temporary)
        fill = _fill_collectively if together else _fill_through_root
        with writing(path):
            for group in groups:
                named = {f"{group.name}/{name}": rows for name, rows in group.fields.items()}
                fill(group.grid, temporary, named)
        team.on_root(finish)


def _lay_out(
    temporary: Path,
    groups: Sequence[FieldGroup],
    attributes: Mapping[str, Any],
    tables: Mapping[str, Any],
) -> None:
    size = sum(np.asarray(table).nbytes for table in tables.values())
    for group in groups:
        values = group.mesh.size * group.components() * len(group.fields)
        size += 16 * values + 8 * sum(group.mesh.points) + _HEADER_BYTES
    reserve(temporary, size)
    with h5py.File(temporary, "w", locking=False) as file:
        file.attrs.update({"format_version": FORMAT_VERSION, **attributes})
        file.update(tables)
        for group in groups:
            _lay_out_group(file.require_group(group.name or "/"), group)
    reserve(temporary, temporary.stat().st_size)  # opening with "w" gave the space back


def _lay_out_group(place: h5py.Group, group: FieldGroup) -> None:
    mesh = group.mesh
    place.attrs.update({**mesh_attributes(mesh), **group.attributes})
    for axis, name in enumerate(AXIS_NAMES[: mesh.dim]):
        place.create_dataset(name, data=mesh.coordinates(axis)).make_scale(name)
    leading = (group.components(),) if group.components() > 1 else ()
    for name in group.fields:
        creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        dataset = place.create_dataset(name, leading + mesh.shape, complex, dcpl=creation)
        for axis, axis_name in enumerate(AXIS_NAMES[: mesh.dim], start=len(leading)):
            dataset.dims[axis].attach_scale(place[axis_name])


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
