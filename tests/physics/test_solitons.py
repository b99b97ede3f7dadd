"""Orbits, diagnostics, frames, and the paper's error."""

import math

import numpy as np
import oracle
import pytest
from helpers import distance, ends, slow, small_case
from scipy import optimize, special

import distnls
from distnls._case.case_file import changed
from distnls._physics.orbit import Orbits
from distnls._physics.potential import potentials_of

HARMONIC, QUARTIC = "4*x^2 + y^2", "x^4 + x^2 + y^2"
# The largest error over t = jπ/100, from a separate solver; good to 1e-4.
ERRORS = {
    (0.2, HARMONIC): {0.04: 0.310947, 0.02: 0.110645, 0.01: 0.032097, 0.005: 0.008369},
    (0.2, QUARTIC): {0.04: 0.23705, 0.02: 0.110890, 0.01: 0.055527, 0.005: 0.027025},
    (0.02, HARMONIC): {
        0.01: 0.282071,
        0.005: 0.100865,
        0.0025: 0.029337,
        0.00125: 0.006971,
        0.000625: 0.001910,
    },
}


def paper_case(p, potential, epsilon, **tables):
    return distnls.Case(
        equation={"epsilon": epsilon, "p": p, "potential": potential},
        soliton={"position": [-0.5, -0.5]},
        **{"time": {"end": "pi"}, **tables},
    )


@pytest.mark.parametrize(
    ("p", "potential", "epsilon"),
    [
        (*key, epsilon) if epsilon <= 0.01 else slow(*key, epsilon)  # which sheds more radiation
        for key, row in ERRORS.items()
        for epsilon in row
    ],
)
@pytest.mark.slow
def test_the_papers_error_with_nothing_tuned(p, potential, epsilon):
    summary = distnls.run(paper_case(p, potential, epsilon)).summary
    assert summary["max_error"] == pytest.approx(ERRORS[p, potential][epsilon], rel=1e-4)
    assert summary["warnings"] == []


@pytest.mark.parametrize("potential", [HARMONIC, QUARTIC])
@pytest.mark.slow
def test_the_papers_error_in_the_lab_frame(potential):
    grid = {"box": [[-0.9, 0.9]] * 2, "points": [320, 320]}
    run = distnls.run(paper_case(0.2, potential, 0.01, grid=grid, time={"end": "pi", "step": 1e-3}))
    assert (run.summary["frame"], run.summary["method"], run.summary["warnings"]) == (
        "lab",
        "strang",
        [],
    )
    assert run.summary["max_error"] == pytest.approx(ERRORS[0.2, potential][0.01], rel=1e-3)
    if potential == QUARTIC:
        np.testing.assert_allclose(run.diagnostics.center[-1], [-0.228279, 0.133128], atol=1e-5)
        np.testing.assert_allclose(run.diagnostics.newton[-1, 0], [-0.226654, 0.133128], atol=1e-6)


@pytest.mark.parametrize(
    ("potential", "tolerance"),
    [
        (QUARTIC, 1e-12),
        (lambda x, y: x**4 + x**2 + y**2, 1e-12),
        (lambda x, y: np.polyval([1, 0, 1, 0, 0], np.asarray(x)) + y * y, 1e-11),
    ],
    ids=["formula", "function", "opaque function"],
)
def test_newtons_orbit_against_elliptic_functions(potential, tolerance):
    case, t = paper_case(0.2, potential, 0.01), np.linspace(0, np.pi, 777)
    x, y = Orbits(case, potentials_of(case), np.pi)(t).position[0]
    np.testing.assert_allclose(
        x, -0.5 * special.ellipj(np.sqrt(3) * t, 1 / 6)[1], rtol=0, atol=tolerance
    )
    np.testing.assert_allclose(y, -0.5 * np.cos(np.sqrt(2) * t), rtol=0, atol=tolerance)


def test_diagnostics_equal_their_definitions():
    solitons = [
        {"position": [-0.3, 0.1], "velocity": [0.4, 0.1]},
        {"position": [0.4, -0.2], "velocity": [-0.2, 0.3], "mass": 2, "phase": 1},
    ]
    case = small_case(soliton=solitons, equation__epsilon=0.1, grid__points=[150, 135])
    *_, state = distnls.evolve(case)
    (x, y), phi, epsilon = (point := state.coordinates), state.phi, 0.1
    density, slopes = np.abs(phi) ** 2, oracle.gradient(phi, point)
    motion = Orbits(case, potentials_of(case), 0.2)(0.2)
    bumps = [
        distnls.ground_state(2, 0.1, s.mass, method="newton")(
            np.hypot(x - q[0], y - q[1]) / epsilon
        )
        for s, q in zip(case.soliton, motion.position, strict=True)
    ]
    waves = [
        r * np.exp(1j * (x * v[0] + y * v[1]) / epsilon)
        for r, v in zip(bumps, motion.velocity, strict=True)
    ]

    def integral(values):
        return oracle.integral(values, point, epsilon)

    def misfit(angles):
        return oracle.norm(phi - np.tensordot(np.exp(1j * angles), waves, 1), point, epsilon)

    kinetic = epsilon**2 / 2 * sum(np.abs(d) ** 2 for d in slopes)
    center = np.array([integral(c * density) for c in point]) / integral(density)
    expected = {
        "mass": integral(density),
        "energy": integral(kinetic + (x**2 + y**4 / 4 + x * y / 5) * density - density**1.1 / 1.1),
        "center": center,
        "width": [
            np.sqrt(integral((c - m) ** 2 * density) / integral(density))
            for c, m in zip(point, center, strict=True)
        ],
        "momentum": [epsilon * integral((phi.conj() * d).imag) for d in slopes],
        "error": oracle.norm(np.abs(phi) - sum(bumps), point, epsilon),
        "error_full": min(optimize.minimize(misfit, [a, a]).fun for a in (0.0, 2.0, 4.0)),
    }
    for name, value in expected.items():
        np.testing.assert_allclose(state.diagnostics[name], value, rtol=1e-9, err_msg=name)
    assert np.isnan(state.diagnostics["soliton_center"]).all()  # they overlap


