"""Radiation that is let go, and runs that chase it."""

import numpy as np
import pytest
from helpers import quiet_run

import distnls
from distnls._case.case_file import changed
from distnls._dynamics.control.chase import points_at_this_pace

# A soliton on a hilltop, whose radiation runs down a cubic slope.
RUNAWAY = distnls.Case(
    equation={"epsilon": 0.008, "p": 1, "potential": "cos(x) + x^3/5"},
    soliton={"mass": 2, "position": [0]},
    time={"end": "2*log(1/epsilon)", "tolerance": 1e-5},
)


def advice_in(case, caplog, until):
    for state in distnls.evolve(case):
        if "will not end" in caplog.text or state.t > until:
            return caplog.text


@pytest.mark.slow
def test_a_run_that_chases_radiation_says_so_and_names_the_key(caplog):
    text = advice_in(RUNAWAY, caplog, until=3.5)
    assert "will not end" in text and 'grid.radiation = "absorb"' in text.splitlines()[-1]


@pytest.mark.slow
def test_radiation_that_a_trap_turns_back_is_not_said_to_be_endless(caplog):
    solitons = [{"mass": 2, "position": [-0.5]}, {"mass": 3, "position": [0.5]}]
    case = distnls.Case(
        equation={"epsilon": 0.01, "p": 1, "omega": [1]},
        soliton=solitons,
        time={"end": 4.4, "step": 5e-4, "method": "rkn-4"},
    )
    assert "will not end" not in advice_in(case, caplog, until=2)


@pytest.mark.slow
def test_a_grid_that_soon_stops_growing_is_not_said_to_be_endless(caplog):
    case = distnls.load_case("quartic", {"equation.epsilon": 3e-3})
    next(state for state in distnls.evolve(case) if state.t > 0.3)
    assert "chasing radiation" in caplog.text and "will not end" not in caplog.text


def test_the_pace_of_a_front_that_spreads_in_a_plane():
    growths = [[1 + t, 50 * t**2] for t in (0, 1, 2, 4)]
    assert points_at_this_pace(growths, 101) == pytest.approx(50 * 100**2)
    assert points_at_this_pace(growths[:2], 101) == 0


@pytest.mark.slow
def test_a_soliton_that_falls_off_a_hilltop_takes_its_window_along():
    run = quiet_run(changed(RUNAWAY, {"grid.radiation": "absorb"}))
    assert run.diagnostics.center[-1, 0] == pytest.approx(-0.259044, abs=1e-6)
    assert run.summary["frame"] == "comoving" and run.summary["points"][0] < 1000
    assert run.summary["radiated_mass"] < 1e-7


@pytest.mark.mpi
def test_the_radiated_mass_is_that_of_inverse_scattering():
    """(1 + a) sech x leaves a soliton of the mass 2(1 + 2a), and so radiates 2a²."""
    a = 0.1
    case = distnls.Case(
        equation={"epsilon": 1, "p": 1, "g": f"-1 - {(1 + a) ** 2 - 1}*(t > 0)"},
        soliton={"mass": 2, "position": [0]},
        grid={"radiation": "absorb"},
        time={"end": 150, "tolerance": 1e-3},
        output={"samples": 3},
    )
    run = quiet_run(case)
    summary = run.summary
    share = (a / (1 + a)) ** 2
    # The waves' spectrum is sech²(πk/2), and those too slow to cross the box are still in it.
    slowest = summary["box"][0][1] / 150
    arrived = share * (1 - np.tanh(np.pi * slowest / 2))
    assert summary["radiated_mass"] == pytest.approx(2 * arrived, rel=0.05)
    assert summary["radiated_mass"] / 2 < summary["radiated_norm"] ** 2 < share
    assert summary["mass_drift"] < 1e-9
    assert run.diagnostics.absorbed_mass[-1] == pytest.approx(summary["radiated_mass"])


def test_a_soliton_that_dissolves_is_warned_of():
    case = distnls.Case(
        equation={"epsilon": 1, "p": 1, "g": "-(t < 1)"},
        soliton={"mass": 2, "position": [0]},
        grid={"radiation": "absorb"},
        time={"end": 12, "tolerance": 1e-3},
        output={"samples": 3},
    )
    summary = distnls.run(case).summary
    is_kept = summary["radiated_mass"] < 0.2
    assert is_kept != any("not faint" in text for text in summary["warnings"])


@pytest.mark.slow
def test_a_collision_in_the_plane_takes_no_more_points_as_epsilon_falls():
    def summary(epsilon):
        changes = {"equation.epsilon": epsilon, "time.end": 0.125 + 40 * epsilon}
        return quiet_run(distnls.load_case("fast-collision", changes)).summary

    coarse, fine = summary(2e-3), summary(1e-3)
    assert np.prod(fine["points"]) <= np.prod(coarse["points"])
    assert fine["radiated_mass"] == pytest.approx(coarse["radiated_mass"], rel=0.1)
    assert fine["mass_drift"] < 1e-7
