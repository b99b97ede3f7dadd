"""A field with a symmetry, on an ordinary grid through its centre or its axis."""

from collections.abc import Callable, Sequence

import numpy as np

from distnls._arrays import Complex, Real
from distnls._mesh import Mesh
from distnls._parallel.grid import Grid
from distnls._parallel.resample import exchanged
from distnls._parallel.sweeps import Fourier
from distnls._round_field import at_heights, turned_about


def along_the_ray(grid: Grid, block: Complex, change: Callable[[int, Complex], Complex]) -> Complex:
    """Each component's lines, changed to any length. The block is shared as at home. Collective."""
    if grid.mesh.live_dim == 1:
        return np.array([change(j, lines) for j, lines in enumerate(block)])
    comm = grid.subcomms[1]
    whole = exchanged(comm, block, split=2, join=1).swapaxes(2, 3)
    changed = np.array([change(j, lines) for j, lines in enumerate(whole)])
    return exchanged(comm, changed.swapaxes(2, 3), split=1, join=2)


def section_of(grid: Grid) -> Fourier:
    """Its first axis is the ray and the opposite one. A cylinder's has z too. Collective."""

    def make() -> Fourier:
        mesh = grid.mesh
        ray = mesh.round_axes[-1]
        diameter = mesh.radial.diameter
        box = (diameter.low, diameter.high), *mesh.box[ray + 1 :]
        flat = Mesh.of(box, mesh.points[ray:], mesh.walls[ray:])
        return Fourier(grid.owning(Grid(grid.team, flat, grid.stopwatch)))

    return grid.kept("section", make)


def on_the_section(grid: Grid, field: Complex) -> Complex:
    """Collective."""
    radial = grid.mesh.radial
    values = section_of(grid).grid.new_field(len(field))
    across = along_the_ray(grid, field, lambda j, lines: radial.of(j).on_the_diameter(lines))
    values[...] = across.reshape(values.shape)
    return values


def sampled_in_whole_space(grid: Grid, mesh: Mesh, field: Complex, axes: Sequence[Real]) -> Complex:
    """At so few points that every rank gets them all. `mesh` has its charges. Collective."""
    own = at_heights(mesh, field, axes)
    parts = [part for part in grid.team.collect(own) if part.size]
    return turned_about(mesh, np.concatenate(parts, axis=1 + mesh.round_axes[-1]), axes)
