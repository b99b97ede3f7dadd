"""Fits through collisions, and what each collision does."""

import numpy as np
import pytest
from helpers import slow, stop_once
from mpi4py import MPI

import distnls
from distnls._case.case_file import changed

EPSILON = 0.02


def cubic_case(solitons, end, samples, **equation):
    """Each soliton is its mass, position and velocity."""
    return distnls.Case(
        equation={"epsilon": EPSILON, "p": 1, **equation},
        soliton=[{"mass": m, "position": [q], "velocity": [v]} for m, q, v in solitons],
        time={"end": end, "tolerance": 1e-6},
        output={"samples": samples},
    )


def exact_changes(own, other):
    """Zakharov and Shabat's shift and phase shift, from the eigenvalues (−v + i·mass/2)/2."""
    first, second = (complex(-v, m / 2) for m, _, v in (own, other))
    ratio = (first - second) / (first - second.conjugate())
    sign = np.sign(own[2] - other[2])
    return -sign * 4 * EPSILON / own[0] * np.log(abs(ratio)), 2 * sign * np.angle(ratio)


def assert_exact(collision, solitons):
    pair = [solitons[index] for index in collision["solitons"]]
    for j, (own, other) in enumerate([pair, pair[::-1]]):
        shift, turn = exact_changes(own, other)
        assert collision["shift"][j] == pytest.approx([shift], abs=1e-4 * EPSILON)
        assert np.exp(1j * collision["phase_shift"][j]) == pytest.approx(
            np.exp(1j * turn), abs=2e-4
        )
        assert collision["velocity_change"][j] == pytest.approx([0], abs=1e-5)
        assert collision["mass_loss"][j] == pytest.approx(0, abs=1e-5)


@pytest.mark.slow
def test_a_coupling_that_turns_the_components_is_not_taken_for_a_loss_of_mass():
    """It only rotates Manakov's solitons, which keep their shifts and lose nothing."""
    solitons = [(2, -0.25, 0.7), (3, 0.25, -0.7)]
    coupled = [([mass, 0], q, v) for mass, q, v in solitons]
    case = cubic_case(coupled, 0.7, 30, components=2, coupling=[[0, 0.01], [0.01, 0]])
    (collision,) = distnls.run(case).summary["collisions"]
    assert collision["mass_loss"] == [None, None]
    assert collision["shift"][0] == pytest.approx([exact_changes(*solitons)[0]], rel=1e-2)


@pytest.mark.parametrize(("samples", "speed"), [(1, 0.7), (30, 0.7), slow(30, 4)])
def test_cubic_solitons_have_their_exact_shifts(samples, speed):
    solitons = [(2, -0.25, speed), (3, 0.25, -speed)]
    run = distnls.run(cubic_case(solitons, 0.5 / speed, samples))
    (collision,) = run.summary["collisions"]
    assert collision["time"] == pytest.approx(0.25 / speed, abs=1e-6)
    assert_exact(collision, solitons)
    assert run.summary["final_remainder"] < 1e-4
    masses = run.diagnostics["fit/mass"]
    assert np.nanmax(np.abs(masses - [2, 3])) < 0.3
    assert np.isnan(masses).any() == (samples > 1 and speed < 1)


def test_equal_solitons_keep_their_identities_between_two_samples():
    solitons = [(2, -0.25, 0.3), (2, 0.25, -0.3)]
    run = distnls.run(cubic_case(solitons, 1.6, 1))
    assert run.diagnostics["fit/velocity"][-1, :, 0] == pytest.approx([0.3, -0.3], abs=1e-5)
    assert_exact(run.summary["collisions"][0], solitons)


@pytest.mark.slow
def test_each_of_several_collisions_needs_a_sample_after_it(shared):
    solitons = [(2, -0.5, 2), (3, 0, 0), (2.5, 1.2, -0.1)]
    often, once = (
        distnls.run(cubic_case(solitons, 1.1, n), shared / str(n), verify=True) for n in (22, 1)
    )
    assert [own["solitons"] for own in often.summary["collisions"]] == [[0, 1], [0, 2]]
    for collision in often.summary["collisions"]:
        assert_exact(collision, solitons)
    assert max(often.summary["verification"]["collisions"][1]["shift"]) < 1e-4 * EPSILON
    for collision in once.summary["collisions"]:
        first, second = (solitons[index] for index in collision["solitons"])
        assert collision["shift"][0] is None
        assert collision["shift"][1] == pytest.approx([exact_changes(second, first)[0]], abs=1e-5)


def test_solitons_that_start_in_touch_are_found_once_they_have_parted():
    case = changed(cubic_case([(2, -0.03, 0), (2, 0.03, 0)], 0.5, 25), {"soliton.1.phase": np.pi})
    run = distnls.run(changed(case, {"time.tolerance": 1e-3}))
    first, last = run.diagnostics["fit/position"][[0, -1], :, 0]
    assert np.isnan(first).all()
    assert last[0] == pytest.approx(-last[1], abs=1e-4) and last[1] > 0.15
    assert run.summary["collisions"][0]["shift"] == [None, None]


def test_a_run_that_ends_in_a_collision_gives_no_changes():
    run = distnls.run(cubic_case([(2, -0.25, 0.7), (2, 0.25, -0.7)], 0.35, 2))
    assert run.summary["collisions"][0]["shift"] == [None, None]
    assert run.summary["final_remainder"] is None


@pytest.mark.slow
@pytest.mark.mpi
def test_an_inelastic_collision_is_the_same_on_any_samples_and_ranks(shared):
    case = distnls.Case(
        equation={"epsilon": 0.05, "p": 0.5, "omega": [0.3, 0.3]},
        soliton=[
            {"mass": 8, "position": [-1, 0.05], "velocity": [2, 0]},
            {"mass": 10, "position": [1, -0.05], "velocity": [-2, 0]},
        ],
        time={"end": 1, "tolerance": 1e-3},
        output={"samples": 1},
    )
    once = distnls.run(case)
    alone = distnls.run(case, comm=MPI.COMM_SELF)
    assert once.diagnostics["fit/position"] == pytest.approx(alone.diagnostics["fit/position"])
    often = changed(case, {"output.samples": 20})
    stop_once(often, shared)
    (first,) = once.summary["collisions"]
    (second,) = distnls.run(often, shared, resume=True).summary["collisions"]
    assert min(first["mass_loss"]) > 0.1
    assert np.array([8, 10]) @ first["velocity_change"] == pytest.approx(0, abs=0.1)
    for name in ("shift", "velocity_change", "mass_loss"):
        gaps = np.abs(np.subtract(first[name], second[name])).reshape(2, -1).max(axis=1)
        assert np.all(gaps < np.add(first["uncertainty"][name], second["uncertainty"][name]))
