"""What a soliton holds, whatever its shape: its mass, with that mass's centre and velocity.

A soliton that rings has a least-squares fit that swings in proportion to the ringing. These
figures swing only as its square: they leave the remainder symplectically orthogonal to the family.
"""

from typing import NamedTuple

from distnls._arrays import Complex, Real, densities, open_mesh
from distnls._diagnostics.bumps import Bump, window_about
from distnls._physics.family import Member

HELD = "fit/held_"  # before the names of their datasets


class Holding(NamedTuple):
    """What to add to a fit's figures. The phases are those at the fit's own centre."""

    shift: Real  # in units of ε
    velocity: Real
    mass: float
    phases: Real


def held_sums(bump: Bump, weight: complex, columns: Real, remainder: Complex, reach: float) -> Real:
    """This rank's shares for one component. The last is the remainder's mass within reach."""
    sums = bump.tangent_products(remainder, 1j * weight, columns, None)
    grid = bump.grid
    window = window_about(grid.axes, bump.position, reach)
    placed = zip(grid.axes, window, bump.position, strict=True)
    squares = sum(open_mesh([(x[part] - q) ** 2 for x, part, q in placed]))
    sums[-1] = densities(remainder[window][squares < reach**2]).sum() * bump.cell
    return sums


def held_of(sums: Real, member: Member, masses: Real, particle_masses: Real) -> Holding:
    """From the `held_sums` of all ranks, with a row for each component."""
    dim = member.tables.dim
    products = 2 * member.height * sums
    inertia = particle_masses @ masses
    return Holding(
        -particle_masses @ products[:, 6 - dim : 6] * member.spacing / inertia,
        -products[:, 3 - dim : 3].sum(axis=0) / member.spacing / inertia,
        float(sums[:, -1].sum() - products[:, 7].sum()),
        products[:, 6] / masses,
    )
