"""Spinors through time."""

import numpy as np
import pytest
from helpers import case_of, distance, ends, orders, quiet_run
from scipy.linalg import expm
from trials import spinors

import distnls
from distnls._case.case_file import changed

TRAP = {"g": 2, "p": 1, "potential": "x**2/2"}


def spinor(spin, formulas, equation=TRAP, half=9, points=None, end=1, **time):
    case = case_of(equation, {"formula": "1"}, half, points, end, **time)
    return changed(case, {"spin": spin, "initial.formula": formulas})


def packets(count):
    return [f"exp(-(x - {j / 9})**2/2 + {j * j}*i + {j / 7}*i*x)/{2 + j % 2}" for j in range(count)]


def truth_of(case):
    tables = case.values() | {"time": {"end": case.time.end, "tolerance": 1e-9}}
    return lambda x: spinors.solved(tables, 128, x)


@pytest.mark.mpi
def test_spin_mixing_has_its_period():
    """2K(1/4), in which the middle density swings between 1/2 and 1/4."""
    spin = {"total": 1, "exchange": 1, "quadratic_zeeman": 0.5}
    case = spinor(spin, [0.5, "sqrt(0.5)", 0.5], {"g": 0}, 0.5, end=3.3715007096, tolerance=1e-9)
    rows = quiet_run(changed(case, {"output.samples": 4})).diagnostics
    middle = rows.component_mass[:, 1]
    assert middle[::2] == pytest.approx([0.5, 0.25, 0.5], abs=1e-8)
    assert middle[1] == pytest.approx(middle[3], abs=1e-8)


@pytest.mark.parametrize(
    "spin",
    [
        {"total": 0.5, "exchange": 3},
        {"total": 1, "exchange": -1.5},
        {"total": 2, "exchange": 0.4, "singlet": -3},
        {"total": 3.5, "exchange": 0.1},
        pytest.param({"total": 7, "exchange": 0.03, "singlet": 2}, marks=pytest.mark.slow),
    ],
    ids=lambda spin: str(spin["total"]),
)
def test_the_flows_are_exact(spin):
    """With no dispersion the terms commute, so one long step is right."""
    count = round(2 * spin["total"] + 1)
    still = {"g": 0, "particle_mass": float("inf")}
    (x,), first, last = ends(spinor(spin, packets(count), still, points=[64], step=1))
    phi = first
    for _ in range(200):
        k1 = spinors.spin_action(spin, phi, {}) / 200j
        k2 = spinors.spin_action(spin, phi + k1 / 2, {}) / 200j
        k3 = spinors.spin_action(spin, phi + k2 / 2, {}) / 200j
        phi = phi + (k1 + 2 * k2 + 2 * k3 + spinors.spin_action(spin, phi + k3, {}) / 200j) / 6
    assert len(x) == 64 and distance(last, phi) < 1e-8 and distance(last, first) > 0.1


@pytest.mark.parametrize(
    ("method", "order"),
    [("strang", 2), ("blanes-moan-4", 4), ("blanes-moan-6", 6), ("exponential-4", 4)],
)
def test_each_scheme_keeps_its_order(method, order):
    spin = {
        "total": 2,
        "exchange": 0.5,
        "singlet": 2,
        "linear_zeeman": "x*sin(t)/3",
        "quadratic_zeeman": 0.3,
    }
    steps = {6: 0.1, 4: 0.04, 2: 0.02}[order] / (4 if method == "exponential-4" else 1)
    case = spinor(spin, packets(5), points=[96], end=0.4, step=steps, method=method)
    fields = [ends(changed(case, {"time.step": step})) for step in (steps, steps / 2)]
    exact = truth_of(case)(fields[0][0])
    assert orders([distance(own[2], exact) for own in fields])[0] > order - 0.4
    rows = distnls.run(case).diagnostics
    if method != "exponential-4":
        assert np.ptp(rows.mass) < 1e-12 and np.ptp(rows.magnetisation) < 1e-12
    assert rows.magnetisation == pytest.approx(rows.component_mass @ [2, 1, 0, -1, -2] / rows.mass)


@pytest.mark.parametrize("total", [1, 2])
def test_a_turned_spinor_goes_on_turned(total):
    spin = {"total": total, "exchange": -0.3, "singlet": 2 * (total - 1)}
    turn = expm(1j * np.tensordot([0.4, 1.1, -0.7], spinors.spin_matrices(total), 1))
    formulas = packets(2 * total + 1)
    turned = [
        " + ".join(f"({c.real} + {c.imag}*i)*{f}" for c, f in zip(row, formulas, strict=True))
        for row in turn
    ]
    plain, other = (
        ends(spinor(spin, own, points=[96], step=0.02))[2] for own in (formulas, turned)
    )
    assert distance(turn @ plain, other) < 1e-12


@pytest.mark.parametrize("seed", [3031, 3033, 3034, 3036])
def test_some_of_the_trial(seed, tmp_path):
    assert spinors.trial(seed, tmp_path).ratio < 3


