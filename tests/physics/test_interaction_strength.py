"""Strengths that depend on t, or are matrices, against dense solvers and closed forms."""

from itertools import pairwise

import numpy as np
import pytest
from helpers import case_of, distance, ends, orders, quiet_run, stop_once
from scipy import integrate

import distnls
from distnls import InputError
from distnls._case.case_file import changed
from distnls._physics.equation import equation_of
from distnls._physics.terms.interaction.channels import channels_of

HALF, POINTS = 12, 128
X = np.linspace(-HALF, HALF, POINTS, endpoint=False)
DX = X[1] - X[0]
K = 2 * np.pi * np.fft.fftfreq(POINTS, DX)
KINETIC = np.fft.ifft(K**2 / 2 * np.fft.fft(np.eye(POINTS))).real
BLUR = np.exp(-(np.subtract.outer(X, X) ** 2)) * DX
DATA = {"formula": ["exp(-(x - 1)^2/2)", "(x + i/2)*exp(-x^2/2)"]}
FIRST = np.array([np.exp(-((X - 1) ** 2) / 2), (X + 0.5j) * np.exp(-(X**2) / 2)])
RABI = [[0, 0.7], [0.7, 0]]


def mixture(strength, initial=DATA, end=1, time=None, **terms):
    terms = {"components": 2, "nonlinearity": "0", "potential": "x^2/2"} | terms
    case = case_of(terms, initial, HALF, [POINTS], end, **time or {})
    return changed(case, {"interaction": {"kernel": "exp(-r^2)", "strength": strength}})


