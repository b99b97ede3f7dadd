"""Run the gallery's commands as its page gives them, and draw each.

Usage: python -m manual.pictures [--quick] [RUNS [IMAGES]]
"""

import io
import re
import shlex
import sys
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image
from trials.launch import python

import distnls
from manual.ringing import ringing

ROOT = Path(__file__).parents[2]
WIDTH = 900  # pixels
LAST_FIELD_ONLY = ("dipolar-droplet", "double-vortex", "kibble-zurek", "stirred", "vortex-lattice")
# What the quick form changes, beside ending early. These are dear from their first step.
CHEAPER = {
    "dipolar-droplet": ("grid.points=[32, 32, 40]",),
    "vortex-lattice": ("equation.g=20", "equation.rotation=0.75"),
}


def commands() -> dict[str, list[str]]:
    """The arguments of each case's command."""
    lines = re.findall(r"^distnls (run .*)", (ROOT / "docs/gallery.md").read_text(), re.MULTILINE)
    return {line.split()[1]: shlex.split(line, comments=True) for line in lines}


def quick_flags(name: str) -> list[str]:
    end = distnls.load_case(name).time.end / 200
    settings = f"time.end={end}", "time.tolerance=1e-3", "output={samples = 2, snapshots = 1}"
    return [f"--set={setting}" for setting in (*settings, *CHEAPER.get(name, ()))]


def picture(name: str, runs: Path, images: Path, quick: bool) -> Path:
    flags = "-o", runs / name, "--resume", "--no-plot", *(quick_flags(name) if quick else ())
    done = python("-m", "distnls", *commands()[name], *flags, seconds=300 if quick else 7200)
    if done.returncode != (3 if name == "collapse" and not quick else 0):
        raise RuntimeError(f"{name} ended with status {done.returncode}:\n{done.stderr}")
    run = distnls.open_run(runs / name)
    return saved(figure_of(name, run), images / "gallery" / f"{name}.png")


def figure_of(name: str, run: distnls.Run) -> Figure:
    if run.case.spin:
        return run.plot_direction()
    return run.snapshot(-1).plot() if name in LAST_FIELD_ONLY else run.plot()


def saved(figure: Figure, path: Path) -> Path:
    """With a palette, which takes a third of the bytes."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=WIDTH / figure.get_figwidth())
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.open(drawn).convert("RGB").quantize(
        256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE
    ).save(path, optimize=True)
    return path


def main(arguments: list[str]) -> None:
    quick, given = "--quick" in arguments, [Path(a) for a in arguments if a != "--quick"]
    runs = given[0] if given else Path("runs/gallery-quick" if quick else "runs/gallery")
    images = given[1] if len(given) > 1 else runs if quick else ROOT / "docs/images"
    print(saved(ringing()[0], images / "ringing.png"), flush=True)
    for name in commands():
        print(picture(name, runs, images, quick), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
