"""Coupled and detuned levels, against SciPy's matrix exponential and a plain solver."""

from types import SimpleNamespace

import numpy as np
import oracle
import pytest
from helpers import case_of, distance, ends, noise, orders
from scipy import linalg
from trials import plain

import distnls
from distnls._case.case_file import changed
from distnls._dynamics.planning.plan import make_plan
from distnls._dynamics.stepping import splitting
from distnls._dynamics.stepping.pointwise import Pointwise
from distnls._formulas.compiler.matrices import exponential_of
from distnls._formulas.complex_parts import Pair
from distnls._formulas.formula import Formula
from distnls._parallel.grid import Grid
from distnls._parallel.sweeps import Fourier
from distnls._stopwatch import Stopwatch

METHODS = {"strang": 2, "blanes-moan-4": 4, "blanes-moan-6": 6}
FROZEN = 1e30  # a particle mass under which each point evolves by itself


def has_order(errors, order):
    """The scheme of order 6 has so small a leading term that the next one shows."""
    return order - 0.4 < orders(errors)[0] < (9 if order == 6 else order + 0.5)


def forced(case):
    return changed(case, {"grid.force": True})


def kept_states(case):
    return [
        SimpleNamespace(phi=s.phi, coordinates=s.coordinates, diagnostics=s.diagnostics)
        for s in distnls.evolve(case)
    ]


def exponentials(matrices):
    """Of an array (row, column, matrix)."""
    size = len(matrices)
    names = [
        [Pair(Formula(f"a{j},{k}"), Formula(f"b{j},{k}")) for k in range(size)] for j in range(size)
    ]
    at = {}
    for j, k in np.ndindex(size, size):
        at |= {f"a{j},{k}": matrices[j, k].real, f"b{j},{k}": matrices[j, k].imag}
    parts = exponential_of(names)[0][0].real.arguments[0](at)
    return (parts[::2] + 1j * parts[1::2]).reshape(matrices.shape)


@pytest.mark.parametrize("size", [2, 3, 7])
@pytest.mark.parametrize("norm", [0, 1e-9, 1e-3, 0.2, 1, 5, 1e2, 1e6])
def test_the_exponential_is_scipys(size, norm):
    random = noise((37, size, size)) * np.geomspace(1e-3, 1, 37)[:, None, None] / size
    matrices = norm * (random - random.conj().swapaxes(1, 2)) + min(norm, 1) * random
    found = np.moveaxis(exponentials(np.moveaxis(matrices, 0, -1)), -1, 0)
    assert np.abs(found - linalg.expm(matrices)).max() < 4e-15 * max(norm, 1)


def test_a_faint_transfer_keeps_its_digits():
    c, detuning = 1e-30, 1e4
    matrix = -1j * np.array([[0, c], [c, detuning]])
    exact = c / detuning * (np.exp(-1j * detuning) - 1)
    assert abs(exponentials(matrix[..., None])[1, 0, 0] / exact - 1) < 1e-10


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_matrix_with_no_value_spoils_only_its_own_point(bad):
    matrices = np.zeros((2, 2, 2), complex)
    matrices[0, 1] = bad, 3
    found = exponentials(matrices)
    assert not np.isfinite(found[..., 0]).all()
    assert found[..., 1] == pytest.approx(np.array([[1, 3], [0, 1]]))


def ladder(size, strength):
    """Each level is coupled to the next."""
    coupling = [[0] * size for _ in range(size)]
    for j in range(size - 1):
        coupling[j][j + 1] = f"({strength})*exp(i*{j})"
        coupling[j + 1][j] = f"({strength})*exp(-i*{j})"
    return coupling


