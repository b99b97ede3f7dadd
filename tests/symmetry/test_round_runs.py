"""Runs on a ray or a half plane, against closed forms and against the whole grid."""

import h5py
import numpy as np
import pytest
from benchmarks import xmds
from helpers import case_of, distance, ends, orders, quiet_run, stop_once
from scipy.special import gammainc
from trials import bounded

import distnls
from distnls._bases.radial import radial_basis
from distnls._case.case_file import changed
from distnls._round_field import in_whole_space

SHAPES = [("radial", 2), ("radial", 3), ("cylindrical", 3)]
FIGURES = ("mass", "energy", "center", "width", "momentum", "angular_momentum", "peak")
TRAP = {"g": 4, "p": 1, "potential": "r^2/2"}


def round_case(kind, dim, equation, formula, half=7, points=None, end=0.5, tables=None, **time):
    case = case_of(equation, {"formula": formula}, half, points, end, dim, **time)
    return changed(case, {"grid.symmetry": kind, "output.samples": 2, **(tables or {})})


def whole(case):
    return changed(case, {"grid.symmetry": None})


def assert_same_figures(ours, theirs, error):
    assert ours.summary["warnings"] == []
    for name, rows in theirs.diagnostics.items():
        assert ours.diagnostics[name] == pytest.approx(rows, rel=error, abs=error), name


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("number", [0, 1, 2, 5, 12])
def test_each_angular_number_has_the_oscillators_levels_on_the_same_nodes(dim, number):
    basis = radial_basis(11.0, 48, dim, (number,))
    values = np.eye(48, dtype=complex) / np.sqrt(basis.shares)
    forward, _ = basis.transforms(values, np.empty_like(values), ())
    modes = forward(values).real / np.sqrt(48)
    energy = (modes * basis.wavenumbers() ** 2 / 2) @ modes.T + np.diag(basis.nodes() ** 2 / 2)
    assert modes @ modes.T == pytest.approx(np.eye(48), abs=1e-13)
    assert np.linalg.eigvalsh(energy)[:5] == pytest.approx(
        2 * np.arange(5) + number + dim / 2, abs=1e-11
    )


@pytest.mark.mpi
@pytest.mark.parametrize("method", ["rkn-4", "exponential-4"])
@pytest.mark.parametrize(
    ("kind", "dim", "charge"),
    [
        ("radial", 2, 0),
        ("radial", 2, 1),
        ("radial", 2, -4),
        ("radial", 3, 0),
        ("cylindrical", 3, 3),
    ],
)
def test_a_free_vortex_spreads_as_it_should(shared, kind, dim, charge, method):
    twist = f"(x + {np.sign(charge)}*i*y)^{abs(charge)}*" if charge else ""
    case = round_case(kind, dim, {"g": 0}, f"{twist}exp(-r^2/2)", 12, step=0.25, method=method)
    run = quiet_run(changed(case, {"grid.points": [72] * dim}), shared)
    last = run.snapshot(-1)
    point = np.ix_(*last.axes)
    s = 1 + 0.5j
    exact = np.exp(-sum(x * x for x in point) / 2 / s) / s ** (dim / 2 + abs(charge))
    exact = exact * (point[0] + 1j * np.sign(charge) * point[1]) ** abs(charge)
    assert distance(last.phi, exact) < 1e-10 and run.summary["charges"] == [charge]
    spin = np.ravel(run.diagnostics.angular_momentum[-1])[-1]
    assert spin == pytest.approx(charge * run.diagnostics.mass[-1], abs=1e-10)


OBSERVABLES = {
    "inside": "(r < 1.3)*rho",
    "quartic": "x^2*y^2*rho + x*rho^2",
    "slopes": "abs(phi_x)^2 + 2*abs(phi_y)^2",
    "spin": "imag(conj(phi)*(x*phi_y - y*phi_x))",
    "top": {"max": "r^2*rho"},
    "waves": {"spectrum": "rho*kx^2*k^2"},
}
PLANAR = {
    "vortex": (TRAP, "(x + i*y)*exp(-r^2/2)", {"observables": OBSERVABLES | {"inside": "rho^3"}}),
    "driven and lossy": (
        {"g": "2 + sin(r^2)/2", "p": 1, "potential": "r^2*(1 + t)/2", "loss": "0.3*rho"},
        "exp(-r^2/2)",
        {},
    ),
    "work": ({**TRAP, "potential": "r^2/2 + t*exp(-r^2)"}, "exp(-r^2/2)", {}),
    "unlike charges": (
        {"components": 2, "nonlinearity": ["rho1 + 2*rho2", "2*rho1"], "potential": "r^2/2"},
        ["(x - i*y)^2*exp(-r^2/2)/2", "exp(-r^2)"],
        {},
    ),
    "a coupling that twists": (
        {**TRAP, "components": 2, "coupling": [[0, "(x - i*y)/2"], ["(x + i*y)/2", 0]]},
        ["exp(-r^2/2)", 0],
        {"equation.damping": 0.05},
    ),
    "quartic dispersion": (
        {**TRAP, "dispersion": "1 + k^2/2 + k^4/2000"},
        "exp(-r^2/2)",
        {"time.end": 0.3},
    ),
    "kernel": (TRAP, "(x + i*y)*exp(-r^2/2)", {"interaction": {"kernel": "exp(-r^2)"}}),
    "logarithm": (TRAP, "exp(-r^2/2)", {"interaction": {"kernel": "poisson", "strength": -3}}),
}


