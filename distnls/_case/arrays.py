"""Arrays in users' files, read a block at a time with their axes in the order x, y, z."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distnls._arrays import AXIS_NAMES, Region
from distnls._case.case import Case
from distnls._case.held_arrays import HeldArray
from distnls._case.keys import holds_data
from distnls._case.tables import ArrayFile
from distnls._errors import InputError
from distnls._inputs.contents import Contents, Unusable, interval_of
from distnls._inputs.formats import opened
from distnls._mesh import Box, Mesh

_SAME_PLACE = 0.02  # of a cell: coordinates may have been printed with few digits


class StoredArray:
    """A numeric array of `dim` axes in a file. `key` is the case's key, for messages.

    Data may have an axis of components before those.
    `doubt` is a warning, if the order of the axes had to be assumed.
    """

    def __init__(self, key: str, source: ArrayFile, case: Case, real: bool) -> None:
        self._key = key
        self._source = source
        self._case = case
        dim = case.dim
        self._type = float if real else complex
        self.doubt: str | None = None
        with self._opened() as contents:
            stored = self._stored_shape = tuple(contents.values.shape or ())
            self.attributes = dict(contents.attributes)
            if contents.values.dtype.kind not in ("iuf" if real else "iufc"):
                wanted = "real numbers" if real else "real or complex numbers"
                raise Unusable(f"holds values of type {contents.values.dtype}. Save {wanted}")
            long = [axis for axis, n in enumerate(stored) if n != 1]
            count = case.equation.components
            self._component_axis = None
            if not real and len(long) == dim + 1 and stored[long[0]] == count:
                self._component_axis = long.pop(0)
            if len(long) != dim or 0 in stored:
                order = "x, y, z"
                if count > 1 and not real:
                    order += f", after one of length {count} for the components"
                raise Unusable(
                    f"has shape {stored}, but the case is {dim}-D. Save one axis for each of the "
                    f"case's, in the order {order}"
                )
            self._axes = self._order(contents, long)  # for x, y and z, the file's axis
            self.shape: tuple[int, ...] = tuple(stored[axis] for axis in self._axes)
            self._own_box = self._box_of(contents)

    @property
    def is_ours(self) -> bool:
        """Whether distnls wrote the file, so that its attributes place the array."""
        return {"format_version", "box"} <= self.attributes.keys()

    def mesh(self) -> Mesh:
        """By `box`, or by the file's coordinates; or else the grid's, which it must then match."""
        grid = self._case.grid
        box = self._source.box
        if self._own_box:
            own = Mesh(self._own_box, self.shape)
            stated = np.array(box or grid.box or np.nan)
            if np.all(np.abs(stated - own.box) < _SAME_PLACE * own.spacing[:, None]):
                return Mesh.of(stated, self.shape)
            if box and box != grid.box:
                raise self.error(f"has coordinates that cover {list(own.box)}. Leave its box out")
            return own
        if box is None and grid.box is None:
            raise self.error("holds no coordinates. Give the box that it covers as grid.box")
        # A factor may need more points than the array has.
        refined = (
            self._case.initial and self._case.initial.factor and "points" in (grid.enlarge or ())
        )
        if box is None and grid.points not in (None, self.shape) and not refined:
            turned = sorted(self.shape) == sorted(grid.points or ())
            raise self.error(
                f"has shape {self.shape}, but grid.points is {grid.points}. Make them equal, "
                + ('name the order of its axes, as in axes = "yx", ' if turned else "")
                + "or give the array's own box beside its file to have it interpolated"
            )
        return Mesh.of(box or grid.box or (), self.shape)

    def read(self, region: Region) -> NDArray[Any]:
        """With an axis of components first, of length 1 if the file has none."""
        stored = [slice(0, 1)] * len(self._stored_shape)
        axes = list(self._axes)
        for axis, part in zip(axes, region, strict=True):
            stored[axis] = part
        if self._component_axis is not None:
            stored[self._component_axis] = slice(None)
            axes = [self._component_axis, *axes]
        with self._opened() as contents:
            values = np.moveaxis(contents.values[tuple(stored)], axes, range(len(axes)))
            shape = values.shape[: len(axes)]
            if self._component_axis is None:
                shape = (1, *shape)
            block = np.array(values, dtype=self._type, order="C").reshape(shape)
        if not np.isfinite(block).all():
            corner = [part.start for part in region]
            index = np.argwhere(~np.isfinite(block))[0, 1:] + corner
            raise self.error(
                f"holds NaN or infinity, at index {index.tolist()}. Save finite values"
            )
        return block

    def error(self, cause: str) -> InputError:
        if isinstance(self._source.file, HeldArray):
            key = self._key.replace("initial.file", "initial.array")
            cause = cause.replace("Save", "Give")
            return InputError(f"{key}: the array {cause}.")
        return InputError(f"{self._key}: {self._source.file} {cause}.")

    def _order(self, contents: Contents, long: list[int]) -> list[int]:
        """From the key `axes`, the file's coordinates or the grid's points, whichever tells."""
        names = AXIS_NAMES[: len(long)]
        shape = self._stored_shape
        if self._source.axes:
            return [long[self._source.axes.index(name)] for name in names]
        told = [self._axis_of(contents.coordinates.get(name), long) for name in names]
        if len(long) > 1 and set(told) == set(long):
            return [axis for axis in told if axis is not None]
        if contents.habitual or len(long) == 1:
            return long
        orders = [long, [long[1], long[0], *long[2:]], long[::-1]]  # ndgrid, meshgrid, C's
        points = None if self._source.box else self._case.grid.points
        fitting = [order for order in orders if tuple(shape[a] for a in order) == points]
        if len({tuple(order) for order in fitting}) != 1:
            self.doubt = (
                f"{self._key}: the axes of {self._source.file} are taken in the order "
                f'{", ".join(names)}. Confirm that with axes = "{names}" beside the file; or, if '
                f'rows run along y as from meshgrid, write axes = "yx{names[2:]}".'
            )
        return (fitting or orders)[0]

    def _axis_of(self, coordinate: Any, long: list[int]) -> int | None:
        """The only axis of the array along which a vector or a mesh of coordinates can run."""
        if coordinate is None:
            return None
        shape = self._stored_shape
        fitting = [a for a in long if shape[a] == np.prod(coordinate.shape)]
        if coordinate.shape == shape:
            fitting = [a for a in long if np.ptp(_line(coordinate, a)) > 0]
        return fitting[0] if len(fitting) == 1 else None

    def _box_of(self, contents: Contents) -> Box | None:
        box = []
        for name, axis, n in zip(AXIS_NAMES, self._axes, self.shape, strict=False):
            coordinate = contents.coordinates.get(name)
            if coordinate is None:
                return None
            is_mesh = coordinate.shape == self._stored_shape
            points = _line(coordinate, axis if is_mesh else int(np.argmax(coordinate.shape)))
            if len(points) != n:
                raise Unusable(f"has {len(points)} values of {name} for an axis of {n}. Check axes")
            box.append(interval_of(name, points))
        return tuple(box)

    @contextmanager
    def _opened(self) -> Iterator[Contents]:
        source = self._source
        try:
            if isinstance(source.file, HeldArray):
                yield Contents(source.file.values)
                return
            with opened(Path(source.file), self._case.dim, source.dataset, source.columns) as found:
                yield found
        except Unusable as error:
            raise self.error(str(error)) from None
        except (FileNotFoundError, PermissionError) as error:
            raise self.error(
                f"cannot be read ({error.strerror}) on {socket.gethostname()}. Name a file that "
                "every node can read"
            ) from None
        except (OSError, ValueError, EOFError) as error:
            cause = getattr(error, "strerror", None) or error
            raise self.error(
                f"cannot be read ({cause}). Give a whole file of plain numbers; "
                "pickled objects are never loaded"
            ) from None


def _line(array: Any, axis: int) -> Any:
    """The first line along an axis."""
    region = tuple(slice(None) if a == axis else slice(0, 1) for a in range(len(array.shape)))
    return np.ravel(array[region]).real.astype(float)


def doubts_about_arrays(case: Case) -> dict[str, str]:
    """Warnings, by key, for the arrays whose axes could be in another order."""
    doubts = {}
    for key, source in case.array_files().items():
        with suppress(InputError):  # whoever reads it names the fault
            doubts[key] = StoredArray(key, source, case, real=not holds_data(key)).doubt
    return {key: doubt for key, doubt in doubts.items() if doubt}
