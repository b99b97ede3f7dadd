import numpy as np
import oracle
import pytest
from helpers import ends, orders, slow, small_case

import distnls
from distnls import InputError
from distnls._case.case_file import changed
from distnls._parallel.cosine import CosineGrid
from distnls._parallel.team import Team
from distnls._reporter import Reporter
from distnls._states.record import state_record
from distnls._states.solitons.flow import GradientFlow, phi_functions

# N, p, mass, λ, peak, energy: from shooting on the radial equation, good to 1e-10.
FREE = [
    (1, 1.0, 2, 0.5, 1.0, -0.333333333333),
    (1, 0.5, 1, 0.381571414184, 0.572357121277, -0.228942848511),
    (2, 0.02, 1, 0.878565009982, 0.106116348859, -0.860993709782),
    (2, 0.2, 1, 0.379191871670, 0.226808480522, -0.303353497336),
    (2, 0.5, 1, 0.064509526897, 0.154303975930, -0.032254763449),
    (2, 0.8, 4, 0.059448983037, 0.388950423491, -0.047559186430),
    (3, 0.2, 1, 0.194600025741, 0.071947003595, -0.151355575577),
    slow(3, 0.5, 10, 0.046631061901, 0.195462627319, -0.155436873004),
]
# V, g, μ at ε = p = mass = 1. They agree with Muruganandam and Adhikari (2009) to its five digits.
TRAPPED = [
    ("(x^2 + y^2)/2", -2.5097, 0.4997582),
    ("(x^2 + y^2)/2", 12.5484, 2.2558423),
    ("(x^2 + y^2)/2", 62.742, 4.6098332),
    ("(x^2 + y^2 + 16*z^2)/2", 18.81, 4.3611365),
]


def trap(potential, g, p=1, mass=1, epsilon=1):
    return distnls.Case(
        equation={"epsilon": epsilon, "p": p, "g": g, "potential": potential},
        initial={"ground_state": {"mass": mass}},
        grid={"box": [[-8, 8], [-8, 8], [-4, 4]][: 1 + ("y" in potential) + ("z" in potential)]},
    )


@pytest.mark.mpi
@pytest.mark.parametrize("method", ["flow", "newton"])
@pytest.mark.parametrize(("dim", "p", "mass", "eigenvalue", "peak", "energy"), FREE)
def test_free_ground_states(method, dim, p, mass, eigenvalue, peak, energy):
    state = distnls.ground_state(dim, p, mass, method=method)
    assert (state.eigenvalue, state.peak, state.energy) == pytest.approx(
        (eigenvalue, peak, energy), rel=1e-9
    )
    assert state.integral(2) == pytest.approx(mass, rel=1e-9)
    assert state.residual < 1e-10
    if method == "flow":
        history = state.history
        np.testing.assert_allclose(history["mass"], mass, rtol=1e-13)
        assert np.diff(history["energy"]).max() < 2e-14 * abs(energy)  # round-off
        assert history["lambda"][-1] == pytest.approx(eigenvalue)
        assert np.ptp(history["step"][1:]) > 0


@pytest.mark.parametrize(("dim", "p"), [(1, 0.3), (2, 0.2), (3, 0.05)])
def test_the_flow_starts_from_the_papers_gaussian(dim, p):
    mass = 1.7
    a, b = dim * mass / 4, mass ** (p + 1) / (np.pi ** (dim * p / 2) * (p + 1) ** (1 + dim / 2))
    sigma = (b * dim * p / (2 * a)) ** (1 / (2 - dim * p))
    first = distnls.ground_state(dim, p, mass).history["energy"][0]
    assert first == pytest.approx(sigma**2 * a - sigma ** (dim * p) * b, rel=1e-10)


@pytest.mark.parametrize("method", ["flow", "newton"])
@pytest.mark.parametrize("p", [0.01, 0.7, 1.5, 1.9])
def test_one_dimension_is_a_sech(p, method):
    state = distnls.ground_state(1, p, 1.3, method=method)
    y = np.linspace(-30, 30, 601) / np.sqrt(state.eigenvalue)
    np.testing.assert_allclose(
        state(y), oracle.sech_soliton(y, p, state.eigenvalue), atol=2e-9 * state.peak
    )


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("dim", "peak", "mass"), [(2, 2.20620086465, 5.85044826228), (3, 4.33738767998, 6.68118727091)]
)
def test_cubic_states_at_a_given_eigenvalue(dim, peak, mass):
    state = distnls.ground_state(dim, 1, eigenvalue=1)
    assert (state.peak, state.mass) == pytest.approx((peak, mass), rel=1e-10)


