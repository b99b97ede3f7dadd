"""The grids that hold a run's φ: one, or a window for each soliton."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

from distnls._arrays import Complex
from distnls._diagnostics.patch import Patch
from distnls._dynamics.control.inspection import Restart
from distnls._dynamics.planning.plan import Plan
from distnls._dynamics.simulation import Simulation
from distnls._dynamics.stepping.marching import steps_across
from distnls._features.switches import SAME_TIME


@dataclass
class Departed:
    """What no present grid accounts for. Plain values, for the checkpoint."""

    absorbed: float = 0.0  # ∫|φ|² that earlier grids' layers took, or that was left between them
    lost: float = 0.0  # and that a loss took there
    work: float = 0.0  # done on those grids, divided by ε^N
    radiated_square: float = 0.0  # of all radiation that was let go, in the paper's norm

    def add(self, simulation: Simulation) -> None:
        """Whose field is about to be handed on. Collective."""
        self.absorbed += simulation.clock.absorbed
        self.lost += simulation.clock.lost
        self.work += simulation.work()


class Cover(ABC):
    """Each simulation has a clock of its own, and all come together at each meeting.

    Every method is collective.
    """

    def __init__(self, plan: Plan, record: dict[str, Any]) -> None:
        self.plan = plan
        self.meeting: float = record.get("meeting", 0.0)
        self.departed = Departed(**record.get("departed", {}))

    @property
    @abstractmethod
    def simulations(self) -> list[Simulation]: ...

    @abstractmethod
    def advance(self, latest: float) -> Restart | None:
        """Take one leg. If all have met, the next meeting is set, for the time `latest` at most."""

    @abstractmethod
    def start_again(self, restart: Restart) -> None: ...

    @abstractmethod
    def patches(self) -> list[Patch]:
        """One for each simulation, with the solitons that are in it."""

    @abstractmethod
    def patches_with_newton(self) -> Iterable[Patch]:
        """Each with the solitons that Newton's law puts there. Use one before taking the next."""

    def record(self) -> dict[str, Any]:
        """For the checkpoint."""
        return {"meeting": self.meeting, "departed": asdict(self.departed)}

    def assign(self, simulation: Simulation, field: Complex) -> None:
        """The user's ψ takes the place of that simulation's."""
        self.plan = replace(self.plan, keeps_solitons=False)
        for own in self.simulations:
            own.inspector.ledger.attempt.assigned = True
        self.departed.add(simulation)
        simulation.assign(field)

    def close(self) -> None:
        for simulation in self.simulations:
            simulation.grid.close()

    @property
    def elapsed(self) -> float:
        return min(simulation.clock.t for simulation in self.simulations)

    @property
    def has_met(self) -> bool:
        return self.elapsed >= self.meeting - SAME_TIME * self.plan.duration

    def landing_by(self, latest: float) -> float:
        """A time up to the `latest` that cuts the way to the next landing evenly.

        It is a whole number of any fixed steps ahead, so those stay as they are.
        """
        t = self.elapsed
        landing = min(simulation.space.planner.landing(t) for simulation in self.simulations)
        parts: float = steps_across(landing - t, latest - t)
        if step := self.plan.case.time.step:
            steps = steps_across(landing - t, step)
            parts = steps / max(math.floor(steps / parts), 1)
        return landing if parts == 1 else t + (landing - t) / parts
