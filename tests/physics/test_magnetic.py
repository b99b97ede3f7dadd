"""Vector potentials and rotation, against exact motions and a collocation solver."""

import numpy as np
import pytest
from benchmarks import xmds
from helpers import case_of, distance, ends, orders, stop_once
from scipy.linalg import expm
from trials import plain
from trials.tolerance import trial

import distnls
from distnls._case.case_file import changed

UNEVEN = ["-y*(1 + x)", "x"]
REGAUGED = ["-y*(1 + x) + 3*y*cos(3*x) + 2", "x + sin(3*x)"]  # plus ∇(y sin 3x + 2x)


def soliton(field=UNEVEN, frame="lab", epsilon=0.04, end=1, samples=20):
    return distnls.Case(
        equation={"epsilon": epsilon, "p": 0.2, "potential": "r^2", "vector_potential": field},
        soliton={"position": [0.3, -0.2], "velocity": [0, 0.3]},
        grid={"frame": frame},
        time={"end": end},
        output={"samples": samples, "snapshots": 1},
    )


@pytest.mark.mpi
@pytest.mark.parametrize("frame", ["lab", "comoving"])
@pytest.mark.parametrize(
    ("epsilon", "centre", "error"),
    [
        (0.04, [0.377260819, 0.116507513], 0.226988667),
        (0.02, [0.378645063, 0.115782669], 0.072266434),
    ],
)
@pytest.mark.slow
def test_the_reference_soliton_in_two_gauges(frame, epsilon, centre, error):
    first, second = (distnls.run(soliton(field, frame, epsilon)) for field in (UNEVEN, REGAUGED))
    for run in (first, second):
        assert run.diagnostics.newton[-1, 0] == pytest.approx(
            [0.37924711066, 0.11550106339], abs=1e-10
        )
        assert run.diagnostics.center[-1] == pytest.approx(centre, abs=1e-7)
        assert run.summary["max_error"] == pytest.approx(error, abs=1e-6)
        assert not run.summary["warnings"] and run.diagnostics.error_full[0] < 1e-6
    for name in ("energy", "momentum", "angular_momentum", "error_full"):
        assert first.diagnostics[name] == pytest.approx(second.diagnostics[name], abs=1e-6)


@pytest.mark.slow
def test_snapshots_hold_phi_in_the_users_gauge(tmp_path):
    """A snapshot of the moving frame, in another gauge, is the start of a lab run."""
    moving = distnls.run(
        soliton(REGAUGED, "comoving", end=0.2, samples=2), tmp_path / "a", verify=True
    )
    assert moving.summary["verification"]["field"] < 1e-5
    (x, y), _, lab = ends(soliton(UNEVEN, "lab", end=0.2, samples=2))
    box = [[c.min(), c.max() + np.diff(c.ravel())[0]] for c in (x, y)]
    changes = {"soliton": None, "initial.file": moving.snapshot(-1).path, "grid.box": box}
    start = next(distnls.evolve(changed(soliton(REGAUGED), changes | {"grid.points": lab.shape})))
    gauge = y * np.sin(3 * x) + 2 * x + 0.2 * np.sin(0.9) - 0.6  # 0 where the soliton starts
    assert distance(start.phi, lab * np.exp(1j * gauge / 0.04)) < 1e-5


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("field", "curl", "points"),
    [
        (["-y", "x/2"], [0, 0, 1.5], [48, 48]),
        ([0, "1.5*x"], [0, 0, 1.5], [45, 50]),
        (["-y", 0, 0], [0, 0, 1], [36] * 3),
        (["z", 0, 0], [0, 1, 0], [36] * 3),
        ([0, 0, "y"], [1, 0, 0], [36] * 3),
        (["z/2", "x", "y/3"], [1 / 3, 1 / 2, 1], [36, 35, 36]),
    ],
)
@pytest.mark.slow_on_ranks
def test_cyclotron_motion(field, curl, points):
    """In a harmonic trap the centre obeys the Lorentz force exactly, whatever the nonlinearity."""
    dim, terms = len(field), {"potential": "r^2/2", "g": 1, "p": 1, "vector_potential": field}
    data = {"formula": "exp(-r^2/2 + x/2 + i*y/2)", "mass": 1}
    run = distnls.run(case_of(terms, data, 7, points, 1.5, dim, tolerance=1e-4))
    rows, force = run.diagnostics, np.cross(np.eye(3), curl).T[:dim, :dim]
    rates = np.block([[0 * force, np.eye(dim)], [-np.eye(dim), force]])
    first, last = np.hstack([rows.center, rows.momentum])
    assert last == pytest.approx(expm(1.5 * rates) @ first, abs=2e-5)
    assert run.summary["mass_drift"] < 1e-12 and run.summary["energy_drift"] < 1e-5


