"""Lattices, barriers, needles and pulses that fall between a solver's first samples."""

import math
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    distance,
    following,
    open_case,
    quiet_run,
    slow,
    small_case,
    stop_once,
    wave_case,
)
from trials import plain, tolerance
from trials.compare import difference

import distnls
from distnls import InputError
from distnls._case.case_file import changed
from distnls._grids.resolution import Resolution, ResolutionErrors
from distnls._physics.orbit import Orbits
from distnls._physics.potential import potentials_of

BARRIER = changed(
    open_case("exp(-2*x^2/0.01)/sqrt(pi/2)/0.1", "sech((x + 20)/2)/2*exp(i*x)", 1, 40, g=-1),
    {"grid.box": [-60, 70], "time.tolerance": 1e-4},
)
LATTICE = open_case(
    "105.4*cos(2*pi*x)^2*heaviside(0.015 - t)", "exp(-x^2/18)", 25, 0.03, epsilon=0.7307
)
NEEDLE = open_case("0", "exp(-x^2/50) + 3*exp(-((x - 7.3)/0.05)^2)", 50, 0.01)
KICK = changed(
    open_case("x*exp(-((t - 0.537)/1e-4)^2)/(1e-4*sqrt(pi))", "sech(x)", 30, 2, g=-1),
    {"output.samples": 10},
)
WALL = open_case("1e3*heaviside(abs(x) - 10)", "exp(-x^2/2 + 3*i*x)", 15, 6)


def square_pulse(stiffness, last):
    potential = f"{stiffness}*x^2/2*heaviside(t - 3.333)*heaviside({last} - t)"
    return open_case(potential, "exp(-x^2/2)", 80, 10, points=[1024])


def undiffracted(snapshot):
    power = np.abs(np.fft.fft(snapshot.phi)) ** 2
    return power[np.abs(snapshot.mesh.wavenumbers(0)) < 2 * np.pi].sum() / power.sum()


def gaussian_error(snapshot, stiffness, marks):
    spans = plain.spans_of(marks, snapshot.t, 0.1)
    return distance(
        snapshot.phi, plain.gaussian(stiffness, lambda _: 0, (1j, 0, 0), 1, spans)(snapshot.x)
    )


SLOW_SEEDS = [*range(10, 20), 21, 44, 75, 190, 309, 712, 990, *range(1005, 1010), 1200, 1201]


@pytest.mark.parametrize("seed", [*range(10), *range(1000, 1005), *map(slow, SLOW_SEEDS)])
def test_random_cases_meet_their_tolerance(seed, tmp_path):
    outcome = tolerance.trial(seed, tmp_path)
    assert outcome.ratio < 5 and not outcome.summary["warnings"]


@pytest.mark.slow
def test_a_narrow_barrier_reflects_half(tmp_path):
    last = quiet_run(BARRIER, tmp_path).snapshot(-1)
    density = np.abs(last.phi) ** 2
    assert density[last.x > 0].sum() / density.sum() == pytest.approx(0.44545, abs=5e-5)


@pytest.mark.parametrize(
    "potential",
    [LATTICE.equation.potential, lambda x, t: 105.4 * np.cos(2 * np.pi * x) ** 2 * (t < 0.015)],
    ids=["formula", "function"],
)
@pytest.mark.slow
def test_a_pulsed_lattice_diffracts(tmp_path, potential):
    run = quiet_run(changed(LATTICE, {"equation.potential": potential}), tmp_path)
    assert undiffracted(run.snapshot(-1)) == pytest.approx(0.5547, abs=5e-5)


def test_a_needle_in_the_data_has_its_mass():
    assert quiet_run(NEEDLE).diagnostics.mass[0] == pytest.approx(9.60942, abs=5e-6)


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({}, 1e-6),
        ({"time.step": 0.01}, 1e-4),
        (
            {
                "equation.potential": lambda x, t: (
                    x * math.exp(-1e8 * (t - 0.537) ** 2) * 5641.895835
                )
            },
            1e-6,
        ),
    ],
    ids=["tolerance", "fixed step", "function"],
)
def test_a_short_kick_gives_its_momentum(changes, error):
    run = quiet_run(changed(KICK, changes))
    rows = run.diagnostics
    assert rows.momentum[-1, 0] / rows.mass[-1] == pytest.approx(-1, abs=error)
    assert run.summary["work"] == pytest.approx(1, abs=100 * error)  # mass·v²/2