@pytest.mark.mpi
@pytest.mark.parametrize("name", PLANAR)
def test_a_disc_equals_the_whole_plane(name):
    equation, formula, tables = PLANAR[name]
    case = round_case("radial", 2, equation, formula, 8, tables=tables, tolerance=1e-8)
    assert_same_figures(quiet_run(case), quiet_run(whole(case)), 2e-7)


SPATIAL = {
    "ball": ("radial", "exp(-r^2/2)", {"interaction": {"kernel": "coulomb", "strength": -1}}),
    "cylinder": (
        "cylindrical",
        "(x + i*y)*exp(-r^2/2 + z/2 + i*z)/2",
        {"observables": OBSERVABLES | {"inside": "(z > 0.2)*rho"}},
    ),
    "dipoles": ("cylindrical", "exp(-r^2/2)", {"interaction": {"kernel": "dipolar"}}),
    "soft core": ("cylindrical", "exp(-r^2/2)", {"interaction": {"kernel": "exp(-r^2)"}}),
    "walls": (
        "cylindrical",
        "exp(-(x^2 + y^2)/2)*(1 + cos(pi*z/7)/2)/2",
        {"grid.walls": ["periodic", "periodic", "neumann"], "equation.potential": "x^2/2 + y^2/2"},
    ),
}


@pytest.mark.mpi
@pytest.mark.parametrize("name", SPATIAL)
def test_a_ball_or_a_cylinder_equals_the_whole_space(name):
    kind, formula, tables = SPATIAL[name]
    timing = {"step": 0.05, "method": "rkn-4"}
    case = round_case(kind, 3, TRAP | {"g": 1}, formula, 7, [64] * 3, 0.2, tables, **timing)
    assert_same_figures(quiet_run(case), quiet_run(whole(case)), 1e-6)


def test_a_ball_has_the_observables_of_a_gaussian():
    case = round_case("radial", 3, {"g": 0}, "exp(-r^2/2)", tables={"observables": OBSERVABLES})
    found = {name: rows[0] for name, rows in quiet_run(case).diagnostics.observables.items()}
    mass = np.pi**1.5
    exact = mass * gammainc(1.5, 1.3**2), mass / 4, 1.5 * mass, 0, 1 / np.e, 1.25 * mass
    assert found == pytest.approx(dict(zip(OBSERVABLES, exact, strict=True)), abs=1e-7)


@pytest.mark.parametrize(("method", "order"), [("strang", 2), ("rkn-4", 4), ("exponential-4", 4)])
@pytest.mark.parametrize("dim", [2, 3])
def test_each_scheme_keeps_its_order(dim, method, order):
    def error(step):
        case = round_case(
            "radial", dim, {"g": 0, "potential": "r^2/2"}, "exp(-r^2)", 11, [96] * dim
        )
        case = changed(case, {"time": {"end": 1, "step": step, "method": method}})
        axes, _, phi = ends(case)
        c, s = np.cos(1), np.sin(1)
        exponent = (2 * c + 1j * s) / (c + 2j * s) * sum(x * x for x in axes) / 2
        return distance(phi, np.exp(-exponent) / (c + 2j * s) ** (dim / 2))

    steps = np.array([0.25, 0.125]) / (1 if method == "rkn-4" else 10)
    assert orders(list(map(error, steps))) == pytest.approx([order], abs=0.3)


