"""Fill in what a case leaves out."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from distnls._case.arrays import remarks_on_arrays
from distnls._case.case import Case
from distnls._case.case_file import changed
from distnls._diagnostics.observables.observable import (
    Observable,
    doubts_about_observables,
    observables_of,
)
from distnls._diagnostics.solitons.model import SolitonModel
from distnls._dynamics.planning.points import points_for
from distnls._dynamics.planning.projection import points_for_the_cutoff, without_noise
from distnls._dynamics.planning.sizing import Solitons
from distnls._dynamics.planning.soliton_model import soliton_model
from distnls._dynamics.planning.uneven_noise import points_for_the_noise
from distnls._dynamics.stepping.schemes import (
    EXPONENTIAL,
    METHODS,
    can_split,
    method_for_a_step,
    require_scheme,
)
from distnls._errors import InputError
from distnls._grids.periodicity import require_periodic_terms
from distnls._grids.resources import SIZING_MARGIN, accuracy, warning_level
from distnls._grids.symmetry.meshes import mesh_for, symmetry_of
from distnls._grids.symmetry.refusals import require_symmetry
from distnls._mesh import Box, Mesh, fast_size, process_grid
from distnls._parallel.team import Team
from distnls._physics.equation import Equation, equation_of_the_run
from distnls._physics.frame import ComovingFrame, Frame
from distnls._physics.gauges import LabGauge, MovingGauge
from distnls._physics.orbit import Orbits
from distnls._physics.walls import has_slope_at_a_wall, largest_height
from distnls._states.search.steady_trap import trap_for
from distnls._states.search.trap import Trap
from distnls._states.solitons.branch import soliton_states

# What a point costs in the co-moving frame, against one in the lab.
_MOVING_COST = 1.2
_COST_WITH_A_REST = 2.0  # a potential that is no sum of 1-D pieces is evaluated at each stage
_COST_WITH_UNEVEN_FIELD = 6.0  # and so are the field's phases
_WORTH_WINDOWS = 4.0  # times fewer points: less may be spent again on joining them
_MOST_RADIANS = 1e4  # by which a potential turns φ: exponential steps must follow each
_ORBIT_DEFECT = 1e-6  # of its energy: far above what the orbit's integrator leaves


@dataclass(frozen=True)
class Plan:
    """`case` has every choice filled in, except a scheme that probes have yet to pick."""

    case: Case
    duration: float
    equation: Equation
    frame: Frame
    solitons: Solitons | None
    notes: list[str]
    warnings: dict[str, str]
    observables: dict[str, Observable]
    trap: Trap | None  # of an initial state, with what its search has found so far
    unprojected: "Plan | None" = None  # under a cutoff, the one that gives the data
    meets_others: bool = False  # whether it is that of one window, in a run of several solitons
    keeps_solitons: bool = True  # until the user assigns another field

    def time_at(self, elapsed: float) -> float:
        """Clocks, orbits and terms count from the start. This is the time that users see."""
        time = self.case.time
        return (
            time.end if elapsed == self.duration and time.end is not None else time.start + elapsed
        )

    def gauge(self, box: Box, t: float) -> LabGauge | MovingGauge | None:
        """Of the field as the frame holds it."""
        gauge_term = self.equation.terms.gauge_term
        return self.frame.gauge(gauge_term, box, np.array([t])) if gauge_term else None

    @property
    def splits(self) -> bool:
        """Whether its scheme is a splitting, as any that probes pick is."""
        return _splits(self.case)

    @cached_property
    def soliton_model(self) -> SolitonModel | None:
        return soliton_model(self.case, self.equation, self.solitons) if self.solitons else None

    @cached_property
    def mesh(self) -> Mesh:
        return mesh_of(self.case)


def _splits(case: Case) -> bool:
    return case.time.method is None or METHODS[case.time.method].is_splitting


def box_unit(case: Case) -> float:
    return case.equation.epsilon if case.grid.frame == "comoving" else 1.0


def mesh_of(case: Case) -> Mesh:
    """A filled case's mesh, in units of x."""
    box = np.multiply(case.grid.box or (), box_unit(case))
    return mesh_for(case, box, case.grid.points or ())


