"""The work that a potential does through its change in time, ∫∫ ∂tV |ψ|² dx dt.

It is summed at the scheme's own stages, with their weights, so it has the scheme's order. The work
on a moving frame's own orbit is left out: the steps are not chosen for it, and the orbit has it.
"""

from collections.abc import Callable

import numpy as np

from distnls._arrays import Complex, Real
from distnls._kernels.fields import weighted_mass
from distnls._kernels.lines import separable_moment
from distnls._parallel.sweeps import Sweep
from distnls._physics.frame import Frame
from distnls._physics.potential import Potential
from distnls._solvers.stages import Stages

Power = Callable[[Complex], float]  # Σ ∂tV |ψ|² over one component of a block


class WorkMeter:
    """∂tV is a difference with V at a nudged time, which costs one more evaluation."""

    def __init__(
        self, frame: Frame, potential: Potential, axes: list[Real], stages: Stages
    ) -> None:
        self._frame, self._potential, self._axes = frame, potential, axes
        self._times, self.nudged = stages.times, stages.nudged
        self._changes: list[Real] = []

    def prepare(self, first: int, origins: Real) -> None:
        """The changes of the 1-D pieces, for a batch of stages with these origins of the frame."""
        batch = slice(first, first + len(origins))
        self._changes = [np.zeros((len(origins), len(x))) for x in self._axes]
        for axis in self._potential.moving_axes:
            x = origins[:, axis, None] + self._axes[axis]
            now, then = (
                self._potential.piece(axis, x, t[batch, None]) for t in (self._times, self.nudged)
            )
            self._changes[axis] += then - now
        now, then = (
            self._frame.ground_level(origins, t[batch]) for t in (self._times, self.nudged)
        )
        self._changes[0] -= (then - now)[:, None]

    def stage(
        self,
        sweep: Sweep,
        index: int,
        row: int,
        nudged_rest: Callable[[slice], Real],
    ) -> Callable[[slice, Real], Power]:
        """The function that gives the power on some lines, from the potential's rest there."""
        nudge = float(self.nudged[index] - self._times[index])
        changes = [change[row] for change in self._changes]
        along, across = changes[sweep.axis], sweep.across(changes, np.add)

        def meter(lines: slice, rest: Real) -> Power:
            change = (nudged_rest(lines) - rest).ravel() if self._potential.moving_rest else None

            def power(part: Complex) -> float:
                rise = separable_moment(part, along, across[lines])
                return (
                    rise + (0 if change is None else weighted_mass(part.ravel(), change))
                ) / nudge

            return power

        return meter
