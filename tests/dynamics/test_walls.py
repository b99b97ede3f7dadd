"""Runs and states between Dirichlet's and Neumann's walls."""

import math

import numpy as np
import pytest
from helpers import case_of, distance, ends, quiet_run
from scipy import integrate, special

import distnls
from distnls._case.case_file import changed
from distnls._diagnostics.solitons.norm import squared_norm
from distnls._dynamics.planning.plan import make_plan
from distnls._mesh import Mesh
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier
from distnls._parallel.team import Team

FREE = {"g": 0}
CUBIC = {"g": 1, "p": 1}


def walled(walls, equation, initial, box, points=None, **time):
    case = case_of(equation, initial, 1, points, dim=len(box), **time)
    return changed(case, {"grid.box": box, "grid.walls": walls})


@pytest.mark.parametrize("points", [None, [20], [50], [96], [1001]])
@pytest.mark.parametrize(("walls", "wave"), [("dirichlet", "sin"), ("neumann", "cos")])
def test_the_modes_of_a_line_turn_at_their_levels(walls, wave, points):
    data = {"formula": f"{wave}(x - 1) + i*{wave}(4*(x - 1))"}
    (x,), _, phi = ends(walled(walls, FREE, data, [[1, "1 + pi"]], points))
    exact = getattr(np, wave)(np.outer(x - 1, [1, 4])) @ [np.exp(-0.5j), 1j * np.exp(-8j)]
    assert x[0] - 1 == pytest.approx((x[1] - x[0]) / 2) and distance(phi, exact) < 1e-12


@pytest.mark.mpi
@pytest.mark.parametrize("points", [[24, 40, 28], [15, 18, 22]])
@pytest.mark.parametrize("method", ["rkn-4", "exponential-4"])
def test_each_axis_has_its_own_kind(shared, points, method):
    data = {"formula": "sin(2*x)*exp(2*i*y)*cos(3*z) + sin(x)"}
    kinds = ["dirichlet", "periodic", "neumann"]
    case = walled(kinds, FREE, data, [[0, "pi"]] * 3, points, step=0.5, method=method)
    last = quiet_run(case, shared).snapshot(-1)
    x, y, z = np.ix_(*last.axes)
    exact = np.sin(2 * x) * np.exp(2j * y - 8.5j) * np.cos(3 * z) + np.sin(x) * np.exp(-0.5j)
    assert distance(last.phi, exact) < 1e-12


def grey(x, t, v=0.4):
    c = np.sqrt(1 - v**2)
    return (1j * v + c * np.tanh(c * (x - v * t))) * np.exp(-1j * t)


GREY = walled("neumann", CUBIC, {"formula": "0.4*i + 0.84^0.5*tanh(0.84^0.5*x)"}, [[-18, 20]])


@pytest.mark.mpi
def test_a_grey_soliton_between_neumann_walls(shared):
    run = quiet_run(changed(GREY, {"time.end": 5}), shared, verify=True)
    last = run.snapshot(-1)
    assert distance(last.phi, grey(last.x, 5)) < 1e-6
    assert run.summary["verification"]["field"] < 1e-6
    mass, first, second = (
        integrate.quad(lambda x, n=n: x**n * abs(grey(x, 5)) ** 2, -18, 20)[0] for n in range(3)
    )
    row = {name: np.ravel(rows[-1])[0] for name, rows in run.diagnostics.items()}
    assert row["center"] == pytest.approx(first / mass, abs=1e-6)
    assert row["width"] == pytest.approx(np.sqrt(second / mass - (first / mass) ** 2), abs=1e-6)
    assert row["momentum"] == pytest.approx(-0.8 * np.sqrt(0.84), abs=1e-6)
    assert (row["mass"], row["peak"]) == pytest.approx((mass, 1), abs=1e-6)


@pytest.mark.parametrize(
    ("method", "order", "step"),
    [
        ("strang", 2, 0.01),
        ("blanes-moan-4", 4, 0.1),
        ("rkn-4", 4, 0.1),
        ("exponential-4", 4, 0.05),
        ("blanes-moan-6", 6, 0.2),
        ("rkn-6", 6, 0.25),
    ],
)
def test_each_scheme_has_its_order(method, order, step):
    errors = []
    for own in step, step / 2:
        settings = {"time.method": method, "time.step": own, "grid.points": [224]}
        (x,), _, phi = ends(changed(GREY, settings))
        errors.append(distance(phi, grey(x, 1)))
    assert order - 0.4 < np.log2(errors[0] / errors[1]) < order + 2