def test_a_square_pulse_is_landed_on():
    assert quiet_run(square_pulse(60, 3.338)).diagnostics.width[-1, 0] == pytest.approx(
        2.46023, abs=5e-6
    )


@pytest.mark.parametrize("time", [{}, {"time.step": 0.05}], ids=["tolerance", "one fixed step"])
def test_the_verified_error_of_a_square_pulse_is_the_true_one(tmp_path, time):
    run = distnls.run(changed(square_pulse(30, 3.343), time), tmp_path, verify=True)
    error = gaussian_error(run.snapshot(-1), lambda t: 30 * (3.333 < t < 3.343), [3.333, 3.343])
    assert run.summary["verification"]["field"] == pytest.approx(error, rel=0.2, abs=1e-9)
    if not time:
        assert run.diagnostics.width[-1, 0] == pytest.approx(2.45942, abs=5e-6)
        assert run.summary["warnings"] == []


@pytest.mark.parametrize("when", [4.669, 0.123, 5, 0, 9.9999])
def test_a_switch_keeps_the_tolerance_and_the_balance(tmp_path, when):
    case = open_case(f"x^2/2*(1 + 3*heaviside(t - {when}))", "exp(-x^2/2)", 12, 10, points=[128])
    run = quiet_run(case, tmp_path)
    assert gaussian_error(run.snapshot(-1), lambda t: 1 + 3 * (t > when), [when]) < 1e-6
    energy = run.diagnostics.energy
    assert run.summary["work"] == pytest.approx(energy[-1] - energy[0], abs=1e-6)


def test_a_switch_that_is_spelt_with_a_coordinate_in_it(tmp_path):
    potential = "x^2/2 + 30*x^2*heaviside((1 + x^2)*(t - 1.3)*(1.301 - t))"
    last = quiet_run(open_case(potential, "exp(-x^2/2)", 12, 2), tmp_path).snapshot(-1)
    assert gaussian_error(last, lambda t: 1 + 60 * (1.3 < t < 1.301), [1.3, 1.301]) < 1e-6


def test_a_pulse_too_short_for_the_digits_of_t_is_warned_of():
    case = open_case("x^2/2 + 1e12*x*exp(-((t - 0.5)/1e-12)^2)", "exp(-x^2/2)", 12, 1, step=0.01)
    assert "too short" in " ".join(distnls.run(case).summary["warnings"])


def square_kick(length, shape, key="potential"):
    """A kick of unit area at t = 0.7."""
    case = open_case("0", "exp(-x^2/2)", 12, 1, tolerance=1e-8)
    pulse = f"{shape}*(t > 0.7)*(t < 0.7 + {length})/{length}"
    return changed(case, {"equation": {"epsilon": 1, "nonlinearity": "0*rho", key: pulse}})


@pytest.mark.parametrize(
    ("length", "shape", "key"),
    [
        (1e-10, "cos(x)", "potential"),
        (1e-10, "1", "potential"),
        (1e-13, "x", "potential"),  # its ends count as one switch
        (1e-13, "exp(-100*x^2)", "potential"),
        (1e-13, "rho", "nonlinearity"),
    ],
)
def test_a_square_pulse_whose_area_is_blurred_is_warned_of(length, shape, key):
    case = square_kick(length, shape, key)
    assert "too short" in " ".join(distnls.run(case).summary["warnings"])


def test_a_brief_square_pulse_with_digits_enough_gives_its_momentum():
    rows = quiet_run(square_kick(1e-6, "x/4")).diagnostics
    assert rows.momentum[-1, 0] / rows.mass[-1] == pytest.approx(-1 / 4, abs=1e-8)


@pytest.mark.parametrize(
    ("pulse", "start"),
    [
        ("(t < 1e-13)/1e-13", 0),
        ("(t < 1e-11)/1e-11", 0),
        ("(t < 1e-18)/1e-18", 0),
        ("(t < 5 + 1e-13)/1e-13", 5),
        ("(t > 1 - 1e-14)/1e-14", 0),
        ("(0.3 < t < 0.3 + 3e-13)*1e8", 0),  # faint, but all of it is missed
    ],
)
def test_a_blurred_pulse_is_warned_of_at_any_time(pulse, start):
    case = open_case(f"x*{pulse}", "exp(-x^2/2)", 12, start + 1, start=start)
    assert "too short" in " ".join(distnls.run(case).summary["warnings"])


