"""Initial data and potentials from files and functions, quenches, and the absorbing layer."""

import h5py
import numpy as np
import pytest
from benchmarks import xmds
from helpers import distance, ends, orders, small_case, wave_case

import distnls
from distnls import InputError
from distnls._case.case_file import changed
from distnls._reporter import Reporter
from distnls._states.record import state_record
from distnls._storage.profiles import write_profile

PACKET = wave_case(
    "exp(-x^2 - y^2/2 + i*x)",
    [[-7, 7], [-8, 9]],
    [56, 45],
    end=0.3,
    g=2,
    potential="x^2 + x*y/3",
    step=0.01,
)
X, Y = np.ix_(-7 + np.arange(56) / 4, -8 + np.arange(45) * 17 / 45)
PHI = np.exp(-(X**2) - Y**2 / 2 + 1j * X)


def save(path, array):
    if path.suffix == ".npy":
        np.save(path, array)
    else:
        with h5py.File(path, "w") as file:
            file["data/values"] = array


@pytest.mark.mpi
@pytest.mark.parametrize("ending", ["npy", "h5"])
def test_arrays_and_functions_equal_the_formulas(team, shared, ending):
    phi, potential = shared / f"phi.{ending}", shared / f"v.{ending}"
    team.on_root(
        lambda: (
            save(phi, np.asfortranarray(PHI)),
            save(potential, (X**2 + X * Y / 3).astype(">f8")),
        )
    )
    expected = distnls.run(PACKET).diagnostics
    assert not {"error", "error_full", "newton", "soliton_center"} & expected.keys()
    for changes in (
        {
            "initial.file": phi,
            "equation.potential": {"file": potential},
            "grid.points": None,
            "grid.enlarge": [],
        },
        {"initial.formula": lambda x, y: np.exp(-(x**2) - y**2 / 2 + 1j * x)},
    ):
        run = distnls.run(changed(PACKET, changes), shared / "run", overwrite=True, verify=True)
        assert "max_error" not in run.summary and run.summary["verification"]["field"] < 1e-3
        for name, rows in expected.items():
            np.testing.assert_allclose(run.diagnostics[name], rows, atol=1e-11)


@pytest.mark.slow
def test_a_soliton_in_a_potential_from_a_file(tmp_path):
    case = small_case(equation__potential="x^2 + y^4/4 + x*y/5")
    x, y = ends(case)[0]
    np.save(tmp_path / "v.npy", x**2 + y**4 / 4 + x * y / 5)
    rows = distnls.run(
        changed(case, {"equation.potential": {"file": tmp_path / "v.npy"}})
    ).diagnostics
    np.testing.assert_allclose(rows.error_full, distnls.run(case).diagnostics.error_full, atol=1e-9)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("array", "message"),
    [
        (PHI.T, r"shape \(45, 56\), but grid\.points"),
        (PHI[0], "the case is 2-D"),
        (np.where(X + 0 * Y > 6.6, np.nan, PHI), r"NaN or infinity, at index \[55, 0\]"),
        (PHI.astype(str), "type <U"),
        (PHI.astype(object), "pickled objects are never loaded"),
        (b"\x80\x04\0\0", r"is not \.npy, \.npz, \.mat, HDF5 or text"),
        (None, "No such file"),
    ],
    ids=["shape", "dimension", "nan", "text", "pickle", "other", "missing"],
)
def test_bad_files(team, shared, array, message):
    path = shared / "phi.npy"
    if array is not None:
        team.on_root(
            lambda: path.write_bytes(array) if isinstance(array, bytes) else save(path, array)
        )
    with pytest.raises(InputError, match=rf"^initial\.file.*{message}"):
        distnls.run(changed(PACKET, {"initial.file": path}))


def test_a_complex_potential_file_is_refused(tmp_path):
    np.save(tmp_path / "v.npy", PHI)
    with pytest.raises(InputError, match="Save real numbers"):
        distnls.run(changed(PACKET, {"equation.potential": {"file": tmp_path / "v.npy"}}))


@pytest.mark.mpi
def test_a_comoving_snapshot_starts_a_lab_run(shared):
    first = small_case(
        equation__epsilon=0.1,
        soliton__velocity=[2.5, 0],
        grid={"frame": "comoving"},
        time={"end": 0.2, "tolerance": 1e-7},
    )
    whole = distnls.run(first, shared)
    rest = {
        "soliton": [],
        "initial.file": whole.snapshot(1).path,
        "time.end": 0.1,
        "grid": {"box": [[-3, 3.5], [-3, 3]]},
    }
    second = distnls.run(changed(first, rest))
    for name in ("mass", "energy", "center", "momentum", "width"):
        np.testing.assert_allclose(
            second.diagnostics[name][-1], whole.diagnostics[name][-1], atol=1e-7
        )