def bouncing(walls):
    return distnls.Case(
        equation={"epsilon": 0.1, "p": 1},
        soliton={"mass": 2, "position": [2], "velocity": [-2]},
        grid={"box": [[0, 5]], "walls": walls},
        time={"end": 2},
        output={"samples": 4, "snapshots": 1},
    )


@pytest.mark.mpi
@pytest.mark.parametrize(("walls", "sign"), [("dirichlet", -1), ("neumann", 1)])
def test_a_soliton_collides_with_its_image(shared, walls, sign):
    run = quiet_run(bouncing(walls), shared)
    assert run.diagnostics.newton[:, 0, 0] == pytest.approx([2, 1, 0, 1, 2], abs=1e-9)
    # Two cubic solitons of height 1 at the speeds ±2 each gain log(1 + 1/4) widths.
    last = run.snapshot(-1)
    shift = 0.1 * np.log(1.25)
    assert distance(np.abs(last.phi), 1 / np.cosh((last.x - 2 - shift) / 0.1)) < 1e-5
    assert run.diagnostics["fit/position"][-1, 0, 0] == pytest.approx(2 + shift, abs=1e-5)
    finer = changed(bouncing(walls), {"grid.points": [2 * len(last.x)]})
    assert quiet_run(finer).diagnostics.error == pytest.approx(
        run.diagnostics.error, rel=5e-3, abs=1e-5
    )


@pytest.mark.parametrize("walls", ["dirichlet", "neumann"])
def test_the_papers_norm_of_what_meets_no_walls_condition(walls):
    with Grid(Team.alone(), Mesh.of([[0, 1]], [32], [walls])) as grid:
        field = grid.new_field(1)
        field[0] = np.exp(grid.axes[0])
        square = squared_norm(Fourier(grid), field, 1.0, np.zeros(1))
    assert square == pytest.approx(np.e**2 - 1, rel=1e-3)


@pytest.mark.parametrize("kind", ["function", "array"])
def test_a_potential_of_any_kind_with_a_slope_takes_exponential_steps(kind):
    x, y = np.ix_(*[(np.arange(32) + 0.5) * np.pi / 32] * 2)
    given = {"function": lambda x, y, t: x * y / (9 + math.cos(t)), "array": x * y / 10}[kind]
    equation = FREE | {"potential": given}
    case = walled("dirichlet", equation, {"formula": "sin(x)*sin(y)"}, [[0, "pi"]] * 2, end=0.01)
    run = quiet_run(case)
    assert run.summary["method"] == "exponential-4"
    assert run.diagnostics.energy[0] == pytest.approx(np.pi**2 / 4 * (1 + np.pi**2 / 40), rel=1e-5)


def test_an_orbit_bounces_under_gravity_and_in_a_corner():
    case = distnls.Case(
        equation={"epsilon": 0.05, "p": 0.5, "potential": "2*y"},
        soliton={"mass": 8, "position": [1, 1], "velocity": [-1, 0]},
        grid={"box": [[0, 5], [0, 3]], "walls": "dirichlet"},
        time={"end": 3.5},
    )
    solitons = make_plan(case, Team()).solitons
    assert solitons.orbits(3.5).position[0] == pytest.approx([2.5, 0.75], abs=1e-9)