@pytest.mark.mpi
@pytest.mark.parametrize("lossy", [False, True])
@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.parametrize(
    ("size", "points"),
    [
        (2, [50]),
        (3, [16, 12]),
        (4, [9, 8, 10]),
        pytest.param(16, [32], marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow_on_ranks
def test_one_step_is_the_exponential_at_each_point(size, points, varying, lossy):
    """The detunings come from the potentials, the diagonal and f, and the loss has a gain in it."""
    epsilon, level = 0.5, np.arange(size)
    coupling = ladder(size, "300*exp(-r^2/9)" if varying else "300")
    coupling[1][1] = 7e3
    equation = {
        "epsilon": epsilon,
        "components": size,
        "particle_mass": FROZEN,
        "potential": [f"r^2/2 + {1e4 * j}" + f" + {j}*x" * varying for j in level],
        "nonlinearity": [f"-500*{j}" for j in level],
        "coupling": coupling,
        "loss": [f"{lossy * (3 * j - 1)}" + "*cos(x)" * varying for j in level],
    }
    start = {"formula": "exp(-r^2/4)", "factor": [f"exp(i*{j})" for j in level]}
    case = case_of(equation, start, 3, points, 0.3, len(points), step=0.3)
    first, last = states = kept_states(forced(case))
    x = np.broadcast_arrays(*first.coordinates)[0][..., None]
    squares = sum(x * x for x in first.coordinates)[..., None]

    matrix = np.zeros((*squares.shape[:-1], size, size), complex)
    beam = 300 * np.exp(-squares / 9 * varying + 1j * level[:-1])
    matrix[..., level[:-1], level[1:]] = beam
    matrix[..., level[1:], level[:-1]] = beam.conj()
    rates = lossy * (3 * level - 1) * np.cos(x * varying)
    heights = squares / 2 + level * (9.5e3 + varying * x) + 7e3 * (level == 1)
    matrix[..., level, level] = heights - 0.5j * epsilon * rates
    exact = np.einsum("...jk,k...->j...", linalg.expm(-0.3j / epsilon * matrix), first.phi)
    np.testing.assert_allclose(last.phi, exact, rtol=0, atol=1e-10 * np.abs(exact).max(initial=0))

    before, after = (s.diagnostics["mass"] + s.diagnostics["absorbed_mass"] for s in states)
    assert after == pytest.approx(before, abs=1e-14 * max(before, last.diagnostics["mass"]))


BEAM = "2*exp(-r^2/4)*exp(i*(x - t))*sin(3*t)"
CONJUGATE = BEAM.replace("exp(i*", "exp(-i*")


def beam(x, t):
    return 2 * np.exp(-x * x / 4 + 1j * (x - t)) * np.sin(3 * t)


def pair():
    equation = {
        "potential": ["x^2/2", "x^2 + 3*cos(t)"],
        "nonlinearity": ["rho1 + 1", "rho2/2"],
        "coupling": [[0, BEAM], [CONJUGATE, "t"]],
    }

    def action(phi, x, t):
        (a, b), rho = phi, np.abs(phi) ** 2
        first = (x * x / 2 + rho[0] + 1) * a + beam(x, t) * b
        second = (x * x + 3 * np.cos(t) + rho[1] / 2 + t) * b + beam(x, t).conj() * a
        return np.array([first, second])

    return equation, action


def uniform_triple():
    equation = {
        "potential": ["x^2/2", "x^2/2 + 4*t", "x^2/2 - 2"],
        "nonlinearity": ["rho3", "-rho2", "3 + rho1"],
        "coupling": [[0, "cos(2*t)", 0], ["cos(2*t)", 0, "i"], [0, "-i", 0]],
    }

    def action(phi, x, t):
        matrix = np.array([[0, np.cos(2 * t), 0], [np.cos(2 * t), 4 * t, 1j], [0, -1j, 1]])
        rho = np.abs(phi) ** 2
        return matrix @ phi + (x * x / 2 + np.array([rho[2], -rho[1], rho[0]])) * phi

    return equation, action


def two_groups_and_a_bystander():
    """The groups are components 1, 3, 5 and 2, 6. One potential cannot be traced."""
    coupling = [[0] * 6 for _ in range(6)]
    coupling[0][2], coupling[2][0] = BEAM, CONJUGATE
    coupling[2][4] = coupling[4][2] = 1.5
    coupling[1][5] = coupling[5][1] = "sech(x)"
    equation = {
        "potential": ["x^2/2"] * 4 + [lambda x, t: np.asarray(x) ** 2 * (1 + t), "x^2/2 + 2"],
        "nonlinearity": "rho/3",
        "coupling": coupling,
    }

    def action(phi, x, t):
        result = (x * x / 2 + np.sum(np.abs(phi) ** 2, axis=0) / 3) * phi
        result[0] += beam(x, t) * phi[2]
        result[1] += phi[5] / np.cosh(x)
        result[2] += beam(x, t).conj() * phi[0] + 1.5 * phi[4]
        result[4] += 1.5 * phi[2] + x * x * (0.5 + t) * phi[4]
        result[5] += phi[1] / np.cosh(x) + 2 * phi[5]
        return result

    return equation, action


def line_case(equation, **time):
    size = len(equation["coupling"])
    start = {"formula": [f"exp(-(x - {j}/5)^2/2)" for j in range(size)]}
    return forced(case_of({"components": size, **equation}, start, 9, 80, end=1, **time))


def errors_and_last(case, method, action):
    """Of the field at two steps; with the rows at the end, and the true φ at both ends."""
    count = {2: 40, 4: 32, 6: 10}[METHODS[method]]
    runs = [
        kept_states(changed(case, {"time.step": 1 / steps, "time.method": method}))
        for steps in (count, 2 * count)
    ]
    first = runs[0][0]
    (x,) = first.coordinates
    (k,) = oracle.wavenumbers((x,))
    exact = plain.coupled_rk4(first.phi, k * k, lambda u, t: action(u, x, t), 1, [(0, 1, 5e-4)])
    return [distance(run[-1].phi, exact) for run in runs], runs[1], exact


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "problem",
    [pair, uniform_triple, pytest.param(two_groups_and_a_bystander, marks=pytest.mark.slow)],
)
def test_the_order_and_the_mass_are_kept(problem, method):
    equation, action = problem()
    errors, (first, last), _ = errors_and_last(line_case(equation, step=1), method, action)
    assert has_order(errors, METHODS[method])
    assert last.diagnostics["mass"] == pytest.approx(first.diagnostics["mass"], rel=2e-13)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("problem", [pair, uniform_triple])
def test_the_order_is_kept_with_a_loss_and_a_nonlocal_term(problem, method):
    equation, lossless = problem()
    size = len(equation["coupling"])
    equation["loss"] = ["0.1", "1 + rho2/5", "t/2"][:size]
    interaction = {"kernel": "exp(-r^2)", "strength": 1.5}
    case = changed(line_case(equation, step=1), {"interaction": interaction})

    def action(phi, x, t):
        rho = np.abs(phi) ** 2
        rates = np.array(np.broadcast_arrays(0.1, 1 + rho[1] / 5, t / 2))[:size]
        mean_field = 1.5 * np.exp(-((x[:, None] - x) ** 2)) @ rho.sum(axis=0) * (x[1] - x[0])
        return lossless(phi, x, t) + (mean_field - 0.5j * rates) * phi

    errors, (first, last), exact = errors_and_last(case, method, action)
    assert has_order(errors, METHODS[method])
    lost = first.diagnostics["mass"] - oracle.integral(np.abs(exact) ** 2, last.coordinates, 1)
    assert last.diagnostics["absorbed_mass"] == pytest.approx(lost, rel=10 * errors[1])


@pytest.mark.parametrize("problem", [pair, uniform_triple, two_groups_and_a_bystander])
def test_the_work_is_the_change_of_the_energy(problem):
    run = distnls.run(line_case(problem()[0], step=0.01, method="blanes-moan-4"))
    change = run.diagnostics.energy[-1] - run.diagnostics.energy[0]
    assert abs(change) > 0.1
    assert run.summary["work"] == pytest.approx(change, rel=1e-5)


@pytest.mark.mpi
@pytest.mark.parametrize("absorber", [None, {"speed": 3, "width": 2}])
@pytest.mark.slow
def test_tiles_blocks_and_numpy_agree(absorber, monkeypatch):
    equation = {
        "components": 3,
        "nonlinearity": ["rho1", "rho", 0],
        "potential": ["x*y", "r^2 + 1e3", 0],
        "coupling": [[0, BEAM, 0], [CONJUGATE, 0, 30], [0, 30, 0]],
        "loss": [0, "5 + rho", 0],
    }
    case = case_of(equation, {"formula": "exp(-r^2/2)"}, 6, [24, 20], 0.2, 2, step=0.05)
    case = changed(case, {"absorber": absorber, "grid.force": True})
    tiles = kept_states(case)[-1]
    monkeypatch.setattr(splitting, "suit_tiles", lambda *_: False)
    opaque = [lambda rho1: np.asarray(rho1), "rho", 0]
    for other in (case, changed(case, {"equation.nonlinearity": opaque})):
        *_, last = distnls.evolve(other)
        np.testing.assert_allclose(last.phi, tiles.phi, rtol=0, atol=1e-12)
        for name in ("mass", "absorbed_mass"):
            assert last.diagnostics[name] == pytest.approx(tiles.diagnostics[name], rel=1e-11)


def test_a_potential_from_an_array_is_in_the_matrix():
    x = np.linspace(-9, 9, 80, endpoint=False)
    equation = {"g": 1, "p": 1, "potential": ["x^2/2", "x^2 + 1e4"], "coupling": [[0, 50], [50, 0]]}
    case = line_case(equation, step=0.05)
    tabled = changed(case, {"equation.potential": [x * x / 2, x * x + 1e4]})
    assert distance(ends(tabled)[2], ends(case)[2]) < 1e-10


@pytest.mark.parametrize("size", [2, 3])
def test_the_moving_frame_gives_what_the_lab_does(size):
    coupling = ladder(size, "0.3*exp(-x^2)")
    coupling[1][1] = 3
    masses = []
    for frame, half, points in [("lab", 6, 512), ("comoving", 24, 256)]:
        case = distnls.Case(
            equation={
                "epsilon": 0.2,
                "components": size,
                "nonlinearity": "-rho",
                "potential": "x^2/2",
                "coupling": coupling,
            },
            soliton=[{"position": [-0.5], "velocity": [1], "mass": [2] + [0.5] * (size - 1)}],
            grid={"frame": frame, "box": [[-half, half]], "points": points},
            time={"end": 0.5, "step": 0.005, "method": "blanes-moan-4"},
            output={"samples": 1},
        )
        masses.append(distnls.run(case).summary["component_mass"])
    assert abs(masses[0][0] - 2) > 0.01
    assert masses[1] == pytest.approx(masses[0], rel=1e-7)


def raman(detuning, loss=0, **time):
    """Rubidium 87 in SI units, under a π/2 pulse."""
    return distnls.Case(
        parameters={"D": f"2*pi*{detuning}", "W": "sqrt(4*pi*10000*D)"},
        equation={
            "epsilon": 1,
            "g": 0,
            "components": 3,
            "particle_mass": "1.4447e-25/1.0545718e-34",
            "potential": ["-D", "-D", 0],
            "coupling": [[0, 0, "W/2"], [0, 0, "W/2"], ["W/2", "W/2", 0]],
            "loss": [0, 0, loss],
        },
        initial={"formula": ["exp(-(x/2e-6)^2)", 0, 0], "mass": [1, 0, 0]},
        grid={"box": [[-10e-6, 10e-6]]},
        time={"end": 2.5e-5, **time},
    )


def raman_matrix(detuning, loss=0):
    d = 2 * np.pi * detuning
    c = np.sqrt(4e4 * np.pi * d) / 2
    return np.array([[-d, 0, c], [0, -d, c], [c, c, -0.5j * loss]])


def raman_masses(detuning, loss=0):
    return np.abs(linalg.expm(-2.5e-5j * raman_matrix(detuning, loss))[:, 0]) ** 2


def test_a_raman_pulse_with_fixed_steps():
    summary = distnls.run(raman(7e8, 3.8e7, step=2.5e-7)).summary
    assert summary["component_mass"] == pytest.approx([0.496649, 0.4965975, 7.046e-6], rel=1e-5)
    assert summary["component_mass"] == pytest.approx(raman_masses(7e8, 3.8e7), rel=1e-8)


def test_the_constant_part_of_a_loss_is_in_the_matrix():
    case = changed(raman(7e8, step=2.5e-7), {"equation.loss": [0, 0, "3.8e7 + 1e-9*rho"]})
    masses = distnls.run(case).summary["component_mass"]
    assert masses == pytest.approx(raman_masses(7e8, 3.8e7), rel=1e-7)


def test_the_steps_do_not_grow_with_the_detuning():
    near, far = (distnls.run(raman(detuning)).summary for detuning in (3e7, 7e8))
    assert near["component_mass"] == pytest.approx([0.4999287, 0.4994055, 0.0006657788], rel=2e-7)
    assert far["component_mass"] == pytest.approx(raman_masses(7e8), rel=1e-6)
    assert far["steps"] <= 1.2 * near["steps"] < 1000
    assert far["warnings"] == near["warnings"] == []
    assert far["mass_drift"] < 1e-12


@pytest.mark.parametrize("detuning", [7e8, 1e10])
def test_fixed_steps_follow_a_recoil_at_any_detuning(detuning):
    """With exp(iqx) on one beam, each wavenumber has a 3 × 3 system of its own."""
    q = 13 * np.pi / 10e-6
    kick = f"W/2*exp(i*{q}*x)"
    coupling = [[0, 0, kick], [0, 0, "W/2"], [kick.replace("(i*", "(-i*"), "W/2", 0]]
    case = raman(detuning, step=2.5e-5 / 203, method="blanes-moan-4")
    changes = {"equation.coupling": coupling, "grid.points": 96, "output.samples": 1}
    (x,), first, last = ends(changed(case, changes))
    (k,) = oracle.wavenumbers((x,))
    kinetic = np.transpose([k, k - q, k - q]) ** 2 * 1.0545718e-34 / 1.4447e-25 / 2
    matrices = raman_matrix(detuning) + kinetic[..., None] * np.eye(3)
    exact = np.fft.ifft(linalg.expm(-2.5e-5j * matrices)[..., 0].T * np.fft.fft(first[0]))
    exact[1:] *= np.exp(-1j * q * x)
    assert distance(last, exact) < 1e-6
    assert distance(last[:2], exact[:2]) < 1e-8


def test_steps_that_span_whole_periods_of_a_detuning():
    equation = {
        "g": 0,
        "components": 2,
        "potential": [0, "2*pi*2000"],
        "coupling": [[0, "1*pi"], ["1*pi", 0]],
        "loss": [0, 0.1],
    }
    start = {"formula": ["exp(-x^2)", 0], "mass": [1, 0]}
    case = case_of(equation, start, 24, end=0.5, method="strang", tolerance=1e-6)
    summary = distnls.run(changed(case, {"output": {}})).summary
    matrix = np.array([[0, np.pi], [np.pi, 4000 * np.pi - 0.05j]])
    exact = np.abs(linalg.expm(-0.5j * matrix)[:, 0]) ** 2
    assert exact == pytest.approx([0.999999994, 3.8e-11], rel=5e-3)
    assert summary["component_mass"] == pytest.approx(exact, rel=1e-6, abs=0)


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("changes", "beat"),
    [
        ({}, 0),
        ({"coupling": [[0, "3*t"], ["3*t", 0]], "potential": "r^2"}, 2 * 6 / 0.5),
        ({"coupling": [[0, 1e-3], [1e-3, 900]], "potential": [0, "100*cos(x*y)"]}, 1000 / 0.5),
    ],
)
def test_the_fastest_beat(changes, beat, team):
    equation = {"epsilon": 0.5, "g": 0, "components": 2, **changes}
    case = case_of(equation, {"formula": "exp(-r^2)"}, 6, [32, 32], 3, 2, step=0.1)
    plan = make_plan(forced(case), team)
    grid = Grid(team, plan.mesh, Stopwatch())
    try:
        stepper = splitting.Splitting(Fourier(grid), Pointwise(grid, plan.equation, plan.frame), 0)
        assert stepper.fastest_beat(2.0) == pytest.approx(beat, rel=1e-4)
    finally:
        grid.close()
