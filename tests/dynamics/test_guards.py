"""Tolerances, the choice of grid, and what happens when a grid or a step is not good enough."""

import numpy as np
import pytest
from helpers import distance, ends, following, small_case, wave_case

import distnls
from distnls import InputError, NumericalError
from distnls._case.case_file import changed


@pytest.mark.parametrize(
    "method", [None, "strang", "blanes-moan-4", "blanes-moan-6", "rkn-4", "rkn-6"]
)
@pytest.mark.parametrize("level", [1e-3, 1e-6])
def test_the_error_is_about_the_tolerance(method, level):
    case = wave_case("2*sech(x)", [-25, 25], 768, end="2*pi", g=-1, tolerance=level, method=method)
    if method == "strang" and level < 1e-3:
        case, level = changed(case, {"time.tolerance": 1e-4}), 1e-4  # 1e-6 takes it too long
    _, first, last = ends(case)  # the second-order soliton returns, with the phase t/2
    assert level / 1000 < distance(last, -first) < 5 * level


def test_an_instability_that_beats_the_tolerance_is_warned_of():
    case = wave_case(
        "1 + 1e-9*cos(x) + 0.1*cos(3*x)", [0, "2*pi"], 64, end=60, g=-1.5, tolerance=1e-4
    )
    assert any("passed time.tolerance" in w for w in distnls.run(case).summary["warnings"])


def test_the_scheme_suits_the_tolerance():
    def method(level):
        case = wave_case("sech(x)", [-36, 36], 256, end=5, g=-1, tolerance=level)
        return distnls.run(changed(case, {"output.samples": 100 if level > 1e-3 else 1})).summary[
            "method"
        ]

    assert (method(1e-2), method(1e-10)) == ("strang", "rkn-6")


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"grid.box": [[0, 3], [-3, 3]]}, "grid.box"),
        ({"time.end": 1.5, "soliton.velocity": [4, 0], "grid.points": [200, 40]}, "grid.box"),
        ({"soliton.velocity": [0, 5]}, "grid.points"),
        ({"grid.points": [8, 8]}, "grid.points"),
        ({"grid.frame": "comoving"}, "grid.box"),
    ],
)
def test_a_small_grid_is_refused_with_values_that_do(changes, key):
    case = changed(small_case(), changes)
    with pytest.raises(InputError, match=f"^{key}") as refusal:
        distnls.run(case)
    mended = distnls.run(following(case, str(refusal.value)))
    assert mended.summary["spectral_tail"] < 1e-3 and mended.summary["boundary_level"] < 1e-3
    assert distnls.run(changed(case, {"grid.force": True})).summary["warnings"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("exp(-x^2/200 + x/5)", "grid.box: cuts"),
        ("exp(-x^2 + 2*pi*64/20*i*x)", "grid.points: the grid misses"),  # aliased to k = 0
        ("0*x", "= 0 on the grid"),
        ("log(x)", r"initial\.formula: is nan at x = -10"),
    ],
)
def test_initial_data_that_the_grid_cannot_hold(formula, message):
    with pytest.raises(InputError, match=message):
        distnls.run(wave_case(formula, [-10, 10], 64, end=1))


@pytest.mark.mpi
@pytest.mark.parametrize(
    "potential", ["sqrt(x + y + 5)", "1/(x - 3)/y", "i*x^2", lambda x, y: [1, 2]]
)
def test_a_potential_must_be_real_and_finite(potential):
    case = wave_case("exp(-x^2 - y^2)", [[-4, 4]] * 2, [32, 32], end=1, potential=potential)
    with pytest.raises(InputError, match=r"^equation\.potential"):
        distnls.run(case)


@pytest.mark.mpi
def test_a_function_that_fails_on_one_rank_in_mid_run(team, shared):
    def potential(x, y, t):
        if t > 0.1 and team.rank == team.size - 1:
            raise ZeroDivisionError("the user's own")
        return x * y

    case = wave_case(
        "exp(-x^2 - y^2)", [[-4, 4]] * 2, [32, 32], end=1, potential=potential, step=0.01
    )
    with pytest.raises(ZeroDivisionError, match="user's own"):
        distnls.run(case, shared)
    assert team.on_root(lambda: distnls.open_run(shared).summary["status"]) == "failed"


