"""States under any dispersion; steady states where there is no energy; and their modes."""

import numpy as np
import pytest
from helpers import case_of, distance, quiet_run
from scipy import optimize

import distnls
from distnls._case.case_file import changed


def stationary(equation, guess, half, dim=1, **own):
    return case_of(equation, {"stationary": {"guess": guess, **own}}, half, dim=dim)


def cavity(detuning, pump):
    return {"p": 1, "dispersion": "k^2", "potential": detuning, "loss": 2, "term": f"{pump}*i"}


@pytest.mark.mpi
def test_the_pure_quartic_soliton():
    """Q'''' + Q = Q³. The mass and the peak are those of an independent solver, SWtools."""
    case = case_of({"dispersion": "k^4", "p": 1}, {"ground_state": {"mass": 4.3034293696}}, 30)
    state = distnls.stationary_state(case)
    assert state.warnings == []
    assert (state.peak, state.chemical_potential) == pytest.approx((1.2697264947, -1), abs=1e-8)


def test_benjamin_and_onos_periodic_wave():
    """As its period grows, it tends to their soliton, 2/(1 + x²)."""
    equation = {"dispersion": "k", "p": 0.5}
    case = stationary(equation, "1.5/(1 + x^2)", "4*pi", chemical_potential=-1)
    state = distnls.stationary_state(case)
    gamma = np.arctanh(0.25)
    exact = 0.25 * np.sinh(gamma) / (np.cosh(gamma) - np.cos(state.coordinates[0] / 4))
    assert distance(np.abs(state.phi), exact) < 1e-6


@pytest.mark.mpi
@pytest.mark.parametrize(("between", "is_striped"), [(0.5, True), (1.1, False)])
def test_spin_orbit_coupling_gives_stripes_or_a_plane_wave(between, is_striped):
    """At weak coupling, against the best mix of the band's two minima."""
    matrix = [["(kx - 2.5)^2/2", "3.75"], ["3.75", "(kx + 2.5)^2/2"]]
    law = [f"rho1 + {between}*rho2", f"{between}*rho1 + rho2"]
    equation = {"components": 2, "dispersion": matrix, "nonlinearity": law}
    case = case_of(equation, {"ground_state": {"mass": [0.005, 0.005]}}, "pi/2", [24])
    state = distnls.stationary_state(changed(case, {"grid.force": True}))
    spinors = np.array([[0.9**0.5, -(0.1**0.5)], [-(0.1**0.5), 0.9**0.5]])
    x = np.linspace(0, np.pi, 24, endpoint=False)

    def interaction(angle):
        waves = np.array([np.cos(angle) * np.exp(2j * x), np.sin(angle) * np.exp(-2j * x)])
        a, b = np.abs(spinors.T @ waves) ** 2
        return np.mean(a * a + b * b + 2 * between * a * b) / 2 * 0.01**2 / np.pi

    least = min(interaction(0), interaction(np.pi / 4))
    assert state.energy + 1.125 * 0.01 == pytest.approx(least, rel=1e-3)
    assert (least < interaction(0)) == is_striped


def test_a_band_whose_bottom_is_far_from_zero_is_found():
    """Its second valley, at kx = 200, is as curved as the first, and 0.2 lower."""
    equation = {"dispersion": "k^2*(kx - 200)^2/80000 - 0.001*kx", "g": 0, "potential": "x^2/2"}
    state = distnls.stationary_state(case_of(equation, {"ground_state": {}}, 8))
    assert state.energy == pytest.approx(0.3, abs=1e-4)


@pytest.mark.parametrize(
    "equation", [{"dispersion": "k^2 + kx^3", "g": 0}, {"dispersion": "k", "p": 2}]
)
def test_an_energy_without_a_least_value_is_refused(equation):
    case = case_of({"potential": "x^2"} | equation, {"ground_state": {}}, 8)
    with pytest.raises(distnls.DistnlsError, match="unbounded below"):
        distnls.stationary_state(case)


def test_the_modes_of_a_uniform_state_follow_any_dispersion():
    case = stationary({"dispersion": "k^4/3", "g": 1, "p": 1}, "1", "pi", chemical_potential=2)
    found = distnls.spectrum(case, modes=4)
    energies = np.array([1, 1, 16, 16]) / 3
    assert found.warnings == []
    assert found.frequency == pytest.approx(np.sqrt(energies * (energies + 4)), rel=1e-7)


@pytest.mark.mpi
def test_a_parametrically_driven_soliton_and_a_run_from_it(shared):
    """Barashenkov's: A sech(Ax) exp(−iθ), with sin 2θ = γ/h and A² = 1 + √(h² − γ²)."""
    equation = {
        "p": 1,
        "g": -2,
        "dispersion": "k^2",
        "potential": 1,
        "loss": 1,
        "term": "0.6*conj(phi)",
    }
    case = stationary(equation, "sech(x)*exp(-0.4*i)", 24)
    run = quiet_run(case, shared / "run")
    last = run.snapshot(-1)
    height = np.sqrt(1 + np.sqrt(0.6**2 - 0.5**2))
    exact = height / np.cosh(height * last.x) * np.exp(-0.5j * np.arcsin(0.5 / 0.6))
    assert distance(last.phi, exact) < 3e-6