@pytest.mark.parametrize("turns", [-2, 0, 1, 3])
@pytest.mark.parametrize("terms", [{"vector_potential": ["-y*0.6", "x*0.6"]}, {"rotation": 0.6}])
def test_fock_darwin_levels(turns, terms):
    width = 1 if "rotation" in terms else np.hypot(1, 0.6)
    data = f"(x + {np.sign(turns)}*i*y)^{abs(turns)}*exp(-{width}*r^2/2)"
    terms = terms | {"potential": "r^2/2", "g": 0}
    case = case_of(terms, {"formula": data, "mass": 1}, 8, dim=2, tolerance=1e-8)
    level, (_, first, last) = width * (abs(turns) + 1) - 0.6 * turns, ends(case)
    assert distance(last, first * np.exp(-1j * level)) < 1e-7
    state = next(distnls.evolve(case))
    own = 0.6 * (abs(turns) + 1) / width * ("rotation" not in terms)
    assert state.energy() == pytest.approx(level, abs=1e-9)
    assert state.diagnostics["angular_momentum"] == pytest.approx(turns - own, abs=1e-9)


@pytest.mark.parametrize("points", [64, 63])
def test_a_fixed_step_in_a_uniform_field_on_either_kind_of_sweep(points):
    terms, data = {"g": 0, "potential": "r^2/2", "rotation": 0.6}, "(x + i*y)*exp(-r^2/2)"
    _, first, last = ends(case_of(terms, {"formula": data}, 8, [points] * 2, dim=2, step=0.01))
    assert distance(last, first * np.exp(-1.4j)) < 1e-4


def test_angular_momentum_in_three_dimensions():
    data = {
        "formula": "exp(-((x - 1)^2 + (y + 0.5)^2 + (z - 0.3)^2)/2 + i*(x + 2*y - z)/2)",
        "mass": 1,
    }
    for terms in ({"g": 0}, {"g": 0, "rotation": 0.4}):
        state = next(distnls.evolve(case_of(terms, data, 7, [48] * 3, dim=3, step=0.1)))
        assert state.momentum() == pytest.approx([0.5, 1, -0.5], abs=1e-9)
        expected = np.cross([1, -0.5, 0.3], [0.5, 1, -0.5])
        assert state.diagnostics["angular_momentum"] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("method", "order", "steps", "bent"),
    [
        ("strang", 2, 32, 0.5),
        ("blanes-moan-4", 4, 8, 0.5),
        ("blanes-moan-6", 6, 4, 0.5),
        ("rkn-4", 4, 8, 0),
        ("rkn-6", 6, 4, 0),
    ],
)
@pytest.mark.slow
def test_orders_with_unequal_masses(method, order, steps, bent):
    masses, rabi = np.array([1, 1.5])[:, None, None], 0.7 * bool(bent)
    terms = {"components": 2, "particle_mass": [1, 1.5], "potential": "r^2/2", "rotation": 0.4}
    terms |= {"nonlinearity": "rho/4", "vector_potential": [f"{bent}*sin(y)" if bent else 0, "x/3"]}
    terms |= {"coupling": [[0, rabi], [rabi, 0]]} if bent else {}
    data = {"formula": ["exp(-r^2/2 + x/2)", "y*exp(-r^2/2)"]}
    cases = [
        case_of(terms, data, 9, [72, 72], 1, 2, method=method, step=1 / n)
        for n in (steps, 2 * steps)
    ]
    ((x, y), first, coarse), (_, _, fine) = map(ends, cases)
    k = np.ix_(*[plain.periodic_axis(-9, 9, 72)[1]] * 2)

    def action(phi, _t):
        field = bent * np.sin(y) - 0.4 * masses * y, x / 3 + 0.4 * masses * x
        height = (1 - 0.16 * masses) * (x * x + y * y) / 2 + np.sum(np.abs(phi) ** 2, axis=0) / 4
        return plain.magnetic_action(phi, field, k, 1) / masses + height * phi + rabi * phi[::-1]

    exact = plain.coupled_rk4(first, (k[0] ** 2 + k[1] ** 2) / masses, action, 1, [(0, 1, 1 / 500)])
    assert order - 0.3 < orders([distance(coarse, exact), distance(fine, exact)])[0] < order + 2.6


