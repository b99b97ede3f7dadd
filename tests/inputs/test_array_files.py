"""Arrays as MATLAB, NumPy, pandas and spreadsheets save them."""

import tracemalloc

import numpy as np
import pytest
from helpers import ends, wave_case
from saving import save_matlab_7_3
from scipy.io import savemat

import distnls
from distnls import InputError
from distnls._case.arrays import StoredArray
from distnls._case.case_file import changed

X, Y = -8 + np.arange(64) / 4, -7.5 + np.arange(60) / 4
LINE = np.exp(-((X - 1) ** 2) + 1j * X)
PLANE = np.outer(LINE, np.exp(-(Y**2)))
BOXES = {1: [[-8, 8]], 2: [[-8, 8], [-7.5, 7.5]]}


def case_for(path, dim, points=None, **keys):
    case = wave_case("1", BOXES[dim], points, end=0.01, step=0.01)
    return changed(case, {"initial": {"file": path, **keys}})


SAVERS = {
    "npz": lambda path, variables: np.savez_compressed(path, **variables),
    "4.mat": lambda path, variables: savemat(path, variables, format="4"),
    "7.mat": lambda path, variables: savemat(path, variables, do_compression=True),
    "73.mat": save_matlab_7_3,
}


@pytest.mark.parametrize("ending", SAVERS)
@pytest.mark.parametrize(
    ("variables", "keys", "expected"),
    [
        ({"u": LINE[:, None], "epsilon": 0.5}, {}, LINE),
        ({"u": LINE[None, :], "v": 2 * LINE}, {"dataset": "u"}, LINE),
        ({"u": PLANE}, {"points": [64, 60]}, PLANE),
        ({"u": PLANE.T}, {"axes": "YX"}, PLANE),
        ({"u": PLANE.T, "x": X, "y": Y}, {}, PLANE),
        ({"u": PLANE.T, **dict(zip("XY", np.meshgrid(X, Y), strict=True))}, {}, PLANE),
    ],
    ids=["column", "row", "points tell", "axes tell", "vectors tell", "meshgrid tells"],
)
def test_binary_files(tmp_path, ending, variables, keys, expected, caplog):
    SAVERS[ending](tmp_path / f"u.{ending}", variables)
    first = ends(case_for(tmp_path / f"u.{ending}", expected.ndim, **keys))[1]
    np.testing.assert_array_equal(first, expected)
    assert "axes" not in caplog.text


def rows(*columns, layout="{:.17g}", separator=","):
    return "\n".join(separator.join(map(layout.format, row)) for row in zip(*columns, strict=True))


