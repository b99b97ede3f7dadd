import csv

import imageio_ffmpeg
import numpy as np
import pytest
from helpers import small_case
from PIL import Image

import distnls
from distnls import InputError
from distnls._plots.figures import figures_for, save
from distnls._plots.movie import film
from distnls._plots.scene import Scene
from distnls._storage.export import export_diagnostics
from distnls._storage.folder import read_frame
from distnls._storage.profiles import write_profile


@pytest.mark.mpi
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.slow
def test_a_frame_holds_the_mass_where_it_is(shared, dim):
    case = small_case(
        dim, output={"samples": 1, "snapshots": 0, "frames": 1}, grid__points=[401, 30, 30][:dim]
    )
    rows = distnls.run(case, shared).diagnostics
    for view in read_frame(shared / "frames/000001.h5")[1]:
        sides = np.ptp(view.extent, axis=1) / view.density.shape
        assert view.density.sum() * sides.prod() / 0.2**dim == pytest.approx(
            rows.mass[-1], rel=1e-4
        )
        first = view.extent[0, 0] + sides[0] * (np.arange(len(view.density)) + 0.5)
        weights = view.density.reshape(len(first), -1).sum(axis=1)
        assert np.average(first, weights=weights) == pytest.approx(
            rows.center[-1, view.axes[0]], abs=1e-3
        )


@pytest.mark.parametrize(
    "case",
    [
        small_case(1),
        small_case(
            2, grid={"frame": "comoving"}, output={"samples": 2, "snapshots": 0, "frames": 2}
        ),
        small_case(2, equation__potential=lambda x, y: x * y),
        small_case(3),
        small_case(2, soliton=[], initial={"formula": "exp(-2*(x^2 + y^2))"}),
    ],
    ids=["1-D", "frames", "function", "3-D", "no soliton"],
)
@pytest.mark.slow
def test_figures_and_movies(tmp_path, case):
    run = distnls.run(case, tmp_path)
    figures = figures_for(tmp_path)
    phase = [] if case.soliton else ["phase"]
    assert [stem.name for stem in figures] == ["overview", "density", "errors", *phase, "spectra"]
    with Image.open(save(figures[tmp_path / "density"], tmp_path / "density.png")) as image:
        red, _, blue = np.asarray(image.convert("RGB"), dtype=float).T
    assert np.mean(red - blue > 80) > 0.003  # the density's colours are there
    assert len(Scene(run)) == 3
    with Image.open(film(run, tmp_path / "movie.gif", None)) as movie:
        assert movie.n_frames == 3


def test_mp4_pdf_and_a_ground_state(tmp_path):
    run = distnls.run(small_case(), tmp_path / "run")
    assert imageio_ffmpeg.count_frames_and_secs(film(run, tmp_path / "movie.mp4", 3))[0] == 3
    write_profile(tmp_path / "r.h5", distnls.ground_state(2, 0.2))
    (figure,) = figures_for(tmp_path / "r.h5").values()
    assert figure.axes[0].lines[0].get_ydata()[0] == pytest.approx(0.226808480522)
    assert save(figure, tmp_path / "r.pdf").read_bytes().startswith(b"%PDF")


def test_a_run_without_pictures(tmp_path):
    run = distnls.run(small_case(output__snapshots=0), tmp_path)
    assert figures_for(tmp_path)[tmp_path / "density"].axes[0].lines  # the orbit is still drawn
    with pytest.raises(InputError, match=r"output\.frames"):
        film(run, tmp_path / "movie.gif", None)


def test_xarray_and_csv(tmp_path):
    run = distnls.run(small_case(), tmp_path)
    dataset = distnls.open_run(tmp_path).to_xarray()
    assert dataset.newton.sel(t=0, soliton=0, axis="y") == -0.2
    export_diagnostics(run, tmp_path / "d.csv")
    with (tmp_path / "d.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["soliton_center_0_y"]) for row in rows] == run.diagnostics.center[
        :, 1
    ].tolist()
    assert float(rows[0]["fit_mass_0"]) == pytest.approx(1)
    assert float(rows[0]["fit_velocity_0_y"]) == pytest.approx(0.1, rel=1e-3)
