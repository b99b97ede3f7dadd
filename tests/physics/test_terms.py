"""Nonlinearities, components, couplings and loss, against exact solutions and a plain solver."""

import math

import numpy as np
import oracle
import pytest
from benchmarks import xmds
from helpers import case_of, distance, ends, orders
from scipy import linalg
from trials import plain

import distnls
from distnls._case.case_file import changed

METHODS = {"strang": 2, "blanes-moan-4": 4, "blanes-moan-6": 6}


def has_order(errors, order):
    """The scheme of order 6 has so small a leading term that the next one shows."""
    return order - 0.3 < orders(errors)[0] < (9 if order == 6 else order + 0.5)


def sech(x):
    return 1 / np.cosh(x)


def rabi():
    """Detuned, in a common trap: the Gaussian stays, and its amplitudes obey a 2 × 2 system."""
    case = case_of(
        {"g": 0, "components": 2, "potential": "x^2/2", "coupling": [[2, "2 - i"], ["2 + i", -1]]},
        {"formula": ["exp(-x^2/2)", 0]},
        half=9,
        points=48,
        end=2,
    )
    amplitudes = linalg.expm(-2j * np.array([[2.5, 2 - 1j], [2 + 1j, -0.5]]))[:, :1]
    return case, lambda x: amplitudes * np.exp(-(x**2) / 2), 10


def manakov():
    case = case_of(
        {"components": 2, "nonlinearity": "-rho"},
        {"formula": "sech(x)*exp(i*x/2)", "factor": [0.6, "0.8*i"]},
        half=32,
        points=400,
        end=2,
    )
    return case, lambda x: np.array([[0.6], [0.8j]]) * sech(x - 1) * np.exp(0.5j * x + 0.75j), 12


def gausson():
    """f = −log ρ has exp(1/2 − x²) at rest, with μ = 0."""
    case = case_of({"nonlinearity": "-log(rho)"}, {"formula": "exp(1/2 - x^2)"}, 7, 56, end=0.5)
    return case, lambda x: np.exp(0.5 - x**2), 16


def cubic_quintic_soliton(x, eigenvalue):
    """Of f = −ρ + ρ²."""
    root = np.sqrt(1 - 16 * eigenvalue / 3)
    return np.sqrt(4 * eigenvalue / (1 + root * np.cosh(np.sqrt(8 * eigenvalue) * x)))


def cubic_quintic():
    start = "sqrt(0.6/(1 + sqrt(0.2)*cosh(sqrt(1.2)*x)))"
    case = case_of({"nonlinearity": "-rho + rho^2"}, {"formula": start}, 60, 512, end=8)
    return case, lambda x: cubic_quintic_soliton(x, 0.15) * np.exp(1.2j), 16


def decay():
    """A plane wave under three-body loss: ρ = 1/√(1 + 2Kt), and its phase is −∫gρ."""
    case = case_of({"g": 3, "p": 1, "loss": "0.75*rho^2"}, {"formula": "exp(i*x)"}, "pi", 16, end=2)
    return case, lambda x: np.exp(1j * (x - 1 - 4)) / np.sqrt(2), 8


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("problem", [rabi, manakov, gausson, cubic_quintic, decay])
def test_exact_solutions_at_each_order(problem, method):
    case, exact, count = problem()
    count *= {2: 8, 4: 2, 6: 1}[METHODS[method]]
    errors = []
    for steps in (count, 2 * count):
        timed = changed(case, {"time.step": case.time.end / steps, "time.method": method})
        (x,), _, phi = ends(timed)
        errors.append(distance(phi, exact(x)))
    assert errors[1] < 1e-3 and has_order(errors, METHODS[method])


@pytest.mark.parametrize("problem", [rabi, manakov, gausson, cubic_quintic, decay])
def test_exact_solutions_with_nothing_tuned(problem, tmp_path):
    case, exact, _ = problem()
    run = distnls.run(changed(case, {"grid.points": None, "time.tolerance": 1e-8}), tmp_path / "r")
    last = run.snapshot(-1)
    assert distance(last.phi, exact(last.x)) < 3e-8 and run.summary["warnings"] == []
    assert run.summary["mass_drift"] < 1e-11
    assert run.summary["conserves_energy"] == (problem is not decay)
    if problem is decay:
        assert run.summary["absorbed_mass"] == pytest.approx(np.pi, rel=1e-7)