@pytest.mark.mpi
def test_observables_end_at_the_walls():
    observables = {
        "left": "rho*(x < 1)",
        "moment": "rho*x^3*y",
        "skew": "rho*exp(x*y/5)",
        "flow": "imag(conj(phi)*phi_x)",
        "top": {"max": "rho*y"},
        "steepest": {"max": "abs(phi_x)"},
        "square": {"spectrum": "rho*kx^2"},
    }
    data = {"formula": "(sin(x) + i*sin(2*x))*cos(y)"}
    case = walled(["dirichlet", "neumann"], FREE, data, [[0, "pi"]] * 2)
    run = quiet_run(changed(case, {"observables": observables}))

    def line(x):
        return np.sin(x) ** 2 + np.sin(2 * x) ** 2

    def exact(weight, end=np.pi):
        return integrate.dblquad(
            lambda y, x: weight(x, y) * line(x) * np.cos(y) ** 2, 0, end, 0, np.pi
        )[0]

    first = {name: rows[0] for name, rows in run.diagnostics.observables.items()}
    assert first == pytest.approx(
        {
            "left": exact(lambda x, y: 1, 1),
            "moment": exact(lambda x, y: x**3 * y),
            "skew": exact(lambda x, y: np.exp(x * y / 5)),
            "flow": -4 * np.pi / 3,
            "top": np.pi * 25 / 16,
            "steepest": np.sqrt(5),
            "square": 5 * np.pi**2 / 4,
        },
        rel=1e-7,
    )
    assert run.diagnostics.momentum[0] == pytest.approx([-4 * np.pi / 3, 0], abs=1e-10)
    assert run.diagnostics.angular_momentum[0] == pytest.approx(2 * np.pi**2 / 3, rel=1e-10)


def by_dense_modes(potential, x, t):
    """From φ = 1 on [0, 2], in 600 cosines, with the potential's matrix by Gauss's rule."""
    nodes, weights = special.roots_legendre(1500)
    k = np.pi * np.arange(600) / 2
    norms = np.where(k, 1, np.sqrt(0.5))
    modes = np.cos(np.outer(nodes + 1, k)) * norms
    levels, vectors = np.linalg.eigh(
        np.diag(k**2 / 2) + modes.T @ (modes * (weights * potential(nodes + 1))[:, None])
    )
    series = vectors @ (np.exp(-1j * levels * t) * vectors[0]) * np.sqrt(2)
    return np.cos(np.outer(x, k)) @ (norms * series)


@pytest.mark.parametrize("points", [None, [16]])
def test_a_slope_at_a_wall_is_resolved_or_warned_of(tmp_path, points):
    equation = FREE | {"potential": "3*x"}
    case = walled("neumann", equation, {"formula": 1}, [[0, 2]], points, tolerance=1e-5)
    run = distnls.run(case, tmp_path, verify=True)
    last = run.snapshot(-1)
    error = distance(last.phi, by_dense_modes(lambda x: 3 * x, last.x, 1))
    assert error / 2 < run.summary["verification"]["field"] < 2 * error
    if points:
        assert error > 3e-4 and "a slope at a wall" in " ".join(run.summary["warnings"])
    else:
        assert error < 5e-5 and not run.summary["warnings"] and run.summary["steps"] < 1000


@pytest.mark.mpi
def test_the_levels_of_a_box():
    case = walled(["dirichlet", "neumann"], FREE, {"ground_state": {}}, [[0, 1], [0, 1.5]])
    found = distnls.spectrum(case, modes=3)
    assert found.chemical_potential == pytest.approx(np.pi**2 / 2, rel=1e-10)
    assert found.frequency == pytest.approx(np.pi**2 / 2 * np.array([4 / 9, 16 / 9, 3]), rel=1e-7)
    assert not found.warnings


def test_a_repelling_gas_in_a_box_is_jacobis_sine():
    quarter, second = special.ellipk(0.99), special.ellipe(0.99)
    state = {"ground_state": {"mass": 2 * (quarter - second)}}
    found = distnls.stationary_state(walled("dirichlet", CUBIC, state, [[0, 2 * quarter]]))
    exact = np.sqrt(0.99) * special.ellipj(found.coordinates[0], 0.99)[0]
    assert distance(found.phi, exact) < 1e-7 and not found.warnings
    assert found.chemical_potential == pytest.approx(1.99 / 2, rel=1e-9)


def test_a_soliton_binds_to_a_neumann_wall():
    state = {"ground_state": {"mass": 1}}
    found = distnls.stationary_state(walled("neumann", {"p": 1}, state, [[0, 40]]), verify=True)
    assert (found.chemical_potential, found.peak) == pytest.approx((-0.5, 1), rel=1e-8)
    assert not found.warnings


def test_a_vortex_beside_a_wall_is_found_and_the_wall_is_none(tmp_path):
    data = {"formula": "sin(x)*(x - 1.2 + i*(y - 0.4))*(2 + cos(y))"}
    case = walled(["dirichlet", "neumann"], FREE, data, [[0, "pi"]] * 2, [64, 64], step=1)
    vortices = distnls.run(case, tmp_path).snapshot(0).vortices
    assert vortices.position == pytest.approx(np.array([[1.2, 0.4]]), abs=1e-6)


