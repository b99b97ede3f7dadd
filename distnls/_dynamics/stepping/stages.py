"""The stages of a leg: when they are, how long they last, and the sweeps that make them."""

import copy
import functools
import itertools
from typing import Any

import numpy as np

from distnls._arrays import Real
from distnls._dynamics.stepping.schemes import Scheme

_NUDGE = 3e-5  # of a step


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
def sweeps_for(dim: int, stages: int, outer_flows: bool) -> Any:
    """For each sweep: its axis, the kinetic flow that it ends, its stage, the flow that it begins.

    What it lacks is −1. They go back and forth over the axes, from the last one and back to it.
    """
    home = dim - 1
    sweeps = []
    stage = 0
    owing = set(range(dim * outer_flows))  # the axes that still lack their factor of this flow
    for axis in itertools.cycle([*range(home, 0, -1), *range(home)] or [0]):
        sweep = [axis, stage if axis in owing else -1, -1, -1]
        owing.discard(axis)
        if not owing and stage < stages:
            sweep[2] = stage
            stage = stage + 1
            if stage < stages or outer_flows:
                sweep[3] = stage
                owing = set(range(dim)) - {axis}
        sweeps.append(sweep)
        if stage == stages and not owing and axis == home:
            break
    return np.array(sweeps, dtype=np.int64)


@functools.lru_cache(maxsize=64)
def sweeps_by_axes(dim: int, stages: int, outer_flows: bool) -> Any:
    """The same for axes whose flows do not commute, which act from the last to the first and back.

    So flow f is in parts: 3f on the way out, 3f + 1 along the first axis, 3f + 2 on the way back.
    """
    home = dim - 1
    sweeps = [[dim - 1, -1, -1, -1]]
    for flow in range(stages + 1):
        if outer_flows or 0 < flow < stages:
            sweeps[-1][3] = 3 * flow
            sweeps += [[axis, 3 * flow, -1, -1] for axis in range(home - 1, 0, -1)]
            sweeps += [[0, 3 * flow + 1, -1, -1]]
            sweeps += [[axis, 3 * flow + 2, -1, -1] for axis in range(1, dim)]
        sweeps[-1][2] = flow if flow < stages else sweeps[-1][2]
    return np.array(sweeps, dtype=np.int64)


@functools.lru_cache(maxsize=64)
def sweeps_from_home(dim: int, stages: int, outer_flows: bool) -> Any:
    """The same where each stage needs the whole field at home, with its kinetic flow complete."""
    home = dim - 1
    sweeps = []
    for flow in range(stages + 1):
        acts = outer_flows or 0 < flow < stages
        sweeps.append([home, -1, flow - 1, flow if acts else -1])
        if acts:
            sweeps += [[axis, flow, -1, -1] for axis in range(home - 1, -1, -1)]
            sweeps += [[axis, -1, -1, -1] for axis in range(1, dim)]
    return np.array(sweeps, dtype=np.int64)


def with_pauses(sweeps: Any) -> Any:
    """A sweep that ends a flow and then rotates becomes two."""
    both = np.flatnonzero((sweeps[:, 1] >= 0) & (sweeps[:, 2] >= 0))
    first = sweeps[both]
    rest = sweeps.copy()
    first[:, 2:] = -1
    rest[both, 1] = -1
    return np.insert(rest, both, first, axis=0)
