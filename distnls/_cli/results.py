"""The commands that only read, and need no MPI. Under a launcher, rank 0 alone does the work."""

import sys
from pathlib import Path

import click

from distnls._cli import options
from distnls._cli.options import PATH, show
from distnls._errors import InputError, suggestion
from distnls._launcher import launcher_rank
from distnls._results.shown import aligned, pictures

_FEW_FRAMES = 30  # a movie of fewer is jerky


class _OnFirstRank(click.Command):
    def invoke(self, ctx: click.Context) -> object:
        return super().invoke(ctx) if launcher_rank() == 0 else None


def _show_files(paths: list[Path], as_json: bool) -> None:
    show({"files": list(map(str, paths))}, "\n".join(map(str, paths)), as_json)


@click.command(cls=_OnFirstRank)
@click.argument("name", required=False)
@options.as_json
def cases(name: str | None, as_json: bool) -> None:
    """List the built-in cases, or print one to start from."""
    from distnls._case.case_file import built_in_cases

    texts = {name: path.read_text(encoding="utf-8") for name, path in built_in_cases().items()}
    if name is None:
        titles = {name: toml.splitlines()[0].removeprefix("# ") for name, toml in texts.items()}
        show({"cases": titles}, aligned(titles.items()), as_json)
    elif (name := name.lower()) in texts:
        show({"name": name, "toml": texts[name]}, texts[name].rstrip(), as_json)
    else:
        raise InputError(f"there is no built-in case '{name}'. {suggestion(name, texts)}")


@click.command(cls=_OnFirstRank)
@click.argument("folder", type=PATH)
@options.as_json
def report(folder: Path, as_json: bool) -> None:
    """Print a run's or a study's results, finished or not; or a state's or a spectrum's."""
    from distnls._results import text
    from distnls._results.study_text import study_text
    from distnls._storage.reader import open_run
    from distnls._storage.states import StateRecord, read_record
    from distnls._study.results import is_study, refresh

    if folder.is_file():
        record = read_record(folder)
        table = (text.state_text if isinstance(record, StateRecord) else text.spectrum_text)(
            record.figures
        )
        warnings = [f"warning: {warning}" for warning in record.figures.get("warnings", ())]
        show(record.figures, table._replace(lines=warnings), as_json)
    elif is_study(folder):
        results = refresh(folder)
        show(results, study_text(results, folder), as_json)
    else:
        summary = open_run(folder).summary
        show({**summary, "folder": str(folder)}, text.run_text(summary, folder), as_json)


@click.command(cls=_OnFirstRank)
@click.argument("path", type=PATH)
@click.option(
    "--format",
    "formats",
    type=click.Choice(["png", "pdf"], case_sensitive=False),
    multiple=True,
    default=["png", "pdf"],
    help="Both by default.",
)
@options.as_json
def plot(path: Path, formats: tuple[str, ...], as_json: bool) -> None:
    """Draw a run, a study, a state or a spectrum."""
    drawing = pictures()

    files = [
        drawing.save(figure, stem.with_name(f"{stem.name}.{kind}"))
        for stem, figure in drawing.figures_for(path).items()
        for kind in formats
    ]
    _show_files(files, as_json)


@click.command(cls=_OnFirstRank)
@click.argument("folder", type=PATH)
@click.option(
    "--format",
    "kind",
    type=click.Choice(["mp4", "gif"], case_sensitive=False),
    default="mp4",
    show_default=True,
)
@click.option("--fps", type=click.IntRange(1, 100), help="Frames a second.  [default: up to 20]")
@click.option(
    "--phase", is_flag=True, help="Film the phase of a 2-D run, with its vortices marked."
)
@options.as_json
def movie(folder: Path, kind: str, fps: int | None, phase: bool, as_json: bool) -> None:
    """Film a run's density, from its frames or else its snapshots."""
    from distnls._results.runs import open_run

    run = open_run(folder)
    path = run.movie(kind, fps, phase)
    if not run.case.output.frames and run.snapshot_count < _FEW_FRAMES:
        click.echo("For a smoother movie, run with --set output.frames=100.", err=True)
    _show_files([path], as_json)


@click.command(cls=_OnFirstRank)
@click.argument("folder", type=PATH)
@click.option("--csv", is_flag=True, help="Only the table, as diagnostics.csv or study.csv.")
@click.option("--xdmf", is_flag=True, help="Only the snapshots, as fields.xdmf for ParaView.")
@click.option("--latex", is_flag=True, help="Only a study's tables for a paper, as study.tex.")
@options.as_json
def export(folder: Path, csv: bool, xdmf: bool, latex: bool, as_json: bool) -> None:
    """Write a run, a state or a spectrum as CSV and XDMF, or a study as CSV and LaTeX."""
    from distnls._results.runs import open_study
    from distnls._storage.export import export_record, export_run
    from distnls._storage.reader import open_run
    from distnls._storage.states import read_record
    from distnls._study.results import is_study

    if is_study(folder) and xdmf:
        raise InputError(f"--xdmf: {folder} is a study. Give the folder of one of its members.")
    if is_study(folder) or latex:
        _show_files(open_study(folder).export(csv, latex), as_json)
    elif folder.is_file():
        _show_files(export_record(read_record(folder), csv, xdmf), as_json)
    else:
        _show_files(export_run(open_run(folder), csv, xdmf), as_json)


@click.command()
@options.as_json
def doctor(as_json: bool) -> None:
    """Check MPI, FFTW and HDF5, and say how to mend what is amiss."""
    from distnls._api.doctor import doctor

    found = doctor()
    if launcher_rank() == 0:
        rows = [
            (c["name"], c["state"], f"{c['found']}. {c['fix']}" if c["fix"] else c["found"])
            for c in found["checks"]
        ]
        show(found, aligned(rows), as_json)
        sys.exit(0 if found["ok"] else 1)


COMMANDS = [cases, report, plot, movie, export, doctor]
