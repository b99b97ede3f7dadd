"""The commands that only read, and need no MPI. Under a launcher, rank 0 alone does the work."""

import sys
from importlib.util import find_spec
from pathlib import Path

import click

from distnls._cli import options, text
from distnls._cli.options import PATH, show
from distnls._errors import DistnlsError, InputError, suggestion
from distnls._launcher import launcher_rank


class _OnFirstRank(click.Command):
    def invoke(self, ctx: click.Context) -> object:
        return super().invoke(ctx) if launcher_rank() == 0 else None


def _require_matplotlib() -> None:
    if not find_spec("matplotlib"):
        raise DistnlsError("pictures need Matplotlib: pip install matplotlib imageio-ffmpeg")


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
        show({"cases": titles}, text.aligned(titles.items()), as_json)
    elif (name := name.lower()) in texts:
        show({"name": name, "toml": texts[name]}, texts[name].rstrip(), as_json)
    else:
        raise InputError(f"there is no built-in case '{name}'. {suggestion(name, texts)}")


@click.command(cls=_OnFirstRank)
@click.argument("folder", type=PATH)
@options.as_json
def report(folder: Path, as_json: bool) -> None:
    """Print a run's or a study's results, finished or not."""
    from distnls._storage.reader import open_run
    from distnls._study.results import is_study, refresh

    if is_study(folder):
        table = refresh(folder)
        show(table, text.study_text(table, folder), as_json)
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
    """Draw a run, a study or a ground state's file."""
    _require_matplotlib()
    from distnls._plots.figures import figures_for, save

    files = [
        save(figure, stem.with_name(f"{stem.name}.{kind}"))
        for stem, figure in figures_for(path).items()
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
    _require_matplotlib()
    from distnls._plots.movie import film
    from distnls._storage.reader import open_run

    run = open_run(folder)
    path = film(run, folder / f"{'phase-' * phase}movie.{kind}", fps, phase)
    if not run.case.output.frames and run.snapshot_count < 30:
        click.echo("For a smoother movie, run with --set output.frames=100.", err=True)
    _show_files([path], as_json)


@click.command(cls=_OnFirstRank)
@click.argument("folder", type=PATH)
@click.option("--csv", is_flag=True, help="Only the diagnostics, as diagnostics.csv.")
@click.option("--xdmf", is_flag=True, help="Only the snapshots, as fields.xdmf for ParaView.")
@options.as_json
def export(folder: Path, csv: bool, xdmf: bool, as_json: bool) -> None:
    """Write a run's diagnostics as CSV, and its snapshots as XDMF."""
    from distnls._storage.export import export_diagnostics, export_vortices, export_xdmf
    from distnls._storage.reader import open_run

    run, files = open_run(folder), []
    if not run.diagnostics or (xdmf and not run.snapshot_count):
        raise InputError(
            f"{folder} has nothing to export yet. XDMF needs output.snapshots above 0."
        )
    if csv or not xdmf:
        files.append(folder / "diagnostics.csv")
        export_diagnostics(run, files[-1])
        if export_vortices(run, folder / "vortices.csv"):
            files.append(folder / "vortices.csv")
    if run.snapshot_count and (xdmf or not csv):
        files.append(folder / "fields.xdmf")
        export_xdmf(run, files[-1])
    _show_files(files, as_json)


@click.command()
@options.as_json
def doctor(as_json: bool) -> None:
    """Check MPI, FFTW and HDF5, and say how to mend what is amiss."""
    from distnls._cli.doctor import examine

    findings = examine()
    healthy = all(finding.state != "broken" for finding in findings)
    if launcher_rank() == 0:
        rows = [(f.name, f.state, f"{f.found}. {f.fix}" if f.fix else f.found) for f in findings]
        content = {"ok": healthy, "checks": [finding._asdict() for finding in findings]}
        show(content, text.aligned(rows), as_json)
        sys.exit(0 if healthy else 1)


COMMANDS = [cases, report, plot, movie, export, doctor]