@pytest.mark.mpi
@pytest.mark.parametrize("points", [[10**6] * 2, [10**5] * 3])
def test_a_grid_that_will_not_fit_in_memory(points):
    with pytest.raises(InputError, match=r"grid\.points.*memory"):
        distnls.run(small_case(len(points), grid__points=points))


@pytest.mark.parametrize(
    ("case", "remedy"),
    [
        (wave_case("exp(-x^2 + 3*i*x)", [-8, 8], 128, end=2, step=0.01), "Enlarge grid.box"),
        (
            wave_case("exp(-x^2)", [-40, 40], 256, end=1, potential="-8*x", step=0.001),
            "Try grid.points",
        ),
        (wave_case("2*sech(x)", [-25, 25], 512, end=1, g=-1, step=0.02), "Lower time.step"),
        (small_case(1, equation__potential="heaviside(x - 0.11)/100"), "Smooth the potential"),
    ],
    ids=["boundary", "tail", "energy", "jump"],
)
def test_warnings_come_once_with_a_remedy(case, remedy, caplog):
    warnings = distnls.run(changed(case, {"output.samples": 20})).summary["warnings"]
    assert sum(remedy in text for text in warnings) == 1 == caplog.text.count(remedy)


@pytest.mark.parametrize("time", [{"tolerance": 1e-4}, {"step": 1e-3}])
def test_collapse_is_reported_before_the_virial_bound(tmp_path, time):
    case = distnls.load_case("collapse", {"time": {"end": 2, **time}, "output.frames": 0})
    with pytest.raises(NumericalError, match="collapse"):
        distnls.run(
            case if "tolerance" in time else changed(case, {"grid.points": [96, 96]}), tmp_path
        )
    run = distnls.open_run(tmp_path)
    rows = run.diagnostics
    assert run.summary["status"] == "failed" and 0.4 < run.summary["t"] < 1
    assert np.isfinite(run.snapshot(-1).phi).all()
    np.testing.assert_allclose(np.sum(rows.width**2, axis=1)[:20], 1 - rows.t[:20] ** 2, atol=1e-4)


def test_values_that_are_not_finite_end_the_run():
    with pytest.raises(NumericalError, match="no longer finite"):
        distnls.run(wave_case("1e40*exp(-x^2)", [-8, 8], 64, end=1, g=1, p=5, step=0.1))


def test_a_chosen_grid_grows_and_its_case_repeats_the_run(tmp_path):
    case = wave_case("exp(-x^2)", [-30, 30], None, end=1, potential="-15*x", tolerance=1e-7)
    run = distnls.run(case, tmp_path)
    assert run.summary["points"][0] > run.case.grid.points[0] and not run.summary["warnings"]
    x = run.snapshot(-1).x
    exact = np.exp(-((x - 7.5) ** 2) / (1 + 2j) + 15j * x - 37.5j) / np.sqrt(1 + 2j)
    assert distance(run.snapshot(-1).phi, exact) < 1e-6
    np.testing.assert_allclose(
        ends(distnls.load_case(tmp_path / "case.toml"))[2], run.snapshot(-1).phi, atol=1e-12
    )


@pytest.mark.mpi
@pytest.mark.parametrize("frame", ["lab", "comoving"])
def test_verify_measures_the_true_error(shared, frame):
    case = small_case(
        equation__potential="x - y", grid={"frame": frame}, time={"end": 0.5, "step": 0.05}
    )
    summary = distnls.run(case, shared, verify=True).summary
    # In a linear potential the errors are purely numerical.
    for figure in ("max_error", "max_error_full"):
        assert summary["verification"][figure] == pytest.approx(summary[figure], rel=0.05)
    assert summary["max_error_full"] / 3 < summary["verification"]["field"] < 1e-3


@pytest.mark.slow
def test_a_barrier_narrower_than_the_soliton_is_resolved_in_the_lab_frame():
    """A thin barrier of area A passes the share 1/(1 + (A/εv)²) of a fast soliton."""
    case = distnls.Case(
        equation={"epsilon": 0.1, "p": 1, "potential": "25*exp(-(x/0.008)^2)"},
        soliton={"mass": 1, "position": [-1.2], "velocity": [4]},
        time={"end": 0.6, "step": 2e-4},
    )
    run = distnls.run(case)
    passed = (run.diagnostics.center[-1, 0] / 1.2 + 1) / 2
    assert run.summary["frame"] == "lab"
    assert passed == pytest.approx(1 / (1 + (0.2 * np.sqrt(np.pi) / 0.4) ** 2), abs=0.1)
