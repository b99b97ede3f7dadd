"""The largest errors over all times, whatever the samples."""

import numpy as np
import pytest
from helpers import slow

import distnls
from distnls._case.case_file import changed
from distnls._dynamics.largest_errors import LargestErrors

COLLISION = distnls.Case(
    equation={"epsilon": 0.004, "p": 1, "omega": [1]},
    soliton=[
        {"mass": 2, "position": [-0.1], "velocity": [4]},
        {"mass": 2, "position": [0.1], "velocity": [-4]},
    ],
    time={"end": 0.05, "tolerance": 1e-3},
)


def lone(potential, end, velocity=0, p=1, **grid):
    return distnls.Case(
        equation={"epsilon": 0.03, "p": p, "potential": potential},
        soliton={"mass": 2, "position": [-0.5], "velocity": [velocity]},
        grid=grid,
        time={"end": end, "tolerance": 1e-3},
    )


CASES = {
    "a collision": COLLISION,
    "a collision in windows": changed(COLLISION, {"grid.frame": "comoving"}),
    "a fixed step": changed(COLLISION, {"time.step": 5e-5}),
    "ringing": lone("2*x^2", 1.5, p=0.3),
    "an overshoot": lone("x^2", 1),
    "a late squeeze": lone("x^2*(1 + 30*(t > 1.2)*(t < 1.23))", 1.6),
    "a barrier": lone("3*exp(-(x/0.02)^2)", 0.8, velocity=1.5),
}
QUICK = ("a collision", "ringing")


@pytest.mark.parametrize("name", [name if name in QUICK else slow(name) for name in CASES])
@pytest.mark.slow
def test_one_sample_finds_what_very_many_do(name):
    one, many = (
        distnls.run(changed(CASES[name], {"output.samples": n, "output.snapshots": 0})).summary
        for n in (1, 500)
    )
    assert one["sup_error"] == pytest.approx(many["max_error"], rel=0.02)
    assert one["sup_error_full"] == pytest.approx(many["max_error_full"], rel=0.02)
    assert one["final_error"] < 0.98 * one["sup_error"]


def test_the_error_in_fringes_does_not_depend_on_the_points():
    """Through the middle of the collision, where |φ| has a kink at each node."""
    settings = {"time.end": 0.025, "output.samples": 5, "grid.box": [[-0.2, 0.2]]}
    coarse, fine = (
        distnls.run(changed(COLLISION, settings | {"grid.points": [n]})).summary
        for n in (768, 4096)
    )
    assert coarse["final_error"] == pytest.approx(fine["final_error"], rel=2e-3)
    assert coarse["fringes"] and coarse["overlaps"][0][0] < 0.025


@pytest.mark.parametrize("frequency", [0.3, 3, 30, 300])
def test_the_looks_find_the_top_of_a_beat(frequency):
    def error(t):
        return np.sin(t / 3) ** 2 * np.abs(
            np.sin(frequency * t) + 0.4 * np.sin(1.7 * frequency * t)
        )

    record = LargestErrors(0.1 / frequency)
    t = 0.0
    looks = 0
    while t < 9:
        looks += 1
        record.note(t, np.full(2, error(t)), 0.0, False)
        t += record.next_interval(9, t)
    assert record.largest[0] == pytest.approx(error(np.linspace(0, 9, 10**6)).max(), rel=0.02)
    assert looks < 2500
