"""The `ground-state` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from distnls._cli import options, text
from distnls._cli.options import PATH, case_from, show
from distnls._cli.session import session
from distnls._errors import InputError

if TYPE_CHECKING:
    from distnls._case.case import Case


def _has_the_papers_equation(case: "Case") -> bool:
    is_local = case.equation.is_power_law and case.interaction is None
    return is_local and case.each(case.equation.particle_mass) == (1,)


@click.command("ground-state")
@click.argument("case", required=False)
@click.option("--dim", type=int, help="The dimension: 1, 2 or 3.")
@click.option("-p", type=float, help="The power in |φ|^(2p).")
@click.option("--mass", type=float, help="∫r².  [default: 1]")
@click.option("--lambda", "eigenvalue", type=float, help="λ, in place of the mass; allows p ≥ 2/N.")
@click.option("-g", type=float, help="The nonlinearity's factor.  [default: -1]")
@click.option("--method", help="flow (the default for a mass) or newton (for λ).")
@click.option("-o", "--output", type=PATH, help="Write the state to this HDF5 file.")
@click.option("--verify", is_flag=True, help="Repeat on other points; report the errors.")
@options.settings
@options.overwrite
@options.force
@options.as_json
def ground_state(
    case: str | None,
    dim: int | None,
    p: float | None,
    mass: float | None,
    eigenvalue: float | None,
    g: float | None,
    method: str | None,
    output: Path | None,
    verify: bool,
    settings: tuple[str, ...],
    overwrite: bool,
    force: bool,
    as_json: bool,
) -> None:
    """Compute a free ground state, or that of a case."""
    with session() as (team, reporter):
        from distnls._physics.profile import FreeState, Profile
        from distnls._run.ground_states import (
            free_ground_state,
            free_state_errors,
            soliton_state_errors,
            trapped_ground_state,
        )
        from distnls._solvers.free_states import soliton_states
        from distnls._storage.profiles import profile_figures, write_profile

        if output and team.on_root(lambda: output.is_dir() or (output.exists() and not overwrite)):
            raise InputError(f"{output} already exists. Pass --overwrite, or name another file.")
        if case is None and settings:
            raise InputError("--set changes a case. Give a CASE, or leave it out.")
        if case is not None and {dim, p, mass, eigenvalue, g} != {None}:
            raise InputError(
                "a CASE gives the dimension, p, g and the mass. Change them with --set."
            )
        loaded = None if case is None else team.on_root(lambda: case_from(case, settings, force))
        figures: dict[str, Any]
        if loaded and loaded.initial:
            figures = trapped_ground_state(loaded, team, reporter, output, verify)
        else:
            if loaded and any(soliton.mass != loaded.soliton[0].mass for soliton in loaded.soliton):
                reporter.note("The solitons differ in mass; this is the first one's ground state.")
            state: Profile | FreeState
            if loaded and not _has_the_papers_equation(loaded):
                if str(method or "newton").lower() != "newton":
                    raise InputError(
                        "method: this equation's soliton is found by newton only. Leave it out."
                    )
                state = found = team.on_root(lambda: soliton_states(loaded)[0])
                errors = verify and team.on_root(lambda: soliton_state_errors(loaded, found))
            else:
                if loaded:
                    dim, p, g = loaded.dim, loaded.equation.p, loaded.equation.g
                    (mass,) = loaded.each(loaded.soliton[0].mass)
                if dim is None or p is None:
                    raise InputError("give a CASE, or --dim and -p, as in --dim 2 -p 0.2 --mass 1.")
                if dim == 1 and team.size > 1:
                    reporter.note("A 1-D ground state is computed on one rank; the others wait.")
                state = free_ground_state(
                    team, dim, p, mass, eigenvalue, -1.0 if g is None else g, method
                )
                errors = verify and free_state_errors(team, state)
            figures = profile_figures(state) | ({"verification": errors} if errors else {})
            if output:
                team.on_root(lambda: write_profile(output, state))
        if team.is_root:
            show(figures, text.state_text(figures), as_json)
