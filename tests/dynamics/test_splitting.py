import numpy as np
import oracle
import pytest
from helpers import SHAPES, distance, ends, orders, small_case, wave_case
from trials import plain

import distnls
from distnls._case.case_file import changed
from distnls._dynamics.stepping.schemes import SCHEMES

TILED = [(96,), (60, 28), (28, 20, 36)]  # with tiles that are not full, and that straddle planes
# Enough to be past the stiff range, and too few to meet round-off.
STEPS = {"strang": 128, "blanes-moan-4": 96, "blanes-moan-6": 64, "rkn-4": 96, "rkn-6": 48}


@pytest.mark.mpi
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(
    ("method", "count", "text"),
    [
        ("strang", 7, "x**2 + y**4 - z"),
        ("strang", 8, "cos(x + y*z + y)"),
        ("strang", 1, "cos(x + y*z + t)"),
        ("blanes-moan-4", 2, "x*t + y*y*t*t + z*cos(x*t)"),
        ("blanes-moan-6", 1, "x*t + y - z"),
        ("rkn-4", 3, "x*y + y*y*t + z*cos(x*t)"),
        ("rkn-6", 2, "x*y*z + x"),
    ],
)
@pytest.mark.parametrize("shapes", [SHAPES, TILED], ids=["blocks", "tiles"])
@pytest.mark.slow_on_ranks
def test_the_fast_step_equals_the_literal_one(team, dim, method, count, text, shapes):
    for name in "xyz"[dim:]:
        text = text.replace(name, "0")
    code = compile(text, "", "eval")

    def potential(*point):
        return eval(
            code, {"cos": np.cos, "t": point[-1], **dict(zip("xyz", point[:-1], strict=False))}
        )

    time = {"end": 0.02 * count, "step": 0.02, "method": method}
    case = small_case(
        dim,
        equation__potential=text,
        time=time,
        output={"samples": 1, "snapshots": 0},
        grid__points=shapes[dim - 1],
    )
    point, first, _ = ends(case)
    weights = () if method == "strang" else (SCHEMES[method].kinetic, SCHEMES[method].rotation)
    expected = oracle.split_steps(first, point, potential, case.equation, 0.02, count, *weights)
    *_, state = distnls.evolve(case)
    own = np.ix_(
        *[np.isin(x.ravel(), mine) for x, mine in zip(point, state.coordinates, strict=True)]
    )
    assert team.sum(state.phi.size) == np.prod(shapes[dim - 1])
    np.testing.assert_allclose(state.phi, expected[own], rtol=0, atol=1e-13)


def order_of(method, case, exact, steps=STEPS):
    """The measured order, less the nominal one.

    A Nyström scheme's leading term is so small that the next shows until round-off: that is taken
    off, up to one order.
    """
    errors = []
    for count in (steps[method], 2 * steps[method]):
        point, _, phi = ends(
            changed(case, {"time.method": method, "time.step": case.time.end / count})
        )
        errors.append(distance(phi, exact(*point)))
    excess = orders(errors)[-1] - SCHEMES[method].order
    return excess - np.clip(excess, 0, SCHEMES[method].is_nystrom)


@pytest.mark.parametrize("method", SCHEMES)
def test_order_on_a_moving_cubic_soliton(method):
    case = wave_case("sech(x + 1)*exp(i*x)", [-36, 36], 512, end=3, g=-1)
    assert abs(order_of(method, case, lambda x: np.exp(1j * x) / np.cosh(x - 2))) < 0.25


@pytest.mark.parametrize("method", SCHEMES)
def test_order_on_a_spreading_gaussian_in_a_trap(method):
    t, case = 4, wave_case("exp(-x^2)", [-12, 12], 128, end=4, potential="x^2/2")
    q = np.cos(t) + 2j * np.sin(t)  # it has passed the negative axis, so √q changes sign
    width = (2 * np.cos(t) + 1j * np.sin(t)) / q

    def exact(x):
        return -np.exp(-width * x**2 / 2) / np.sqrt(q)

    steps = STEPS | {"blanes-moan-6": 16, "rkn-6": 12}  # it meets round-off at 96
    assert abs(order_of(method, case, exact, steps)) < 0.25