EVERYTHING = {
    "epsilon": 0.7,
    "components": 3,
    "particle_mass": [1, 2, 0.8],
    "potential": ["(x^2 + y^2)/2", "x^2 + y^2 + x*y*sin(t)", "(x^2 + y^2)/2"],
    "nonlinearity": ["rho1 + rho2/2", "rho1/2 - cos(t)*rho2*exp(-r^2)", "rho3/(1 + rho3)"],
    "coupling": [
        ["t", "exp(i*(x - t))", 0],
        ["exp(i*(t - x))", 0, "exp(-r^2)"],
        [0, "exp(-r^2)", 0],
    ],
    "loss": ["rho^2/3", "-0.1", "0.2*sech(x + y)*rho1"],
}


def everything(phi, x, y, t):
    (a, b, c), (first, second, third), bump = phi, np.abs(phi) ** 2, np.exp(-x * x - y * y)
    trap, wave = (x * x + y * y) / 2, np.exp(1j * (x - t))
    return np.array(
        [
            (trap + first + second / 2 + t - 0.35j * (first + second + third) ** 2 / 3) * a
            + wave * b,
            (2 * trap + x * y * np.sin(t) + first / 2 - np.cos(t) * second * bump + 0.035j) * b
            + wave.conj() * a
            + bump * c,
            (trap + third / (1 + third) - 0.07j * sech(x + y) * first) * c + bump * b,
        ]
    )


@pytest.mark.parametrize("method", METHODS)
def test_every_term_at_once_keeps_the_order(method):
    start = {"formula": ["exp(-r^2)", "exp(-(x - 0.5)^2 - y^2 + i*y)", 0]}
    case, errors = case_of(EVERYTHING, start, 5.5, [45, 40], end=0.6, dim=2), []
    (x, y), first, _ = ends(changed(case, {"time.step": 0.6}))
    kinetic = sum(k**2 for k in oracle.wavenumbers((x, y))) / np.reshape([1, 2, 0.8], (3, 1, 1))
    exact = plain.coupled_rk4(
        first, kinetic, lambda u, t: everything(u, x, y, t), 0.7, [(0, 0.6, 5e-4)]
    )
    count = {2: 20, 4: 10, 6: 8}[METHODS[method]]
    for steps in (count, 2 * count):
        last = ends(changed(case, {"time.step": 0.6 / steps, "time.method": method}))[2]
        errors.append(distance(last, exact))
    assert has_order(errors, METHODS[method])


@pytest.mark.parametrize(
    "function",
    [
        lambda rho, x, t: -rho * (1 + np.sin(t) * np.exp(-(x**2))) + rho**2,
        lambda n, s, time: np.where(n > -1, -n * (1 + math.sin(time) * np.exp(-(s**2))) + n**2, 0),
        lambda t, x, rho: rho**2 - rho * (1 + np.sin(t) * np.exp(-(x**2))),
    ],
)
@pytest.mark.slow
def test_a_python_function_is_the_formula(function):
    text = "-rho*(1 + sin(t)*exp(-x^2)) + rho^2"
    case = case_of({"nonlinearity": text}, {"formula": "sech(x)"}, 20, 200, 1, step=0.02, start=0.3)
    other = changed(case, {"equation.nonlinearity": function})
    assert distance(ends(other)[2], ends(case)[2]) < 1e-13
    assert distnls.run(other).diagnostics.energy == pytest.approx(
        distnls.run(case).diagnostics.energy
    )


def test_one_function_may_give_every_component():
    case = case_of(
        {"components": 2, "nonlinearity": ["rho2", "rho1"]},
        {"formula": ["sech(x)", "exp(-x^2)"]},
        20,
        200,
        0.2,
        step=0.02,
    )
    other = changed(case, {"equation.nonlinearity": lambda a, b: [b, a]})
    assert distance(ends(other)[2], ends(case)[2]) < 1e-14


