"""Any local term, damping, steepening and a delayed response."""

import numpy as np
import pytest
from benchmarks import xmds
from helpers import case_of, distance, ends, quiet_run
from scipy import optimize, special

import distnls
from distnls._case.case_file import changed
from distnls._physics.equation import equation_of

CAVITY = {"p": 1, "potential": 1, "loss": 2, "term": "1.3*i"}


def test_a_pump_fills_an_empty_cavity_to_its_uniform_state():
    run = quiet_run(case_of(CAVITY, {"formula": 0}, 1, end=25))
    rho = optimize.brentq(lambda rho: rho * (1 + (1 - rho) ** 2) - 1.3**2, 0, 3)
    assert run.diagnostics.mass[[0, -1]] == pytest.approx([0, 2 * rho], rel=3e-6)


@pytest.mark.parametrize(
    ("pump", "integral"),
    [
        ("exp(-x^2)*t^5", lambda x: np.exp(-(x**2)) / 6),
        ("exp(-((x - 0.3)/0.02)^2)", lambda x: np.exp(-(((x - 0.3) / 0.02) ** 2))),
        ("exp(-x^2 - ((t - 0.61)/1e-4)^2)", lambda x: np.exp(-(x**2)) * 1e-4 * np.sqrt(np.pi)),
    ],
)
def test_a_slow_a_narrow_and_a_brief_source_on_zero_data(pump, integral):
    (x,), _, phi = ends(case_of({"dispersion": 0, "g": 0, "term": pump}, {"formula": 0}, 6))
    assert distance(phi, -1j * integral(x)) < 3e-6


def test_zero_data_without_a_source_are_still_refused():
    with pytest.raises(distnls.InputError, match="the initial data have"):
        distnls.run(case_of({"p": 1, "term": "conj(phi)"}, {"formula": 0}, 6))


@pytest.mark.parametrize(
    "term", ["0.5*conj(phi)", lambda phi: 0.5 * phi.conj(), "real(phi) - phi/2"]
)
def test_a_parametric_drive_squeezes(term):
    *_, phi = ends(case_of({"g": 0, "term": term}, {"formula": 1}, 1))
    assert phi == pytest.approx(np.cosh(0.5) - 1j * np.sinh(0.5), abs=1e-6)


def test_frequency_doubling_converts_as_tanh():
    equation = {"components": 2, "g": 0, "term": ["conj(phi1)*phi2", "phi1^2"]}
    *_, phi = ends(case_of(equation, {"formula": [1, 0]}, 1, end=1.5, tolerance=1e-8))
    assert phi[:, 0] == pytest.approx([1 / np.cosh(1.5), -1j * np.tanh(1.5)], rel=3e-8)


@pytest.mark.parametrize(
    ("terms", "declared"),
    [
        (["conj(phi1)*phi2^2", "conj(phi2)*phi1^2"], (True, True, True, 1)),
        (["conj(phi1)*phi2", "phi1^2/2"], (False, True, False, 1)),
        (["exp(i*x)*phi2", "exp(-i*x)*phi1"], (True, True, True, 1)),
        (["(1 + i*exp(-1e9*x^2))*phi1", 0], (False, False, True, 0)),
        (["rho2*phi1", 0], (True, False, True, 0)),
        (["1e-9*i + rho1*phi1", 0], (False, True, False, 0)),
    ],
)
def test_a_terms_nature_is_found(terms, declared):
    case = case_of({"components": 2, "g": 0, "term": terms}, {"formula": 1}, 5)
    (term,) = equation_of(case).further
    assert (term.keeps_mass, term.has_energy, term.is_galilean, len(term.links)) == declared


def test_damping_makes_each_level_decay_at_its_own_rate():
    equation = {"g": 0, "potential": "x^2/2", "damping": 0.2, "loss": 0.6}
    (x,), _, phi = ends(case_of(equation, {"formula": "(1 + x)*exp(-x^2/2)"}, 9, end=2))
    levels = np.exp(-(1j + 0.2) * np.array([1, 3]) - 0.6)
    assert distance(phi, (levels[0] + levels[1] * x) * np.exp(-(x**2) / 2)) < 3e-6


def test_steepening_moves_each_density_at_its_own_speed():
    equation = {"dispersion": 0, "p": 1, "steepening": 0.1}
    (x,), _, phi = ends(case_of(equation, {"formula": "exp(-x^2/2)"}, 8, end=1.5))
    rho = np.abs(phi) ** 2
    assert distance(rho, np.exp(-((x - 3 * 0.1 * 1.5 * rho) ** 2))) < 3e-6


def test_the_photon_number_is_kept_while_the_mass_falls():
    case = case_of({"p": 1, "steepening": 0.03}, {"formula": "2*sech(2*x)"}, 16, tolerance=1e-7)
    response = {"kernel": "heaviside(x)*exp(-8*x)*sin(10*x)", "strength": -3}
    case = changed(
        case, {"interaction": response, "observables.n": {"spectrum": "rho/(1 - 0.03*kx)"}}
    )
    rows = distnls.run(case).diagnostics
    assert rows["observables/n"][-1] == pytest.approx(rows["observables/n"][0], rel=3e-7)
    assert rows.mass[-1] < 0.999 * rows.mass[0]


