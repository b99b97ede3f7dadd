"""Solitons of any nonlinearity, and of several components."""

import re

import numpy as np
import oracle
import pytest
from helpers import command_json, distance
from scipy.optimize import brentq

import distnls
from distnls._case.case_file import case_text, changed
from distnls._states.solitons.branch import soliton_states

DROPLET = "-3*rho + 2.5*rho^1.5"


def free_case(f, mass, dim=1, **equation):
    count = len(mass) if isinstance(mass, list) else 1
    return distnls.Case(
        equation={"epsilon": 1, "nonlinearity": f, "components": count, **equation},
        soliton={"position": [0] * dim, "mass": mass},
        time={"end": 1},
    )


def state_of(*arguments, **equation):
    return soliton_states(free_case(*arguments, **equation))[0]


@pytest.mark.parametrize("eigenvalue", [0.001, 0.15, 0.18749])
def test_the_cubic_quintic_soliton_from_faint_to_flat(eigenvalue):
    mass = np.sqrt(1.5) * np.arctanh(np.sqrt(16 * eigenvalue / 3))
    state, x = state_of("-rho + rho^2", mass), np.linspace(0, 30, 77)
    root = np.sqrt(1 - 16 * eigenvalue / 3)
    exact = np.sqrt(4 * eigenvalue / (1 + root * np.cosh(np.sqrt(8 * eigenvalue) * x)))
    assert state.eigenvalues[0] == pytest.approx(eigenvalue, rel=1e-9)
    np.testing.assert_allclose(state.components[0](x), exact, atol=1e-10)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("mass", [1e-3, 50])
def test_the_gausson(dim, mass):
    state, x = state_of("-log(rho)", mass, dim), np.linspace(0, 5, 33)
    peak = mass / (np.pi / 2) ** (dim / 2)
    np.testing.assert_allclose(state.components[0](x) / peak**0.5, np.exp(-(x**2)), atol=1e-10)
    assert state.eigenvalues[0] == pytest.approx(np.log(peak) - dim, abs=1e-9)
    assert state.energy == pytest.approx(mass * (1 + dim - np.log(peak)), rel=1e-9)


@pytest.mark.parametrize(
    ("dim", "p", "mass", "eigenvalue"),
    [(2, 0.2, 1, 0.379191871670), (2, 0.8, 4, 0.059448983037), (3, 0.5, 10, 0.046631061901)],
)
def test_a_power_written_as_a_formula_meets_the_values_from_shooting(dim, p, mass, eigenvalue):
    assert state_of(f"-rho^{p}", mass, dim).eigenvalues[0] == pytest.approx(eigenvalue, rel=1e-9)


def limit_in(refusal):
    return float(re.search(r"has one is ([\d.]+)\.", str(refusal.value))[1])


@pytest.mark.mpi
def test_the_droplets_least_mass_and_that_of_zero_energy():
    with pytest.raises(distnls.InputError, match=r"soliton\[0\]\.mass.*least") as refusal:
        distnls.run(free_case(DROPLET, 10, 3))
    assert limit_in(refusal) == 18.6501
    root = brentq(lambda mass: state_of(DROPLET, mass, 3).energy, 20, 25, xtol=1e-5)
    assert root == pytest.approx(22.556, abs=5e-4)
    assert state_of(DROPLET, 18.6502, 3).energy > 0


def test_a_large_droplet_is_flat_at_the_density_of_zero_pressure():
    state = state_of(DROPLET, 1e5, 3)
    assert state.components[0].peak == pytest.approx(1, abs=0.02) and state.residual < 1e-9


@pytest.mark.parametrize(
    ("f", "mass", "dim", "word", "limit"),
    [
        ("-rho + rho^2", 5, 2, "least", 5.85044826),  # Townes's mass
        ("-rho/(1 + rho)", 1, 2, "least", 5.85044826),
        ("-rho - rho^2", 3, 1, "greatest", np.pi * np.sqrt(3 / 8)),  # the critical quintic mass
    ],
)
@pytest.mark.slow
def test_the_end_of_a_branch_is_named(f, mass, dim, word, limit):
    with pytest.raises(distnls.InputError, match=word) as refusal:
        state_of(f, mass, dim)
    assert limit_in(refusal) == pytest.approx(limit, rel=1e-4)


@pytest.mark.parametrize(
    ("f", "mass", "dim", "message"),
    [
        ("rho", 1, 1, "no stable soliton"),
        ("-rho", 5, 3, "no stable soliton"),
        ("-rho", 5, 2, "no stable soliton"),
        (["-rho1 + rho2/4", "rho1/4 - rho2"], [2, 2], 1, "repel each other"),
        (["-rho1 + 2*rho2", "-rho1 - rho2"], [2, 2], 1, "has no energy"),
    ],
)
def test_equations_without_a_soliton(f, mass, dim, message):
    with pytest.raises(distnls.InputError, match=rf"equation\.nonlinearity: .*{message}"):
        state_of(f, mass, dim)


