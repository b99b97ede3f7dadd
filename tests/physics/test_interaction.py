"""Nonlocal terms, against closed forms, quadratures and separate solvers."""

import numpy as np
import pytest
from benchmarks import xmds
from helpers import case_of, command_json, distance, ends, orders, stop_once
from scipy import integrate, special
from trials import plain
from trials.tolerance import trial

import distnls
from distnls._case.case_file import changed
from distnls._mesh import Mesh
from distnls._parallel.grid import Grid
from distnls._physics.equation import equation_of

TILTED = np.array([1, -2, 2]) / 3


def interacting(interaction, *arguments, **options):
    return changed(case_of(*arguments, **options), {"interaction": interaction})


def potential(team, interaction, halves, points, density, epsilon=1):
    """This rank's points, and W there."""
    case = interacting(
        interaction, {"g": 0, "epsilon": epsilon}, {"formula": "1"}, 1, dim=len(points)
    )
    with Grid(team, Mesh.of([[-h, h] for h in halves], points)) as grid:
        point = np.ix_(*grid.axes)
        operator = equation_of(case).terms.whole_field[0].on(grid)
        return point, operator.of_densities(density(*point)[None])[0]


def subordinated(point, widths, weight, stretch=(1, 1, 1), axis=None):
    """exp(−Σ x²/w²) under the kernel ∫ weight(t) exp(−t² Σ (stretch·x)²) dt, or its −∂²/∂axis²."""

    def blurred(s):
        t = np.exp(s)
        rates = [1 / (w * w + (t * c) ** -2) for w, c in zip(widths, stretch, strict=False)]
        values = t * weight(t)
        for x, w, c, rate in zip(point, widths, stretch, rates, strict=False):
            values = values * np.sqrt(np.pi * rate) * w / (t * c) * np.exp(-rate * x * x)
        if axis is not None:
            slope = sum(2 * n * rate * x for n, rate, x in zip(axis, rates, point, strict=True))
            values = values * (2 * np.dot(axis**2, rates) - slope**2)
        return values

    return 0.125 * sum(map(blurred, np.arange(-32, 32, 0.125)))


def coulomb(_t):
    return 2 / np.sqrt(np.pi)


def yukawa(t):
    return 2 / np.sqrt(np.pi) * np.exp(-1 / (2 * t) ** 2)


@pytest.mark.mpi
@pytest.mark.parametrize("flat", [1, 8])
@pytest.mark.parametrize(
    ("dim", "interaction", "kernel"),
    [
        (3, {"kernel": "coulomb"}, {"weight": coulomb}),
        (2, {"kernel": "Coulomb", "strength": -1}, {"weight": lambda t: -coulomb(t)}),
        (3, {"kernel": "poisson", "strength": "4*pi"}, {"weight": coulomb}),
        (3, {"kernel": "dipolar"}, {"weight": coulomb, "axis": np.eye(3)[2]}),
        (3, {"kernel": "dipolar", "axis": 3 * TILTED}, {"weight": coulomb, "axis": TILTED}),
        (3, {"kernel": "exp(-r)/r"}, {"weight": yukawa}),
        (2, {"kernel": lambda r: 1 / r}, {"weight": coulomb}),
        (3, {"kernel": "1/sqrt(x^2 + 4*y^2 + z^2)"}, {"weight": coulomb, "stretch": (1, 2, 1)}),
        (2, {"kernel": "1/sqrt(x^2 + 4*y^2)"}, {"weight": coulomb, "stretch": (1, 2)}),
    ],
)
def test_the_potential_of_a_gaussian(team, dim, interaction, kernel, flat):
    widths = np.array([1, 1, 1 / flat])[-dim:]

    def density(*point):
        return np.exp(-sum((x / w) ** 2 for x, w in zip(point, widths, strict=True)))

    point, found = potential(team, interaction, 5.5 * widths, [39, 40, 38][:dim], density)
    exact = subordinated(point, widths, **kernel)
    exact -= 4 * np.pi / 3 * density(*point) * ("axis" in kernel)
    assert np.abs(found - exact).max() < 1e-10 * team.max(np.abs(exact).max())


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("dim", "kernel", "exact"),
    [
        (3, "coulomb", lambda r: np.pi**1.5 * special.erf(r) / r),
        (2, "poisson", lambda r: -(special.exp1(r * r) + 2 * np.log(r)) / 4),
        (2, "-log(r)/(2*pi)", lambda r: -(special.exp1(r * r) + 2 * np.log(r)) / 4),
        (1, "poisson", lambda r: -(np.sqrt(np.pi) * r * special.erf(r) + np.exp(-r * r)) / 2),
        (
            1,
            "r < 0.7",
            lambda r: np.sqrt(np.pi) * (special.erf(r + 0.7) - special.erf(r - 0.7)) / 2,
        ),
        (2, "r < 0.7", lambda r: np.pi * special.chndtr(0.98, 2, 2 * r * r)),
        (2, "r < 1", lambda r: np.pi * special.chndtr(2, 2, 2 * r * r)),
        (3, "r <= 1", lambda r: np.pi**1.5 * special.chndtr(2, 3, 2 * r * r)),
        (3, "r < 0.7", lambda r: np.pi**1.5 * special.chndtr(0.98, 3, 2 * r * r)),
        (
            1,
            "1e4*exp(-(1e4*(r - 3))^2)",
            lambda r: (
                np.pi**0.5
                * np.exp(-(np.add.outer(r, [-3, 3]) ** 2) / (1 + 1e-8)).sum(-1)
                / (1 + 1e-8) ** 0.5
            ),
        ),
    ],
)
def test_closed_forms_in_units_of_epsilon(team, dim, kernel, exact):
    def radius(*point):
        return np.sqrt(sum((10 * x - 0.1) ** 2 for x in point))

    point, found = potential(
        team,
        {"kernel": kernel},
        [0.6, 0.7, 0.55][:dim],
        [48, 53, 44][:dim],
        lambda *x: np.exp(-(radius(*x) ** 2)),
        0.1,
    )
    assert found == pytest.approx(exact(radius(*point)), abs=1e-10)