@pytest.mark.mpi
@pytest.mark.parametrize("has_ends", [True, False])
def test_an_array_from_wall_to_wall_is_continued_by_its_images(team, shared, has_ends):
    x, y = (np.linspace(0, np.pi, n, endpoint=has_ends) for n in (33, 20))
    team.on_root(lambda: np.savez(shared / "a.npz", phi=np.outer(np.sin(x), np.cos(y)), x=x, y=y))
    case = walled(["dirichlet", "neumann"], FREE, {"file": shared / "a.npz"}, [[0, "pi"]] * 2)
    run = distnls.run(changed(case, {"grid.force": not has_ends, "time.step": 1}), shared / "run")
    first = run.snapshot(0)
    if has_ends:
        assert distance(first.phi, np.outer(np.sin(first.x), np.cos(first.y))) < 1e-13
        assert not run.summary["warnings"]
    else:
        assert "continued periodically" in " ".join(run.summary["warnings"])


def test_the_kink_of_a_state_that_is_let_into_a_wider_box_is_warned_of(tmp_path):
    distnls.stationary_state(
        walled("dirichlet", CUBIC, {"ground_state": {}}, [[0, 2]]), tmp_path / "state.h5"
    )
    wider = walled("dirichlet", CUBIC, {"file": tmp_path / "state.h5"}, [[0, 4]], end=0.01)
    summary = distnls.run(wider).summary
    assert "of the initial data's L² norm" in summary["warnings"][0]
    assert 1e-3 < summary["time_error"] < 3e-2


def test_a_run_resumes_and_its_snapshot_or_array_starts_another(tmp_path):
    distnls.run(GREY, tmp_path / "first")
    resumed = distnls.run(changed(GREY, {"time.end": 2}), tmp_path / "first", resume=True)
    last = resumed.snapshot(-1)
    assert distance(last.phi, grey(last.x, 2)) < 1e-6
    np.savez(tmp_path / "placed.npz", phi=last.phi, x=last.x)
    sources = {"file": last.path}, {"file": tmp_path / "placed.npz"}, {"array": last.phi}
    for number, source in enumerate(sources):
        run = quiet_run(changed(GREY, {"initial": source}), tmp_path / str(number), verify=True)
        assert distance(run.snapshot(-1).phi, grey(run.snapshot(-1).x, 3)) < 2e-6


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"initial.formula": "sin(x/2)*sin(y)"},
            "data are not 0 at the Dirichlet wall at x = 3.14",
        ),
        ({"initial.formula": "sin(x)*cos(y/2)"}, "data are not 0 at the Dirichlet wall at y = 0"),
        ({"equation.term": 1}, "its source is not 0 at the Dirichlet wall"),
        ({"equation.rotation": 1}, "rotation: cannot act between the walls along x"),
        ({"equation.steepening": 0.1}, "steepening: cannot act between the walls along x"),
        ({"interaction": {"kernel": "exp(-r^2)"}}, "cannot act between the walls"),
        ({"equation.dispersion": "k^2 + ky^3"}, "is not even in ky"),
        ({"observables": {"colour": {"spectrum": "rho*kx"}}}, "is not even in kx"),
        ({"grid.walls": ["neumann"] * 3}, "grid.walls: has length 3"),
        ({"grid.walls": "hard"}, "unknown value 'hard'"),
    ],
)
def test_what_walls_cannot_take_is_refused(changes, cause):
    case = walled("dirichlet", FREE, {"formula": "sin(x)*sin(y)"}, [[0, "pi"]] * 2)
    with pytest.raises(distnls.InputError, match=cause):
        distnls.run(changed(case, changes))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"soliton.0.position": [0.1]}, "on or beyond the wall at x = 0"),
        ({"soliton.0.position": [6]}, "on or beyond the wall at x = 5"),
        ({"grid.frame": "comoving"}, "has no walls"),
    ],
)
def test_a_soliton_that_walls_cannot_take_is_refused(changes, cause):
    with pytest.raises(distnls.InputError, match=cause):
        distnls.run(changed(bouncing("dirichlet"), changes))