@pytest.mark.parametrize(
    "noise",
    [
        {"additive": "sqrt((0.3 <= t < 0.3 + 1e-13)/1e-13)"},
        {"potential": "cos(x)*sqrt((0.3 <= t < 0.3 + 1e-14)/1e-14)"},
    ],
)
def test_a_blurred_pulse_of_noise_is_warned_of(noise):
    case = wave_case("1", [["-pi", "pi"]], None, 1)
    case = changed(case, {"equation.cutoff": 3.5, "noise": noise | {"paths": 8}})
    assert "too short" in " ".join(distnls.run(case).summary["warnings"])


@pytest.mark.parametrize(
    "potential",
    [
        "x^2/2 + 300*sign(sin(2*pi*t))",
        "1e3*x^2*(t <= 0)",
        "x^2/2 + 300*(t < 0.5) + 600*(t > 0.5)",
        "x^2/2 + 300*(t <= 0.5) + 600*(t >= 0.5)",
    ],
)
def test_a_plain_switch_is_no_pulse(potential):
    quiet_run(open_case(potential, "exp(-x^2/2)", 12, 1, tolerance=1e-9))


@pytest.mark.parametrize(("start", "end"), [(0, 1), (5, 6), (5, 6.3), (-1, 0.7), (1000.1, 1001)])
def test_a_trap_that_is_switched_off_at_the_start(start, end):
    case = open_case(f"x^2/2*(t <= {start})", "exp(-x^2/2)", 12, end, start=start)
    width = math.sqrt((1 + (end - start) ** 2) / 2)
    assert quiet_run(case).diagnostics.width[-1, 0] == pytest.approx(width)


@pytest.mark.parametrize(
    "pulse",
    [lambda t: (t >= 0.3) * (t < 0.3 + 1e-6), lambda t: (t >= 0.3) & (t < 0.3 + 1e-6)],
)
def test_a_function_of_comparisons_hides_no_kick(pulse):
    case = open_case(lambda x, t: -x * pulse(t) / 1e-6, "exp(-x^2/2)", 12, 1)
    assert quiet_run(case).diagnostics.center[-1, 0] == pytest.approx(0.7 - 5e-7, abs=1e-7)


@pytest.mark.mpi
@pytest.mark.parametrize("frame", ["lab", "comoving"])
@pytest.mark.slow_on_ranks
def test_the_work_witnesses_a_step_that_is_too_long(frame):
    case = small_case(
        equation__potential="(1 + sin(9*t)/2)*(x^2 + y^2 + x*y) - x*heaviside(t - 0.13)",
        grid={"frame": frame},
        time={"end": 0.4, "step": 0.1},
    )
    coarse, fine = (distnls.run(changed(case, {"time.step": h})).summary for h in (0.1, 0.005))
    assert any("from the work" in text for text in coarse["warnings"]) and not fine["warnings"]
    assert coarse["energy_imbalance"] / fine["energy_imbalance"] == pytest.approx(400, rel=0.5)


@pytest.mark.parametrize(
    ("potential", "speed", "position", "velocity"),
    [
        ("0.6*exp(-((x - 1.2345)/1e-5)^2)", 1, 2 * 1.2345 - 2, -1),
        ("-x*1e6*heaviside(t - 0.5)*heaviside(0.500001 - t)", 0, 1.5 - 5e-7, 1),
        ("-x*exp(-((t - 0.5)/1e-6)^2)/1e-6/sqrt(pi)", 0, 1.5, 1),
        (lambda x: 0.6 * np.exp(-(((np.asarray(x) - 1.2345) / 1e-4) ** 2)), 1, 0.469, -1),
    ],
    ids=["barrier", "square kick", "smooth kick", "function"],
)
def test_newtons_orbit_misses_nothing(potential, speed, position, velocity):
    case = small_case(
        1, equation__potential=potential, soliton={"position": [0], "velocity": [speed]}
    )
    motion = Orbits(case, potentials_of(case), 2.0)(2.0)
    assert motion.velocity[0, 0] == pytest.approx(velocity, abs=1e-5)
    assert motion.position[0, 0] == pytest.approx(position, abs=3e-4)


