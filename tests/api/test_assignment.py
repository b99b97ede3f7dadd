"""The user's own loop, which may change φ."""

import numpy as np
import pytest
from helpers import distance

import distnls
from distnls import InputError

EPSILON = 0.05


def soliton(frame, count=1, **time):
    return distnls.Case(
        equation={"epsilon": EPSILON, "p": 1},
        soliton=[{"mass": 2, "position": [3 * j], "velocity": [1 + j]} for j in range(count)],
        grid={"frame": frame},
        time={"end": 0.2, **time},
        output={"samples": 2},
    )


def exact(x, t, velocity):
    """The soliton that passes x = 0.1 at t = 0.1, with the phase that it has at speed 1."""
    place = 0.1 + velocity * (t - 0.1)
    phase = velocity * x + (1 - velocity**2) * (t - 0.1) / 2
    return np.exp(1j * phase / EPSILON) / np.cosh((x - place) / EPSILON)


@pytest.mark.parametrize("time", [{}, {"step": 2e-5}])
@pytest.mark.parametrize("frame", ["lab", "comoving"])
def test_an_assigned_kick_gives_the_faster_soliton(frame, time, caplog):
    for state in distnls.evolve(soliton(frame, **time)):
        (x,) = state.coordinates
        if state.t == pytest.approx(0.1):
            state.phi = state.phi * np.exp(0.5j * x / EPSILON)
    assert distance(state.phi, exact(x, 0.2, 1.5)) < 5e-6
    assert state.carrier == pytest.approx([1 / EPSILON if frame == "comoving" else 0])
    assert state.momentum() == pytest.approx([3]) and not caplog.records


@pytest.mark.mpi
def test_a_field_that_is_halved_in_the_plane_has_a_quarter_of_the_mass(caplog):
    case = distnls.load_case("soliton", {"time.end": 0.02, "output.samples": 2})
    masses = []
    for state in distnls.evolve(case):
        masses.append(state.mass())
        state.phi *= 0.5
    assert masses == pytest.approx([1, 1 / 4, 1 / 16]) and not caplog.records


def test_a_change_in_place_does_nothing_and_is_warned_of_once(caplog):
    for state in distnls.evolve(soliton("comoving")):
        state.phi[...] = 0
    assert state.mass() == pytest.approx(2)
    assert ["changed in place" in record.message for record in caplog.records] == [True]


@pytest.mark.parametrize(
    ("values", "cause"),
    [(lambda u: u[1:], "shape"), (lambda u: "zero", "shape"), (lambda u: np.nan * u, "not finite")],
)
def test_a_bad_assignment_names_its_cause(values, cause):
    with pytest.raises(InputError, match=f"state.phi: .*{cause}"):
        for state in distnls.evolve(soliton("lab")):
            state.phi = values(state.phi)


def test_several_windows_are_shown_together_and_assigned_one_by_one():
    for state in distnls.evolve(soliton("comoving", count=2)):
        if state.t == pytest.approx(0.1):
            (x,) = state.coordinates
            assert distance(state.phi[x < 1.5], exact(x[x < 1.5], 0.1, 1)) < 3e-6
            with pytest.raises(InputError, match="several windows"):
                state.phi = 0
            state.windows[1].phi *= 0.9
    assert state.mass() == pytest.approx(2 + 2 * 0.81)
    assert [window.carrier[0] for window in state.windows] == pytest.approx([20, 40])