@pytest.mark.parametrize("masses", [[1.5, 0.5], [2, 0], [0.2, 1.2, 0.6]])
def test_manakovs_soliton(masses):
    state, x = state_of("-rho", masses), np.linspace(0, 20, 41)
    for radial, mass, eigenvalue in zip(state.components, masses, state.eigenvalues, strict=True):
        np.testing.assert_allclose(radial(x), np.sqrt(mass / 2) / np.cosh(x), atol=1e-10)
        assert eigenvalue == (pytest.approx(0.5, rel=1e-9) if mass else None)
    assert state.energy == pytest.approx(-1 / 3, rel=1e-9)


VECTOR = ["-rho1^0.5 - rho2/3", "-rho1/3 - 0.7*rho2^0.5"]


@pytest.mark.parametrize("particle_mass", [1, 2.5])
def test_an_unequal_vector_soliton_keeps_its_shape_at_any_speed(particle_mass):
    case = free_case(VECTOR, [2, 1.5], 2, particle_mass=particle_mass, epsilon=0.5)
    run = distnls.run(changed(case, {"soliton.velocity": [0.3, -0.2], "output.samples": 2}))
    first, second = run.summary["lambda"][0]
    assert abs(first / second - 1) > 0.1 and run.summary["max_error_full"] < 1e-5
    np.testing.assert_allclose(run.diagnostics.component_mass[-1], [2, 1.5], rtol=1e-8)
    np.testing.assert_allclose(
        run.diagnostics.momentum[-1] / particle_mass, [1.05, -0.7], rtol=1e-7
    )


@pytest.mark.mpi
@pytest.mark.parametrize(
    "terms",
    [
        {"nonlinearity": "-rho^0.3", "components": 2},
        {"nonlinearity": None, "g": "-1 - x*sin(t)/4", "p": 0.3},
    ],
)
@pytest.mark.slow_on_ranks
def test_both_frames_agree_and_a_heavy_soliton_follows_newton(terms):
    case = distnls.Case(
        equation={"epsilon": 0.1, "potential": "x^2 + y^2/4", "particle_mass": 2, **terms},
        soliton={"position": [0.3, 0], "velocity": [0, 0.2], "mass": 2},
        time={"start": -0.2, "end": 0.3, "tolerance": 1e-6},
        output={"samples": 2},
        observables={"right": "rho*(x > 0.25)"},
    )
    lab, moving = (distnls.run(changed(case, {"grid.frame": f})) for f in ("lab", "comoving"))
    for name in ("center", "energy", "error_full", "momentum", "observables/right"):
        np.testing.assert_allclose(moving.diagnostics[name], lab.diagnostics[name], atol=2e-5)
    newton = [0.3 * np.cos(0.5), 0.4 * np.sin(0.25)]
    np.testing.assert_allclose(moving.diagnostics.newton[-1, 0], newton, atol=1e-10)
    assert distance(moving.diagnostics.center[-1], newton) < (1e-6 if "g" not in terms else 0.1)
    assert lab.summary["warnings"] == moving.summary["warnings"] == []


@pytest.mark.slow
def test_the_command_saves_a_vector_soliton_that_a_run_starts_from(tmp_path):
    case, saved = free_case("-rho", [1.5, 0.5]), tmp_path / "state.h5"
    (tmp_path / "case.toml").write_text(case_text(case))
    figures = command_json("ground-state", tmp_path / "case.toml", "--verify", "-o", saved)
    assert figures["lambda"] == pytest.approx([0.5, 0.5]) and figures["peak"] == pytest.approx(1)
    assert 0 < figures["verification"]["lambda"] < 1e-9
    again = changed(case, {"soliton": None, "initial.file": saved, "grid.box": [[-30, 30]]})
    state = next(distnls.evolve(again))
    sech = oracle.sech_soliton(state.coordinates[0], 1, 0.5)
    np.testing.assert_allclose(state.phi, np.sqrt([[0.75], [0.25]]) * sech, atol=1e-10)
    assert command_json("plot", saved)["files"]


@pytest.mark.slow
def test_a_long_flat_top_has_the_eigenvalue_of_zero_pressure():
    assert state_of("-rho + rho^2", 80).eigenvalues[0] == pytest.approx(3 / 16, rel=1e-10)
    mixture = ["rho1 - 1.2*rho2 + 0.3*rho^1.5", "rho2 - 1.2*rho1 + 0.3*rho^1.5"]
    rho = (0.05 / 0.18) ** 2
    exact = 0.1 * rho - 0.3 * rho**1.5
    assert state_of(mixture, [20, 20]).eigenvalues == pytest.approx([exact] * 2, rel=1e-4)
    assert state_of(mixture, [20, 19.5]).residual < 1e-9  # its energy is convex in the imbalance