def test_a_dissipative_soliton_turns_at_a_rate_of_its_own():
    """Pereira and Stenflo's sech(x)^(1 + iβ), of Ginzburg and Landau's equation."""
    d, beta = 0.5 - 0.1j, 0.2
    a = 1 + 1j * beta
    gain, mu = (d * a * a).imag, -(d * a * a).real
    g = -d * a * (a + 1)
    equation = {
        "g": 0,
        "dispersion": f"(0.5 - 0.1*i)*k^2 + {gain}*i",
        "term": f"({g.real} + {g.imag}*i)*rho*phi",
    }
    state = distnls.stationary_state(stationary(equation, "1.1*sech(x)", 22))
    assert (state.chemical_potential, state.peak) == pytest.approx((mu, 1), abs=1e-7)


def test_a_soliton_of_frequency_doubling_at_a_given_chemical_potential():
    """Karamzin and Sukhorukov's, whose second harmonic turns twice as fast."""
    equation = {"components": 2, "g": 0, "dispersion": "k^2", "potential": [0, -1]}
    equation["term"] = ["-conj(phi1)*phi2", "-phi1^2/2"]
    case = stationary(equation, ["2*sech(x/2)^2", "sech(x/2)^2"], 24, chemical_potential=[-1, -2])
    state = distnls.stationary_state(case)
    exact = np.outer([1.5 * 2**0.5, 1.5], np.cosh(state.coordinates[0] / 2) ** -2)
    assert distance(np.abs(state.phi), exact) < 1e-6
    with pytest.raises(distnls.InputError, match=r"multiples of \[\[1.0, 2.0\]\]"):
        distnls.stationary_state(changed(case, {"initial.stationary.chemical_potential": -1}))


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("dim", "half", "pump"), [(1, 3, 0.9), (1, 3, 1.3), (1, 0.3, 1.3), (2, 3, 1.3)]
)
def test_a_uniform_cavity_is_unstable_above_the_density_one(dim, half, pump):
    case = stationary(cavity(1, pump), "0", half, dim=dim)
    found = distnls.spectrum(changed(case, {"grid.points": [12] * dim}), modes=1)
    rho = optimize.brentq(lambda rho: rho * (1 + (1 - rho) ** 2) - pump**2, 0, 3)
    squares = (np.pi / half) ** 2 * np.array([0, 1, 2, 4] if dim == 2 else [0, 1, 4])
    rates = -1 + np.sqrt(rho**2 - (1 + squares - 2 * rho) ** 2 + 0j).real
    assert found.mass == pytest.approx(rho * (2 * half) ** dim, rel=1e-10)
    assert found.growth_rate[0] == pytest.approx(rates.max(), abs=1e-6)
    assert found.stable == (rates.max() < 0)


def test_growth_beyond_the_first_grid_is_found():
    rho = optimize.brentq(lambda rho: rho * (1 + (-20 - rho) ** 2) - 26**2, 0, 3)
    found = distnls.spectrum(stationary(cavity(-20, 26), "0", 20), modes=1)
    rates = (
        -1 + np.sqrt(rho**2 - (-20 + (np.pi / 20 * np.arange(99)) ** 2 - 2 * rho) ** 2 + 0j).real
    )
    assert found.growth_rate[0] == pytest.approx(rates.max(), abs=1e-8)
    assert not found.stable


@pytest.mark.slow
def test_a_cavity_soliton_loses_its_stability_to_breathing(tmp_path):
    pumps = {"parameters.pump": [2.2, 2.6, 3.0]}
    study = distnls.study("cavity-soliton", tmp_path, vary=pumps, of="spectrum", verify=False)
    assert [event["event"] for event in study.results["events"]] == ["stability is lost"]
    assert study[2].frequency[0] > 1 and study[2].zero_modes == 1


def test_a_loss_alone_has_no_steady_state_but_a_saturated_gain_has():
    case = stationary({"g": 1, "p": 1, "loss": 0.3}, "1", 2)
    with pytest.raises(distnls.InputError, match=r"equation.loss: changes the mass"):
        distnls.stationary_state(case)
    state = distnls.stationary_state(changed(case, {"equation.loss": "rho - 2"}))
    assert (state.mass, state.chemical_potential) == pytest.approx((8, 2), rel=1e-10)


@pytest.mark.parametrize(
    ("equation", "own", "rate"),
    [
        ({"dispersion": "k^2/2 + 1.5*i*exp(-9*(kx - 60)^2)", "loss": "2*rho - 2"}, {}, 0.5),
        ({"dispersion": "k^2/2 - 1801*exp(-9*(k - 60)^2)"}, {"chemical_potential": 1}, 1),
    ],
)
def test_a_narrow_band_of_growth_far_beyond_the_first_grid(equation, own, rate):
    found = distnls.spectrum(stationary({"g": 1, "p": 1} | equation, "1", "pi", **own), modes=1)
    assert found.growth_rate[0] == pytest.approx(rate, abs=1e-3)
