"""How much of a mode lies where the grid ends."""

from collections.abc import Sequence

import numpy as np

from distnls._arrays import Complex, Real
from distnls._diagnostics.distributions import distributions_of
from distnls._mesh import Mesh
from distnls._parallel.sweeps import Fourier


def mode_levels(
    fourier: Fourier, pair: tuple[Complex, Complex], meshes: Sequence[Mesh] = ()
) -> tuple[Real, Real]:
    """The shares of its u and v in each axis's spectral tail, and at its edges. Collective.

    On a round grid, the `meshes` have their charges.
    """
    parts = []
    for j, block in enumerate([pair[0], pair[1].conj()]):
        field = fourier.grid.new_field(len(block))
        field[...] = block
        parts.append(distributions_of(fourier.on(meshes[j].bases) if meshes else fourier, field))
    total = sum(part.total for part in parts)
    tails = np.hypot(*(part.tails(total) for part in parts))
    return tails, np.hypot(*(part.edges(total) for part in parts))