def make_plan(case: Case, team: Team) -> Plan:
    duration = case.time.duration
    if duration is None:
        raise InputError('time.end: is missing. Add it, as in end = "pi" under [time].')
    with team.agreed():
        equation = equation_of_the_run(case)
        solitons = None
        require_scheme(case.time.method, equation)
        if case.soliton:
            states = soliton_states(case)
            orbits = Orbits(case, equation.potentials, duration, states)
            solitons = Solitons(case.equation.epsilon, states, orbits, orbits.potential)
        if team.is_root:
            require_symmetry(case, equation)
        observables = observables_of(case, equation, symmetry_of(case))
        of_arrays = remarks_on_arrays(case)
        warnings = _warnings(equation, solitons) | of_arrays.warnings
        warnings |= doubts_about_observables(case, observables)

    choices = default_tolerance(case)
    if case.time.step or not can_split(equation):
        choices["time.method"] = case.time.method or method_for_a_step(equation)
    elif case.time.method is None and equation.noise:  # which has the order 2 at most
        choices["time.method"] = method_for_a_step(equation)
    elif case.time.method is None and team.on_root(lambda: _meets_a_kink(case, equation)):
        choices["time.method"] = EXPONENTIAL.name
    notes: list[str] = []
    for term in equation.terms:
        choices |= term.choices()
    if case.grid.enlarge is None:
        left_out = [key for key in ("box", "points") if getattr(case.grid, key) is None]
        choices["grid.enlarge"] = left_out if case.grid.points is None else []
    points = case.grid.points
    if points is None and (own := equation.mesh_of_arrays) and own.box == case.grid.box:
        points = own.points
    trap = None
    unprojected = None
    if equation.cutoff:
        require_periodic_terms(equation.terms, case.grid.box or (), np.ones(case.dim, dtype=bool))
        projected, doubts = team.on_root(lambda: _projected_grid(case, equation, duration))
        choices |= {"grid.frame": "lab", "grid.points": projected}
        warnings |= doubts
        unprojected = make_plan(without_noise(case), team)
    elif case.initial and case.initial.state:
        trap = trap_for(case, team, case.grid.box or (), starts_a_run=True)
    if solitons is None and not unprojected:
        choices |= {"grid.frame": "lab", "grid.points": points or points_for(case, team, trap)}
    elif solitons and not unprojected:
        grid, notes = team.on_root(
            lambda: _soliton_grid(case, equation, solitons, points, team.size)
        )
        choices |= grid
    case = changed(case, choices)
    if case.has_windows and len(case.soliton) > 1:
        _require_apart(observables)
    comoving = solitons is not None and case.grid.frame == "comoving"
    frame = ComovingFrame(solitons.orbits) if solitons and comoving else Frame(case.dim)
    if frame.has_uneven_field and not _splits(case):
        raise InputError(
            f"time.method: {case.time.method} cannot follow a magnetic field that changes as the "
            'frame moves. Use grid.frame = "lab".'
        )
    notes += of_arrays.notes + _notes(equation, solitons)
    return Plan(
        case, duration, equation, frame, solitons, notes, warnings, observables, trap, unprojected
    )


def _projected_grid(
    case: Case, equation: Equation, duration: float
) -> tuple[tuple[int, ...], dict[str, str]]:
    """Its points, and any warning."""
    mesh = mesh_for(case, case.grid.box or (), points_for_the_cutoff(case, equation))
    tolerance = case.time.tolerance or case.default_tolerance
    points, error = points_for_the_noise(
        equation, mesh, duration, tolerance, case.grid.points is None
    )
    if not error > warning_level(tolerance):
        return points, {}
    return points, {
        "noise": "The grid does not resolve how the noise varies in space, and its power errs "
        f"by {min(error, 1):.1e}. Smooth it, make it alike at opposite faces, or give more "
        f"grid.points than {list(points)}."
    }


def _meets_a_kink(case: Case, equation: Equation) -> bool:
    """Of a potential at a wall. A splitting resonates on that, and exponential steps do not."""
    if not case.walls or case.soliton:
        return False
    potentials = equation.distinct_potentials
    height = max(largest_height(case, potential) for potential in potentials)
    is_gentle = height * (case.time.duration or 0) / equation.epsilon < _MOST_RADIANS
    return is_gentle and any(has_slope_at_a_wall(case, potential) for potential in potentials)


def default_tolerance(case: Case) -> dict[str, Any]:
    """No step means a tolerance."""
    return (
        {} if case.time.step else {"time.tolerance": case.time.tolerance or case.default_tolerance}
    )


