"""A run on one grid."""

from typing import Any

from distnls._diagnostics.patch import Patch
from distnls._dynamics.control.inspection import Restart
from distnls._dynamics.cover import Cover, Departed
from distnls._dynamics.simulation import Simulation


class SingleGrid(Cover):
    def __init__(self, simulation: Simulation, record: dict[str, Any]) -> None:
        super().__init__(simulation.plan, record)
        self._simulation = simulation

    @property
    def simulations(self) -> list[Simulation]:
        return [self._simulation]

    def advance(self, latest: float) -> Restart | None:
        simulation = self._simulation
        if self.plan.case.time.step:  # no step is changed to meet a time
            return simulation.take_leg(most_time=latest - self.elapsed)
        if self.has_met:
            self.meeting = self.landing_by(latest)
        return simulation.take_leg(self.meeting)

    def start_again(self, restart: Restart) -> None:
        self.meeting = 0.0
        self.departed = Departed()
        self._simulation.start_again(restart.attempt)

    def patches(self) -> list[Patch]:
        return [self._simulation.patch(tuple(range(len(self.plan.case.soliton))))]

    def patches_with_newton(self) -> list[Patch]:
        return self.patches()
