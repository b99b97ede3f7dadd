"""The `ground-state` and `spectrum` commands."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from distnls._cli import options
from distnls._cli.options import PATH, case_from, show
from distnls._cli.session import session, stopper_for
from distnls._errors import InputError, RunStopped

if TYPE_CHECKING:
    from distnls._case.case import Case
    from distnls._parallel.team import Team
    from distnls._physics.profile import Profile

_SHARED = (
    click.argument("case", required=False),
    click.option("--dim", type=int, help="The dimension: 1, 2 or 3."),
    click.option("-p", type=float, help="The power in |φ|^(2p)."),
    click.option("--mass", type=float, help="∫r².  [default: 1]"),
    click.option(
        "--lambda", "eigenvalue", type=float, help="λ, in place of the mass; allows p ≥ 2/N."
    ),
    click.option("-g", type=float, help="The nonlinearity's factor.  [default: -1]"),
    click.option("--method", help="flow (the default for a mass) or newton (for λ)."),
    click.option("-o", "--output", type=PATH, help="Write the result to this HDF5 file."),
    click.option("--verify", is_flag=True, help="Repeat on other points; report the errors."),
    options.settings,
    click.option("--resume", is_flag=True, help="Go on with the search, unless it is finished."),
    options.overwrite,
    options.max_walltime,
    options.force,
    options.as_json,
)


def _naming_a_state(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_SHARED):
        command = option(command)
    return command


def _problem(
    team: "Team",
    case: str | None,
    dim: int | None,
    p: float | None,
    mass: float | None,
    eigenvalue: float | None,
    g: float | None,
    method: str | None,
    settings: tuple[str, ...],
    force: bool,
) -> "Case | Profile":
    from distnls._states.solitons.record import free_ground_state

    if case is not None:
        if {dim, p, mass, eigenvalue, g} != {None}:
            raise InputError(
                "a CASE gives the dimension, p, g and the mass. Change them with --set."
            )
        return team.on_root(lambda: case_from(case, settings, force))
    if settings:
        raise InputError("--set changes a case. Give a CASE, or leave it out.")
    if dim is None or p is None:
        raise InputError("give a CASE, or --dim and -p, as in --dim 2 -p 0.2 --mass 1.")
    return free_ground_state(team, dim, p, mass, eigenvalue, -1.0 if g is None else g, method)


@click.command("ground-state")
@_naming_a_state
def ground_state(**flags: Any) -> None:
    """Compute a free ground state, or a case's ground state or stationary state."""
    _search(None, **flags)


@click.command()
@options.modes
@_naming_a_state
def spectrum(modes: int, method: str | None, **flags: Any) -> None:
    """Compute the lowest linear modes of that state, and all that grow."""
    _search(modes, method=method or "newton", **flags)


def _search(
    modes: int | None,
    output: Path | None,
    verify: bool,
    resume: bool,
    overwrite: bool,
    max_walltime: str | None,
    as_json: bool,
    **named: Any,
) -> None:
    with stopper_for(max_walltime) as stopper, session() as (team, reporter):
        from distnls._results.text import spectrum_text, state_text
        from distnls._run.driver import Context
        from distnls._run.search import Destination, spectrum_for, state_for

        destination = Destination(output, resume, overwrite, Path(named["case"] or "free").stem)
        destination.require_free(team)
        problem = _problem(team, **named)
        if problem.dim == 1 and team.size > 1:
            reporter.note("A 1-D state is computed on one rank; the others wait.")
        context = Context(team, reporter, stopper)
        try:
            if modes is None:
                figures = state_for(problem, destination, context, verify, named["method"]).figures
            else:
                figures = spectrum_for(problem, destination, context, verify, modes).figures
        except RunStopped:
            if as_json and team.is_root:
                show({"status": "stopped"}, "", as_json)
            raise
        if team.is_root:
            show(figures, state_text(figures) if modes is None else spectrum_text(figures), as_json)