@pytest.mark.parametrize(
    ("f", "primitive"),
    [
        ("-rho/(1 + rho)", lambda rho: np.log1p(rho) - rho),
        ("sqrt(rho)*exp(-rho^1.5)", lambda rho: -2 / 3 * np.expm1(-(rho**1.5))),
        ("rho*log(rho)", lambda rho: rho**2 * (np.log(rho) / 2 - 1 / 4)),
        ("min(rho, 2)", lambda rho: np.where(rho < 2, rho**2 / 2, 2 * rho - 2)),
    ],
)
def test_the_energy_of_any_nonlinearity(f, primitive):
    case = case_of({"nonlinearity": f}, {"formula": "30*exp(-x^2/2)"}, 9, 256, 1, step=0.1)
    state = next(distnls.evolve(case))
    own = primitive(np.abs(state.phi) ** 2).sum() * 18 / 256
    assert state.energy() == pytest.approx(
        own + 225 * np.sqrt(np.pi), rel=1e-6 if "min" in f else 1e-12
    )


@pytest.mark.parametrize(
    "terms",
    [
        {"g": "-1 - sin(3*t)/2", "p": 1},
        {"g": "where(t < 0.31, -1, -2)*(1 + exp(-x^2))", "p": 1},
        {
            "nonlinearity": "rho",
            "components": 2,
            "coupling": [[0, "2*exp(i*t)*(t > 0.4)"], ["2*exp(-i*t)*(t > 0.4)", 0]],
            "potential": ["sin(t)*sech(x)", 0],
        },
    ],
)
def test_the_energy_balances_the_work_of_every_term(terms):
    summary = distnls.run(case_of(terms, {"formula": "sech(x)"}, 30, None, 1)).summary
    assert abs(summary["work"]) > 0.01 and summary["energy_imbalance"] < 1e-6
    assert summary["warnings"] == []


def test_a_short_pulse_of_coupling_turns_the_whole_mass_over():
    pulse = "sqrt(pi)/2*exp(-((t - 0.7123)/1e-6)^2)/1e-6"
    terms = {"g": 0, "components": 2, "potential": "x^2/2", "coupling": [[0, pulse], [pulse, 0]]}
    run = distnls.run(case_of(terms, {"formula": ["exp(-x^2/2)", 0], "mass": [1, 0]}, 9, None, 2))
    assert run.summary["component_mass"] == pytest.approx([0, 1], abs=1e-9)
    assert run.summary["warnings"] == []


@pytest.mark.parametrize("key", ["g", "loss"])
@pytest.mark.slow
def test_a_needle_in_a_term_is_seen(key):
    """To first order in time, it takes the phase or the mass of its area times the density."""
    terms = {
        "g": 0,
        "p": 1,
        "potential": "x^2/2",
        key: "1e-3*exp(-((x - 0.31)/0.004)^2)/0.004/sqrt(pi)",
    }
    run = distnls.run(case_of(terms, {"formula": "exp(-x^2/2)"}, 7, None, 0.05, tolerance=1e-8))
    if key == "g":
        extra = run.diagnostics.energy[0] - np.sqrt(np.pi) / 2
        assert extra == pytest.approx(1e-3 * np.exp(-2 * 0.31**2) / 2, rel=1e-3)
    else:
        assert run.summary["absorbed_mass"] == pytest.approx(5e-5 * np.exp(-(0.31**2)), rel=1e-3)


@pytest.mark.parametrize("rate", [30, -30])
def test_the_tolerance_is_relative_to_what_loss_or_gain_leaves(rate, tmp_path):
    terms = {"g": 0, "potential": "x^2/2", "loss": rate}
    run = distnls.run(
        case_of(terms, {"formula": "exp(-(x - 1)^2/2)"}, 10, None, np.pi),
        tmp_path / "r",
        verify=True,
    )
    last = run.snapshot(-1)
    exact = -1j * np.exp(-((last.x + 1) ** 2) / 2 - rate * np.pi / 2)
    assert distance(last.phi, exact) < 3e-6 and run.summary["warnings"] == []
    assert run.summary["verification"]["field"] == pytest.approx(distance(last.phi, exact), rel=0.5)


