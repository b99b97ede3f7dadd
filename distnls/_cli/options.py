"""Options that several commands share."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from distnls._errors import InputError

if TYPE_CHECKING:
    from distnls._case.case import Case

Command = TypeVar("Command", bound=Callable[..., None])

PATH = click.Path(path_type=Path)

as_json = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object, and no more."
)
settings = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Override a key of the case, as in time.end=2. May repeat.",
)
force = click.option("--force", is_flag=True, help="Use a grid that would be refused as too small.")
overwrite = click.option("--overwrite", is_flag=True, help="Replace the results that are there.")
threads = click.option(
    "--threads",
    type=click.IntRange(1, 1024),
    help="Threads for each rank.  [default: OMP_NUM_THREADS, SLURM_CPUS_PER_TASK, or 1]",
)
modes = click.option(
    "--modes", default=6, show_default=True, help="How many modes; more if more grow."
)
max_walltime = click.option(
    "--max-walltime", metavar="H:MM:SS", help="Write a checkpoint and stop before this time is up."
)


def assignment(flag: str, text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise InputError(f"{flag}: {text!r} is not KEY=VALUE. Write it like time.end=2.")
    return key.strip(), value


def case_from(source: str, settings: tuple[str, ...], force: bool = False) -> "Case":
    from distnls._case.case_file import load_case, parse_value

    overrides = {key: parse_value(text) for key, text in (assignment("--set", s) for s in settings)}
    return load_case(source, overrides | ({"grid.force": True} if force else {}))


def show(content: Mapping[str, Any], text: object, as_json: bool) -> None:
    click.echo(json.dumps(content, indent=2) if as_json else str(text))


def for_slurm(command: Command) -> Command:
    flags = [
        click.option("--slurm", is_flag=True, help="Write job scripts and submit them."),
        click.option(
            "--dry-run", is_flag=True, help="Write the cases and any scripts; run nothing."
        ),
        click.option(
            "--ranks", type=click.IntRange(1), help="Ranks for each job.  [default: by its grid]"
        ),
        click.option("--time", "limit", metavar="H:MM:SS", help="Each job's time limit."),
        click.option(
            "--site",
            type=PATH,
            help="Your edited site.sh, as from a --dry-run's jobs/: account, partition, modules.",
        ),
    ]
    for flag in reversed(flags):
        command = flag(command)
    return command
