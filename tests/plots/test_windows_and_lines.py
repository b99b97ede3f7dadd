"""Pictures and exports of several windows, and the picture in x and t."""

import numpy as np
import pytest
from helpers import small_case, stop_once
from PIL import Image

import distnls
from distnls._plots.scene import Scene
from distnls._plots.space_time import densities_between


def test_a_soliton_keeps_its_shape_between_two_lines():
    edges = np.linspace(-30, 30, 4801)
    masses = np.array([1 + np.tanh(edges - centre) for centre in (-10, 10)])
    picture = densities_between(np.array([0.0, 1.0]), edges, masses)
    x = np.linspace(-30, 30, 2 * picture.shape[1] + 1)[1::2]
    t = (np.arange(len(picture))[:, None] + 0.5) / len(picture)
    np.testing.assert_allclose(picture, np.cosh(x + 10 - 20 * t) ** -2, atol=2e-3)


def test_a_line_has_a_picture_at_each_sample_across_a_stop(tmp_path):
    case = small_case(1, output={"samples": 20, "snapshots": 0})
    stop_once(case, tmp_path)
    run = distnls.run(case, tmp_path, resume=True)
    lines = Scene(run).lines()
    assert [line.t for line in lines] == run.diagnostics.t.tolist()
    tops = [line.views[0].density.max() for line in lines]
    np.testing.assert_allclose(tops, run.diagnostics.peak**2, rtol=0.01)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    changes = {"time.end": 0.2, "output": {"samples": 2, "snapshots": 2, "frames": 1}}
    case = distnls.load_case("paper-two-solitons", changes)
    return distnls.run(case, tmp_path_factory.mktemp("pair"))


def test_each_window_is_drawn_where_its_soliton_is(pair):
    _, views = Scene(pair).picture(-1)
    assert [view.close_up for view in views] == [False, True, False, True]
    middles = [view.extent.mean(axis=1) for view in views[1::2]]
    np.testing.assert_allclose(middles, pair.diagnostics.newton[-1], atol=0.03)
    with Image.open(pair.movie("gif")) as movie:
        assert movie.n_frames == 3
