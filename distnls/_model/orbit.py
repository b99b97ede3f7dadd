"""Newton's law q'' = −∇V(q, t), with the action S' = ½|q'|² − V(q, t)."""

from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import DOP853, OdeSolution

from distnls._arrays import Real
from distnls._errors import InputError
from distnls._model.case import Case
from distnls._model.potential import Potential

_LEAST_STEPS = 64  # where there is no force, longer steps could jump over a narrow barrier
_MOST_STEPS = 200_000


class Motion(NamedTuple):
    """Position and velocity, (solitons, N), and action, (solitons,). Any times come last."""

    position: Real
    velocity: Real
    action: Real


class Orbits:
    """The orbit of each of the case's solitons, at any time from 0 to `end`."""

    def __init__(self, case: Case, potential: Potential, end: float) -> None:
        self._potential, self._dim = potential, case.dim
        start = [(*s.position, *s.velocity, np.dot(s.position, s.velocity)) for s in case.soliton]
        solver = DOP853(
            self._rates,
            0.0,
            np.ravel(start),
            end,
            rtol=potential.orbit_tolerance,
            atol=potential.orbit_tolerance / 10,
            max_step=end / _LEAST_STEPS,
        )
        times = [0.0]
        pieces: list[Any] = []
        while solver.status == "running":
            solver.step()
            if solver.status == "failed" or len(pieces) > _MOST_STEPS:
                raise InputError(
                    f"{potential.key}: Newton's orbit cannot be followed past t = {solver.t:.6g}: "
                    "it escapes, or meets a singularity. Shorten time.end, or change the potential."
                )
            times.append(solver.t)
            pieces.append(solver.dense_output())
        self._solution = OdeSolution(times, pieces)
        self.times = np.interp(np.arange(4 * len(pieces) + 1) / 4, range(len(times)), times)
        self.track = self(self.times)  # fine enough to show every turn

    def __call__(self, t: Any) -> Motion:
        state = self._solution(t).reshape(-1, 2 * self._dim + 1, *np.shape(t))
        return Motion(state[:, : self._dim], state[:, self._dim : -1], state[:, -1])

    def energy_defect(self) -> float:
        """The largest relative change of ½|q'|² + V. It is not small after a jump in V."""
        if self._potential.time_dependent:
            return 0.0
        kinetic = np.sum(self.track.velocity**2, axis=1) / 2
        heights = np.array([self._potential.along(path, 0.0) for path in self.track.position])
        scale = max(np.max(kinetic), np.max(np.abs(heights)), np.finfo(float).tiny)
        return float(np.ptp(kinetic + heights, axis=1).max() / scale)

    def _rates(self, t: float, flat: Real) -> Real:
        state, dim = flat.reshape(-1, 2 * self._dim + 1).T, self._dim
        height, slope = self._potential.tangent(state[:dim], t)
        rates = np.empty_like(state)
        rates[:dim], rates[dim:-1] = state[dim:-1], -slope
        rates[-1] = (state[dim:-1] ** 2).sum(axis=0) / 2 - height
        return rates.T.ravel()
