"""Movies of the density or the phase."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import FigureBase
from matplotlib.transforms import Bbox
from PIL import Image

from distnls._errors import InputError, StorageError
from distnls._plots.density import draw_density, draw_each
from distnls._plots.ffmpeg import FFmpegError, write_mp4
from distnls._plots.figures import new_figure
from distnls._plots.phase import PhaseScene
from distnls._plots.scene import Scene
from distnls._storage.files import publish, temporary_name, writing
from distnls._storage.reader import StoredRun

Draw = Callable[[FigureBase, int], None]

# In inches. At 100 dpi both sides are multiples of 16, as H.264 likes.
_SIZE = (8.0, 6.08)
_MIXTURE_SIZE = (12.8, 6.08)  # with the components side by side


def film(run: StoredRun, path: Path, fps: int | None, phase: bool = False) -> Path:
    """Write an MP4 or a GIF, by the path's ending."""
    scene = PhaseScene(run) if phase else Scene(run)
    if len(scene) < 2 or not run.diagnostics:
        raise InputError(
            f"{run.path} has too few pictures for a movie. Run it with --set output.frames=100."
        )
    rate = fps or min(max(len(scene) // 5, 2), 20)
    write = _write_gif if path.suffix == ".gif" else write_mp4
    with writing(path):
        draw = scene.draw if isinstance(scene, PhaseScene) else _density_on_one_scale(scene)
        size = _MIXTURE_SIZE if 1 < run.case.equation.components <= 4 else _SIZE
        try:
            write(_images(draw, len(scene), size), temporary_name(path), rate)
            publish(temporary_name(path), path)
        except FFmpegError as error:
            raise StorageError(
                f"cannot write {path}: {error}\nAny earlier movie is whole. Mend that, name "
                "another FFmpeg in IMAGEIO_FFMPEG_EXE, or use --format gif."
            ) from None
        finally:
            temporary_name(path).unlink(missing_ok=True)
    return path


def _density_on_one_scale(scene: Scene) -> Draw:
    panels = len(scene.panels())
    peaks = [
        max(
            (view.density if panels == 1 else view.by_component).max()
            for view in scene.picture(j)[1]
        )
        for j in range(len(scene))
    ]
    top = float(min(max(peaks), 4 * peaks[0]))  # a collapse would leave the rest blank
    return lambda figure, j: draw_each(figure, scene, partial(draw_density, index=j, top=top))


def _images(draw: Draw, count: int, size: tuple[float, float]) -> Iterator[Image.Image]:
    """The first frame's layout serves all, so that nothing jumps."""
    places: list[Bbox] = []
    for index in range(count):
        figure = new_figure(*size)
        draw(figure, index)
        if places:
            figure.set_layout_engine("none")
            for axes, place in zip(figure.axes, places, strict=False):
                axes.set_position(place)
        pixels, shape = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
        places = places or [axes.get_position(original=True) for axes in figure.axes]
        yield Image.frombytes("RGBA", shape, pixels).convert("RGB")


def _write_gif(images: Iterator[Image.Image], path: Path, fps: int) -> None:
    next(images).save(path, "GIF", save_all=True, append_images=images, duration=1000 / fps, loop=0)
