"""A factor and a mass for data from any source, and a start other than 0."""

import numpy as np
import pytest
from helpers import case_of, distance, ends
from scipy.interpolate import RectBivariateSpline

import distnls
from distnls._case.case_file import changed

TRAP = {"g": 0, "potential": "r^2/2"}


@pytest.mark.mpi
@pytest.mark.parametrize("source", ["formula", "file", "ground_state"])
def test_a_vortex_and_a_kick_are_imprinted_on_points_that_resolve_them(source, shared, team):
    x = np.linspace(-8, 8, 48, endpoint=False)
    team.on_root(lambda: np.save(shared / "u.npy", np.exp(-(x[:, None] ** 2 + x**2) / 2)))
    given = {"formula": "exp(-r^2/2)", "file": shared / "u.npy", "ground_state": {"mass": 5}}
    initial = {source: given[source], "factor": "(x + i*y)*exp(15*i*x)", "mass": 2}
    run = distnls.run(case_of(TRAP, initial, 8, end=0.01, dim=2), shared / "run")
    first = run.snapshot(0)
    x, y = np.ix_(first.x, first.y)
    exact = np.sqrt(2 / np.pi) * (x + 1j * y) * np.exp(15j * x - (x * x + y * y) / 2)
    assert distance(first.phi, exact) < 1e-6 and run.summary["warnings"] == []
    assert run.diagnostics.momentum[0] == pytest.approx([30, 0], abs=1e-6)


def test_given_points_that_miss_the_factor_are_refused():
    case = case_of(TRAP, {"ground_state": {}, "factor": "exp(25*i*x)"}, 8, 64)
    with pytest.raises(distnls.InputError, match=r"grid\.points: the grid misses"):
        distnls.run(case)


def test_a_needle_in_a_factor_is_seen_at_any_mass():
    initial = {
        "ground_state": {"mass": 1e-12},
        "factor": "1 + 9*exp(-((x - 0.3)/0.003)^2)",
        "mass": 1,
    }
    state = next(distnls.evolve(case_of(TRAP, initial, 8)))
    assert np.abs(state.phi).max() > 5 and state.mass() == pytest.approx(1)


def test_each_component_gets_its_mass():
    terms = {**TRAP, "components": 3}
    state = next(distnls.evolve(case_of(terms, {"formula": "exp(-x^2)", "mass": [2, 0, 1]}, 8)))
    assert state.diagnostics["component_mass"] == pytest.approx([2, 0, 1])
    with pytest.raises(distnls.InputError, match=r"initial\.mass: component 2 is 0"):
        distnls.run(case_of(terms, {"formula": ["exp(-x^2)", 0, 0], "mass": 1}, 8))


def test_arrays_for_each_component(tmp_path):
    x = np.linspace(-8, 8, 64, endpoint=False)
    np.save(tmp_path / "u.npy", data := np.exp(-((x - np.array([[1], [-1]])) ** 2) / 2))
    np.save(tmp_path / "v.npy", x**2 / 2)
    terms = {"g": 0, "components": 2, "potential": [{"file": tmp_path / "v.npy"}, "x^2/2"]}
    _, first, last = ends(case_of(terms, {"file": tmp_path / "u.npy"}, 8, end=np.pi))
    assert distance(first, data) < 1e-15 and distance(last, -1j * data[::-1]) < 1e-5


@pytest.mark.parametrize("force", ["x*(t > 100.5)", lambda x, t: x * (t > 100.5)])
@pytest.mark.slow
def test_a_late_start_keeps_the_formulas_times(force, tmp_path):
    case = case_of(
        {"g": 0, "potential": force}, {"formula": "exp(-x^2/2)", "mass": 1}, 20, end=102, start=100
    )
    run = distnls.run(
        changed(case, {"output.samples": 4, "observables.time": "t*rho"}),
        tmp_path / "r",
        verify=True,
    )
    rows = run.diagnostics
    assert rows.t.tolist() == [100, 100.5, 101, 101.5, 102] == pytest.approx(rows.observables.time)
    assert rows.momentum[:, 0] == pytest.approx([0, 0, -0.5, -1, -1.5], abs=1e-7)
    assert (run.summary["t"], run.snapshot(0).t, run.summary["warnings"]) == (102, 100, [])
    assert run.summary["verification"]["observables"]["time"] < 1e-6


def test_a_function_of_the_data_gets_an_open_mesh():
    x = np.linspace(-9, 9, 300)
    spline = RectBivariateSpline(x, x, np.exp(-(x[:, None] ** 2 + x**2) / 2), kx=5, ky=5)

    def data(x, y):
        return spline(x.ravel(), y.ravel())

    state = next(distnls.evolve(case_of(TRAP, {"formula": data}, 8, [40, 48], dim=2, step=0.1)))
    assert state.mass() == pytest.approx(np.pi)