def test_walls_mirror_a_spinor():
    spin = {"total": 1, "exchange": -1, "quadratic_zeeman": "0.3*cos(x)"}
    case = spinor(
        spin, ["cos(x)", "1 + 0.3*i*cos(2*x)", "0.5*i"], {"g": 2, "p": 1, "potential": 0}, np.pi
    )
    x, _, phi = ends(changed(case, {"grid.box": [[0, "pi"]], "grid.walls": "neumann"}))
    assert distance(phi, truth_of(case)(x)) < 3e-6


def test_a_round_spinor_needs_charges_that_rise_with_m():
    formulas = ["(x + i*y)*exp(-r^2/2)", "exp(-r^2/2)", "(x - i*y)*exp(-r^2/2)/2"]
    case = spinor(
        {"total": 1, "exchange": -1}, formulas, TRAP | {"potential": "r^2/2"}, 8, end=0.3, dim=2
    )
    whole = quiet_run(case).diagnostics.component_mass
    case = changed(case, {"grid.symmetry": "radial"})
    assert quiet_run(case).diagnostics.component_mass == pytest.approx(whole, rel=1e-5)
    with pytest.raises(distnls.InputError, match="spin"):
        distnls.run(changed(case, {"initial.formula": [*formulas[:2], formulas[0]]}))


def test_a_warm_spinor_has_the_temperature_in_each_mode():
    """The mean of ∫φ̄·Hφ is T times the 3 × 3 modes."""
    equation = {"g": 1, "p": 1, "potential": 1, "damping": 1, "cutoff": 1}
    square = "(rho1 - rho3)^2 + 2*abs(conj(phi1)*phi2 + conj(phi2)*phi3)^2"
    slopes = " + ".join(f"abs(phi{j}_x)^2/2" for j in (1, 2, 3))
    case = spinor({"total": 1, "exchange": 2}, "0", equation, 4, end=3, tolerance=1e-2)
    tables = {
        "noise": {"temperature": 1, "paths": 600},
        "observables": {"h": f"{slopes} + rho + rho^2 + 2*({square})"},
    }
    summary = quiet_run(changed(case, tables)).summary
    errors = summary["sampling_error"]
    assert abs(summary["observables"]["h"] - 9) < 3.5 * errors["observables"]["h"] < 0.7
    assert abs(summary["magnetisation"]) < 3.5 * errors["magnetisation"]


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_its_direction_is_drawn(tmp_path, dim):
    formulas = ["exp(-r^2)/2", "exp(-r^2)*sqrt(0.5)*i", "-exp(-r^2)/2"]
    case = spinor({"total": 1}, formulas, half=5, end=0.01, dim=dim, step=0.01)
    run = distnls.run(changed(case, {"initial.mass": 3}), tmp_path)
    assert run.diagnostics.component_mass[0] == pytest.approx([0.75, 1.5, 0.75])
    axes = run.plot_direction(0).axes[0]
    if dim == 1:  # it points along y
        assert axes.lines[2].get_ydata() == pytest.approx(axes.lines[0].get_ydata())
    else:
        colours = np.reshape(axes.images[0].get_array().data, (-1, 3))
        assert colours.min(axis=0) == pytest.approx([0.5, 1, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"equation.components": 2}, "components is 2, but spin.total = 1 has 3"),
        ({"initial.formula": [1, 1]}, "has length 2, but with spin.total = 1"),
        ({"spin.singlet": 1}, "singlet needs a whole total of 2 or more"),
        ({"spin.total": 8}, "up to 7.5"),
        ({"spin.total": 1.2}, "a multiple of 1/2"),
        ({"spin.linear_zeeman": "i*x"}, "spin.linear_zeeman: is complex"),
        ({"initial": {"ground_state": {"magnetisation": 1.5}}}, "from -1 to 1"),
        ({"initial": {"ground_state": {"mass": [1, 0, 0]}}}, "it is the total"),
        ({"initial": {"ground_state": {"magnetisation": 0}}, "spin": None}, r"needs a \[spin\]"),
        ({"initial": None, "soliton": [{"position": [0]}]}, "Start from an"),
        (
            {
                "initial": {"ground_state": {"magnetisation": 0}},
                "equation.coupling": [[0, 1, 0], [1, 0, 1], [0, 1, 0]],
            },
            "is not conserved under equation.coupling",
        ),
    ],
)
def test_bad_spinors_are_refused(changes, cause):
    with pytest.raises(distnls.InputError, match=cause):
        distnls.run(changed(spinor({"total": 1, "exchange": 1}, packets(3)), changes))


@pytest.mark.system
def test_pygpe_converges_to_our_field():
    from benchmarks.spinors import by_pygpe, ours

    coarse, fine = (by_pygpe(steps)[1] for steps in (250, 500))
    assert distance((4 * fine - coarse) / 3, ours(tolerance=1e-7)[1]) < 3e-7


def test_an_empty_component_stays_so_on_a_round_grid():
    formulas = ["(x + i*y)*exp(-r^2/2)", 0, "(x - i*y)*exp(-r^2/2)"]
    case = spinor({"total": 1, "exchange": -1}, formulas, TRAP | {"potential": "r^2/2"}, 11, dim=2)
    summary = quiet_run(changed(case, {"grid.symmetry": "radial"})).summary
    assert (summary["charges"], summary["component_mass"][1]) == ([1, 0, -1], 0)
    assert "attempts" not in summary
