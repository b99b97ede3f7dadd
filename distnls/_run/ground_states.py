"""Ground states on request."""

import math
from pathlib import Path

from distnls._diagnostics.survey import survey
from distnls._errors import InputError, suggestion
from distnls._mesh import Mesh
from distnls._model.case import Case
from distnls._model.profile import Profile
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team
from distnls._run.guards import Guards, first_watch
from distnls._run.initial import initial_data, refine_until_resolved
from distnls._run.reporter import Reporter
from distnls._run.resources import require_room
from distnls._solvers.flow import flow_profile
from distnls._solvers.radial import unit_profile
from distnls._storage.fields import write_fields
from distnls._storage.files import remove_leftovers
from distnls._storage.profiles import TRAPPED

_METHODS = ("flow", "newton")


def free_ground_state(
    team: Team,
    dim: int,
    p: float,
    mass: float | None,
    eigenvalue: float | None,
    g: float,
    method: str | None,
) -> Profile:
    """The flow is the default for a given mass, and Newton's method for a given λ."""
    if dim not in (1, 2, 3):
        raise InputError(f"dim: must be 1, 2 or 3, not {dim!r}.")
    for name, value in (("p", p), ("mass", mass), ("lambda", eigenvalue)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(
                f"{name}: must be positive and finite, not {value}. Give a value above 0."
            )
    if not -math.inf < g < 0:
        raise InputError(f"g: a free ground state needs g < 0, not {g}. Make g negative.")
    if mass is not None and eigenvalue is not None:
        raise InputError("mass and lambda fix each other. Give one of them.")
    method = method or ("flow" if eigenvalue is None else "newton")
    if method not in _METHODS:
        raise InputError(f"method: unknown value {method!r}. {suggestion(method, _METHODS)}")
    if (eigenvalue is None or method == "flow") and dim * p >= 2 - 1e-12:
        raise InputError(
            f"p: at a given mass, or by the flow, a ground state needs p < 2/N = {2 / dim:.4g}, "
            f"not {p:g}. Lower p, or ask for a given λ with --lambda."
        )
    if method == "flow":
        profile = flow_profile(team, int(dim), p)
    else:
        profile = team.on_root(lambda: unit_profile(int(dim), p))
    return (
        profile.with_eigenvalue(eigenvalue, g) if eigenvalue else profile.with_mass(mass or 1.0, g)
    )


def trapped_ground_state(
    case: Case, team: Team, reporter: Reporter, path: Path | None
) -> dict[str, object]:
    """The figures of the case's `initial.ground_state`, which is written to `path` if given."""
    if case.initial is None or case.initial.ground_state is None:
        raise InputError(
            "initial.ground_state: is missing, so the case has no ground state. Add "
            "ground_state = { mass = 1 } under [initial]."
        )
    points, start = (
        (case.grid.points, None) if case.grid.points else refine_until_resolved(case, team)
    )
    mesh = Mesh(case.grid.box or (), points)
    require_room(case, mesh, team)
    with Grid(team, mesh) as grid:
        fourier = Fourier(grid)
        start = start or initial_data(case, fourier)
        assert start.minimiser is not None
        found = survey(fourier, start.field)
        guards = Guards(case, first_watch(case, found, start.missed), reporter.warn)
        guards.check_field(found, 0.0, lambda: 0.0)
        figures = start.minimiser.figures
        if path:
            attributes = {"kind": TRAPPED, "t": 0.0, "epsilon": case.equation.epsilon, **figures}
            history = {f"history/{name}": rows for name, rows in start.minimiser.history.items()}
            team.on_root(lambda: remove_leftovers(path))
            write_fields(grid, path, {"phi": start.field.__getitem__}, attributes, history)
    warnings = list(guards.watch.warnings.values())
    return {**figures, "dim": case.dim, "points": list(mesh.points), "warnings": warnings}