def test_a_stiff_loss_does_not_blow_up_in_backward_stages():
    terms = {"g": 0, "loss": "300*(1 + tanh(x - 12))*(1 - tanh(x - 22))"}
    case = case_of(
        terms, {"formula": "exp(-x^2/4 + 8*i*x)"}, 30, 512, 3, step=0.5, method="blanes-moan-6"
    )
    rows = distnls.run(case).diagnostics
    assert rows.absorbed_mass[-1] == pytest.approx(rows.mass[0], rel=1e-4)


def test_an_absorber_takes_every_component():
    case = case_of(
        {"components": 2, "nonlinearity": "rho/10"},
        {"formula": "exp(-x^2/8)", "factor": ["exp(6*i*x)", "exp(-6*i*x)"]},
        22,
        None,
        9,
        tolerance=1e-4,
    )
    run = distnls.run(changed(case, {"absorber.speed": 6}))
    assert max(run.summary["component_mass"]) < 1e-5 and run.summary["mass_drift"] < 1e-10


def test_terms_that_are_no_gradient_run_without_an_energy():
    terms = {"components": 2, "nonlinearity": ["2*rho2", "-rho1"]}
    summary = distnls.run(
        case_of(terms, {"formula": ["sech(x)", "sech(x - 1)"]}, 30, None, 1)
    ).summary
    assert not summary["conserves_energy"] and summary["warnings"] == []


@pytest.mark.parametrize(
    ("terms", "collapses"),
    [
        ({"nonlinearity": "-rho^2"}, True),
        ({"nonlinearity": "-(1 + sin(t)/9)*rho^2*(1 + rho)/(2 + rho)"}, True),
        ({"components": 2, "nonlinearity": ["-rho1^2", "rho2"]}, True),
        ({"nonlinearity": "-rho^2 + rho^3/40"}, False),
        ({"nonlinearity": "-rho^2", "loss": "rho^3/30"}, False),
    ],
)
def test_collapse_is_told_from_the_terms(terms, collapses):
    case = case_of(terms, {"formula": "1.6*exp(-x^2/2)"}, 25, None, 0.6, tolerance=1e-3)
    if collapses:
        with pytest.raises(distnls.NumericalError, match="collapse"):
            distnls.run(case)
    else:
        assert distnls.run(case).summary["status"] == "finished"


def test_peregrines_breather_from_a_negative_start(tmp_path):
    """The box cuts its algebraic tails, at 1e-4."""
    formula = "(1 - 4*(1 + 2*i*t)/(1 + 4*x^2 + 4*t^2))*exp(i*t)"
    case = case_of({"p": 1}, {"formula": formula}, 100, None, 0, start=-1, tolerance=2e-5)
    run = distnls.run(case, tmp_path / "r")
    last = run.snapshot(-1)
    assert run.diagnostics.t.tolist() == [-1, 0] and (run.snapshot(0).t, last.t) == (-1, 0)
    np.testing.assert_allclose(last.phi, 1 - 4 / (1 + 4 * last.x**2), atol=1e-3)


@pytest.mark.system
def test_a_driven_mixture_against_xmds2(tmp_path):
    theirs = xmds.xmds('algorithm="RK9" steps="150"', tmp_path / "xmds", "mixture")()[1]
    assert distance(ends(xmds.MIXTURE)[2], theirs) < 1e-7


def test_a_gain_that_blows_up_ends_the_run_at_its_time():
    """∂t ρ = ρ² from ρ = 1."""
    case = case_of({"g": 0, "loss": "-rho"}, {"formula": "exp(i*x)"}, "pi", 16, 2, tolerance=1e-4)
    with pytest.raises(distnls.NumericalError, match=r"at t = (1|0\.9999\d*) "):
        distnls.run(case)