@pytest.mark.parametrize("potential", ["x^4 + x^2 + y^2", "x^2 + y^2 + sin(x*y + t)"])
def test_the_two_frames_give_the_same_phi(potential):
    case = paper_case(
        0.2, potential, 0.02, time={"end": 0.3, "tolerance": 1e-8}, output={"samples": 3}
    )
    case = changed(case, {"soliton.velocity": [0.6, -0.3], "soliton.phase": 0.4})
    window = {"frame": "comoving", "box": [[-50, 50]] * 2, "points": [160, 160]}
    *_, moving = distnls.evolve(changed(case, {"grid": window}))
    box = [[x.min(), x.min() + 2] for x in moving.coordinates]
    *_, fixed = distnls.evolve(changed(case, {"grid": {"box": box, "points": [320, 320]}}))
    assert distance(moving.phi, fixed.phi[::2, ::2]) < 1e-7
    for name, value in fixed.diagnostics.items():
        np.testing.assert_allclose(moving.diagnostics[name], value, atol=1e-7, err_msg=name)


@pytest.mark.parametrize("frame", ["lab", "comoving"])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_linear_potential_carries_the_soliton_exactly(dim, frame):
    case = small_case(
        dim,
        equation={"epsilon": 0.1, "p": 0.1, "potential": " - ".join("xyz"[:dim])},
        grid={"frame": frame},
        time={"end": 0.2, "tolerance": 1e-9},
    )
    summary = distnls.run(case).summary
    assert summary["max_error"] < 1e-8 and summary["max_error_full"] < 1e-8


@pytest.mark.parametrize("frame", ["lab", "comoving"])
@pytest.mark.slow
def test_the_centre_in_a_driven_trap(frame):
    def potential(x, t):
        return x**2 / 2 - x * math.sin(2 * t)

    case = small_case(
        1, equation__potential=potential, grid={"frame": frame}, time={"end": 2, "tolerance": 1e-8}
    )
    rows = distnls.run(case).diagnostics
    exact = 0.1 * np.cos(rows.t) + (0.15 + 2 / 3) * np.sin(rows.t) - np.sin(2 * rows.t) / 3
    np.testing.assert_allclose(rows.newton[:, 0, 0], exact, atol=1e-12)
    np.testing.assert_allclose(rows.center[:, 0], exact, atol=1e-8)


def test_position_shifts_after_a_cubic_collision():
    """Zakharov and Shabat: each moves on by log|(ζ₁ − ζ̄₂)/(ζ₁ − ζ₂)|²/η, with ζ = v + iη."""
    case = distnls.Case(
        equation={"epsilon": 1, "p": 1},
        soliton=[
            {"mass": 2, "position": [-20], "velocity": [1]},
            {"mass": 3, "position": [20], "velocity": [-1]},
        ],
        time={"end": 40},
    )
    run = distnls.run(case)
    rows, shift = run.diagnostics, np.log(abs((2 + 2.5j) / (2 - 0.5j)) ** 2)
    np.testing.assert_allclose(
        (rows.soliton_center - rows.newton)[-1, :, 0], [shift, -shift / 1.5], atol=1e-6
    )
    assert np.isnan(rows.soliton_center[50]).all() and run.summary["warnings"] == []


def test_solitons_for_another_g_keep_their_shape():
    case = small_case(1, equation={"epsilon": 0.1, "p": 1, "g": -2.5}, grid={}, time={"end": 0.5})
    assert distnls.run(case).summary["max_error_full"] < 1e-5


def test_a_state_keeps_its_figures_but_not_its_field():
    case = small_case(1)
    states = list(distnls.evolve(case))
    assert [state.error() for state in states] == pytest.approx(
        distnls.run(case).diagnostics.error, abs=1e-13
    )
    np.testing.assert_allclose(states[-1].phi, ends(case)[2], atol=1e-13)
    with pytest.raises(RuntimeError, match="inside the loop"):
        _ = states[0].phi