def _soliton_grid(
    case: Case, equation: Equation, solitons: Solitons, points: tuple[int, ...] | None, ranks: int
) -> tuple[dict[str, Any], list[str]]:
    level = accuracy(case) / SIZING_MARGIN
    frame: str = case.grid.frame
    notes: list[str] = []
    if frame == "auto":
        frame, notes = _cheaper_frame(case, equation, solitons, level)
    elif frame == "comoving" and solitons.reach_of(equation, level) == math.inf:
        notes = ["The solitons feel each other from afar, so they share one window throughout."]
    comoving = frame == "comoving"
    unit = case.equation.epsilon if comoving else 1.0
    needs = solitons.needs(comoving, level)
    box = case.grid.box or tuple((_tidy(a / unit), _tidy(b / unit)) for a, b in needs.box())
    physical: Box = tuple((a * unit, b * unit) for a, b in box)
    if points is None:
        points = needs.points(physical)
        while process_grid(points, ranks) is None:
            points = tuple(fast_size(n + 1) if n == min(points) else n for n in points)
    may_grow = case.grid.enlarge or ()
    if not case.grid.force and "box" not in may_grow:
        judged = needs.points(physical) if "points" in may_grow else points
        solitons.require_fit(mesh_for(case, physical, judged), comoving, level)
    return {"grid.frame": frame, "grid.box": box, "grid.points": points}, notes


def _require_apart(observables: dict[str, Observable]) -> None:
    """They are taken in each window by itself."""
    for observable in observables.values():
        if observable.obstacle:
            raise InputError(
                f"{observable.key}: {observable.obstacle}, which several windows do not give. "
                'Change it, or use grid.frame = "lab".'
            )


def _cheaper_frame(
    case: Case, equation: Equation, solitons: Solitons, level: float
) -> tuple[str, list[str]]:
    """With a note on it. Several solitons get windows only if they are asked for."""
    if case.grid.radiation == "absorb":
        return "comoving", []
    follows = solitons.potential.smooth and not equation.terms.spatial
    gauge_term = equation.terms.gauge_term
    if gauge_term and not gauge_term.is_uniform:
        follows = follows and _splits(case) and can_split(equation)
    if case.grid.box or case.comoving_obstacle or not follows:
        return "lab", []
    sizes = [solitons.needs(comoving, level) for comoving in (False, True)]
    lab, moving = (math.prod(needs.points(needs.box())) for needs in sizes)
    count = len(case.soliton)
    gain = lab / (count * moving * _cost_of_moving(equation))
    # A narrow barrier would rush through a moving window, and take very short steps.
    if gain <= 1 or np.any(solitons.potential_wavenumbers() >= sizes[1].wavenumber):
        return "lab", []
    if count == 1:
        return "comoving", [f"The co-moving frame is cheaper: {moving:,} points against {lab:,}."]
    if gain < _WORTH_WINDOWS or solitons.reach_of(equation, level) == math.inf:
        return "lab", []
    note = (
        f"A window for each soliton would be much cheaper: {count} of {moving:,} points while "
        f'they are apart, against {lab:,}. Set grid.frame = "comoving".'
    )
    return "lab", [note]


def _cost_of_moving(equation: Equation) -> float:
    gauge_term = equation.terms.gauge_term
    if gauge_term and not gauge_term.is_uniform:
        return _COST_WITH_UNEVEN_FIELD
    has_rest = any(potential.has_rest for potential in equation.potentials)
    return _COST_WITH_A_REST if has_rest else _MOVING_COST


def _tidy(value: float) -> float:
    return float(f"{value:.12g}")


def _notes(equation: Equation, solitons: Solitons | None) -> list[str]:
    notes = []
    if not equation.nonlinearity.has_energy:
        notes.append(
            f"{equation.nonlinearity.key} has no energy, because ∂f_j/∂ρ_k and ∂f_k/∂ρ_j differ. "
            "The figure of that name is not conserved."
        )
    for term in equation.terms:
        notes += term.notes(solitons is not None)
    others = [
        t.key
        for t in equation.terms.local
        if t is not equation.nonlinearity or t.names & set("xyzt")
    ]
    others += [term.strength_key for term in equation.terms.whole_field if term.time_dependent]
    if solitons and others:
        notes.append(
            "The errors are from the soliton of the nonlinearity at the start, on the potential's "
            f"orbit. They include whatever {' and '.join(others)} changes in that."
        )
    return notes


def _warnings(equation: Equation, solitons: Solitons | None) -> dict[str, str]:
    warnings = {}
    if solitons and solitons.orbits.energy_defect() > _ORBIT_DEFECT:
        warnings["newton"] = (
            "Newton's orbit does not keep its energy, so the potential jumps along it. The orbit, "
            "and the errors measured against it, mean nothing from there on. Smooth the potential."
        )
    for term in equation.terms:
        warnings |= term.warnings()
    return warnings
