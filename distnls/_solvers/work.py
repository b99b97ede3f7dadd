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

_NUDGE = 3e-5  # of a step


class WorkMeter:
    """∂tV is a difference with V at a `nudged` time, which costs one more evaluation.

    The nudge is forward and backward in turn, so that the first-order errors cancel.
    """

    def __init__(
        self, frame: Frame, potential: Potential, axes: list[Real], times: Real, step: float
    ) -> None:
        self._frame, self._potential = frame, potential
        self._axes, self._times = axes, times.ravel()
        nudge = max(_NUDGE * step, 4 * np.spacing(times.max()))
        self.nudged = (times + nudge * (-1.0) ** np.arange(len(times))[:, None]).ravel()
        self._changes: list[Real] = []
        self.total = 0.0  # this rank's, without the cell's volume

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
        duration: float,
        nudged_rest: Callable[[slice], Real],
    ) -> Callable[[slice, Complex, Real], None]:
        """The function that meters one component of a block, given the potential's rest there."""
        weight = duration / float(self.nudged[index] - self._times[index])
        changes = [change[row] for change in self._changes]
        along, across = changes[sweep.axis], sweep.across(changes, np.add)

        def meter(lines: slice, part: Complex, rest: Real) -> None:
            self.total += weight * separable_moment(part, along, across[lines])
            if self._potential.moving_rest:
                change = nudged_rest(lines) - rest
                self.total += weight * weighted_mass(part.ravel(), change.ravel())

        return meter
