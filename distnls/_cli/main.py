"""The group of commands, and what becomes of their errors."""

import sys

import click

from distnls._cli import results
from distnls._cli.run import check, run
from distnls._cli.states import ground_state, spectrum
from distnls._cli.study import study
from distnls._errors import INTERRUPTED_STATUS, DistnlsError
from distnls._launcher import launcher_rank
from distnls._version import VERSION


@click.group(
    commands=[run, check, ground_state, spectrum, study, *results.COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(VERSION, prog_name="distnls")
def distnls() -> None:
    """Solve the nonlinear Schrödinger equation, on one rank or under mpirun.

    CASE is a TOML file or the name of a built-in case. Start with `distnls run soliton`.

    Exit status: 0 done; 1 I/O or internal failure; 2 bad input; 3 numerical failure; 75 stopped
    early, can resume.
    """


def dispatch(started: float) -> None:
    for stream in (sys.stdout, sys.stderr):  # a batch job's locale may know no Greek
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        sys.exit(distnls.main(prog_name="distnls", standalone_mode=False, obj=started))
    except click.ClickException as error:
        if launcher_rank() == 0:  # had the others failed first, mpirun would cut this off
            error.show()
            sys.exit(error.exit_code)
    except click.Abort:
        sys.exit(INTERRUPTED_STATUS)
    except DistnlsError as error:
        click.echo(f"error: {error}", err=True)
        sys.exit(error.exit_status)