@pytest.mark.mpi
def test_a_ring_with_a_flux_that_is_no_whole_quantum():
    terms = {"g": 0, "vector_potential": [0.3, 2.6]}
    case = case_of(terms, {"formula": "exp(i*(x + 2*y))", "mass": 1}, "pi", dim=2)
    *_, last = distnls.evolve(case)
    assert last.energy() == pytest.approx(0.425) and last.momentum() == pytest.approx([0.7, -0.6])
    x, y = last.coordinates
    assert last.phi == pytest.approx(np.exp(1j * (x + 2 * y - 0.425)) / (2 * np.pi))


@pytest.mark.system
def test_a_rotating_run_against_xmds2(tmp_path):
    theirs = xmds.xmds('algorithm="RK9" steps="600"', tmp_path / "xmds", "rotating")()[1]
    assert distance(xmds.ours("rotating", tolerance=1e-8)()[1], theirs) < 1e-7


@pytest.mark.parametrize("seed", range(1230, 1235))
@pytest.mark.slow
def test_tolerances(seed, tmp_path):
    found = trial(seed, tmp_path)
    assert found.ratio < 4 and not found.summary["warnings"]


@pytest.mark.mpi
@pytest.mark.slow_on_ranks
def test_a_resumed_run_equals_an_undisturbed_one(shared):
    case = soliton(frame="comoving", epsilon=0.01, end=0.2, samples=4)
    stop_once(case, shared)
    resumed = distnls.run(case, shared, resume=True).diagnostics
    assert resumed.error_full == pytest.approx(distnls.run(case).diagnostics.error_full, abs=1e-11)


@pytest.mark.slow
def test_a_python_function_is_a_formula():
    given = [lambda x, y: [-y * (1 + x), x], lambda x, y: [-y * (1 + np.asarray(x)), x], UNEVEN]
    *others, exact = (distnls.run(soliton(f, "comoving", end=0.1, samples=1)) for f in given)
    for run in others:
        assert run.diagnostics.error_full == pytest.approx(exact.diagnostics.error_full, abs=1e-7)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"equation.vector_potential": ["i*y", "x"]}, r"vector_potential.*must be real and finite"),
        (
            {"equation.vector_potential": ["sqrt(y)", "x"]},
            r"vector_potential.*must be real and finite",
        ),
        ({"equation.vector_potential": ["y", "x", 0]}, "has length 3, but the case is 2-D"),
        ({"equation.vector_potential": "y"}, "has length 1, but the case is 2-D"),
        ({"equation.vector_potential": ["y*t", "x"]}, "depends on t"),
        ({"equation.vector_potential": lambda x, y, t: [y * t, x]}, "depends on t"),
        ({"equation.vector_potential": ["abs(x)*y", 0]}, "must be smooth"),
        ({"equation.rotation": 1, "grid.box": [[-7, 7]]}, "rotation: has no meaning in 1-D"),
        ({"equation.vector_potential": ["x"], "grid.box": [[-7, 7]]}, "has no meaning in 1-D"),
        ({"equation.rotation": 1, "initial.ground_state": {}}, "too fast for the trap"),
        ({"equation.rotation": -1.2, "initial.ground_state": {}}, "too fast for the trap"),
        ({"equation.rotation": 0.5, "initial.formula": "1"}, "rotation: is not periodic along x"),
        (
            {"equation.vector_potential": [0, "x"], "initial.formula": "exp(-y^2)"},
            "periodic along x",
        ),
        ({"equation.vector_potential": [0, "x^2"], "time.method": "rkn-4"}, "loses its order"),
    ],
)
def test_bad_input(changes, cause):
    case = case_of({"potential": "r^2/2", "g": 0}, {"formula": "exp(-r^2/2)"}, 7, dim=2)
    with pytest.raises(distnls.InputError, match=cause):
        distnls.run(changed(case, changes))