PARTS = (X, LINE.real, LINE.imag)
POINTS = [a.ravel() for a in (*np.meshgrid(X, Y), PLANE.T.real, PLANE.T.imag)]


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("psi\n" + rows(LINE.real), {}, LINE.real),
        (rows(*LINE.real[:, None], separator=" "), {}, LINE.real),
        ("# x re im\n" + rows(*PARTS, separator="  "), {}, LINE),
        (
            "A title\n\nx [m];Re(psi);Im(psi)\n" + rows(*PARTS, separator=";").replace(".", ","),
            {},
            LINE,
        ),
        (",x,u\n" + rows(range(64), X, LINE).replace("j", "i"), {}, LINE),
        (rows(*PARTS, separator="\t"), {"columns": ["x", "real", "imag"]}, LINE),
        ("x,u,v\n" + rows(*PARTS), {"dataset": "v"}, LINE.imag),
        (
            "x,u,note\nm,V,text\n" + (rows(X, LINE.real) + "\n").replace("\n", ",ok\n"),
            {},
            LINE.real,
        ),
        ("x,y,real,imag\n" + rows(*POINTS), {}, PLANE),
        ("a title\n" + rows(*PLANE.real), {"axes": "yx"}, PLANE.real),
    ],
    ids=[
        "column",
        "row",
        "savetxt",
        "spreadsheet",
        "pandas",
        "columns",
        "dataset",
        "units and words",
        "points",
        "matrix",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_files(tmp_path, text, keys, expected, encoding):
    (tmp_path / "u.csv").write_text(text + "\n\n", encoding=encoding, newline="\r\n")
    first = ends(case_for(tmp_path / "u.csv", expected.ndim, **keys))[1]
    np.testing.assert_array_equal(first, expected)


def test_a_files_own_coordinates_place_it(tmp_path):
    x = np.linspace(-9, 9, 200)  # with its end point, and wider than the box
    np.savetxt(tmp_path / "v.txt", np.c_[x, (x - 1) ** 2], header="x V")
    case = wave_case("exp(-x^2)", [-8, 8], 64, end=0.1, potential="(x - 1)^2", step=0.01)
    stored = changed(case, {"equation.potential": {"file": tmp_path / "v.txt"}})
    np.testing.assert_allclose(ends(stored)[2], ends(case)[2], atol=1e-12)


@pytest.mark.mpi
def test_an_order_of_axes_that_is_assumed_is_told(team, shared):
    team.on_root(lambda: savemat(shared / "u.mat", {"u": PLANE}))
    run = distnls.run(case_for(shared / "u.mat", 2), shared / "run")
    assert 'axes = "yx"' in run.summary["warnings"][0]
    np.testing.assert_array_equal(run.snapshot(0).phi, PLANE)
    assert not distnls.run(case_for(shared / "u.mat", 2, axes="xy")).summary["warnings"]


@pytest.mark.parametrize(
    ("text", "dim", "message"),
    [
        (rows(X, LINE.real), 1, r'columns = \["x", "value"\]'),
        (rows(*POINTS), 2, r'columns = \["x", "y", "real", "imag"\]'),
        ("x,u\n" + rows(X**3, LINE.real), 1, "do not rise evenly"),
        ("x,y,u\n" + rows(*[column[1:] for column in POINTS[:3]]), 2, "not each point of a grid"),
        ("u\n1\n2\nthree\n4", 1, "line 4"),
        ("1 2\n3\n4 5", 1, "line 2"),
        ("u\nN/A\n1\n2", 1, "line 2"),
        ("x,u\n0,?\n1,1\n2,2", 1, "line 2"),
        ("x,u\n0,one\n1,1\n2,2", 1, "line 3.*line 2"),
        ("u\n1\n(2)\n3", 1, "line 3"),
        ("u\n1\nnan\n2", 1, "NaN"),
        ("x,u\n#DIV/0!,1\n1,1\n2,2", 1, "line 2"),
        ("x,re,im\n0,1,(2)\n1,1,(2)", 1, "line 2"),
        ("words", 1, "no numbers"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_text_that_is_not_clear(tmp_path, text, dim, message):
    (tmp_path / "u.txt").write_text(text)
    with pytest.raises(InputError, match=rf"^initial\.file.*{message}"):
        distnls.run(case_for(tmp_path / "u.txt", dim))


@pytest.mark.parametrize("ending", SAVERS)
def test_several_arrays_or_a_cut_file(tmp_path, ending):
    path = tmp_path / f"u.{ending}"
    SAVERS[ending](path, {"u": LINE, "v": LINE})
    with pytest.raises(InputError, match=r"Set dataset to one of \['u', 'v'\]"):
        distnls.run(case_for(path, 1))
    path.write_bytes(path.read_bytes()[:600])
    with pytest.raises(InputError, match=r"^initial\.file"):
        distnls.run(case_for(path, 1, dataset="v"))


class Trap:
    def __reduce__(self):
        return (pytest.fail, ("a pickle was loaded",))


def test_no_pickle_is_loaded(tmp_path):
    np.savez(tmp_path / "u.npz", u=np.array([Trap()] * 64))
    with pytest.raises(InputError, match="pickled objects are never loaded"):
        distnls.run(case_for(tmp_path / "u.npz", 1))


@pytest.mark.parametrize("ending", ["npz", "7.mat", "csv"])
@pytest.mark.slow
def test_memory_is_in_proportion_to_the_array(tmp_path, ending):
    path, values = tmp_path / f"u.{ending}", np.linspace(0, 1, 100_000)
    if ending == "csv":
        np.savetxt(path, values, header="u")
    else:
        SAVERS[ending](path, {"u": values, "other": np.sin(np.arange(2e6))})
    case = case_for(path, 1, dataset="u")
    tracemalloc.start()
    StoredArray("initial.file", case.array_files()["initial.file"], case, real=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 * values.nbytes
