"""Trapped ground states of any nonlinearity, and of mixtures."""

import numpy as np
import pytest
from helpers import case_of, state_figures
from scipy import linalg
from trials import plain

import distnls
from distnls._case.case_file import changed

MISCIBLE = ["248.5*rho1 + 233.5*rho2", "233.5*rho1 + 248.5*rho2"]
SEPARATING = ["100*rho1 + 150*rho2", "150*rho1 + 100*rho2"]


def mixture(f, mass, dim=1, half=14, **terms):
    equation = {"components": 2, "potential": "r^2/2", "nonlinearity": f, **terms}
    return case_of(equation, {"ground_state": {"mass": mass}}, half, dim=dim, end=0.1)


@pytest.mark.mpi
def test_the_reference_mixture():
    figures = state_figures(mixture(MISCIBLE, [0.75, 0.25]), verify=True)
    assert figures["energy"] == pytest.approx(15.32089288, abs=5e-9)
    assert figures["chemical_potential"] == pytest.approx([25.651184, 25.060875], abs=5e-7)
    assert figures["warnings"] == [] and figures["verification"]["chemical_potential"] < 1e-7


@pytest.mark.mpi
@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.slow
def test_a_mixture_that_separates_breaks_the_symmetry_and_stays(dim):
    case = mixture(SEPARATING, 0.5, dim, half=11 - 2 * dim)
    case = changed(case, {"observables": {f"d{x}": f"{x}*(rho1 - rho2)" for x in "xy"[:dim]}})
    run = distnls.run(changed(case, {"time.tolerance": 1e-5}))
    dipoles = np.array(list(run.diagnostics.observables.values()))
    assert np.linalg.norm(dipoles[:, 0]) > 1 and np.abs(np.diff(dipoles)).max() < 1e-5
    assert run.summary["warnings"] == []


def test_the_separated_energy_is_that_of_an_independent_descent():
    x, k = plain.periodic_axis(-9, 9, 256)
    u = np.exp(-((x - np.array([[2], [-2]])) ** 2))
    for _ in range(4000):  # a semi-implicit gradient flow, whose fixed points are exact
        u *= np.sqrt(0.5 / (u**2).sum(axis=1, keepdims=True) / (18 / 256))
        kinetic = np.fft.ifft(k**2 / 2 * np.fft.fft(u)).real
        own = np.array([[100, 150], [150, 100]]) @ u**2
        force = kinetic + (x**2 / 2 + own) * u
        energy = np.sum(u * (force - own * u / 2)) * 18 / 256
        force -= u * (u * force).sum(axis=1, keepdims=True) / (u**2).sum(axis=1, keepdims=True)
        u = u - np.fft.ifft(np.fft.fft(force) / (60 + k**2 / 2)).real
    assert state_figures(mixture(SEPARATING, 0.5, half=9))["energy"] == pytest.approx(
        energy, rel=1e-9
    )


@pytest.mark.parametrize("c", ["1.5", "-1.5", "2*exp(2*i*x)", "x*exp(-x^2/9)"])
def test_a_coupled_linear_state_is_the_lowest_eigenvector(c):
    coupling = [[0.4, c], [c.replace("2*i", "-2*i"), 0]]
    figures = state_figures(
        mixture(0, [0.3, 0.7], half=10, coupling=coupling, particle_mass=[1, 3])
    )
    x, k = plain.periodic_axis(-10, 10, 128)
    entry = {"1.5": 1.5, "-1.5": -1.5, "2*exp(2*i*x)": 2 * np.exp(2j * x)}.get(
        c, x * np.exp(-x * x / 9)
    )
    kinetic, across = linalg.circulant(np.fft.ifft(k**2 / 2).real), np.diag(entry + 0 * x)
    matrix = np.block(
        [
            [kinetic + np.diag(x**2 / 2 + 0.4), across],
            [across.conj(), kinetic / 3 + np.diag(x**2 / 2)],
        ]
    )
    levels, vectors = linalg.eigh(matrix)
    assert [figures["energy"], *figures["chemical_potential"]] == pytest.approx(
        [levels[0]] * 3, rel=1e-8
    )
    assert figures["component_mass"][0] == pytest.approx(
        np.sum(np.abs(vectors[:128, 0]) ** 2), abs=1e-6
    )


