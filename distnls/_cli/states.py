"""The `ground-state` and `spectrum` commands."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from distnls._cli import options
from distnls._cli.options import PATH, case_from, show
from distnls._cli.session import session
from distnls._errors import InputError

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
    options.overwrite,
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
def ground_state(
    output: Path | None, verify: bool, overwrite: bool, as_json: bool, **named: Any
) -> None:
    """Compute a free ground state, or a case's ground state or stationary state."""
    with session() as (team, reporter):
        from distnls._physics.profile import Profile
        from distnls._results.text import state_text
        from distnls._states.record import require_free_path, state_record
        from distnls._states.solitons.record import profile_record

        require_free_path(output, overwrite, team)
        problem = _problem(team, **named)
        if problem.dim == 1 and team.size > 1:
            reporter.note("A 1-D ground state is computed on one rank; the others wait.")
        if isinstance(problem, Profile):
            record = profile_record(problem, team, output, verify)
        else:
            record = state_record(problem, team, reporter, output, verify, named["method"])
        if team.is_root:
            show(record.figures, state_text(record.figures), as_json)


@click.command()
@options.modes
@_naming_a_state
def spectrum(
    modes: int, output: Path | None, verify: bool, overwrite: bool, as_json: bool, **named: Any
) -> None:
    """Compute the lowest linear modes of that state, and all that grow."""
    with session() as (team, reporter):
        from distnls._modes.soliton_spectra import profile_spectrum
        from distnls._modes.spectra import spectrum_record
        from distnls._physics.profile import Profile
        from distnls._results.text import spectrum_text
        from distnls._states.record import require_free_path

        require_free_path(output, overwrite, team)
        named["method"] = named["method"] or "newton"
        problem = _problem(team, **named)
        if isinstance(problem, Profile):
            record = profile_spectrum(problem, modes, team, reporter, output, verify)
        else:
            record = spectrum_record(problem, modes, team, reporter, output, verify)
        if team.is_root:
            show(record.figures, spectrum_text(record.figures), as_json)