@pytest.mark.mpi
def test_a_growing_pulsed_run_resumes_to_the_same_result(team, shared):
    case = open_case(
        "9*cos(5*x + y)*heaviside(t - 0.03)", "exp(-x^2 - y^2)", 6, 0.08, tolerance=1e-4
    )
    case = changed(case, {"output": {"samples": 2, "snapshots": 1}})
    whole = quiet_run(case, shared / "whole")
    for _ in range(2):
        stop_once(case, shared / "parts")
    distnls.run(case, shared / "parts", resume=True)
    assert whole.summary["points"][0] > whole.case.grid.points[0]
    assert difference(shared / "whole", shared / "parts") < 1e-11


@pytest.fixture
def blind_at_first(monkeypatch):
    """As for a function with features finer than its scan: only the spectral tail tells."""

    def measure(_self, _field, found, *_rest):
        zeros = np.zeros(found.mesh.dim)
        return ResolutionErrors(zeros, zeros, zeros, zeros > 0, None)

    monkeypatch.setattr(Resolution, "measure", measure)


def test_tainted_steps_are_taken_again_from_the_start(tmp_path, blind_at_first, caplog):
    caplog.set_level("INFO")
    run = distnls.run(LATTICE, tmp_path)
    assert "starts again" in caplog.text
    assert undiffracted(run.snapshot(-1)) == pytest.approx(0.5547, abs=5e-5)
    np.testing.assert_allclose(run.diagnostics.t, np.linspace(0, 0.03, 101), atol=1e-15)
    assert run.snapshot_count == 11


def test_a_loop_that_has_seen_tainted_states_is_told(blind_at_first, caplog):
    times = [state.t for state in distnls.evolve(LATTICE)]
    np.testing.assert_allclose(times, np.linspace(0, 0.03, 101), atol=1e-15)
    assert "were aliased" in caplog.text


def test_a_stored_run_that_could_have_missed_a_pulse_is_warned_of(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "data/format-1/fixed", tmp_path / "run")
    stored = distnls.open_run(folder)
    text = (folder / "case.toml").read_text()
    pulse = f"heaviside({stored.summary['t'] / 3} - t) + "
    (folder / "case.toml").write_text(text.replace('potential = "', f'potential = "{pulse}'))
    warnings = distnls.run(folder / "case.toml", folder, resume=True).summary["warnings"]
    assert len(warnings) == 1 and "--overwrite" in warnings[0]


@pytest.mark.parametrize(
    "case",
    [
        changed(LATTICE, {"grid.points": [100]}),  # the lattice is constant on these
        changed(LATTICE, {"grid.points": [320]}),  # its second order is aliased past the tail
        changed(BARRIER, {"grid.points": [256], "time": {"end": 22, "tolerance": 1e-3}}),
        changed(NEEDLE, {"grid.points": [4000]}),
        open_case("0", "2*sech(x)", 25, 1, g=-1, points=[200]),
        open_case("-8*x", "exp(-x^2)", 40, 1, points=[256]),
    ],
    ids=["unseen lattice", "aliased lattice", "barrier", "needle", "breather", "fall"],
)
@pytest.mark.slow
def test_a_users_grid_is_warned_of_with_points_that_do(case):
    quiet_run(following(case, *distnls.run(case).summary["warnings"]))


def test_harmonics_that_are_aliased_past_the_tail_are_warned_of():
    """The third harmonic of k = 17 lands on −13 of 64 points, and the fifth on 21."""
    case = wave_case("0.3*cos(17*x)", [0, "2*pi"], 64, end=0.02, g=1, tolerance=1e-6)
    (warning,) = distnls.run(case).summary["warnings"]
    assert "nonlinear term" in warning
    quiet_run(following(case, warning))


@pytest.mark.parametrize(
    ("formula", "points"),
    [("exp(-x^2/8 + 25*i*x)", [384]), ("exp(-(x^2 + y^2)/8 + 6*i*(x + y))", [128, 128])],
)
def test_a_wave_near_the_top_of_a_users_grid_is_no_unseen_feature(formula, points):
    quiet_run(open_case("0", formula, 16, 0.01, points=points))


def test_a_feature_that_the_field_never_reaches_costs_nothing():
    far = "x^2/2 + 50*exp(-((x - 11)/1e-4)^2) + 1e3*heaviside(abs(x) - 11.5)"
    assert quiet_run(open_case(far, "exp(-x^2/2)", 12, 1)).summary["points"][0] <= 80