def test_a_coupling_that_is_switched_on_later_leaves_the_masses_apart():
    late = "3*(t > 0.05)"
    figures = state_figures(mixture("rho", [1, 0], coupling=[[0, late], [late, 0]], loss=0.1))
    assert (
        figures["component_mass"] == pytest.approx([1, 0])
        and figures["chemical_potential"][1] is None
    )


@pytest.mark.parametrize(
    ("f", "potential", "mass", "figure", "value"),
    [
        ("62.742*rho", "r^2/2", 1, "chemical_potential", 10.36946331),
        ("-log(rho)", "4*x^2", np.sqrt(np.pi / 4), "chemical_potential", 2),  # exp(−2x²)
        ("-rho + rho^2", 0, np.sqrt(1.5) * np.arctanh(np.sqrt(0.8)), "chemical_potential", -0.15),
        ("(1 + x^2)*rho", "x^2/2 - (1 + x^2)*exp(-x^2)", np.sqrt(np.pi), "chemical_potential", 0.5),
    ],
)
def test_one_component_with_any_nonlinearity(f, potential, mass, figure, value):
    terms = {"nonlinearity": f, "potential": potential}
    figures = state_figures(
        case_of(terms, {"ground_state": {"mass": mass}}, 45 if not potential else 12)
    )
    assert figures[figure] == pytest.approx(value, abs=2e-8) and figures["warnings"] == []


@pytest.mark.parametrize(
    ("f", "dim", "message"),
    [
        (["rho1 - 2*rho2", "rho"], 1, r"equation\.nonlinearity: has no energy"),
        ("-rho", 3, "unbounded below"),
        ("-2.93*rho", 2, "unbounded below"),  # just past Townes's mass, 5.85
        (["-6*rho1", "rho2"], 2, "unbounded below"),
    ],
)
def test_states_that_do_not_exist(f, dim, message):
    with pytest.raises(distnls.InputError, match=message):
        state_figures(mixture(f, 1, dim))


def test_a_state_may_have_terms_of_its_own():
    case = mixture("rho", [1, 0], coupling=[[0, 2], [2, 0]])
    own = {"mass": [1, 0], "coupling": [[0, 0], [0, 0]], "nonlinearity": 0}
    rows = distnls.run(changed(case, {"initial.ground_state": own})).diagnostics
    assert rows.width[0, 0] == pytest.approx(np.sqrt(0.5))
    assert rows.component_mass[-1, 0] == pytest.approx(np.cos(0.2) ** 2, abs=1e-6)


@pytest.mark.mpi
@pytest.mark.slow
@pytest.mark.parametrize(
    ("depths", "g", "mass", "energy"),
    [
        ((8.5, 7.7, 7, 7.6, 9.1), (11, 21, 14), [1.1, 0.6], -7.1990302),
        ((10, 7.4, 9.1, 9.5, 9.8), (10, 30, 10), [0.6, 0.6], -7.0132954),
    ],
)
def test_each_way_to_share_out_the_wells_is_tried(depths, g, mass, energy):
    """The energies are those of a separate L-BFGS minimiser, over all ways."""
    depths = zip(depths, range(-8, 9, 4), strict=True)
    wells = "1e-7*x^8" + "".join(f" - {depth}*exp(-(x - {c})^2)" for depth, c in depths)
    equation = {"components": 2, "nonlinearity": [f"{g[j]}*rho1 + {g[j + 1]}*rho2" for j in (0, 1)]}
    case = case_of(equation | {"potential": wells}, {"ground_state": {"mass": mass}}, 14)
    figures = state_figures(case)
    assert figures["energy"] == pytest.approx(energy, abs=1e-7) and not figures["warnings"]


@pytest.mark.slow
def test_too_many_ways_are_warned_of():
    equation = {"components": 2, "nonlinearity": ["11*rho1 + 21*rho2", "21*rho1 + 14*rho2"]}
    equation["potential"] = "1e-7*x^8 - 8*cos(2*x)^2"
    case = case_of(equation, {"ground_state": {"mass": [1.1, 0.6]}}, 14)
    assert "more ways to share" in state_figures(case)["warnings"][0]


@pytest.mark.slow
def test_a_faint_guest_of_a_free_soliton():
    """It lies in the lowest level of the well −3 sech²x."""
    equation = {"components": 2, "nonlinearity": ["-2*rho1 - 6*rho2", "-6*rho1"]}
    figures = state_figures(case_of(equation, {"ground_state": {"mass": [1, 1e-6]}}, 25))
    assert figures["chemical_potential"] == pytest.approx([-0.5, -2], abs=1e-4)