@pytest.mark.mpi
def test_an_oblique_kernel(team):
    form = np.array([[1, 0.5], [0.5, 0.5]])
    interaction = {"kernel": "exp(-x^2 - x*y - y^2/2)"}
    (x, y), found = potential(
        team, interaction, [6, 6], [48, 45], lambda x, y: np.exp(-x * x - y * y)
    )
    (a, b), (_, c) = np.linalg.inv(np.linalg.inv(form) + np.eye(2))
    exact = (
        np.pi
        / np.linalg.det(form + np.eye(2)) ** 0.5
        * np.exp(-a * x * x - 2 * b * x * y - c * y * y)
    )
    assert found == pytest.approx(exact, abs=1e-10)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("dim", "interaction", "symbol"),
    [
        (1, {"kernel": "poisson"}, 1),
        (2, {"kernel": "coulomb"}, 2 * np.pi / np.sqrt(5)),
        (3, {"kernel": "coulomb"}, 4 * np.pi / 14),
        (3, {"kernel": "1/r"}, 4 * np.pi / 14),
        (3, {"kernel": "dipolar", "axis": TILTED}, 4 * np.pi * (1 / 14 - 1 / 3)),
        (1, {"kernel": "1/(1 + x^2)"}, np.pi / np.e),
        (2, {"kernel": "exp(-x^2 - x*y - y^2/2)"}, 2 * np.pi * np.exp(-2.5)),
    ],
)
def test_a_wave_in_a_periodic_box(team, dim, interaction, symbol):
    def density(*point):
        return 2 + np.cos(sum((j + 1) * x for j, x in enumerate(point)))

    periodic = interaction | {"periodic": True}
    point, found = potential(team, periodic, [np.pi] * dim, [12, 13, 10][:dim], density)
    assert found == pytest.approx(symbol * (density(*point) - 2), abs=1e-10)


@pytest.mark.parametrize(
    ("more", "spin", "n"), [(True, 0, 80), (True, 0.4, 81), (False, 0, 81), (False, 0.4, 80)]
)
@pytest.mark.slow
def test_orders_with_other_terms(more, spin, n):
    terms = {"components": 2, "potential": "r^2/2", "nonlinearity": "rho/4", "rotation": spin}
    terms |= {"coupling": [[0, 0.7], [0.7, 0]], "loss": ["rho/3", 0]} if more else {}
    data, kernel = {"formula": ["exp(-r^2/2 + x/2)", "y*exp(-r^2/2)"]}, {"kernel": "-exp(-r^2)"}
    case = interacting(kernel, terms, data, 10, [n, n], 1, 2, step=1)
    (x, y), first, _ = ends(case)
    k, blur = np.ix_(*[plain.periodic_axis(-10, 10, n)[1]] * 2), np.exp(-((x - y) ** 2)) * 20 / n

    def action(phi, _t):
        rho = np.sum(np.abs(phi) ** 2, axis=0)
        height = (1 - spin**2) * (x * x + y * y) / 2 + rho / 4 - blur @ rho @ blur
        others = 0.7 * phi[::-1] - 0.5j * rho / 3 * phi * [[[1]], [[0]]]
        return (
            plain.magnetic_action(phi, (-spin * y, spin * x), k, 1) + height * phi + more * others
        )

    exact = plain.coupled_rk4(first, k[0] ** 2 + k[1] ** 2, action, 1, [(0, 1, 1 / 400)])
    family = "blanes-moan" if more else "rkn"
    for method, order, steps in [("strang", 2, 32), (f"{family}-4", 4, 11), (f"{family}-6", 6, 4)]:
        controls = [{"time.method": method, "time.step": 1 / count} for count in (steps, 2 * steps)]
        errors = [distance(ends(changed(case, control))[2], exact) for control in controls]
        assert order - 0.3 < orders(errors)[0] < order + 3, method