def followed(first, force, times):
    """iφ' = −φ''/2 + force(t, φ), landing on each of the times."""

    def rates(t, flat):
        phi = flat.reshape(first.shape)
        return -1j * (phi @ KINETIC + force(t, phi)).ravel()

    flat = first.ravel().astype(complex)
    for span in pairwise(times):
        flat = integrate.solve_ivp(rates, span, flat, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    return flat.reshape(first.shape)


def trapped(matrix, more=lambda phi: 0):
    return lambda t, phi: (X**2 / 2 + matrix(t) @ np.abs(phi) ** 2 @ BLUR) * phi + more(phi)


def energy_of(phi, matrix):
    rho = np.abs(phi) ** 2
    return DX * np.vdot(phi, phi @ KINETIC + (X**2 + matrix @ rho @ BLUR) / 2 * phi).real


def driven(t):
    return np.array([[2 * np.cos(3 * t), t - 1], [t - 1, 1.5]])


DRIVEN = [["2*cos(3*t)", "t - 1"], ["t - 1", 1.5]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("terms", "more", "families"),
    [
        ({}, lambda phi: 0, ["rkn", "blanes-moan"]),
        ({"coupling": RABI}, lambda phi: 0.7 * phi[::-1], ["blanes-moan"]),
        ({"loss": ["rho1", 0]}, lambda phi: abs(phi) ** 2 * phi * [[-0.5j], [0]], ["blanes-moan"]),
    ],
    ids=["alone", "coupling", "loss"],
)
def test_each_scheme_keeps_its_order(terms, more, families):
    exact = followed(FIRST, trapped(driven, more), [0, 1])
    methods = [(f"{name}-{n}", n, steps) for name in families for n, steps in ((4, 12), (6, 5))]
    for method, order, steps in [("strang", 2, 32), *methods]:
        times = [{"method": method, "step": 1 / count} for count in (steps, 2 * steps)]
        errors = [distance(ends(mixture(DRIVEN, time=time, **terms))[2], exact) for time in times]
        assert order - 0.3 < orders(errors)[0] < order + 2, method


@pytest.mark.slow
@pytest.mark.parametrize("terms", [{}, {"coupling": RABI}], ids=["alone", "coupling"])
def test_a_switch_and_a_pulse_are_found_and_their_work_is_metered(terms):
    def matrix(t):
        pulse = 3e3 * np.exp(-(((t - 0.7123) / 1e-4) ** 2))
        return np.array([[1 + 2 * (t > 0.3), pulse], [pulse, -t]])

    pulse = "3e3*exp(-((t - 0.7123)/1e-4)^2)"
    case = mixture([["1 + 2*(t > 0.3)", pulse], [pulse, "-t"]], time={"tolerance": 1e-7}, **terms)
    rabi = 0.7 * bool(terms)
    times = [0, 0.3, 0.7113, 0.7123, 0.7133, 1]
    exact = followed(FIRST, trapped(matrix, lambda phi: rabi * phi[::-1]), times)
    assert distance(ends(case)[2], exact) < 1e-7
    run = quiet_run(case)
    first, last = (
        energy_of(phi, matrix(t)) + rabi * DX * np.vdot(phi, phi[::-1]).real
        for t, phi in ((0, FIRST), (1, exact))
    )
    assert run.diagnostics.energy == pytest.approx([first, last], abs=1e-6)
    assert run.summary["work"] == pytest.approx(last - first, abs=1e-6 * 3e3)  # of the pulse
    assert not run.summary["conserves_energy"]


@pytest.mark.slow
@pytest.mark.parametrize("strength", ["-3/a", lambda t: -3 * t ** (-2 / 3)])
def test_an_expanding_universe(strength, tmp_path):
    def force(t, phi):
        spectrum = np.fft.fft(np.abs(phi) ** 2) / np.where(K, K**2, np.inf)
        return -3 / t ** (2 / 3) * np.fft.ifft(spectrum).real * phi

    case = distnls.Case(
        parameters={"a": "t^(2/3)"},
        equation={"epsilon": 1, "g": 0},
        interaction={"kernel": "poisson", "strength": strength, "periodic": True},
        initial={"formula": "1 + cos(pi*x/12)/20"},
        grid={"box": [[-HALF, HALF]], "points": [POINTS]},
        time={"start": 0.5, "end": 1.5, "tolerance": 1e-7},
        output={"samples": 4, "snapshots": 1},
    )
    stop_once(case, tmp_path)
    run = quiet_run(case, tmp_path, resume=True, verify=True)
    exact = followed(1 + np.cos(np.pi * X / 12) / 20, force, [0.5, 1.5])
    assert distance(run.snapshot(-1).phi, exact) < 1e-7
    energy = run.diagnostics.energy
    assert energy[-1] - energy[0] == pytest.approx(run.summary["work"], abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("matrix", "conserves"),
    [([[-1, -2], [-2, -4]], True), ([[3, 0], [0, 0]], True), ([[-1, -1], [-2, -2]], False)],
)
def test_a_matrix_of_numbers(matrix, conserves):
    case = mixture(matrix)
    exact = followed(FIRST, trapped(lambda _t: np.array(matrix)), [0, 1])
    assert distance(ends(case)[2], exact) < 1e-6
    assert quiet_run(case).summary["conserves_energy"] == conserves
    assert bool(equation_of(case).further[0].notes(False)) != conserves


@pytest.mark.mpi
@pytest.mark.slow
@pytest.mark.parametrize("rabi", [0, 0.7])
def test_two_clouds_on_springs_in_a_plane(rabi):
    """Under K = r²/2, the mean positions obey linear equations, unless a coupling mixes them."""
    data = {"formula": ["exp(-((x - 1)^2 + y^2)/2)", "exp(-((x + 1)^2 + y^2)/2)"], "mass": 1}
    terms = {"components": 2, "g": 0, "potential": "r^2/2", "coupling": [[0, rabi], [rabi, 0]]}
    case = case_of(terms, data, 8, [48, 48], 1, 2, tolerance=1e-6)
    springs = {"kernel": "r^2/2", "strength": [["t/5", "t/4"], ["t/4", 0]]}
    run = quiet_run(changed(case, {"interaction": springs, "observables.q": "x*rho1"}))
    rows = run.diagnostics
    assert rows.energy[-1] - rows.energy[0] == pytest.approx(run.summary["work"], abs=1e-5)
    if not rabi:
        path = integrate.solve_ivp(
            lambda t, s: [s[1], -(1 + t / 2) * s[0]], (0, 1), [1, 0], rtol=1e-10, atol=1e-10
        )
        assert rows.observables["q"][-1] == pytest.approx(path.y[0, -1], abs=1e-6)


def test_a_matrix_of_rank_one_costs_one_convolution():
    masses = np.array([0.1, 0.7, 0, 3e9])
    for matrix, count in [
        (np.outer(masses, masses), 1),
        (np.outer(masses, np.ones(4)), 1),
        (np.array([[1e20, 1], [1e20, 2]]), 2),
        (np.zeros((2, 2)), 0),
    ]:
        channels = channels_of(matrix)
        whole = sum(np.outer(receivers, sources) for sources, receivers in channels)
        assert len(channels) == count and whole == pytest.approx(matrix, rel=1e-15)


def self_consistent(matrix, masses, trap, g=(0, 0)):
    """Each component is the lowest eigenvector of its own potential. With μ and each H − μ."""
    g = np.array(g)[:, None]

    def lowest(rho):
        operators = [KINETIC + np.diag(trap + w) for w in matrix @ rho @ BLUR + g * rho]
        pairs = [np.linalg.eigh(operator) for operator in operators]
        u = np.array(
            [abs(v[:, 0]) * (m / DX) ** 0.5 for (_, v), m in zip(pairs, masses, strict=True)]
        )
        mu = [values[0] for values, _ in pairs]
        return u, mu, [h - m * np.eye(POINTS) for h, m in zip(operators, mu, strict=True)]

    rho = np.outer(masses, np.exp(-(X**2)))
    for _ in range(400):
        change = lowest(rho)[0] ** 2 - rho
        if np.abs(change).max() < 1e-10:
            return lowest(rho)
        rho += 0.4 * change
    raise AssertionError("the reference has not converged")


def frequencies(matrix, u, operators):
    phase = np.block([[h * (j == k) for k in range(2)] for j, h in enumerate(operators)])
    modulus = phase + 2 * np.kron(matrix, BLUR) * np.outer(u, u)
    roots = np.sort(np.sqrt(np.abs(np.linalg.eigvals(phase @ modulus))))
    return roots[roots > 1e-2]


@pytest.mark.slow
@pytest.mark.parametrize("matrix", [[[1, 0.5], [0.5, -1]], [[-1, -1], [-2, -2]]])
def test_a_trapped_state_and_its_spectrum_are_those_of_the_start(matrix):
    later = [[f"{entry}*(1 + t)" for entry in row] for row in matrix]
    case = mixture(later, {"ground_state": {"mass": [1, 0.5]}})
    u, mu, operators = self_consistent(np.array(matrix), [1, 0.5], X**2 / 2)
    assert distnls.stationary_state(case).chemical_potential == pytest.approx(mu, abs=1e-7)
    modes = distnls.spectrum(case, modes=4)
    assert modes.frequency == pytest.approx(frequencies(matrix, u, operators)[:4], abs=1e-5)
    assert not modes.warnings


@pytest.mark.slow
def test_a_state_has_its_own_matrix_whose_weights_suit_the_nonlinearity():
    own = {"ground_state": {"mass": [1, 0.5], "strength": [[1, 1], [3, 3]]}}
    case = changed(mixture("t", nonlinearity=["rho1", "2*rho2"]), {"initial": own})
    u, _, _ = self_consistent(np.array([[1, 1], [3, 3]]), [1, 0.5], X**2 / 2, (1, 2))
    assert distance(np.abs(ends(changed(case, {"time.end": 0.01}))[1]), u) < 1e-6


def solitons(strength, tables, kernel="exp(-r^2)", epsilon=1, f="0", **more):
    return distnls.Case(
        equation={"epsilon": epsilon, "components": 2, "nonlinearity": f},
        interaction={"kernel": kernel, "strength": strength},
        soliton=tables,
        **more,
    )


@pytest.mark.slow
def test_a_vector_soliton_and_its_spectrum():
    matrix = [[-4, -3], [-6, -5]]
    case = solitons(matrix, [{"position": [0], "mass": [1, 0.5]}])
    u, mu, operators = self_consistent(np.array(matrix), [1, 0.5], 0 * X)
    assert distnls.stationary_state(case).eigenvalue == pytest.approx(-np.array(mu), abs=1e-6)
    modes = distnls.spectrum(case, modes=2)
    assert modes.frequency == pytest.approx(frequencies(matrix, u, operators)[:2], abs=1e-4)
    assert not modes.warnings


@pytest.mark.slow
@pytest.mark.parametrize("frame", ["lab", "comoving"])
def test_solitons_fall_towards_each_other_once_they_feel_it(frame):
    """On a line, Poisson's kernel pulls with the force G·mass/2 at any distance."""
    pair = [{"position": [-1], "mass": [1, 0]}, {"position": [1], "mass": [0, 2]}]
    case = solitons(
        [[0, "-0.02*(t > 0.2)"], ["-0.06*(t > 0.2)", 0]],
        pair,
        "poisson",
        0.05,
        ["-3*rho1", "-2*rho2"],
        grid={"frame": frame},
        time={"end": 0.7, "tolerance": 1e-4},
        output={"samples": 2, "snapshots": 0},
        observables={"first": "x*rho1", "second": "x*rho2/2"},
    )
    rows = quiet_run(case).diagnostics
    exact = np.array([-1, 1]) + np.array([0.02 * 2, -0.06 * 1]) / 2 / 0.05 * 0.5**2 / 2
    assert rows.newton[-1, :, 0] == pytest.approx(exact, abs=1e-7)
    assert [rows.observables[name][-1] for name in ("first", "second")] == pytest.approx(
        exact, abs=1e-4
    )


@pytest.mark.slow
def test_halves_round_a_coupling_make_the_whole_in_a_frame_that_crosses_an_uneven_field():
    def last(strength):
        case = solitons(
            strength,
            [{"position": [0, 0], "velocity": [1, 0], "mass": [1, 0]}],
            epsilon=0.1,
            f="-3*rho^0.3",
            grid={"frame": "comoving", "box": [[-10, 10]] * 2, "points": [45, 45], "force": True},
            time={"end": 0.05, "step": 0.01, "method": "blanes-moan-4"},
            output={"samples": 1},
        )
        terms = {"equation.coupling": RABI, "equation.vector_potential": ["-y/2", "x^2/2"]}
        return ends(changed(case, terms))[2]

    assert distance(last([[-1, -1], [-1, -1 - 1e-11]]), last(-1)) < 1e-10


def test_only_the_dipolar_component_must_hold_off_the_collapse():
    def overpulled(first):
        terms = {"components": 2, "nonlinearity": [f"{first}*rho1", "rho2/100"]}
        case = case_of(terms, {"formula": "1"}, 5, dim=3)
        dipoles = {"kernel": "dipolar", "strength": [[1, 0], [0, 0]]}
        return equation_of(changed(case, {"interaction": dipoles})).is_overpulled(1.0)

    assert overpulled(4.1) and not overpulled(4.3)  # 4π/3 is 4.19


def test_a_function_may_give_the_matrix():
    for strength in (driven, lambda t: [[2 * np.cos(3 * t), t - 1], [t - 1, 1.5]]):
        term = equation_of(mixture(strength)).further[0]
        assert term.time_dependent and term.strength(0.4) == pytest.approx(driven(0.4))


@pytest.mark.parametrize(
    ("strength", "message"),
    [
        ([1, 2], "is a list.*Write the matrix"),
        ([[1, 2]], "is not 2 × 2"),
        ("exp(-r)", "may depend on t alone"),
        ([[1, "x"], ["x", 1]], r"strength\[0\]\[1\]: depends on the place"),
        (lambda x, t: t, "may depend on t alone"),
        (lambda t: [t, t], "2 × 2 matrix"),
        ("rho", "unknown name 'rho'"),
        ("1/t", "is inf at t = 0"),
        ("i", "must be real"),
    ],
)
def test_refusals(strength, message):
    with pytest.raises(InputError, match=message):
        equation_of(mixture(strength))


@pytest.mark.parametrize(
    ("matrix", "terms"),
    [
        ([[1, 0], [1, 0]], {}),
        ([[1, 1], [2, 2]], {"nonlinearity": "rho"}),
        ([[1, 1], [2, 2]], {"coupling": RABI}),
    ],
)
def test_without_an_energy_there_is_no_state(matrix, terms):
    with pytest.raises(InputError, match=r"interaction\.strength: has no energy"):
        distnls.stationary_state(mixture(matrix, {"ground_state": {"mass": 1}}, **terms))
