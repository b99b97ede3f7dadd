"""The stages of a leg: when they are, how long they last, and the sweeps that make them."""

import copy
import functools
import itertools

import numpy as np

from distnls._arrays import Flags, Real
from distnls._dynamics.stepping.schemes import Scheme
from distnls._kernels.tiles import ABSENT, SWEEP_WORK, Records, SweepWork

_NUDGE = 3e-5  # of a step, for a difference in t: far over round-off, and far under the step


class Stages:
    """Of some `steps` from the time `start`. No stage is within `margin` of the leg's ends.

    A kinetic flow comes before each stage, and one after the last; the outer two may be empty.
    """

    def __init__(self, scheme: Scheme, start: float, steps: Real, margin: float) -> None:
        self.scheme = scheme
        self.start = start
        count = scheme.stages
        weights = np.column_stack([scheme.rotation, scheme.halves])
        self.durations = (steps[:, None, None] * weights[:count]).reshape(-1, 3)  # whole, halves
        self.kinetic = np.append(np.outer(steps, scheme.kinetic[:count]), 0.0)
        starts = start + np.append(0, np.cumsum(steps, dtype=np.longdouble)).astype(float)
        # The clock advances with the kinetic flows.
        self.times = np.ravel(
            starts[:-1, None] + np.outer(steps, np.cumsum(scheme.kinetic[:count]))
        )
        # For differences in t: forward and backward in turn, so that first-order errors cancel.
        signs = np.repeat((-1.0) ** np.arange(len(steps)), count)
        if scheme.is_nystrom:  # neighbouring steps share a rotation, or else a kinetic flow
            self.durations = np.vstack([self.durations, np.zeros(3)])
            self.durations[count::count] += steps[:, None] * weights[-1]
            self.kinetic = np.append(self.kinetic, 0.0)
            self.kinetic[count:-1:count] = steps * scheme.kinetic[-2]
            self.kinetic[0] = 0
            self.times = np.append(self.times, starts[-1] - margin)
            signs = np.append(signs, -1)
            self.times[0] += margin
        else:
            self.kinetic[count::count] += steps * scheme.kinetic[-1]
        if not scheme.is_splitting:  # its outer nodes are the ends of its steps
            self.times[0] += margin
            self.times[-1] -= margin
            signs[-1] = -1
        self.nudged = self.times + max(_NUDGE * steps[0], 4 * np.spacing(starts[-1])) * signs

    @property
    def kinetic_halves(self) -> Real:
        """Each kinetic flow in two: what belongs to the stage before it, and to the one after."""
        first = np.append(0.0, self.durations[:, 2])
        return np.column_stack([first, self.kinetic - first])

    def first_halves(self) -> "Stages":
        """The same, where each stage ends before its rotation."""
        halves = copy.copy(self)
        halves.durations = self.durations * [0, 1, 0]
        return halves

    def __len__(self) -> int:
        return len(self.times)


@functools.lru_cache(maxsize=64)
def sweeps_for(dim: int, stages: int, outer_flows: bool) -> Records:
    """Records of `SweepWork`, back and forth over the axes: from the last one and back to it."""
    home = dim - 1
    sweeps = []
    stage = 0
    owing = set(range(dim)) if outer_flows else set()  # axes that lack their factor of this flow
    for axis in itertools.cycle([*range(home, 0, -1), *range(home)] or [0]):
        sweep = SweepWork(axis, before=stage if axis in owing else ABSENT)
        owing.discard(axis)
        if not owing and stage < stages:
            sweep = sweep._replace(stage=stage)
            stage += 1
            if stage < stages or outer_flows:
                sweep = sweep._replace(after=stage)
                owing = set(range(dim)) - {axis}
        sweeps.append(sweep)
        if stage == stages and not owing and axis == home:
            break
    return np.array(sweeps, dtype=SWEEP_WORK)


@functools.lru_cache(maxsize=64)
def sweeps_by_axes(dim: int, stages: int, outer_flows: bool) -> Records:
    """The same for axes whose flows do not commute, which act from the last to the first and back.

    So flow f is in parts: 3f on the way out, 3f + 1 along the first axis, 3f + 2 on the way back.
    """
    home = dim - 1
    sweeps = [SweepWork(home)]
    for flow in range(stages + 1):
        if outer_flows or 0 < flow < stages:
            sweeps[-1] = sweeps[-1]._replace(after=3 * flow)
            sweeps += [SweepWork(axis, before=3 * flow) for axis in range(home - 1, 0, -1)]
            sweeps += [SweepWork(0, before=3 * flow + 1)]
            sweeps += [SweepWork(axis, before=3 * flow + 2) for axis in range(1, dim)]
        if flow < stages:
            sweeps[-1] = sweeps[-1]._replace(stage=flow)
    return np.array(sweeps, dtype=SWEEP_WORK)


@functools.lru_cache(maxsize=64)
def sweeps_from_home(dim: int, stages: int, outer_flows: bool) -> Records:
    """The same where each stage needs the whole field at home, with its kinetic flow complete."""
    home = dim - 1
    sweeps = []
    for flow in range(stages + 1):
        acts = outer_flows or 0 < flow < stages
        stage = flow - 1 if flow else ABSENT
        sweeps.append(SweepWork(home, stage=stage, after=flow if acts else ABSENT))
        if acts:
            sweeps += [SweepWork(axis, before=flow) for axis in range(home - 1, -1, -1)]
            sweeps += [SweepWork(axis) for axis in range(1, dim)]
    return np.array(sweeps, dtype=SWEEP_WORK)


def with_pauses(sweeps: Records) -> Records:
    """A sweep that ends a flow and then rotates becomes two."""
    both = np.flatnonzero((sweeps["before"] != ABSENT) & (sweeps["stage"] != ABSENT))
    first = sweeps[both]
    first["stage"] = first["after"] = ABSENT
    rest = sweeps.copy()
    rest["before"][both] = ABSENT
    return np.insert(rest, both, first)


def have_work(sweeps: Records) -> Flags:
    """The others only turn the field."""
    flows = (sweeps["before"] != ABSENT) | (sweeps["after"] != ABSENT)
    return np.asarray(flows | (sweeps["stage"] != ABSENT))
