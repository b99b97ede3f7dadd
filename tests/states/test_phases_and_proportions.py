"""States whose phases matter, and mixtures in extreme proportions.

Values that have no closed form are from dense Newton and L-BFGS solvers in plain NumPy.
"""

import numpy as np
import pytest
from helpers import case_of

import distnls
from distnls._case.case_file import changed
from distnls._plots.states import state_title

HOST = 3.1072430894  # μ of a unit mass with g = 10 in x²/2
TRIANGLE = {
    "components": 3,
    "potential": "x^2/2",
    "nonlinearity": ["20*rho1", "20*rho2", "20*rho3"],
    "coupling": [[0, 0.2, 0.2], [0.2, 0, 0.2], [0.2, 0.2, 0]],
}


def state(equation, half=10, points=None, **table):
    case = case_of(equation, {"ground_state": {"mass": 1, **table}}, half, points)
    found = distnls.stationary_state(case)
    assert found.warnings == []
    return found


def ring(equation, **table):
    case = case_of(equation, {"ground_state": {"mass": 1, **table}}, "pi")
    return changed(case, {"grid.force": True})


@pytest.mark.mpi
@pytest.mark.parametrize(
    "guess", [None, "exp(-x^2/6)", [f"exp(-x^2/6 + {j}*2*pi*i/3)" for j in range(3)]]
)
@pytest.mark.slow
def test_frustrated_couplings_put_the_phases_a_third_of_a_turn_apart(guess):
    found = state(TRIANGLE, guess=guess)
    assert found.energy == pytest.approx(8.35419991, abs=2e-8)
    assert found.chemical_potential == pytest.approx([4.67300499] * 3, abs=2e-8)
    assert found.component_mass == pytest.approx([1, 1, 1], abs=1e-7)


def test_a_coupling_that_changes_sign_twists_the_phase():
    equation = {
        "components": 2,
        "potential": "x^2/2",
        "nonlinearity": ["50*rho1 + 20*rho2", "50*rho2 + 20*rho1"],
        "coupling": [[0, "0.5*sin(x)"], ["0.5*sin(x)", 0]],
    }
    found = state(equation, points=[80])
    assert found.energy == pytest.approx(13.10757145, abs=2e-8)
    assert found.chemical_potential == pytest.approx([11.023925] * 2, abs=1e-6)


@pytest.mark.mpi
def test_couplings_that_signs_can_satisfy_leave_the_state_real():
    found = state(TRIANGLE | {"coupling": [[0, 0.2, 0.2], [0.2, 0, -0.2], [0.2, -0.2, 0]]})
    assert found.chemical_potential == pytest.approx([4.67300499 - 0.2] * 3, abs=2e-8)
    assert not np.any(found.phi.imag)


def test_a_real_guess_of_the_wrong_sign_turns_its_phase():
    pair = {"components": 2, "potential": "x^2/2", "nonlinearity": ["20*rho1", "20*rho2"]}
    found = state(pair | {"coupling": [[0, 0.2], [0.2, 0]]}, guess="exp(-x^2/6)")
    assert found.chemical_potential == pytest.approx([4.67300499] * 2, abs=2e-8)


def test_a_real_guess_with_a_node_in_a_barrier_turns_its_phase():
    wells = {"potential": "x^2/2 + 12*exp(-2*x^2)", "g": 20, "p": 1}
    found = state(wells, guess="x*exp(-x^2/6)")
    assert found.energy == pytest.approx(state(wells).energy, abs=1e-9)


@pytest.mark.mpi
def test_a_current_that_is_a_minimum_is_kept():
    found = distnls.spectrum(ring({"g": "100*pi", "p": 1}, guess="exp(2*i*x)"), 1)
    assert [found.energy, found.chemical_potential, found.overlap] == pytest.approx([27, 52, 1])
    assert found.frequency == pytest.approx([np.sqrt(50.25) - 2]) and not found.warnings


def test_a_current_that_decays_has_its_true_overlap():
    found = distnls.stationary_state(ring({"g": "2*pi", "p": 1}, guess="exp(2*i*x)"))
    assert found.energy < 1 + 1e-9 and found.overlap < 1e-6


def test_a_current_in_a_toroidal_trap_is_kept():
    torus = {"g": 200, "p": 1, "potential": "r^2/2 + 30*exp(-r^2/2)"}
    initial = {"ground_state": {"mass": 1, "guess": "(x + i*y)*exp(-(r - 3)^2/2)"}}
    found = distnls.spectrum(case_of(torus, initial, 8, dim=2), 1)
    assert found.energy == pytest.approx(8.378329795, abs=1e-8)
    assert found.frequency == pytest.approx([0.536], abs=1e-3)


def test_a_soliton_on_a_ring_has_discrete_modes_and_no_boundary():
    found = distnls.spectrum(ring({"g": "-1.5*pi", "p": 1}), 3)
    assert set(found.kind) == {"discrete"} and not found.warnings


def test_an_impurity_with_a_unit_norm():
    f = ["30*rho1 + 4e-6*rho2", "40*rho1 + 3e-6*rho2"]
    found = state({"components": 2, "potential": "x^2/2", "nonlinearity": f}, 12, [128])
    assert found.chemical_potential == pytest.approx([6.3622806, 7.4705537], abs=1e-7)


@pytest.mark.parametrize("numbers", [(1e8, 1), (1, 1e30), (1, 3, 1e20), (1e12, 1, 1e-12)])
def test_manakovs_soliton_with_unit_norms_in_any_proportions(numbers):
    f = " + ".join(f"{-2 * n / sum(numbers)}*rho{j + 1}" for j, n in enumerate(numbers))
    case = distnls.Case(
        equation={"epsilon": 1, "components": len(numbers), "nonlinearity": f},
        soliton=[{"position": [0], "mass": [1] * len(numbers)}],
    )
    assert distnls.stationary_state(case).eigenvalue == pytest.approx([0.5] * len(numbers))


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("mass", "g", "tilt", "mu"),
    [(1e-12, 0.3, 0, 2.4771018863), (1e-18, 2, 0.05, 1.3414308817), (1e-8, 2, -0.05, 1.3414308817)],
)
@pytest.mark.slow_on_ranks
def test_a_faint_component_that_attracts_itself_in_two_wells(mass, g, tilt, mu):
    equation = {
        "components": 2,
        "potential": ["x^2/2", f"x^2/2 + 4*exp(-x^2) + {tilt}*x"],
        "nonlinearity": ["10*rho1 + rho2", f"rho1 - {g / mass}*rho2"],
    }
    found = state(equation, points=[128], mass=[1, mass])
    assert found.chemical_potential == pytest.approx([HOST, mu], abs=1e-8)


def test_two_faint_components_separate():
    f = [
        "10*rho1 + 2*rho2 + 2*rho3",
        "2*rho1 + 1e20*(10*rho2 + 14*rho3)",
        "2*rho1 + 1e20*(14*rho2 + 10*rho3)",
    ]
    equation = {"components": 3, "potential": "x^2/2", "nonlinearity": f}
    found = state(equation, mass=[1, 1e-20, 1e-20], guess="exp(-x^2/4)")
    assert found.chemical_potential == pytest.approx([HOST, 5.3958221094, 5.3958221094], abs=1e-8)


def test_a_title_sets_a_power_of_ten():
    assert state_title({"lambda": 1.19e-31}) == r"$\lambda = 1.19 \times 10^{-31}$"