def test_other_g_by_scaling():
    state = distnls.ground_state(1, 1, 2, g=-3)
    assert (state.eigenvalue, state.peak, state.energy) == pytest.approx(
        (4.5, np.sqrt(3), -3), rel=1e-9
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"dim": 2, "p": 1}, "p < 2/N"),
        ({"dim": 3, "p": 2, "eigenvalue": 1}, "p < 2"),
        ({"dim": 4, "p": 0.1}, "dim"),
        ({"dim": 1, "p": 1, "mass": -1}, "mass: must be positive"),
        ({"dim": 1, "p": 1, "mass": 1, "eigenvalue": 1}, "Give one"),
        ({"dim": 1, "p": 1.999, "mass": 0.01}, "too extreme"),
    ],
)
def test_impossible_requests(arguments, message):
    with pytest.raises(InputError, match=message):
        distnls.ground_state(**arguments)


def test_exponential_runge_kutta_has_order_two_and_euler_one():
    with CosineGrid(Team.alone(), 2, 40, 10.0) as grid:
        flow = GradientFlow(grid, 1.0)

        def advance(count, stage):
            state = flow.gaussian()
            for _ in range(count):
                state = flow.state(flow.step(state, 4.0, 0.5 / count)[stage])
            return state.coefficients

        exact = advance(2048, 0)
        for stage, order in ((0, 2), (1, 1)):
            errors = [np.abs(advance(count, stage) - exact).max() for count in (32, 64, 128)]
            np.testing.assert_allclose(orders(errors), order, atol=0.1)


def test_phi_functions_do_not_cancel():
    first, second = phi_functions(np.array([0, -1e-9, -0.0999, -50.0]))
    z = np.longdouble(-0.0999)
    np.testing.assert_allclose(first, [1, 1 - 5e-10, float(np.expm1(z) / z), 0.02], rtol=1e-15)
    np.testing.assert_allclose(
        second, [0.5, 0.5 - 1e-9 / 6, float((np.expm1(z) - z) / z**2), 0.0196], rtol=1e-14
    )


def test_the_placed_state_solves_the_papers_scaled_problem():
    """R(X) = ε^(N/4) φ(√ε X) has mass mε^N, and is at rest in the scaled flow with Λ = −λ."""
    epsilon, p = 0.03, 0.2
    case = small_case(
        equation={"epsilon": epsilon, "p": p},
        soliton=[{"position": [0.0123, -0.0456]}],
        grid={"box": [[-1.3, 1.3]] * 2, "points": [135, 140]},
    )
    point, phi, _ = ends(case)
    scaled, r = [x / np.sqrt(epsilon) for x in point], np.sqrt(epsilon) * phi.real
    slopes = oracle.gradient(r, scaled)
    laplacian = sum(oracle.gradient(d, scaled)[axis] for axis, d in enumerate(slopes)).real
    motion = epsilon / 2 * laplacian + epsilon**-p * np.abs(r) ** (2 * p) * r
    eigenvalue = np.sum(motion * r) / np.sum(r * r)
    assert oracle.integral(r * r, scaled, 1) == pytest.approx(epsilon**2, rel=1e-11)
    assert eigenvalue == pytest.approx(distnls.ground_state(2, p, 1).eigenvalue, rel=1e-10)
    assert np.abs(motion - eigenvalue * r).max() < 1e-9 * r.max()


@pytest.mark.mpi
@pytest.mark.parametrize(("potential", "g", "chemical_potential"), TRAPPED)
@pytest.mark.slow_on_ranks
def test_trapped_ground_states(team, potential, g, chemical_potential):
    figures = state_record(trap(potential, g), team, Reporter(), None).figures
    assert figures["chemical_potential"] == pytest.approx(chemical_potential, abs=2e-7)
    assert figures["mass"] == pytest.approx(1, abs=1e-12) and not figures["warnings"]


def test_linear_trap_with_small_epsilon_and_an_offset(team):
    figures = state_record(
        trap("(x - 1)^2/2 - 3", 0, mass=2, epsilon=0.1), team, Reporter(), None
    ).figures
    assert (figures["chemical_potential"], figures["energy"]) == pytest.approx(
        (-2.95, -5.9), rel=1e-11
    )


def test_attraction_breaks_the_symmetry_of_a_double_well():
    case = changed(trap("(x^2 - 4)^2/8", -3), {"time.end": 1})
    assert abs(next(distnls.evolve(case)).center()[0]) > 1.8


@pytest.mark.parametrize(
    "case",
    [trap("x^2 + y^2", -6), trap("x^2 + y^2 + z^2", -0.1), trap("0*x", 1), trap("-x^2", 1)],
    ids=["above the critical mass", "supercritical", "no trap", "a hill"],
)
def test_no_minimiser(team, case):
    with pytest.raises(InputError, match="no minimiser"):
        state_record(case, team, Reporter(), None)