def test_a_delayed_response_acts_behind_its_cause():
    case = case_of({"dispersion": 0, "g": 0}, {"formula": "exp(-x^2/2)"}, 9)
    (x,), _, phi = ends(changed(case, {"interaction": {"kernel": "heaviside(x)*exp(-40*x)*40"}}))
    field = 20 * np.sqrt(np.pi) * np.exp(-(x**2)) * special.erfcx(20 - x)
    assert distance(phi, np.exp(-(x**2) / 2 - 1j * field)) < 3e-6


@pytest.mark.slow
def test_the_supercontinuum_of_dudley_genty_and_coen():
    """The values are from Runge–Kutta 4 in the interaction picture, on 8,192 and 10,240 points."""
    rows = quiet_run(distnls.load_case("supercontinuum", {"time.tolerance": 1e-4})).diagnostics
    found = rows.mass[-1], rows.center[-1, 0], rows.momentum[-1, 0] / rows.mass[-1]
    assert found == pytest.approx((537.7795, 0.390389, 15.1321), rel=1e-4)


@pytest.mark.system
def test_a_driven_cavity_against_xmds2(tmp_path):
    theirs = xmds.xmds('algorithm="RK9" steps="2000"', tmp_path / "xmds", "cavity")()[1]
    assert distance(xmds.ours("cavity", tolerance=1e-8)()[1], theirs) < 1e-7


@pytest.mark.slow
def test_ramans_response_shifts_a_soliton_to_the_red(tmp_path):
    """In ps and m. Plain Strang steps tend to 6.0793 ps, and Luna.jl's grid has 6.0796."""
    case = distnls.Case(
        parameters={"beta2": -0.01, "gamma": 0.1, "tau1": 0.0122, "tau2": 0.032, "width": 0.01},
        equation={"epsilon": 1, "p": 1, "g": "-0.82*gamma", "dispersion": "-beta2*kx^2/2"},
        interaction=distnls.load_case("supercontinuum").tables()["interaction"]
        | {"strength": -0.018},
        initial={"formula": "sqrt(-beta2/(0.82*gamma))/width*sech(x/width)"},
        grid={"box": [[-4, 10]]},
        time={"end": "-45*pi*width^2/beta2", "tolerance": 1e-3},
        output={"samples": 4, "snapshots": 1},
    )
    run = distnls.run(case, tmp_path)
    last = run.snapshot(-1)
    spectrum = run.spectra[-1]
    carrier = 2 * np.pi * 299.792458 / 0.835
    core = np.abs(last.phi) ** 8
    assert np.average(last.x, weights=core) == pytest.approx(6.0793, abs=3e-4)
    assert carrier - spectrum.k[np.argmax(spectrum.total)] == pytest.approx(1397.1, abs=3)


def test_a_faint_short_seed_on_a_background_grows_at_its_resonance():
    equation = {"g": 0, "dispersion": "k^2/20", "potential": -20, "term": "2*conj(phi)"}
    case = case_of(equation, {"formula": "1 + 1e-9*cos(20*x)"}, "pi", end=5, tolerance=1e-4)
    *_, phi = ends(case)
    assert np.std(phi) == pytest.approx(1e-9 * np.sqrt(np.cosh(20) / 2), rel=0.05)


def test_a_narrow_echo_comes_from_one_side_only():
    case = case_of({"dispersion": 0, "g": 0}, {"formula": "exp(-x^2/2)"}, 9)
    echo = {"kernel": "exp(-((x - 1.5)/1e-4)^2)/1e-4/sqrt(pi)"}
    (x,), _, phi = ends(changed(case, {"interaction": echo}))
    assert distance(phi, np.exp(-(x**2) / 2 - 1j * np.exp(-((x - 1.5) ** 2)))) < 3e-6


@pytest.mark.parametrize(("low", "high"), [(1.5, 1.502), (-0.7003, -0.7)])
def test_so_does_one_between_two_jumps(low, high):
    case = case_of({"dispersion": 0, "g": 0}, {"formula": "exp(-x^2/2)"}, 9)
    echo = {"kernel": f"({low} < x < {high})/{high - low}"}
    (x,), _, phi = ends(changed(case, {"interaction": echo}))
    felt = np.sqrt(np.pi) / 2 * (special.erf(x - low) - special.erf(x - high)) / (high - low)
    assert distance(phi, np.exp(-(x**2) / 2 - 1j * felt)) < 3e-6


@pytest.mark.parametrize(
    ("term", "cause"),
    [
        ("i*exp(0.7*i*x)", "its source jumps across the periodic boundary along x"),
        ("i*x", "its source jumps across the periodic boundary along x"),
        ("1 + i*phi_x", "takes the slope phi_x, but must be local"),
    ],
)
def test_a_term_that_no_run_could_take_is_refused(term, cause):
    with pytest.raises(distnls.InputError, match=cause):
        distnls.run(case_of(CAVITY | {"term": term}, {"formula": 0}, 6))


def test_the_faint_end_of_a_source_does_not_refine_an_empty_grid():
    equation = {"g": 0, "dispersion": 0, "term": "exp(-r^2/2.9)"}
    (x, y), _, phi = ends(case_of(equation, {"formula": 0}, 7, dim=2, tolerance=1e-4))
    assert phi.size <= 48**2 and distance(phi, -1j * np.exp(-(x**2 + y**2) / 2.9)) < 1e-4
