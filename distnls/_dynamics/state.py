"""What the user's own loop sees."""

from collections.abc import Callable, Iterator

import numpy as np

from distnls._arrays import Complex, Real, as_shown, open_mesh
from distnls._dynamics.simulation import Simulation


class State:
    """One sample. Its figures are the same on every rank, need no communication, and stay valid.

    `phi` and `coordinates` are this rank's block of the field and of the grid.
    """

    def __init__(self, simulation: Simulation) -> None:
        self.diagnostics = simulation.sample()
        self.t = simulation.t
        mesh = simulation.lab_mesh()
        region = simulation.grid.region
        self.coordinates = open_mesh([mesh.coordinates(a)[part] for a, part in enumerate(region)])
        self._rows: Callable[[slice], Complex] | None = simulation.phi()

    @property
    def phi(self) -> Complex:
        """A copy, to be taken before the loop moves on."""
        if self._rows is None:
            raise RuntimeError(
                f"the field of t = {self.t:g} is gone. Keep `state.phi` inside the loop."
            )
        return np.array(as_shown(self._rows(slice(None))))

    def mass(self) -> float:
        return float(self.diagnostics["mass"])

    def energy(self) -> float:
        return float(self.diagnostics["energy"])

    def center(self) -> Real:
        return np.asarray(self.diagnostics["center"])

    def momentum(self) -> Real:
        return np.asarray(self.diagnostics["momentum"])

    def error(self) -> float:
        return float(self.diagnostics["error"])

    def error_full(self) -> float:
        return float(self.diagnostics["error_full"])

    def _expire(self) -> None:
        self._rows = None


def states(simulation: Simulation) -> Iterator[State]:
    """After a restart, those that were shown are passed over."""
    due = {"samples"}
    shown = flagged = -np.inf
    while True:
        if "samples" in due and simulation.t <= shown:
            simulation.sample()
        elif "samples" in due:
            state = State(simulation)
            shown = simulation.t
            yield state
            if not simulation.finished:
                state._expire()
        if simulation.finished:
            return
        due = simulation.advance()
        if restart := simulation.restart:
            sound = simulation.plan.time_at(restart.sound_until)
            if shown > max(sound, flagged):
                flagged = shown
                simulation.guards.warn(
                    "restarted",
                    f"{restart.cause}. So the states after t = {sound:.4g} and up to {shown:.4g} "
                    "may miss the tolerance; later ones do not. distnls.run gives them all anew.",
                )
