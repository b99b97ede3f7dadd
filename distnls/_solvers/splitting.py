"""The fast step.

The kinetic propagator is a product of commuting 1-D factors, and the rotation is pointwise. So
a sweep along one axis can finish a kinetic stage, rotate, and begin the next kinetic stage, all
while a block of lines is in cache. The sweeps go back and forth over the axes, and a stage
costs N − 1 transposes.
"""

import itertools
import math

import numpy as np

from distnls._arrays import Complex
from distnls._mesh import Mesh
from distnls._parallel.sweeps import Fourier, Sweep
from distnls._physics.terms.kinetic import Kinetic
from distnls._solvers.pointwise import BlockUpdate, Pointwise, Tally
from distnls._solvers.schemes import Scheme
from distnls._solvers.stages import Stages

_CACHED_FACTORS = 48


def resonant_step(mesh: Mesh, kinetic: Kinetic) -> float:
    """The step at which ε Δt k_max²/2m = π. Longer ones can excite the highest modes."""
    return float(2 * math.pi / (kinetic.dispersion * np.sum(mesh.top_wavenumbers**2)))


class Splitting:
    """Advances fields on one grid, with any scheme and any step."""

    def __init__(self, fourier: Fourier, kinetic: Kinetic, pointwise: Pointwise) -> None:
        self.grid, self.kinetic = fourier.grid, kinetic
        self._sweeps, self._pointwise = fourier.sweeps, pointwise
        self.stable_step, self.changes_mass = pointwise.stable_step, pointwise.changes_mass
        self._factors: dict[tuple[int, float], list[Complex]] = {}
        home = self.grid.home
        self._round_trip = [*range(home, 0, -1), *range(home)] or [0]

    def advance(
        self,
        field: Complex,
        scheme: Scheme,
        t: float,
        step: float,
        count: int,
        metered: bool = False,
    ) -> Tally:
        """Take `count` steps from time t, in place. If `metered`, sum the work."""
        first, *middle, last = scheme.kinetic
        kinetic = [first, *([*middle, last + first] * count)]  # neighbouring steps share a stage
        kinetic[-1] = last
        self._pointwise.begin(Stages(scheme, t, step, count), metered)

        stage, stages, here = 0, scheme.stages * count, self.grid.home
        owing = set(range(self.grid.dim))  # the axes that still lack their factor of this stage
        for axis in itertools.cycle(self._round_trip):
            self.grid.turn(field, here, axis)
            here, sweep = axis, self._sweeps[axis]
            before = self._factor(axis, step * kinetic[stage]) if axis in owing else None
            owing.discard(axis)
            update = after = None
            if not owing and stage < stages:
                update = self._pointwise.stage(sweep, stage)
                stage += 1
                after = self._factor(axis, step * kinetic[stage])
                owing = set(range(self.grid.dim)) - {axis}
            _fused_sweep(sweep, field, before, update, after)
            if stage == stages and not owing and axis == self.grid.home:
                break
        return self._pointwise.finish()

    def _factor(self, axis: int, duration: float) -> list[Complex]:
        """The kinetic flow along one axis, with the 1/n of the inverse FFT."""
        if (axis, duration) not in self._factors:
            if len(self._factors) >= _CACHED_FACTORS:
                self._factors.clear()
            k = self.grid.mesh.wavenumbers(axis)
            self._factors[axis, duration] = [f / len(k) for f in self.kinetic.flow(k, duration)]
        return self._factors[axis, duration]


def _fused_sweep(
    sweep: Sweep,
    field: Complex,
    before: list[Complex] | None,
    update: BlockUpdate | None,
    after: list[Complex] | None,
) -> None:
    if before is None and update is None:
        return
    for lines, block in sweep.blocks(field):
        if before is not None:
            sweep.convolve(block, before)
        if update is not None and after is not None:
            update(lines, block)
            sweep.convolve(block, after)
