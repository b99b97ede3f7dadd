"""What the user's own loop sees, and may change."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from distnls._arrays import Complex, Real, as_shown, open_mesh
from distnls._dynamics.evolution import Evolution
from distnls._dynamics.lab_field import frame_field
from distnls._dynamics.simulation import Simulation
from distnls._dynamics.windows.succession import framed
from distnls._dynamics.windows.transfer import gathered
from distnls._errors import InputError
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier
from distnls._physics.frame import Frame
from distnls._storage.assembly import lab_mesh_over, require_one_mesh

_WATCHED_COPIES = 4  # the last that were handed out: each is as large as the field


class StateWindow:
    """This rank's block of φ on one grid, at its `coordinates`.

    The points resolve φ once the wave exp(i `carrier`·x) is divided out.
    """

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self._t = simulation.t
        mesh = simulation.lab_mesh()
        region = simulation.grid.region
        self.coordinates = open_mesh([mesh.coordinates(a)[part] for a, part in enumerate(region)])
        self.carrier = simulation.carrier()
        self._rows: Callable[[slice], Complex] | None = simulation.phi()
        self._copies: list[Complex] = []
        self._assigned: Any = None

    @property
    def phi(self) -> Complex:
        """A copy, to be taken before the loop moves on. Assigning to it changes the run."""
        copy = np.array(self._present())
        self._copies = [*self._copies, copy][-_WATCHED_COPIES:]
        return copy

    @phi.setter
    def phi(self, values: Any) -> None:
        self._present()
        self._assigned = np.array(values)
        self._copies = []

    def _present(self) -> Any:
        if self._rows is None:
            raise RuntimeError(
                f"the field of t = {self._t:g} is gone. Keep `state.phi` inside the loop."
            )
        return as_shown(self._rows(slice(None))) if self._assigned is None else self._assigned

    def _is_changed_in_place(self) -> bool:
        return any(not np.array_equal(own, self._present(), equal_nan=True) for own in self._copies)

    def _new_field(self) -> Complex:
        """ψ, from what was assigned. Collective."""
        simulation = self._simulation
        grid = simulation.grid
        field = grid.new_field(len(simulation.field))
        with grid.team.agreed():
            values = self._present()
            shape = as_shown(field).shape
            if values.shape != shape or values.dtype.kind not in "iufc":
                raise InputError(
                    f"state.phi: takes numbers of the shape {shape}, not {values.dtype} of the "
                    f"shape {values.shape}. Work them out from state.phi and state.coordinates."
                )
            field[...] = values
            frame_field(simulation.plan, grid, field, simulation.clock.t)
        if not 0 < grid.squared_norms(field).sum() < np.inf:
            raise InputError(f"state.phi: is 0 or not finite, as assigned at t = {self._t:g}.")
        return field


class State:
    """One sample. Its figures are the same on every rank, need no communication, and stay valid.

    `phi`, `coordinates` and `carrier` are those of its one grid. With several, `windows` has them.
    """

    def __init__(self, evolution: Evolution) -> None:
        self.diagnostics = evolution.sample()
        self.t = evolution.t
        self.windows = [StateWindow(simulation) for simulation in evolution.simulations]
        self.carrier = self.windows[0].carrier
        self._simulations = evolution.simulations
        self._in_the_lab: tuple[tuple[Real, ...], Complex] | None = None
        if len(self.windows) > 1:
            self.carrier = np.zeros_like(self.carrier)

    @property
    def phi(self) -> Complex:
        """A copy of this rank's block, to be taken before the loop moves on.

        Assigning to it changes the run. Several windows are put on one grid, by all ranks together.
        """
        return self.windows[0].phi if len(self.windows) == 1 else np.array(self._assembled()[1])

    @phi.setter
    def phi(self, values: Any) -> None:
        if len(self.windows) > 1:
            raise InputError("state.phi: lies in several windows. Assign to each of state.windows.")
        self.windows[0].phi = values

    @property
    def coordinates(self) -> tuple[Real, ...]:
        """Of `phi`, shaped to broadcast."""
        return self.windows[0].coordinates if len(self.windows) == 1 else self._assembled()[0]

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

    def _assembled(self) -> tuple[tuple[Real, ...], Complex]:
        if self._in_the_lab is None:
            self.windows[0]._present()
            simulations = self._simulations
            equation = simulations[0].plan.equation
            meshes = [simulation.lab_mesh() for simulation in simulations]
            mesh = lab_mesh_over(meshes, [window.carrier for window in self.windows])
            require_one_mesh(mesh, equation.terms.gauge_term is not None)
            sources = [framed(simulation, simulation.field) for simulation in simulations]
            with Grid(simulations[0].team, mesh) as grid:
                at_rest = Frame(mesh.dim).placement(0.0)
                field = gathered(sources, Fourier(grid), at_rest, equation.epsilon)
                self._in_the_lab = open_mesh(grid.axes), as_shown(field)
        return self._in_the_lab


def states(evolution: Evolution) -> Iterator[State]:
    """After a restart, those that were shown are passed over."""
    due = {"samples"}
    shown = -np.inf
    flagged = -np.inf
    has_warned = False
    while True:
        if "samples" in due and evolution.t <= shown:
            evolution.sample()
        elif "samples" in due:
            state = State(evolution)
            shown = evolution.t
            yield state
            if not evolution.finished:
                has_warned = has_warned or _warn_of_changes_in_place(evolution, state)
                _move_on(evolution, state)
        if evolution.finished:
            return
        due = evolution.advance()
        if restart := evolution.restart:
            sound = evolution.plan.time_at(restart.sound_until)
            if shown > max(sound, flagged):
                flagged = shown
                evolution.guards.warn(
                    "restarted",
                    f"{restart.cause}. So the states after t = {sound:.4g} and up to {shown:.4g} "
                    "may miss the tolerance; later ones do not. distnls.run gives them all anew.",
                )


def _warn_of_changes_in_place(evolution: Evolution, state: State) -> bool:
    """Returns whether there were any."""
    if not evolution.team.max(any(window._is_changed_in_place() for window in state.windows)):
        return False
    evolution.reporter.warn(
        f"At t = {state.t:.4g} a copy of state.phi was changed in place, which does nothing to the "
        "run. To change the run, assign it: state.phi = phi."
    )
    return True


def _move_on(evolution: Evolution, state: State) -> None:
    """Take what was assigned on any rank, and let the state's fields go."""
    assigned = evolution.team.max([window._assigned is not None for window in state.windows])
    for window, is_assigned in zip(state.windows, assigned, strict=True):
        if is_assigned:
            evolution.cover.assign(window._simulation, window._new_field())
        window._rows = None
        window._copies = []