@pytest.mark.mpi
@pytest.mark.parametrize(("kind", "dim"), SHAPES)
def test_it_grows_resumes_and_verifies(shared, kind, dim):
    case = round_case(kind, dim, {"g": -2, "p": 1}, "1.5*exp(-r^2)", 8, end=0.5)
    case = changed(case, {"grid.enlarge": ["box", "points"], "grid.box": [[-5, 5]] * dim})
    straight = quiet_run(case)
    stop_once(case, shared)
    resumed = quiet_run(case, shared, resume=True, verify=True)
    assert resumed.diagnostics.peak == pytest.approx(straight.diagnostics.peak, rel=1e-10)
    assert resumed.summary["box"][0][1] > 5 and resumed.summary["warnings"] == []
    assert resumed.summary["verification"]["field"] < 3e-6


@pytest.mark.parametrize(("kind", "dim"), SHAPES)
def test_a_layer_takes_what_leaves(kind, dim):
    tables = {"absorber": {"speed": 12}, "observables": {"near": "rho*exp(-r^2)"}}
    case = round_case(
        kind, dim, {"g": 0}, "exp(-r^2/2 + 1.5*i*r^2)", 14, None, 3, tables, tolerance=1e-4
    )
    rows = quiet_run(case).diagnostics
    square = abs(1 + 3j * (1 - 3j)) ** 2
    assert rows.observables.near[-1] == pytest.approx((np.pi / (1 + square)) ** (dim / 2), rel=1e-2)
    assert rows.mass + rows.absorbed_mass == pytest.approx(np.pi ** (dim / 2), rel=1e-9)
    assert rows.absorbed_mass[-1] > rows.mass[0] / 10


@pytest.mark.mpi
@pytest.mark.parametrize(("kind", "dim"), SHAPES)
def test_a_snapshot_starts_a_whole_run_or_a_round_one(shared, kind, dim):
    twist = "" if (kind, dim) == ("radial", 3) else "(x + i*y)*"
    case = round_case(kind, dim, TRAP | {"g": 1}, f"{twist}exp(-r^2/2)", end=0.2)
    first = quiet_run(case, shared)
    onward = changed(case, {"initial": {"file": first.snapshot(-1).path}, "time.end": 0.01})
    for own in onward, whole(onward), changed(onward, {"grid.box": [[-8, 8]] * dim}):
        second = quiet_run(own)
        assert second.summary["warnings"] == []
        for name in FIGURES:
            assert second.diagnostics[name][0] == pytest.approx(
                first.diagnostics[name][-1], abs=1e-6
            )


@pytest.mark.parametrize("dim", [2, 3])
def test_a_collapse_has_its_time_and_its_rate(tmp_path, dim):
    """In 2-D it is the lens transform of the soliton, whose peak grows as 1/(T − t)."""
    case = round_case("radial", 3, {"g": -1, "p": 1}, "6*exp(-r^2)", 5, end=0.1)
    time, rate = 0.0686, 0.5
    if dim == 2:
        distnls.stationary_state(
            distnls.ground_state(2, 1, eigenvalue=0.5), tmp_path / "soliton.h5"
        )
        data = {"file": tmp_path / "soliton.h5", "factor": "exp(-i*r^2/2)"}
        case = changed(case, {"initial": data, "grid.box": [[-20, 20]] * 2, "time.end": 1.2})
        time, rate = 1, 1
    with pytest.raises(distnls.NumericalError, match="collapse at"):
        quiet_run(case, tmp_path / "run")
    summary = distnls.open_run(tmp_path / "run").summary
    assert summary["blow_up_time"] == pytest.approx(time, abs=1e-4)
    assert abs(summary["blow_up_rate"] - rate) < summary["blow_up_rate_error"] + 1e-3 < 0.1


REFUSED = [
    ({"equation.potential": "x^2/2 + y^2"}, "equation.potential: lacks the radial symmetry"),
    ({"equation.potential": "r^8 + 1e-3*x"}, "equation.potential: lacks"),
    ({"equation.potential": "exp(-1e6*((x - 1)^2 + y^2))"}, "changes it near x = (1|0.99)"),
    ({"equation.potential": "r^2 + x*exp(-1e4*(t - 0.3)^2)"}, "equation.potential: lacks"),
    ({"initial.formula": "x*exp(-r^2)"}, "initial.formula: lacks"),
    ({"initial.factor": "exp(i*x)"}, "initial.factor: lacks"),
    ({"initial.formula": "1 + exp(-r^2)"}, "do not fall to 0 at r = 7"),
    ({"equation.g": "1 + tanh(x)"}, "equation.g: lacks"),
    ({"equation.term": "conj(phi)", "initial.factor": "x + i*y"}, "with the charges"),
    ({"equation.dispersion": "kx^4 + ky^4"}, "direction of the momentum"),
    ({"equation.dispersion": "k"}, "no polynomial"),
    ({"equation.rotation": 0.3}, "rotation: cannot act"),
    ({"equation.steepening": 0.1}, "singles out"),
    ({"interaction": {"kernel": "exp(-x^2 - 2*y^2)"}}, "kernel of r alone"),
    ({"observables": {"right": "(x > 1)*rho"}}, "only as a polynomial"),
    ({"observables": {"top": {"max": "x*rho"}}}, "a maximum must not"),
    ({"grid.walls": "dirichlet"}, "flat walls along x"),
    ({"grid.symmetry": "cylindrical"}, "no meaning in 2-D"),
    ({"grid.box": [[0, 7], [0, 7]]}, "must hold x = 0"),
    ({"grid.points": [10000, 10000]}, "8192 at most"),
]


