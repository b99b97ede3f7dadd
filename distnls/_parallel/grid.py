"""A mesh shared among ranks.

A field is a plain array: an axis of components, then this rank's block of the home layout, in
which the last axis is whole. `turn` carries it to the layouts in which the other axes are whole,
through the grid's own buffers, so only one field can be away from home at a time. For slabs on one
node that buffer is a shared array, in which each rank sweeps its lines along axis 0 where they lie.
With pencils the field's own array, which is idle by then, serves as the second buffer if it fits.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from typing import Any, NamedTuple, Self, cast

import numpy as np
from mpi4py import MPI
from mpi4py_fft.pencil import Pencil, Subcomm
from numpy.typing import NDArray

from distnls._arrays import Complex, Real, Region
from distnls._kernels.fields import squared_distance
from distnls._kernels.jit import compile_kernels
from distnls._kernels.lines import Geometry
from distnls._kernels.simd import CACHE_LINE
from distnls._mesh import Mesh, is_one_line
from distnls._parallel.sending.pieces import Pieces
from distnls._parallel.shared_memory import shared_array
from distnls._parallel.team import Team, Value
from distnls._parallel.transpose import Transpose
from distnls._stopwatch import Stopwatch

MOST_SEGMENTS = 3  # of a line: before a rank's own rows, those, and after them


class Segment(NamedTuple):
    """Where a stretch of every line lies in memory, as the gather kernel wants it."""

    flat: Complex
    geometry: Geometry


class Journey(NamedTuple):
    pieces: Pieces
    source: Complex  # the array from which they leave


def aligned_zeros(shape: tuple[int, ...]) -> Complex:
    """An array that starts on a cache line. Its pages take no memory until they are touched."""
    size = 16 * math.prod(shape)
    raw = np.zeros(size + CACHE_LINE, dtype=np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(np.complex128).reshape(shape)


def _has_room(field: Complex, size: int) -> bool:
    return field.flags.c_contiguous and field.flags.writeable and field.size >= size


class Grid:
    """Slabs in 2-D, pencils in 3-D. Rank 0 holds a single line, and the others nothing."""

    def __init__(
        self, team: Team, mesh: Mesh, stopwatch: Stopwatch | None = None, paths: int = 1
    ) -> None:
        """On one rank, a 1-D field may be a *bundle*: several `paths`, as lines side by side."""
        self.mesh = mesh
        self.paths = paths
        self.dim = mesh.dim
        self.home = mesh.dim - 1
        self.stopwatch = stopwatch or Stopwatch()
        self.process_grid = mesh.process_grid(team.size)
        self._resources = ExitStack()
        self.team = self._resources.enter_context(team.first_ranks(team.size)) or team
        self.load_kernels()
        self.transposes: dict[int, Transpose] = {}  # between layout a + 1 and layout a
        self.subcomms: tuple[MPI.Comm, ...] = ()
        self._buffers: dict[int, Complex] = {}
        self._shared: dict[int, Complex | None] = {}  # by the number of components
        self._tools: dict[Hashable, Any] = {}
        self.is_shared = not is_one_line(mesh.shape)
        self.regions: list[Region] = []
        if self.is_shared:
            self._decompose()
        else:
            self._leave_to_the_root()
        self.has_pencils = len(self.transposes) > 1
        self.region = self.regions[self.home]
        self.shape = self.layout_shape(self.home)
        self.axes = self.layout_axes(self.home)
        self.shares = self.layout_shares(self.home)
        self.turn = self.stopwatch.timed("transposes", self._turn)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()

    def close(self) -> None:
        self._buffers.clear()
        self._tools.clear()
        self._shared.clear()
        if not MPI.Is_finalized():
            self._resources.close()

    def load_kernels(self, *wanted: Any) -> None:
        """One rank fills the cache, then the others read it."""
        self.team.on_root(lambda: compile_kernels(*wanted))
        compile_kernels(*wanted)

    def owning(self, resource: AbstractContextManager[Value]) -> Value:
        """It is closed with the grid."""
        return self._resources.enter_context(resource)

    def kept(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """A tool that is made once for this grid."""
        if key not in self._tools:
            self._tools[key] = make()
        return cast(Value, self._tools[key])

    def new_field(self, components: int) -> Complex:
        lines = (self.paths,) if self.paths > 1 else ()
        return aligned_zeros((components, *lines, *self.shape))

    def for_each_path(self, values: NDArray[Any]) -> NDArray[Any]:
        """One path's, with an axis of components first, shaped to broadcast against a field."""
        return values[:, None] if self.paths > 1 else values

    def region_of(self, rows: slice) -> Region:
        """Where some rows of this rank's block lie in the whole field."""
        first = self.region[0].start
        return (slice(first + rows.start, first + rows.stop), *self.region[1:])

    def layout_shape(self, axis: int) -> tuple[int, ...]:
        """This rank's block in the layout in which `axis` is whole."""
        return tuple(part.stop - part.start for part in self.regions[axis])

    def layout_axes(self, axis: int) -> list[Real]:
        return [self.mesh.coordinates(a)[part] for a, part in enumerate(self.regions[axis])]

    def layout_shares(self, axis: int) -> Real | None:
        """The points' weights in units of `cell`, shaped to broadcast. None if they are equal."""
        if self.mesh.symmetry is None:
            return None
        ray = self.mesh.round_axes[-1]
        own = self.mesh.radial.shares[self.regions[axis][ray]]
        return own.reshape(-1, *[1] * (self.home - ray))

    def weighted(self, values: Any) -> Any:
        """Values at home, so that their sum times `cell` is their integral."""
        return values if self.shares is None else values * self.shares

    def distance(self, first: Complex, second: Complex) -> float:
        """The L² norm of the difference."""
        return math.sqrt(self.squared_distances(first[None], second[None])[0])

    def squared_distances(self, first: Complex, second: Complex) -> Real:
        """∫|first − second|², by component."""
        if self.shares is not None:
            return self.squared_norms(first - second)
        own = [squared_distance(a.ravel(), b.ravel()) for a, b in zip(first, second, strict=True)]
        return self.team.sum(own) * self.mesh.cell

    def squared_norms(self, field: Complex) -> Real:
        """∫|field|², by component."""
        own = [np.vdot(part, self.weighted(part)).real for part in field]
        return self.team.sum(own) * self.mesh.cell

    def segments(self, field: Complex, axis: int, component: int) -> list[Segment]:
        """One component's lines along `axis`, for a field that has been turned to that layout."""
        shape = self.layout_shape(axis)
        n = shape[axis]
        inner = math.prod(shape[axis + 1 :])
        if axis == 0 and (shared := self._shared_for(field)) is not None:
            whole = shared[component]
            corner = self.regions[0][1].start * math.prod(shape[2:])
            return [Segment(whole.ravel()[corner:], Geometry(0, n, inner, 0, whole[0].size))]
        flat = self._array(field, axis)[component].ravel()
        if axis > 0 or 0 not in self.transposes:
            return [Segment(flat, Geometry(0, n, inner, n * inner, inner))]
        # This rank's own rows never left layout 1.
        own = self.regions[1][0]
        before = self._array(field, 1)[component]
        corner = self.regions[0][1].start * math.prod(shape[2:])
        return [
            Segment(flat, Geometry(0, own.start, inner, 0, inner)),
            Segment(
                before.ravel()[corner:], Geometry(own.start, len(before), inner, 0, before[0].size)
            ),
            Segment(flat[own.stop * inner :], Geometry(own.stop, n - own.stop, inner, 0, inner)),
        ]

    @contextmanager
    def turning_often(self, field: Complex, first: int, last: int) -> Iterator[Complex]:
        """A stand-in for the field that turns with no copy, if the ranks share memory.

        The field is in the layout `first` before, and in `last` after.
        """
        shared = self._shared_for(field)
        if shared is None:
            yield field
            return
        own = self._own_rows(shared, len(field))
        if first > 0:
            self.team.wait()
            own[...] = field
        yield own
        if last > 0:
            field[...] = own

    def is_message(self, field: Complex, source: int, target: int) -> bool:
        """Whether a turn between the layouts of those axes is sent."""
        is_transposed = source != target and min(source, target) in self.transposes
        return is_transposed and self._shared_for(field) is None

    def turn_in_pieces(self, field: Complex, source: int, target: int) -> Journey:
        """In place of a `turn` that is sent. The pieces are then expected."""
        axis = min(source, target)
        shape = len(field), *self._together(axis)

        def make() -> Pieces:
            pieces = Pieces(self.subcomms[axis], shape, source, target, leave_own=axis == 0)
            return self.owning(closing(pieces))

        pieces = self.kept((Pieces, len(field), source, target), make)
        pieces.expect(self._array(field, target))
        return Journey(pieces, self._array(field, source))

    def _turn(self, field: Complex, source: int, target: int) -> None:
        """Carry a field between the layouts of two neighbouring axes."""
        transpose = self.transposes.get(min(source, target))
        if transpose is None or source == target:
            return
        if (shared := self._shared_for(field)) is not None:
            self._turn_in_place(shared, field, leaves=target == 0)
            return
        move = transpose.forward if target < source else transpose.backward
        move(self._array(field, source), self._array(field, target))

    def _turn_in_place(self, shared: Complex, field: Complex, leaves: bool) -> None:
        self.team.wait()
        if np.may_share_memory(field, shared):
            return
        own = self._own_rows(shared, len(field))
        if leaves:
            own[...] = field
            self.team.wait()
        else:
            field[...] = own

    def _own_rows(self, shared: Complex, components: int) -> Complex:
        return shared[:components, self.region[0]]

    def _shared_for(self, field: Complex) -> Complex | None:
        """Collective, the first time that a field has so many components."""
        count = len(field)
        if count not in self._shared:
            larger = [self._shared[other] for other in self._shared if other > count]
            shared = larger[0] if larger else None
            if not larger and list(self.transposes) == [0]:
                shared = shared_array(self.team, (count, *self.mesh.shape), self.region[0])
            self._shared[count] = shared
        return self._shared[count]

    def _array(self, field: Complex, axis: int) -> Complex:
        """A layout that needs no exchange shares the array of the one before it."""
        layout = next((a for a in range(axis, self.home) if a in self.transposes), None)
        if layout is None:
            return field
        shape = len(field), *self.layout_shape(layout)
        if layout == 0 and self.has_pencils and _has_room(field, math.prod(shape)):
            return field.reshape(-1)[: math.prod(shape)].reshape(shape)
        if len(self._buffers.get(layout, ())) < len(field):
            self._buffers[layout] = aligned_zeros(shape)
        return self._buffers[layout][: len(field)]

    def _together(self, axis: int) -> list[int]:
        """The block of the ranks that exchange between that axis's layout and the next one's."""
        shape = list(self.layout_shape(axis + 1))
        shape[axis] = self.mesh.shape[axis]
        return shape

    def _leave_to_the_root(self) -> None:
        first, *others = self.mesh.shape
        region = slice(0, first if self.team.is_root else 0), *(slice(0, n) for n in others)
        self.regions = [region] * self.dim
        self.subcomms = (MPI.COMM_SELF,) * self.home

    def _decompose(self) -> None:
        self.subcomms = subcomm = Subcomm(self.team.comm, [*self.process_grid, 1], reorder=False)
        self._resources.callback(subcomm.destroy)
        pencils = [Pencil(subcomm, self.mesh.shape, self.home)]
        for axis in reversed(range(self.home)):
            pencils.insert(0, pencils[0].pencil(axis))
        self.regions = [
            tuple(slice(a, a + n) for a, n in zip(pencil.substart, pencil.subshape, strict=True))
            for pencil in pencils
        ]
        for axis, ranks in enumerate(self.process_grid):
            if ranks > 1:
                shape = self._together(axis)
                transpose = Transpose(subcomm[axis], shape, axis + 1, axis, leave_own=axis == 0)
                self.transposes[axis] = self.owning(closing(transpose))
