"""What there is to see of a run: its pictures, its orbits and its potential."""

import copy
import functools
from dataclasses import replace

import numpy as np

from distnls._arrays import Real
from distnls._diagnostics.pictures.densities import View, close_up_radius, views
from distnls._errors import InputError
from distnls._physics.orbit import Orbits
from distnls._physics.potential import Potential, potentials_of
from distnls._physics.profile import FreeState
from distnls._states.solitons.branch import soliton_states
from distnls._storage.folder import RunFolder, read_frame
from distnls._storage.lines import Line, read_lines
from distnls._storage.reader import StoredRun, StoredSnapshot

_MOST_PANELS = 4  # side by side: more would be too small to read
_QUICK_POINTS = 2**26  # a larger snapshot takes too long to read while other ranks wait


class Scene:
    """The pictures come from the run's frames, or from its snapshots if there are more of those."""

    def __init__(self, run: StoredRun, quick: bool = False) -> None:
        self.run = run
        self.case = run.case
        self.dim = run.case.dim
        folder = RunFolder(run.path) if run.path else None
        frames, snapshots = (
            (folder.frames.paths(), folder.snapshots.paths()) if folder else ([], [])
        )
        if quick and np.prod(run.summary["points"], dtype=float) > _QUICK_POINTS:
            snapshots = []
        self._from_frames = len(frames) >= len(snapshots)
        self._paths = frames if self._from_frames else snapshots
        self.component: int | None = None  # the one that is shown, or else all together
        self._states: list[FreeState] = []
        try:
            self._states = soliton_states(self.case)
            epsilon = self.case.equation.epsilon
            self._radii = [close_up_radius(state, epsilon) for state in self._states]
        except InputError:  # its nonlinearity was a Python function
            self._radii = [5 * float(run.diagnostics.width[0].min())] * len(self.case.soliton)

    def panels(self) -> list["Scene"]:
        """One for each component, if they are few."""
        count = self.case.equation.components
        if not 1 < count <= _MOST_PANELS:
            return [self]
        scenes = [copy.copy(self) for _ in range(count)]
        for component, scene in enumerate(scenes):
            scene.component = component
        return scenes

    @property
    def width(self) -> float:
        """In inches, of all its panels."""
        return {1: 6.9, 3: 13.5}.get(len(self.panels()), 10.0)

    @property
    def label(self) -> str:
        return r"$|\phi|^2$" if self.component is None else rf"$|\phi_{self.component + 1}|^2$"

    def __len__(self) -> int:
        return len(self._paths)

    def picture(self, index: int) -> tuple[float, list[View]]:
        if self._from_frames:
            t, shown = read_frame(self._paths[index])
        else:
            snapshot = StoredSnapshot(self._paths[index])
            t = snapshot.t
            shown = [view for window in snapshot.windows for view in self._views_of(window)]
        return t, self._own(shown)

    def lines(self) -> list[Line]:
        """Of a 1-D run: those of its samples, or its pictures if there are more of those."""
        stored = read_lines(RunFolder(self.run.path).lines) if self.run.path else []
        if len(stored) > len(self):
            return [Line(t, self._own(shown)) for t, shown in stored]
        return [Line(*self.picture(index)) for index in range(len(self))]

    def _own(self, shown: list[View]) -> list[View]:
        if self.component is None:
            return shown
        return [replace(view, by_component=view.by_component[[self.component]]) for view in shown]

    def _views_of(self, window: StoredSnapshot) -> list[View]:
        members = window.attributes.get("solitons", range(len(self._radii)))
        spots = [(self.newton_at(window.t)[j], self._radii[j]) for j in members]
        if self.case.has_windows and len(members) == 1:  # it may have left Newton's orbit
            spots = [(np.mean(window.mesh.box, axis=1), self._radii[members[0]])]
        return views(window.mesh, window.components, window.blocks(), spots)

    @functools.cached_property
    def potential(self) -> Potential | None:
        """None if it was a Python function, or a file that has gone."""
        try:
            return potentials_of(self.case)[self.component or 0]
        except InputError:
            return None

    @functools.cached_property
    def orbit(self) -> tuple[Real, Real]:
        """Times, and Newton's positions (times, solitons, N) to the end of the case."""
        if not self.case.soliton:
            return np.empty(0), np.empty((0, 0, self.dim))
        if self.case.array_files() or not self._states:
            return self.run.diagnostics.t, self.run.diagnostics.newton
        try:
            potentials = potentials_of(self.case)
            orbits = Orbits(self.case, potentials, self.case.time.duration or 0, self._states)
        except InputError:  # a term was a Python function
            return self.run.diagnostics.t, self.run.diagnostics.newton
        return self.case.time.start + orbits.times, np.moveaxis(orbits.track.position, -1, 0)

    def newton_at(self, t: float) -> Real:
        times, positions = self.orbit
        return np.asarray(np.apply_along_axis(lambda path: np.interp(t, times, path), 0, positions))

    @functools.cached_property
    def limits(self) -> Real:
        """The part of space to show, (N, 2)."""
        if self.run.summary["frame"] == "lab":
            return np.array(self.run.summary["box"])
        places = np.vstack([self.orbit[1], self.run.diagnostics.soliton_center])
        low = np.nanmin(places, axis=(0, 1))
        high = np.nanmax(places, axis=(0, 1))
        margin = 0.12 * (high - low).max() + max(self._radii)
        return np.transpose([low - margin, high + margin])

    def heights(self, axes: tuple[int, ...], t: float) -> tuple[list[Real], Real] | None:
        """The potential along `axes`, through the middle of any other; None if it is flat."""
        lines = [
            np.linspace(low, high, 600 // len(axes) ** 2) for low, high in self.limits[list(axes)]
        ]
        point = list(self.limits.mean(axis=1))
        for axis, line in zip(axes, np.ix_(*lines), strict=True):
            point[axis] = line
        try:
            values = (
                self.potential(point, t - self.case.time.start) if self.potential else np.zeros(1)
            )
        except InputError:  # singular between the grid's points
            return None
        return (lines, values) if np.ptp(values) > 0 else None