@pytest.mark.mpi
@pytest.mark.parametrize(("changes", "cause"), REFUSED)
def test_what_is_not_round_is_refused(changes, cause):
    with pytest.raises(distnls.InputError, match=cause):
        quiet_run(changed(round_case("radial", 2, TRAP, "exp(-r^2/2)"), changes))


@pytest.mark.parametrize(
    ("changes", "hint"),
    [
        ({}, 'grid.symmetry = "radial"'),
        ({"initial.factor": "exp(i*z)"}, 'grid.symmetry = "cylindrical"'),
        ({"initial.factor": "exp(i*x)"}, None),
        ({"equation.potential": "50*(1 + tanh(40*(abs(x) - 6)))"}, "steep walls at x = -6 and 6"),
    ],
)
def test_check_tells_of_a_symmetry_and_of_steep_walls(caplog, changes, hint):
    case = changed(whole(round_case("radial", 3, TRAP, "exp(-r^2/2)", 7, [32] * 3)), changes)
    with caplog.at_level("INFO", "distnls"):
        distnls.check(case)
    output = caplog.text
    assert hint in output if hint else "symmetry" not in output and "walls" not in output


@pytest.mark.system
def test_walls_against_xmds2(tmp_path):
    theirs = xmds.xmds('algorithm="RK9" steps="400"', tmp_path / "xmds", "walls")()[1]
    equation = {"g": 2, "p": 1, "potential": "cos(pi*x/3)"}
    data = {"formula": "exp(-r^2 + 3*i*x - 2*i*y)"}
    case = case_of(equation, data, 6, [96, 80], 2, 2, step=0.005, method="rkn-6")
    assert distance(ends(changed(case, {"grid.walls": ["dirichlet", "neumann"]}))[2], theirs) < 1e-7


@pytest.mark.system
def test_a_vortex_against_xmds2s_bessel_grid(tmp_path):
    """Its nodes are the zeros of J₁. The rim reflects a faint wave, alike for both."""
    theirs = xmds.xmds('algorithm="RK9" steps="1000"', tmp_path / "xmds", "bessel")()[1]
    with h5py.File(tmp_path / "xmds" / "final.h5") as file:
        radii = file["1/r"][:]
    case = round_case(
        "radial", 2, TRAP | {"g": 2}, "(x + i*y)*exp(-r^2/2)", 10, None, 2, tolerance=1e-9
    )
    last = distnls.run(case, tmp_path / "run").snapshot(-1)
    ours = in_whole_space(last.own_mesh, last.own_block(()), [radii, np.zeros(1)])
    assert distance(ours.ravel(), theirs) < 1e-7


@pytest.mark.parametrize("seed", [2833, 2838, 2840, 2844])
def test_seeded_cases_meet_their_tolerance(tmp_path, seed):
    assert bounded.trial(seed, tmp_path).ratio < 5


def test_a_vortex_doubles_its_frequency_and_its_charge():
    """At each point φ₁ = A sech(|A|t/√2)."""
    equation = {"g": 0, "components": 2, "particle_mass": ["inf", "inf"]}
    equation["term"] = ["conj(phi1)*phi2", "phi1^2/2"]
    run = quiet_run(round_case("radial", 2, equation, ["(x + i*y)*exp(-r^2/2)", 0], end=1))
    assert run.summary["charges"] == [1, 2]
    assert run.summary["component_mass"] == pytest.approx([2.78448, 0.17856], abs=1e-5)


def test_a_high_charge_has_its_slopes():
    tables = {"observables": {"slope": "abs(phi_x)^2"}, "initial.mass": 1}
    case = round_case("radial", 2, TRAP, "(x + i*y)^12*exp(-r^2/2)", 10, tables=tables)
    assert quiet_run(case).diagnostics.observables.slope[0] == pytest.approx(6.5)