def test_ground_state_files_are_standing_waves(team, tmp_path):
    free = distnls.ground_state(2, 1, eigenvalue=1)
    write_profile(tmp_path / "free.h5", free)
    case = wave_case("0", [[-9, 9]] * 2, None, end=0.2, g=-1, epsilon=0.5)
    _, first, last = ends(changed(case, {"initial.file": tmp_path / "free.h5"}))
    assert distance(last, first * np.exp(0.4j)) < 1e-5

    trap = changed(
        PACKET,
        {
            "initial.ground_state": {},
            "equation.potential": "x^2 + y^2",
            "grid.points": None,
            "time": {"end": 0.3},
        },
    )
    mu = state_record(trap, team, Reporter(), tmp_path / "trapped.h5").figures["chemical_potential"]
    other_grid = {"box": [[-6, 6.5]] * 2, "points": [63, 70]}
    _, first, last = ends(
        changed(trap, {"initial.file": tmp_path / "trapped.h5", "grid": other_grid})
    )
    assert distance(last, first * np.exp(-0.3j * mu)) < 1e-6


def test_a_quench_breathes_at_twice_the_trap_frequency():
    """In 2-D the cubic equation is scale-invariant, so the width follows an exact law."""
    case = distnls.load_case(
        "quench", {"equation.potential": "2*(x^2 + y^2)", "time.end": 1, "output.frames": 0}
    )
    rows = distnls.run(case).diagnostics
    law = np.sqrt(np.cos(2 * rows.t) ** 2 + np.sin(2 * rows.t) ** 2 / 4)
    np.testing.assert_allclose(rows.width[:, 0] / rows.width[0, 0], law, atol=1e-6)


def absorbed(g=0, end=14, **time):
    case = wave_case("exp(-x^2/32 + 5*i*x)", [-40, 40], 512, end=end, g=g, **time)
    return changed(case, {"absorber.speed": 5})


@pytest.mark.parametrize("method", ["strang", "blanes-moan-4", "blanes-moan-6"])
@pytest.mark.parametrize("time", [{"step": 0.01}, {"tolerance": 1e-5}, {"step": 3}], ids=str)
def test_the_layer_returns_under_a_millionth(method, time):
    if method == "strang" and time == {"step": 3}:
        pytest.skip("only the schemes with backward stages limit their step")
    run = distnls.run(absorbed(method=method, **time))
    rows = run.diagnostics
    assert rows.mass[-1] < 1e-6 * rows.mass[0]
    assert rows.absorbed_mass[-1] + rows.mass[-1] == pytest.approx(rows.mass[0], rel=1e-11)


@pytest.mark.mpi
def test_the_layer_works_on_every_face():
    case = wave_case(
        "exp(-(x^2 + y^2)/4)*cos(6*x)*cos(6*y)", [[-12, 12]] * 2, [96, 90], end=6, step=0.02
    )
    run = distnls.run(changed(case, {"absorber": {"speed": 6, "width": 4}}))
    assert (
        run.diagnostics.mass[-1] < 1e-6 * run.diagnostics.mass[0]
        and run.summary["mass_drift"] < 1e-12
    )


def test_the_layer_keeps_the_order_of_a_nonlinear_run():
    *coarse, fine = (
        ends(absorbed(g=-0.5, end=7, method="blanes-moan-4", step=7 / n))[2]
        for n in (400, 800, 3200)
    )
    assert orders([distance(phi, fine) for phi in coarse])[0] == pytest.approx(4, abs=0.25)


def test_a_thin_layer_is_warned_of():
    run = distnls.run(changed(absorbed(step=0.01), {"absorber.width": 1.5}))
    assert "Raise absorber.width" in run.summary["warnings"][0]
    assert run.diagnostics.mass[-1] > 1e-6 * run.diagnostics.mass[0]


@pytest.mark.system
def test_against_xmds2(tmp_path):
    theirs = xmds.xmds('algorithm="RK4" steps="1000"', tmp_path / "xmds")()[1]
    assert distance(xmds.ours(method="blanes-moan-4", step=2e-3)()[1], theirs) < 1e-6
