"""Watch a run for the signs of a wrong answer."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from distnls._arrays import AXIS_NAMES, Real
from distnls._diagnostics.survey import Survey
from distnls._errors import InputError, NumericalError
from distnls._mesh import Mesh, fast_size
from distnls._model.case import Case
from distnls._run.resources import accuracy
from distnls._run.sizing import UNUSABLE
from distnls._solvers.splitting import resonant_step

_FIXED_STEP_LEVEL = 1e-3  # with no tolerance to go by, the share of the L² norm that is warned of
_FILLS_THE_BOX = 0.1  # data with this much at the edges are taken as periodic on purpose
# A grid grows at these multiples of the wanted accuracy. The error that follows is about twice
# the level at the edges, but up to ten times that in the tail, where aliasing adds up.
_EDGE_SHARE, _TAIL_SHARE = 2.0, 0.4
_COLLAPSE_TAIL = 3e-3
_MASS_DRIFT, _ENERGY_DRIFT = 1e-7, 1e-4
_MOST_GROWTH = {1: 64, 2: 32, 3: 16}  # of the number of points, by dimension


@dataclass
class Watch:
    """What the guards remember, as plain values for the checkpoint."""

    total: float  # ∫|φ|² at the start
    spread: float  # of the wavenumbers at the start
    periodic: list[bool]  # the axes along which the field may cross the boundary
    energy: float = 0.0  # at the start
    energy_scale: float = 0.0
    worst_edge: float = 0.0
    worst_tail: float = 0.0
    warnings: dict[str, str] = field(default_factory=dict)


def first_watch(case: Case, found: Survey, missed: Real) -> Watch:
    """Refuse initial data that the grid cannot hold."""
    if not 1e-200 < found.total < 1e200:
        raise InputError(
            f"grid.box: the initial data have ∫|φ|² = {found.total:g} on the grid. Check that the "
            "box holds them."
        )
    edges, tails = found.edges(found.total), found.tails(found.total)
    if case.initial and not case.grid.force:
        cut = (edges > UNUSABLE) & (tails > 1e-3) & (tails < edges / 3)
        bad = np.maximum(missed, tails)
        if cut.any() or bad.max() > UNUSABLE:
            axis = int(np.argmax(cut if cut.any() else bad))
            wider = [[a - (b - a) / 2, b + (b - a) / 2] for a, b in found.mesh.box]
            doubled = [2 * n for n in found.mesh.points]
            cause = (
                f"grid.box: cuts the initial data off along {AXIS_NAMES[axis]}. Try box = {wider} "
                f"with points = {doubled}"
                if cut.any()
                else f"grid.points: the grid misses {min(bad[axis], 1):.0%} of the initial data "
                f"along {AXIS_NAMES[axis]}. Check that grid.box holds them, and leave points out "
                f"or try {doubled}"
            )
            raise InputError(f"{cause}, or pass --force.")
    periodic = (edges > _FILLS_THE_BOX) & (case.initial is not None) | (case.absorber is not None)
    return Watch(found.total, found.wavenumber_spread(), periodic.tolist())


class Guards:
    """`warn` is called once for each kind of trouble."""

    def __init__(self, case: Case, watch: Watch, warn: Callable[[str], None]) -> None:
        self._case, self.watch, self._say = case, watch, warn
        tolerance = case.time.tolerance
        self.level = min(3 * tolerance, UNUSABLE) if tolerance else _FIXED_STEP_LEVEL
        equation = case.equation
        self.can_collapse = equation.g < 0 and equation.p * case.dim >= 2 - 1e-12

    def warn(self, kind: str, text: str) -> None:
        if kind not in self.watch.warnings:
            self.watch.warnings[kind] = text
            self._say(text)

    def larger_mesh(self, found: Survey, first: Mesh) -> Mesh | None:
        """A mesh with more room on the axes that need it, within what the case allows."""
        mesh, allowed = found.mesh, self._case.grid.enlarge or ()
        level = accuracy(self._case)
        edges, tails = self._edges(found), found.tails(self.watch.total)
        # An unresolved field sprays the whole box, so the spacing is mended first.
        widen = (edges > _EDGE_SHARE * level) & (edges > tails) & ("box" in allowed)
        refine = (tails > _TAIL_SHARE * level) & ("points" in allowed)
        if self.can_collapse and found.wavenumber_spread() > 30 * self.watch.spread:
            return None
        box, points = list(mesh.box), list(mesh.points)
        for axis in range(mesh.dim):
            if widen[axis]:  # by whole cells, so that the old points stay points
                added = fast_size(1.25 * points[axis]) - points[axis]
                (a, b), cell = box[axis], float(mesh.spacing[axis])
                box[axis] = (a - added // 2 * cell, b + (added - added // 2) * cell)
                points[axis] += added
            if refine[axis]:
                points[axis] = fast_size(1.25 * points[axis])
        larger = Mesh(tuple(box), tuple(points))
        within = larger.size <= max(_MOST_GROWTH[mesh.dim] * first.size, 2**16)
        return larger if larger != mesh and within else None

    def check_field(self, found: Survey, t: float, interaction: Callable[[], float]) -> None:
        """Raise on a collapse or on non-finite values; warn of a grid that is too small."""
        if not math.isfinite(found.total):
            raise NumericalError(
                f"the field is no longer finite at t = {t:.6g}. Check the potential and the "
                "initial data, or shorten the step."
            )
        edges, tails, watch = self._edges(found), found.tails(self.watch.total), self.watch
        watch.worst_edge = max(watch.worst_edge, float(edges.max()))
        watch.worst_tail = max(watch.worst_tail, float(tails.max()))
        if self.can_collapse and tails.max() > _COLLAPSE_TAIL:
            spread = found.wavenumber_spread()
            kinetic = self._case.equation.epsilon**2 / 2 * spread * found.total
            if spread > 2 * watch.spread and -interaction() > kinetic / 4:
                raise NumericalError(
                    f"collapse at about t = {t:.6g}: the field has focused below the grid's "
                    "spacing, as it can for g < 0 and p ≥ 2/N. More grid.points follow it a little "
                    "further; less mass avoids it."
                )
        if tails.max() > self.level:
            self.warn("tail", self._tail_warning(found.mesh, t, tails))
        if edges.max() > self.level:
            self.warn(
                "edge",
                f"At t = {t:.4g} the field reaches the boundary along {AXIS_NAMES[edges.argmax()]} "
                f"({edges.max():.1e} of its L² norm), and wraps round. Enlarge grid.box, or add "
                "an [absorber].",
            )

    def check_drifts(self, t: float, mass_drift: float, energy_change: float | None) -> None:
        if mass_drift > _MASS_DRIFT + self.watch.worst_edge**2 + self.watch.worst_tail**2:
            self.warn(
                "mass",
                f"At t = {t:.4g} the mass has drifted by {mass_drift:.1e}, though the scheme "
                "conserves it. Check the result with --verify.",
            )
        limit = max(self._case.time.tolerance or _ENERGY_DRIFT, 1e-10)
        if energy_change is not None and energy_change > limit * self.watch.energy_scale:
            self.warn(
                "energy",
                f"At t = {t:.4g} the energy has drifted by {energy_change:.1e}. Lower time.step or "
                "time.tolerance, or use more grid.points, and check with --verify.",
            )

    def check_time_error(self, t: float, estimate: float) -> None:
        tolerance = self._case.time.tolerance
        if tolerance and estimate > 3 * tolerance:
            self.warn(
                "tolerance",
                f"At t = {t:.4g} the estimated error, {estimate:.1e}, has passed time.tolerance: "
                "the motion amplifies small errors, or round-off dominates. Check with --verify.",
            )

    def _edges(self, found: Survey) -> Real:
        return np.where(self.watch.periodic, 0.0, found.edges(self.watch.total))

    def _tail_warning(self, mesh: Mesh, t: float, tails: Real) -> str:
        finer = [
            fast_size(1.5 * n) if x > self.level else n
            for n, x in zip(mesh.points, tails, strict=True)
        ]
        text = (
            f"At t = {t:.4g} the grid does not resolve the field: {tails.max():.1e} of its L² norm "
            f"is in the spectral tail along {AXIS_NAMES[tails.argmax()]}. "
            f"Try grid.points = {finer}."
        )
        resonant = resonant_step(mesh, self._case.equation.epsilon)
        if t > 0 and (self._case.time.step or 0) > resonant:
            text += f" It may also be a step resonance: try a time.step below {resonant:.2g}."
        return text
