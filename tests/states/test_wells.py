"""Trapped ground states in narrow wells, lattices and several wells, and their errors."""

import numpy as np
import pytest
from helpers import case_of, command, command_json, following, state_figures, trap_case
from scipy import optimize, special
from trials import ground_states

from distnls._case.case_file import case_text, changed

DIMPLE = trap_case("x^2/2 - 30*exp(-((x - 0.31)/0.02)^2)", 12)
LATTICE = trap_case("x^2/50 + 10*sin(pi*x)^2", 16)
CLOUD = trap_case("x^2/2", 40, g=1e4)
TWO_WELLS = trap_case("-5*exp(-8*(x + 5)^2) - 4*exp(-(x - 5)^2/8)", 20, g=-4)
# From 8192 points, a dense matrix, and Newton's method.
KNOWN = {
    "dimple": (DIMPLE, -0.360968032),
    "lattice": (LATTICE, 4.47747148825),
    "Thomas–Fermi": (CLOUD, 304.111392155),
}


@pytest.mark.parametrize("name", KNOWN)
def test_figures_converge_with_nothing_given(name):
    case, chemical_potential = KNOWN[name]
    figures = state_figures(case, verify=True)
    assert figures["chemical_potential"] == pytest.approx(chemical_potential, abs=1e-9)
    assert max(figures["verification"].values()) < 1e-6 and not figures["warnings"]


@pytest.mark.parametrize("name", KNOWN)
def test_a_coarse_grid_gets_its_error_and_points_that_do(name):
    case, truth = KNOWN[name]
    coarse = state_figures(changed(case, {"grid.points": [32]}))
    error = abs(coarse["chemical_potential"] - truth)
    assert coarse["error"]["chemical_potential"] == pytest.approx(error, rel=1e-3)
    mended = state_figures(following(case, *coarse["warnings"]))
    assert mended["chemical_potential"] == pytest.approx(truth, abs=1e-8) and not mended["warnings"]


def test_the_lower_of_two_minima_wins_and_both_are_told(tmp_path):
    (tmp_path / "case.toml").write_text(case_text(TWO_WELLS))
    done = command("ground-state", tmp_path / "case.toml", "--verify")
    assert "2 local minima" in done.stderr and "warning" not in done.stderr
    assert "-4.57979067, -3.87776333" in done.stdout and "±" in done.stdout


@pytest.mark.mpi
def test_wells_are_searched_on_any_ranks():
    """One is the other's image, so tilting the plane by a·y moves their energies by ±3a."""
    wells = "-4*exp(-(x^2 + (y - 3)^2)) - 4*exp(-(x^2 + (y + 3)^2)) + 1e-3*y"
    figures = state_figures(trap_case(wells, 12, g=-2, dim=2))
    assert np.diff(figures["minima"]) == pytest.approx([6e-3], rel=1e-4)
    assert figures["energy"] == figures["minima"][0] and not figures["warnings"]


def test_a_narrow_well_far_from_the_cloud_wins():
    """−s(s + 1)/(2w²)·sech²(x/w) binds at −s²/(2w²); here s = 0.1."""
    case = trap_case("-550*sech((x - 6.3)/0.01)^2 - exp(-x^2)", 12)
    assert state_figures(case)["energy"] == pytest.approx(-50, abs=1e-8)
    assert "lower state" in state_figures(changed(case, {"grid.points": [128]}))["warnings"][0]


@pytest.mark.parametrize("seed", [1, 3, 4, 7, 8, 12, 16])
@pytest.mark.slow
def test_random_wells_and_lattices(seed):
    figures, truth = ground_states.trial(seed)
    assert figures["energy"] == pytest.approx(truth, abs=1e-7) and not figures["warnings"]


def square_well_energy(depth, half_width):
    def mismatch(k):
        return k * np.tan(k * half_width) - np.sqrt(2 * depth - k * k)

    top = min(np.sqrt(2 * depth), np.pi / 2 / half_width) * (1 - 1e-13)
    return optimize.brentq(mismatch, 0, top, xtol=1e-14) ** 2 / 2 - depth


@pytest.mark.parametrize(
    ("case", "truth"),
    [
        (
            changed(
                trap_case("-1/sqrt(x^2 + y^2 + z^2)", 1, dim=3, points=[64] * 3),
                {"grid.box": [[-14.21875, 13.78125]] * 3},
            ),
            -0.5,
        ),
        (trap_case("-5*heaviside(1 - abs(x))", 12), square_well_energy(5, 1)),
        (
            trap_case("-5*heaviside(0.7 - abs(x - 0.2))", 9, points=[200]),
            square_well_energy(5, 0.7),
        ),
        (trap_case("abs(x)", 14), -special.ai_zeros(1)[1][0] / 2 ** (1 / 3)),
    ],
    ids=["Coulomb", "square well", "square well on a given grid", "kink"],
)
@pytest.mark.slow
def test_a_singular_potential_gets_an_honest_error(case, truth):
    figures = state_figures(case)
    error, stated = abs(figures["energy"] - truth), figures["error"]["energy"]
    assert error < stated < 30 * error
    assert f"error of about {stated:.1e}" in figures["warnings"][0]


def test_a_well_that_no_grid_sees_is_not_taken_for_absent():
    figures = state_figures(trap_case("x^2/2 - 1e4*heaviside(5e-5 - abs(x - 0.3))", 10))
    assert figures["error"]["energy"] > 0.5 and figures["warnings"]  # it is a delta of weight −1


def test_a_function_of_t_is_scanned_at_the_start():
    def potential(x, t):
        return x * x / 2 - 30 * np.exp(-(((x - 0.31) / 0.02) ** 2)) * (t < 1)

    assert state_figures(trap_case(potential, 12))["energy"] == pytest.approx(
        -0.360968032, abs=1e-9
    )


def test_the_peak_is_found_between_the_points():
    figures = state_figures(trap_case("((x - 0.123)^2 + (y + 0.3)^2)/2", 8, dim=2))
    assert figures["peak"] == pytest.approx(np.pi**-0.5, abs=1e-8)


@pytest.mark.parametrize("flags", [("--mass", 2), ("--lambda", 0.5)])
def test_a_free_state_is_verified_by_the_other_method(flags):
    figures = command_json("ground-state", "--dim", 1, "-p", 1, *flags, "--verify")
    assert abs(figures["peak"] - 1) < 10 * figures["verification"]["peak"] < 1e-8


@pytest.mark.parametrize(
    ("potential", "mass", "energy"),
    [
        ("1.5*cos(1.5*x)", 8, -7.0021958),
        ("2.5*cos(1.5*x)", 5, -8.0008952),
        ("2.5*cos(1.5*x) + 1e-4*x^2", 12, -18.8922205),
    ],
)
@pytest.mark.slow
def test_a_droplet_in_a_lattice_fills_the_best_number_of_sites(potential, mass, energy):
    """The energies are the least of a separate L-BFGS, from each number of sites."""
    equation = {"nonlinearity": "rho - sqrt(rho)", "potential": potential}
    figures = state_figures(case_of(equation, {"ground_state": {"mass": mass}}, "40*pi/3"))
    assert figures["energy"] == pytest.approx(energy, abs=1e-7)


def test_a_larger_box_that_cuts_a_lattice_makes_no_false_error():
    equation = {"p": 1, "potential": "1.5*cos(1.5*x)"}
    case = case_of(equation, {"ground_state": {"mass": 2}}, "40*pi/3")
    figures = state_figures(case, verify=True)
    assert figures["energy"] == pytest.approx(-2.4288118, abs=1e-7)
    assert max(figures["verification"].values()) < 1e-6 and not figures["warnings"]