@pytest.mark.slow
def test_verification_has_points_of_its_own(tmp_path):
    run = distnls.run(changed(LATTICE, {"grid.points": [100]}), tmp_path, verify=True)
    assert run.summary["verification"]["field"] > 0.5


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (changed(NEEDLE, {"grid.points": [64]}), "grid.points: the grid misses"),
        (
            open_case("0", "exp(-((x - 0.3)/1e-3)^2)", 10, 1e-6, points=[64]),
            "grid.points: the grid",
        ),
        (open_case("0", "exp(-x^2/200 + x/5)", 10, 1, points=[64]), "grid.box: cuts"),
        (open_case("0", "exp(-x^2 - (y - 4)^2)", 5, 0.1), "grid.box: cuts .* along y"),
    ],
)
@pytest.mark.slow
def test_refused_data_run_with_the_values_proposed(case, message):
    with pytest.raises(InputError, match=message) as refusal:
        distnls.run(case)
    case = following(case, str(refusal.value))
    assert not any("initial data" in text for text in distnls.run(case).summary["warnings"])


def test_peregrines_breather_is_periodic(tmp_path):
    case = open_case("0", "(1 - 4*(1 - 10*i)/(101 + 4*x^2))*exp(-5*i)", 150, 5, g=-1)
    assert np.abs(quiet_run(case, tmp_path).snapshot(-1).phi).max() == pytest.approx(3, abs=1e-5)


@pytest.mark.parametrize("formula", ["tanh(x)", "exp(i*x)", "array"])
def test_data_that_jump_across_the_boundary_are_refused_as_that(tmp_path, formula):
    case = open_case("0", "tanh(x)" if formula == "array" else formula, 20, 1, g=1)
    if formula == "array":
        np.save(tmp_path / "u.npy", np.tanh(np.linspace(-20, 20, 256, endpoint=False)))
        case = changed(case, {"initial.file": tmp_path / "u.npy"})
    with pytest.raises(InputError, match=r"jump across the periodic boundary.*pair.*trap"):
        distnls.run(case)


def test_a_pair_of_dark_solitons_stands_still(tmp_path):
    run = quiet_run(open_case("0", "tanh(x + 10)*tanh(x - 10)", 20, 1, g=1), tmp_path)
    last = run.snapshot(-1)
    assert distance(last.phi, np.tanh(last.x + 10) * np.tanh(last.x - 10) * np.exp(-1j)) < 3e-6


@pytest.mark.slow
def test_a_hard_wall_is_named_and_its_remedy_works():
    run = distnls.run(WALL)
    (warning,) = run.summary["warnings"]
    assert "jump" in warning and "near x = 10" in warning
    assert run.diagnostics.center[-1, 0] == pytest.approx(1.941, abs=0.03)
    step = re.search(r"write (.*) for heaviside", warning)[1].replace("u/", "(abs(x) - 10)/")
    quiet_run(changed(WALL, {"equation.potential": f"1e3*{step}", "time.end": 2}))


@pytest.mark.slow
def test_a_box_that_follows_faint_radiation_says_so(caplog):
    case = distnls.Case(
        equation={"epsilon": 0.004, "p": 0.35, "potential": "1 - cos(2*x) + y^2/2 + 0.3*x*y"},
        soliton={"mass": 2.5, "position": [0.8, -0.4]},
        time={"end": 2},
    )
    next(state for state in distnls.evolve(case) if "radiation" in caplog.text or state.t > 0.5)
    looser = float(re.search(r"time\.tolerance = ([\d.e-]+\d)", caplog.text)[1])
    summary = quiet_run(changed(case, {"time.tolerance": looser})).summary
    assert summary["advice"] == [] and max(summary["points"]) <= 128


@pytest.mark.parametrize("points", [8192, 512])
def test_an_array_is_judged_by_its_spectrum(tmp_path, points):
    x = np.linspace(-12, 12, points, endpoint=False)
    np.save(tmp_path / "v.npy", x * x / 2 - 30 * np.exp(-(((x - 0.31) / 0.02) ** 2)))
    case = open_case(
        "x^2/2 - 30*exp(-((x - 0.31)/0.02)^2)", "exp(-x^2/2)", 10, 0.01, tolerance=1e-4
    )
    stored = {"file": tmp_path / "v.npy", "box": [-12, 12]}
    run = distnls.run(changed(case, {"equation.potential": stored}))
    if points == 512:
        assert any("array is too coarse" in text for text in run.summary["warnings"])
    else:
        expected = quiet_run(case).diagnostics.momentum
        np.testing.assert_allclose(run.diagnostics.momentum, expected, atol=1e-5)
        assert expected[-1, 0] > 1e-3 and not run.summary["warnings"]