@pytest.mark.mpi
@pytest.mark.parametrize("points", [[32, 32, 36], [33, 31, 35]])
def test_the_energy_of_a_charged_cloud_is_kept(points):
    terms, data = {"g": 0, "potential": "r^2/2"}, {"formula": "exp(-r^2/2)", "mass": 1}
    run = distnls.run(
        interacting({"kernel": "coulomb"}, terms, data, 6, points, 0.5, 3, tolerance=1e-5)
    )
    assert run.diagnostics.energy == pytest.approx(1.5 + (2 * np.pi) ** -0.5, abs=1e-6)
    assert run.summary["mass_drift"] < 1e-12 and not run.summary["warnings"]


def test_an_absorber_keeps_the_order():
    data, kernel = {"formula": "exp(-x^2/2 + 4*i*x)"}, {"kernel": "poisson", "strength": -1}
    case = changed(
        interacting(kernel, {"g": 0}, data, 12, [128], 2.5), {"absorber": {"speed": 4, "width": 5}}
    )
    *coarse, fine = (
        ends(changed(case, {"time.method": "blanes-moan-4", "time.step": step}))[2]
        for step in (0.02, 0.01, 0.002)
    )
    assert orders([distance(phi, fine) for phi in coarse])[0] > 3.7


def test_a_density_that_aliases_is_seen():
    """The field's own spectrum stays far from the top wavenumbers."""
    kernel = {"kernel": "poisson", "strength": 20, "periodic": True}
    run = distnls.run(interacting(kernel, {"g": 0}, {"formula": "cos(10*x)"}, "pi", [32]))
    assert "does not resolve" in run.summary["warnings"][0]


def choquard(solitons, dim=3, epsilon=1, potential="0", kernel="coulomb", **time):
    return distnls.Case(
        equation={"epsilon": epsilon, "g": 0, "potential": potential},
        interaction={"kernel": kernel, "strength": -1},
        soliton=solitons or {"position": [0] * dim},
        time={"end": 1} | time,
        output={"samples": 4, "snapshots": 1},
    )


def test_the_choquard_soliton(tmp_path):
    (tmp_path / "case.toml").write_text(
        'equation = { epsilon = 1, g = 0 }\ninteraction = { kernel = "coulomb", strength = -1 }\n'
        "soliton = { position = [0, 0, 0] }"
    )
    found = command_json("ground-state", tmp_path / "case.toml", "--verify")
    assert found["lambda"] == pytest.approx(0.162769208, abs=1e-9)
    assert found["energy"] == pytest.approx(-0.054256403, abs=1e-9)
    assert max(found["verification"].values()) < 1e-9


@pytest.mark.parametrize(
    ("dim", "kernel"),
    [(1, "poisson"), (2, "poisson"), (2, "coulomb"), (1, "exp(-r)"), (2, "3*(r < 2)")],
)
@pytest.mark.slow
def test_a_radial_soliton_stands_on_the_grid(dim, kernel):
    run = distnls.run(choquard({"position": [0] * dim, "mass": 2}, kernel=kernel, tolerance=1e-7))
    assert run.summary["max_error_full"] < 1e-6 and not run.summary["warnings"]


