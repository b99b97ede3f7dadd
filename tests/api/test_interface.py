"""What the commands do, from Python."""

import numpy as np
import pytest
import xarray
from helpers import command_json, small_case, stop_once
from in_process import command_here
from trials.launch import python

import distnls
from distnls._case.case_file import changed

X, Y = np.ix_(np.linspace(-8, 8, 64, endpoint=False), np.linspace(-7, 7, 56, endpoint=False))
TRAP, PACKET = (X * X + Y * Y) / 2, np.exp(-((X - 1) ** 2 + Y * Y) / 2)


def of_arrays(**changes):
    tables = {
        "equation": {"epsilon": 1, "g": 0, "potential": TRAP},
        "initial": {"array": PACKET},
        "grid": {"box": [[-8, 8], [-7, 7]]},
        "time": {"end": 1},
        "output": {"samples": 4, "snapshots": 1},
    }
    return distnls.Case(**tables | changes)


@pytest.mark.mpi
@pytest.mark.slow
def test_arrays_are_data_and_potentials(shared):
    for run in (distnls.run(of_arrays()), distnls.run(of_arrays(), shared, verify=True)):
        assert run.diagnostics.center[:, 0] == pytest.approx(np.cos(run.diagnostics.t), abs=1e-6)
    assert run.summary["verification"]["center"] < 1e-5
    state = distnls.stationary_state(of_arrays(initial={"stationary": {"guess": X * PACKET}}))
    assert state.energy == pytest.approx(2)


def test_an_xarray_is_read_by_the_names_of_its_axes():
    trap, packet = (xarray.DataArray(values.T, dims=("y", "x")) for values in (TRAP, PACKET))
    turned = of_arrays(
        equation={"epsilon": 1, "g": 0, "potential": trap}, initial={"array": packet}
    )
    assert turned.tables() == of_arrays().tables()


def test_each_component_has_an_array():
    equation = {"epsilon": 1, "g": 0, "components": 2, "potential": np.array([TRAP, TRAP + X])}
    rows = distnls.run(
        of_arrays(equation=equation, initial={"array": [PACKET, 2j * PACKET]})
    ).diagnostics
    assert rows.center[-1, 0] == pytest.approx((np.cos(1) + 4 * (2 * np.cos(1) - 1)) / 5, abs=1e-5)


@pytest.mark.slow
def test_a_run_of_arrays_is_moved_and_resumes_from_the_shell(tmp_path):
    stop_once(of_arrays(), tmp_path / "first")
    with pytest.raises(distnls.InputError, match=r"initial\.file"):
        distnls.run(of_arrays(initial={"array": 2 * PACKET}), tmp_path / "first", resume=True)
    moved = (tmp_path / "first").rename(tmp_path / "moved")
    summary = command_json("run", moved / "case.toml", "-o", moved, "--resume", ranks=2)
    assert summary["status"] == "finished"
    assert distnls.run(of_arrays(), moved, resume=True).diagnostics.center[-1, 0] == pytest.approx(
        np.cos(1)
    )
    distnls.run(of_arrays(initial={"formula": "exp(-r^2/2)"}), moved, overwrite=True)
    assert len(list((moved / "arrays").iterdir())) == 1


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"initial": {"array": PACKET[0]}}, r"initial.array: the array is one list of 56"),
        ({"initial": {"array": PACKET * np.nan}}, "holds NaN"),
        ({"initial": {"array": np.ma.masked_less(PACKET, 0.1)}}, "masked"),
        ({"equation": {"epsilon": 1, "p": 1, "g": TRAP}}, "not an array"),
        ({"initial": {"array": "u"}}, "array of numbers"),
        ({"initial": {"array": PACKET, "formula": "x"}}, "exclude each other"),
        ({"equation": {"epsilon": 1, "g": 0, "potential": 1j * TRAP}}, "real numbers"),
    ],
)
def test_bad_arrays(changes, cause):
    with pytest.raises(distnls.InputError, match=cause):
        distnls.run(of_arrays(**changes))


@pytest.mark.slow
def test_check_gives_what_the_command_prints():
    assert distnls.check("barrier") == command_json("check", "barrier")


@pytest.mark.mpi
def test_a_study_of_a_python_function(shared):
    case = small_case(1, equation__potential=lambda x: x * x, grid={})
    study = distnls.study(case, shared, epsilon=np.array([0.02, 0.01]), verify=False)
    assert study.results == distnls.open_study(shared).results and len(study) == 2
    assert (
        study.results["max_error"][1]
        == study[1].summary["max_error"]
        < study[0].summary["max_error"]
    )
    assert "2 of 2 finished" in repr(study) and study.plot().axes
    with pytest.raises(distnls.InputError, match="Python function"):
        distnls.study(case, shared / "jobs", epsilon=[0.02], slurm=True, dry_run=True)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"vary": {"time.end": []}},
        {"vary": {"time.end": 1}},
        {"epsilon": [0.1], "of": "state"},
    ],
)
def test_bad_studies(tmp_path, options):
    with pytest.raises(distnls.InputError):
        distnls.study("barrier", tmp_path, **options)


def test_a_study_of_arrays_is_refused_with_the_reason(tmp_path):
    with pytest.raises(distnls.InputError, match="cannot vary an array"):
        distnls.study(of_arrays(), tmp_path, vary={"equation.potential": [TRAP, 2 * TRAP]})


@pytest.mark.parametrize("dim", [1, *(pytest.param(dim, marks=pytest.mark.slow) for dim in (2, 3))])
def test_results_show_and_draw_themselves(tmp_path, dim):
    case = changed(small_case(dim), {"observables": {"b": "rho"}, "output.samples": 2})
    run = distnls.run(case, tmp_path / "<b>")
    state = distnls.stationary_state(case, method="newton")
    last = run.snapshot(-1)
    assert "&lt;b&gt;" in run._repr_html_() and "lambda" in state._repr_html_()
    assert state.chemical_potential == -state.eigenvalue == pytest.approx(-run.summary["lambda"][0])
    assert np.array_equal(last.to_xarray(), last.phi) and last.to_xarray().dims == tuple(
        "xyz"[:dim]
    )
    for result in (run, distnls.run(case), last, state):
        assert result.plot()._repr_png_().startswith(b"\x89PNG") and " at 0x" not in repr(result)


def test_a_saved_state_opens_whole_without_mpi(tmp_path):
    state = distnls.stationary_state(of_arrays(initial={"ground_state": {}}), tmp_path / "s.h5")
    stored = distnls.open_state(tmp_path / "s.h5")
    assert stored.figures == state.figures and stored.to_xarray().equals(state.to_xarray())
    assert state.phi == pytest.approx(np.exp(-TRAP) / np.sqrt(np.pi), abs=1e-8)
    program = "import sys, distnls; distnls.open_state('s.h5').plot()"
    program += "; print('distnls._parallel' in sys.modules)"
    assert python("-c", program, cwd=tmp_path).stdout == "False\n"
    assert command_here("export", tmp_path / "s.h5").stdout.strip().endswith("s-phi.xdmf")