@pytest.mark.parametrize("method", SCHEMES)
def test_order_on_a_gaussian_in_a_trap_that_changes(method):
    case = wave_case(
        "exp(-x^2/2)", [-20, 20], 256, end=4, potential="(2 + sin(2*t))*x^2/4 - x*cos(t)"
    )
    exact = plain.gaussian(lambda t: 1 + np.sin(2 * t) / 2, np.cos, (1j, 0, 0), 1, [(0, 4, 0.01)])
    steps = STEPS | {"blanes-moan-6": 16, "rkn-6": 12}
    assert abs(order_of(method, case, exact, steps)) < 0.25


@pytest.mark.parametrize("frame", ["lab", "comoving"])
@pytest.mark.parametrize("method", ["strang", "blanes-moan-4", "blanes-moan-6"])
def test_order_in_a_potential_that_moves(method, frame):
    case = distnls.Case(
        equation={"epsilon": 0.5, "p": 1, "potential": "(1 + sin(2*t)/2)*(1 - cos(x - t/2))"},
        soliton={"mass": 2, "position": [0.3], "velocity": [0.2]},
        grid={
            "frame": frame,
            "box": [-20, 20] if frame == "lab" else [-40, 40],
            "points": 128,
        },
        time={"end": 1.5, "method": "blanes-moan-6", "step": 1.5 / 800},
        output={"samples": 1, "snapshots": 0},
    )
    converged = ends(case)[2]
    assert abs(order_of(method, case, lambda x: converged)) < 0.3


@pytest.mark.parametrize("method", SCHEMES)
def test_order_on_a_pair_of_dark_solitons(method):
    """Two grey solitons pass each other."""

    def exact(x, t):
        nu, mu = 0.6, 0.8  # speed and steepness: ν² + μ² = 1
        both = 2 * mu * nu * t
        above = (
            (2 * nu**2 - 1) * np.cosh(both)
            + nu * np.cosh(2 * mu * x)
            + 2j * mu * nu * np.sinh(both)
        )
        return np.exp(-1j * t) * above / (np.cosh(both) + nu * np.cosh(2 * mu * x))

    case = wave_case(lambda x: exact(x, -1.5), [-26, 26], 512, end=3, g=1)
    steps = STEPS | {"blanes-moan-6": 48, "rkn-6": 32}  # they meet round-off at 128
    assert abs(order_of(method, case, lambda x: exact(x, 1.5), steps)) < 0.4


def test_space_converges_spectrally():
    errors = []
    for points in (96, 192, 384):
        case = wave_case(
            "sech(x)", [-32, 32], points, end=1, g=-1, method="blanes-moan-6", step=0.01
        )
        (x,), _, phi = ends(case)
        errors.append(distance(phi, np.exp(0.5j) / np.cosh(x)))
    first, second = orders(errors)
    assert second > 1.5 * first > 15 and errors[-1] < 1e-11


@pytest.mark.parametrize("dim", [1, 2])
def test_mass_after_ten_thousand_steps(dim):
    summary = distnls.run(small_case(dim, time={"end": 10, "step": 1e-3})).summary
    assert summary["steps"] == 10_000 and summary["mass_drift"] < 1e-11


def test_steps_are_shortened_to_land_on_every_output_time(tmp_path):
    run = distnls.run(
        small_case(1, time={"end": 1, "step": 0.1}, output={"samples": 3, "snapshots": 2}), tmp_path
    )
    assert run.diagnostics.t.tolist() == [0, 1 / 3, 2 / 3, 1]
    assert [run.snapshot(j).t for j in range(3)] == [0, 0.5, 1]
    assert run.summary["steps"] == 4 + 2 + 2 + 4
