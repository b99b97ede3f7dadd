"""Arrays in users' files, read a block at a time with their axes in the order x, y, z."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distnls._arrays import Region
from distnls._bases.straight import PERIODIC
from distnls._case.case import Case
from distnls._case.held_arrays import HeldArray
from distnls._case.keys import holds_data
from distnls._case.tables import ArrayFile
from distnls._errors import InputError
from distnls._inputs.contents import Array, Contents, Request, Unusable
from distnls._inputs.formats import opened
from distnls._inputs.placement import CaseLayout, placement_of, unused_intervals
from distnls._inputs.selection import nameless
from distnls._inputs.views import folded
from distnls._mesh import Mesh

_SAME_PLACE = 0.02  # of a cell: coordinates may have been printed with few digits


class Remarks(NamedTuple):
    """On how arrays were read."""

    notes: list[str]
    warnings: dict[str, str]  # by kind


class StoredArray:
    """A numeric array of `dim` axes in a file. `key` is the case's key, for messages.

    Data may have several components.
    """

    def __init__(self, key: str, source: ArrayFile, case: Case, real: bool) -> None:
        self._key = key
        self._source = source
        self._case = case
        self._type = float if real else complex
        count = 0 if real else case.equation.components
        is_on_the_grid = source.box is None or source.axes is not None
        points = source.points or (case.grid.points if is_on_the_grid else None)
        with self._opened() as contents:
            self.attributes = dict(contents.attributes)
            self._require_usable(contents, real)
            self._placement = placement_of(
                contents, CaseLayout(case.dim, count, source.axes, points)
            )
            self._stored_shape = self._placement.fold or tuple(contents.arrays[0].shape)
        self.shape = tuple(self._stored_shape[axis] for axis in self._placement.axes)
        self._notes = contents.notes + self._placement.notes
        self._doubts = contents.doubts + self._placement.doubts
        if source.points not in (None, self.shape):
            raise self.error(f"has shape {self.shape}, not {source.points}. Leave its points out")

    @property
    def is_ours(self) -> bool:
        """Whether distnls wrote the file, so that its attributes place the array."""
        return {"format_version", "box"} <= self.attributes.keys()

    def mesh(self) -> Mesh:
        """By `box`, or by the file's coordinates; or else the grid's, which it must then match."""
        grid = self._case.grid
        box = self._source.box
        if box:
            return self._mesh_in(box)
        if own := self._own_mesh():
            is_the_grids = grid.box and _covers(own, grid.box)
            return Mesh.of(grid.box or (), self.shape, own.walls) if is_the_grids else own
        if grid.box is None:
            raise self.error("holds no coordinates. Give the box that it covers as grid.box")
        # A factor may need more points than the array has.
        refined = (
            self._case.initial and self._case.initial.factor and "points" in (grid.enlarge or ())
        )
        if grid.points not in (None, self.shape) and not (refined or self._source.points):
            turned = sorted(self.shape) == sorted(grid.points or ())
            raise self.error(
                f"has shape {self.shape}, but grid.points is {grid.points}. Make them equal, "
                + ('name the order of its axes, as in axes = "yx", ' if turned else "")
                + "or give the array's own box beside its file to have it interpolated"
            )
        return self._mesh_in(grid.box)

    def read(self, region: Region) -> NDArray[Any]:
        """With an axis of components first, of length 1 if the file has one for all."""
        with self._opened() as contents:
            blocks = [self._block(array, region) for array in contents.arrays]
        block = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        if not np.isfinite(block).all():
            corner = [part.start for part in region]
            index = np.argwhere(~np.isfinite(block))[0, 1:] + corner
            raise self.error(
                f"holds NaN or infinity, at index {index.tolist()}. Save finite values, with none "
                "missing"
            )
        return block

    def remarks(self) -> Remarks:
        notes = list(self._notes)
        doubts = list(self._doubts)
        own = None if self.is_ours else self._own_mesh()
        stated = self._source.box or self._case.grid.box
        if own and stated and not _covers(own, stated):
            covered = [[float(f"{end:.6g}") for end in ends] for ends in own.box]
            if self._source.box:
                doubts.append(f"its coordinates cover {covered}, but the box beside it counts")
            else:
                notes.append(f"its coordinates place it in {covered}")
        if not (self._source.box or self.is_ours):
            doubts += self._doubts_about_the_box()
        warnings = {}
        for number, text in enumerate(doubts):  # each needs a kind of its own
            kind = f"{self._key} {number}" if number else self._key
            warnings[kind] = f"{self._name()}: {text}."
        return Remarks([f"{self._name()}: {text}." for text in notes], warnings)

    def error(self, cause: str) -> InputError:
        if isinstance(self._source.file, HeldArray):
            cause = cause.replace("Save", "Give")
        return InputError(f"{self._name()} {cause}.")

    def _doubts_about_the_box(self) -> list[str]:
        """Where it has no coordinates by their names, but a vector that may be such."""
        sides = zip(self._case.grid.box or (), self._placement.intervals, self.shape, strict=False)
        for stated, told, n in sides:
            if told:
                continue
            with self._opened() as contents:
                unused = unused_intervals(contents, n)
            if unused and not any(
                _covers(Mesh.of([own], [n]), [stated]) for own in unused.values()
            ):
                name, (low, high) = unused.popitem()
                return [
                    f"it is taken to cover grid.box, but '{name}' may be its coordinates, which "
                    f"cover [{low:.9g}, {high:.9g}]. Give the box that is right beside the file"
                ]
        return []

    def _name(self) -> str:
        if isinstance(self._source.file, HeldArray):
            return f"{self._key.replace('initial.file', 'initial.array')}: the array"
        return f"{self._key}: {self._source.file}"

    def _require_usable(self, contents: Contents, real: bool) -> None:
        for array in contents.arrays:
            if array.dtype.kind not in ("iuf" if real else "iufc"):
                wanted = "real numbers" if real else "real or complex numbers"
                raise Unusable(f"holds values of type {array.dtype}. Save {wanted}")
        count = 1 if real else self._case.equation.components
        if len(contents.arrays) not in (1, count):
            raise Unusable(
                f"gives {len(contents.arrays)} fields, but the key takes {count}. Name that many "
                "in dataset or columns; and say what each is in holds, if they are parts of one"
            )

    def _own_mesh(self) -> Mesh | None:
        """By the file's coordinates. An axis that has none covers the grid's box."""
        told = self._placement.intervals
        others = self._source.box or self._case.grid.box or (None,) * len(told)
        box: list[Any] = [own or other for own, other in zip(told, others, strict=True)]
        return self._mesh_in(box) if any(told) and all(box) else None

    def _mesh_in(self, box: Any) -> Mesh:
        """An axis that spans two walls has their cell centres, unless its coordinates deny it."""
        sides = list(box)
        walls = [PERIODIC] * len(sides)
        grids = zip(self._case.walls, self._case.grid.box or (), strict=False)
        for axis, (wall, ends) in enumerate(grids):
            n = self.shape[axis]
            told = self._placement.intervals[axis]
            own = np.subtract(told, np.ptp(told) / n / 2) if told else sides[axis]
            if wall != PERIODIC and _covers(Mesh.of([own], [n]), [ends]):
                sides[axis] = ends
                walls[axis] = wall
        return Mesh.of(sides, self.shape, walls)

    def _block(self, array: Array, region: Region) -> NDArray[Any]:
        placement = self._placement
        if placement.fold:
            array = folded(array, placement.fold)
        stored = [slice(0, 1)] * len(self._stored_shape)
        for axis, part, n, falls in zip(
            placement.axes, region, self.shape, placement.falling, strict=True
        ):
            start, stop, _ = part.indices(n)
            stored[axis] = slice(n - stop, n - start) if falls else part
        axes = list(placement.axes)
        if placement.component_axis is not None:
            stored[placement.component_axis] = slice(None)
            axes.insert(0, placement.component_axis)
        values = np.moveaxis(array[tuple(stored)], axes, range(len(axes)))
        shape = values.shape[: len(axes)]
        if placement.component_axis is None:
            shape = (1, *shape)
        turned = tuple(axis for axis, falls in enumerate(placement.falling, start=1) if falls)
        values = np.flip(values.reshape(shape), turned)
        return np.array(values, dtype=self._type, order="C")

    @contextmanager
    def _opened(self) -> Iterator[Contents]:
        source = self._source
        keys = (source.dataset, source.holds, source.columns)
        listed = [(value,) if isinstance(value, str) else value or () for value in keys]
        request = Request(self._case.dim, self._type is complex, *listed)
        try:
            if isinstance(source.file, HeldArray):
                yield nameless(source.file.variable, request)
                return
            with opened(Path(source.file), request, has_axes=bool(source.axes)) as found:
                yield found
        except Unusable as error:
            raise self.error(str(error)) from None
        except (FileNotFoundError, PermissionError) as error:
            raise self.error(
                f"cannot be read ({error.strerror}) on {socket.gethostname()}. Name a file that "
                "every node can read"
            ) from None
        except (OSError, ValueError, EOFError, KeyError, RuntimeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise self.error(
                f"cannot be read ({cause}). Give a whole file of plain numbers; "
                "pickled objects are never loaded"
            ) from None


def _covers(mesh: Mesh, box: Any) -> bool:
    return bool(np.all(np.abs(np.subtract(box, mesh.box)) < _SAME_PLACE * mesh.spacing[:, None]))


def remarks_on_arrays(case: Case) -> Remarks:
    found = Remarks([], {})
    for key, source in case.array_files().items():
        with suppress(InputError):  # whoever reads it names the fault
            own = StoredArray(key, source, case, real=not holds_data(key)).remarks()
            found.notes.extend(own.notes)
            found.warnings.update(own.warnings)
    return found