@pytest.mark.mpi
@pytest.mark.slow
def test_a_soliton_in_a_trap_in_both_frames_and_resumed(shared):
    case = choquard({"position": [0.2, 0], "velocity": [0, 0.1]}, 2, 0.02, "x^4 + r^2", end=0.1)
    lab = distnls.run(changed(case, {"grid.frame": "lab"}))
    stop_once(moving := changed(case, {"grid.frame": "comoving"}), shared)
    run = distnls.run(moving, shared, resume=True, verify=True)
    assert run.diagnostics.error_full == pytest.approx(lab.diagnostics.error_full, abs=3e-6)
    assert run.summary["verification"]["field"] < 3e-6 and not run.summary["warnings"]


def test_solitons_pull_each_other():
    """In 2-D, clouds that are apart attract as points do under Poisson's kernel."""
    pair = [
        {"position": [-0.6, 0], "velocity": [0, -1.2], "mass": 30},
        {"position": [0.4, 0], "velocity": [0, 0.9], "mass": 40},
    ]
    run = distnls.run(choquard(pair, 2, 0.05, kernel="poisson", end=0.2, tolerance=1e-3))

    def rates(_t, state):
        apart = state[2:4] - state[:2]
        return [*state[4:], *np.outer([40, -30], apart / (apart @ apart) / (2 * np.pi)).ravel()]

    start = [-0.6, 0, 0.4, 0, 0, -1.2, 0, 0.9]
    exact = integrate.solve_ivp(rates, (0, 0.2), start, rtol=1e-12, atol=1e-12).y[:4, -1]
    assert run.diagnostics.newton[-1].ravel() == pytest.approx(exact, abs=1e-8)
    assert run.summary["max_newton_distance"] < 1e-5 and not run.summary["warnings"]


def test_a_dipolar_collapse():
    kernel = {"kernel": "dipolar", "strength": 30}
    data = {"formula": "exp(-x^2 - y^2 - z^2/4)", "mass": 1}
    with pytest.raises(distnls.NumericalError, match="collapse"):
        distnls.run(interacting(kernel, {"g": 5, "p": 1}, data, 6, [48] * 3, 1, 3, step=0.005))


@pytest.mark.system
def test_schroedinger_poisson_against_xmds2(tmp_path):
    theirs = xmds.xmds('algorithm="RK9" steps="100"', tmp_path / "xmds", "gravity")()[1]
    assert distance(xmds.ours("gravity", tolerance=1e-8)()[1], theirs) < 1e-7


@pytest.mark.parametrize("seed", range(1330, 1335))
@pytest.mark.slow
def test_tolerances(seed, tmp_path):
    found = trial(seed, tmp_path)
    assert found.ratio < 4 and not found.summary["warnings"]


@pytest.mark.parametrize(
    ("dim", "changes", "cause"),
    [
        (1, {"kernel": "coulomb"}, "no meaning in 1-D"),
        (2, {"kernel": "dipolar"}, "no meaning in 2-D"),
        (2, {"kernel": "colomb"}, "Did you mean 'coulomb'"),
        (3, {"kernel": "dipolar", "axis": [0, 0, 0]}, "length zero"),
        (3, {"kernel": "dipolar", "axis": [0, 1]}, "has length 2"),
        (3, {"kernel": "coulomb", "axis": [0, 0, 1]}, "that of dipoles"),
        (2, {"kernel": "(1 + x*y^2)*exp(-r)"}, "not even"),
        (1, {"kernel": "1/r"}, "not integrable at 0"),
        (3, {"kernel": "(1 - 3*z^2/r^2)/r^3"}, "not integrable at 0"),
        (2, {"kernel": "1/abs(r - 1.234)"}, "distance of about 1.234"),
        (2, {"kernel": "x^2 + 2*y^2 < 1"}, "may jump"),
        (2, {"kernel": "r^2", "periodic": True}, "does not die out"),
        (2, {"kernel": "i*exp(-r)"}, "real and finite"),
        (2, {"kernel": "exp(-r)*t"}, "depends on t"),
    ],
)
def test_bad_kernels(dim, changes, cause):
    with pytest.raises(distnls.InputError, match=cause):
        distnls.run(interacting(changes, {"g": 0}, {"formula": "exp(-r^2)"}, 6, dim=dim))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"interaction.strength": 1}, "no stable soliton"),
        ({"interaction.kernel": "1/r^2.5"}, "no stable soliton"),
        ({"interaction.kernel": "dipolar"}, "is not radial"),
        ({"interaction.periodic": True}, "needs one that stays"),
        ({"soliton": None, "initial.formula": "1", "grid.box": [[-5, 5]] * 3}, "fill the box"),
    ],
)
def test_bad_starts(changes, cause):
    with pytest.raises(distnls.InputError, match=cause):
        distnls.run(changed(choquard(None), changes))
