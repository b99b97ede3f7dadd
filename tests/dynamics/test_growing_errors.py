"""Errors that the motion amplifies, and components that are faint beside the others."""

import contextlib
import functools

import numpy as np
import pytest
from helpers import case_of, command, distance, ends, following, quiet_run, wave_case
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from trials import plain
from trials.compare import difference

import distnls
from distnls._case.case_file import changed
from distnls._dynamics.control.accounts.attempts import Attempt
from distnls._dynamics.planning.plan import make_plan
from distnls._dynamics.simulation import Simulation
from distnls._parallel.team import Team
from distnls._reporter import Reporter
from distnls._stopwatch import Stopwatch


def observed(case, **observables):
    return changed(case, {"observables": observables, "output.samples": 100})


BUMP = observed(case_of({"p": 1}, {"formula": "1+0.01*exp(-x^2/30)"}, 60, end=10), q="(rho-1)^2")
SEED = observed(
    case_of({"p": 1}, {"formula": "1+1e-5*cos(1.4*x)"}, "50*pi", end=12, tolerance=1e-4),
    q="(rho-1)^2",
)
# It grows, breaks, and comes back so near the background that errors grow 1e5-fold on the way out.
RIPPLE = case_of({"p": 1}, {"formula": "1 + 0.003*cos(x)"}, "pi", end=20)


@functools.cache
def ripple():
    nodes, k = plain.periodic_axis(-np.pi, np.pi, 80)
    data, spans = 1 + 0.003 * np.cos(nodes) + 0j, [(0, 20, 1e-3)]
    return plain.exponential_rk4(data, k * k, lambda phi, _: -(np.abs(phi) ** 2), 1, spans), [nodes]


def ripple_at(x):
    return plain.series_at(*ripple(), [x])


def test_a_bump_on_an_unstable_background():
    assert quiet_run(BUMP).summary["observables"]["q"] == pytest.approx(1.5586388, rel=1e-5)


@pytest.mark.parametrize("time", [{}, {"time.step": 0.002}], ids=["tolerance", "fixed"])
def test_a_seed_far_under_the_tolerance_starts_the_instability(time):
    run = distnls.run(changed(SEED, time))
    assert run.summary["observables"]["q"] == pytest.approx(479.869, rel=1e-3)
    assert time or not run.summary["warnings"]


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_a_ripple_that_no_probe_sees_grows_at_its_own_rate(tolerance):
    """Steps of any length are exact on the background, and no output shortens them."""
    case = wave_case(
        "1 + 1e-9*cos(sqrt(2)*x)", [0, "2*pi/sqrt(2)"], None, 14, -1, tolerance=tolerance
    )
    (x,), _, last = ends(case)
    ripple = 1e-9 * (np.cosh(14) + 1j * np.sinh(14)) * np.cos(np.sqrt(2) * x)
    assert distance(last * np.exp(-14j) - 1, ripple) < 1e-2


def test_a_seed_is_found_on_a_plane_too():
    case = changed(SEED, {"grid.box": [[0, "10*pi"], [0, 2]], "time.end": 10})
    line = changed(case, {"grid.box": [[0, "10*pi"]], "time.tolerance": 1e-7})
    expected = 2 * quiet_run(line).summary["observables"]["q"]
    assert quiet_run(case).summary["observables"]["q"] == pytest.approx(expected, rel=2e-3)
    assert expected > 1


def test_points_that_miss_the_growing_waves_are_warned_of(tmp_path):
    case = changed(SEED, {"grid.points": [32]})
    summary = distnls.run(case, tmp_path, verify=True).summary
    assert "too short for the grid" in summary["warnings"][0]
    assert summary["verification"]["field"] > 0.086  # the error is 0.86
    assert following(case, summary["warnings"][0]).grid.points[0] >= 2 * 100


def test_a_roton_beyond_the_data_is_on_the_grid():
    """The step kernel's transform, 2 sin(k)/k, is least at k = 4.49."""
    case = case_of({"g": 0}, {"formula": "1 + 1e-3*cos(x/2)"}, "20*pi", end=0.1, tolerance=1e-3)
    case = changed(case, {"interaction": {"kernel": "r < 1", "strength": 15, "periodic": True}})
    assert distnls.check(case)["points"][0] > 4.49 * 40


def test_a_gain_amplifies_a_faint_fast_packet():
    case = case_of(
        {"g": 0, "loss": "-40*exp(-((x-8)/6)^4)"},
        {"formula": "exp(-(x+6)^2/2)+1e-8*exp(-(x-4)^2/2+8*i*x)"},
        24,
    )
    found = quiet_run(observed(case, m="rho", c="rho*x")).summary["observables"]
    assert found == pytest.approx({"m": 8.871624, "c": 72.29177}, rel=3e-6)


@pytest.mark.slow
def test_a_soliton_that_rolls_off_a_hilltop():
    case = distnls.Case(
        equation={"epsilon": 0.005, "p": 1, "potential": "-x^2/2 + x^3/6 + x^4/4"},
        soliton={"mass": 2, "position": [0]},
        time={"end": "2*log(1/epsilon)", "tolerance": 1e-5},
    )
    assert quiet_run(case).diagnostics.center[-1, 0] == pytest.approx(-0.2116467, abs=5e-7)


def test_a_run_starts_again_until_it_holds_the_tolerance(tmp_path):
    run = quiet_run(RIPPLE, tmp_path, verify=True)
    error = distance(run.snapshot(-1).phi, ripple_at(run.snapshot(-1).x))
    assert run.summary["attempts"] > 1 and error < 3e-6
    assert error < 10 * min(run.summary["time_error"], run.summary["verification"]["field"])
    assert run.diagnostics.t.tolist() == [0, 20] and run.snapshot_count == 2


@pytest.mark.parametrize("points", [None, [32], [48]])
def test_the_estimate_holds_what_one_attempt_gets_wrong(tmp_path, monkeypatch, points):
    monkeypatch.setattr(Attempt, "next", lambda *_: None)
    run = distnls.run(changed(RIPPLE, {"grid.points": points}), tmp_path)
    error = distance(run.snapshot(-1).phi, ripple_at(run.snapshot(-1).x))
    assert 3e-6 < run.summary["time_error"] > error / 10
    assert run.summary["warnings"]


def test_a_loop_sees_each_state_once_across_a_new_attempt(caplog):
    case = changed(RIPPLE, {"output.samples": 20})
    seen = [(state.t, state.coordinates[0], state.phi) for state in distnls.evolve(case)]
    assert [t for t, _, _ in seen] == list(range(21))
    assert distance(seen[-1][2], ripple_at(seen[-1][1])) < 3e-6
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.slow
def test_a_run_that_is_stopped_again_and_again_makes_the_same_attempts(tmp_path):
    case = changed(RIPPLE, {"time.tolerance": 1e-4})
    whole = quiet_run(case, tmp_path / "whole")
    run = None
    while run is None:
        with contextlib.suppress(distnls.RunStopped):
            run = distnls.run(case, tmp_path / "parts", resume=True, max_walltime=0)
    assert run.summary["attempts"] == whole.summary["attempts"] > 1
    assert difference(tmp_path / "whole", tmp_path / "parts") < 1e-11


@pytest.mark.slow
def test_chaos_is_given_a_time_up_to_which_the_field_is_right(tmp_path):
    run = distnls.run(changed(RIPPLE, {"time.end": 100, "output.snapshots": 5}), tmp_path)
    (warning,) = run.summary["warnings"]
    assert f"not to be trusted from t = {run.summary['trusted_until']:.4g}" in warning
    assert 20 < run.summary["trusted_until"] < 100
    assert distance(run.snapshot(1).phi, ripple_at(run.snapshot(1).x)) < 3e-6


def breather(x, t):
    """Akhmediev's, which leaves its background unstable at the rate 1."""
    depth = (np.cosh(t) + 1j * np.sinh(t)) / (np.sqrt(0.5) * np.cos(np.sqrt(2) * x) - np.cosh(t))
    return np.exp(1j * t) * (1 + depth)


def filtered(x, t):
    """A Gaussian from x = 9.5 under the loss 2x², of which only the far tail survives."""

    def rates(_t, y):
        return [1 - 2j * y[0] ** 2, -2j * y[0] * y[1], 0.5j * (y[1] ** 2 - 2 * y[0])]

    start = np.array([0.5, 9.5, -(9.5**2) / 2], complex)
    a, b, c = solve_ivp(rates, (0, t), start, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
    return np.exp(-a * x * x + b * x + c)


BREATHER = wave_case("1 + 1/(sqrt(0.5)*cos(sqrt(2)*x) - 1)", [0, "2*pi/sqrt(2)"], None, 19, g=-1)
FILTER = case_of({"g": 0, "loss": "2*x^2"}, {"formula": "exp(-(x - 9.5)^2/2)"}, 20, end=3)


@pytest.mark.parametrize(("case", "exact"), [(BREATHER, breather), (FILTER, filtered)])
def test_round_off_that_grows_is_warned_of_in_time(tmp_path, case, exact):
    run = distnls.run(changed(case, {"output.snapshots": 20}), tmp_path)
    snapshots = map(run.snapshot, range(run.snapshot_count))
    errors = {s.t: distance(s.phi, exact(s.x, s.t)) for s in snapshots}
    assert max(errors.values()) > 1e-5 and "not to be trusted" in run.summary["warnings"][0]
    assert max(e for t, e in errors.items() if t <= run.summary["trusted_until"]) < 1e-5


def test_noise_that_has_grown_is_not_resolved_without_end():
    terms = {"g": 0, "potential": "x^2/2", "loss": "-2*x"}
    summary = distnls.run(case_of(terms, {"formula": "exp(-x^2/2)"}, 12, end=5.1)).summary
    assert summary["trusted_until"] < 4 and summary["points"][0] <= 1280


def test_one_components_error_marks_no_figure_of_another():
    terms = {"g": 0, "components": 2, "particle_mass": [1, 0.01]}
    data = {"formula": ["exp(-x^2/8)", "1e-9*exp(-x^2/8 + 50*i*x)"]}
    summary = distnls.run(case_of(terms, data, 25, end=0.01)).summary
    assert "wraps round" in summary["warnings"][0]
    assert "component_mass/1" not in summary.get("too_small", {})


def test_steps_that_follow_a_far_level_are_announced():
    spot = "3e3*exp(-(x - 1)^2)"
    terms = {"g": 0, "components": 2, "potential": ["x^2/2", "x^2/2 + 1e7"]}
    data = {"formula": ["exp(-x^2/2)", "0"]}
    case = case_of(terms | {"coupling": [[0, spot], [spot, 0]]}, data, 10, tolerance=1e-7)
    with Simulation(make_plan(case, team := Team.alone()), team, Reporter(), Stopwatch()) as run:
        for _ in range(3):
            run.take_leg()
        assert "far detuned" in run.guards.state.advice["beat"]


@pytest.mark.slow
def test_a_resonance_that_shorter_steps_end_is_no_reason_to_start_again():
    states = distnls.evolve(distnls.load_case("stirred"))
    assert next(state for state in states if state.t > 2).phi.shape < (224, 224)


def test_a_faint_component_in_a_stiffer_trap():
    case = case_of(
        {"g": 0, "components": 2, "potential": ["x^2/2", "8*x^2"]},
        {"formula": ["exp(-x^2/2)", "exp(-(x-3)^2/2)"], "mass": [1, 1e-8]},
        16,
        end=1.5,
        tolerance=1e-4,
    )
    summary = quiet_run(observed(case, x2="rho2*x")).summary
    assert summary["observables"]["x2"] == pytest.approx(3e-8 * np.cos(6), rel=1e-4)
    assert "too_small" not in summary


@pytest.mark.mpi
@pytest.mark.parametrize("dim", [1, 2])
def test_a_faint_component_falls_freely(dim):
    across = "*exp(-y^2/2)" if dim == 2 else ""
    case = case_of(
        {"g": 0, "components": 2, "potential": ["r^2/2", "20*x"]},
        {"formula": ["exp(-r^2/2)", f"exp(-(x - 10)^2/2){across}"], "mass": [1, 1e-10]},
        20,
        dim=dim,
        tolerance=1e-4,
    )
    case = changed(case, {"grid.box": [[-20, 20], [-8, 8]][:dim]})
    case = changed(case, {"observables.centre": "rho2*x/1e-10"})
    assert quiet_run(case).summary["observables"]["centre"] == pytest.approx(0, abs=1e-4)


def test_a_faint_component_that_wraps_round_is_warned_of():
    data = {"formula": ["exp(-x^2/2)", "exp(-x^2/2 + 9*i*x)"], "mass": [1, 1e-20]}
    case = case_of({"g": 0, "components": 2, "potential": ["x^2/2", 0]}, data, 10, end=2)
    assert "wraps round" in distnls.run(case).summary["warnings"][0]


def test_a_component_that_starts_empty_is_judged_by_what_it_reaches(tmp_path):
    """A weak coupling with a large recoil feeds it: its waves are far beyond the first's."""
    coupling = [[0, "1e-6*exp(-20*i*x)"], ["1e-6*exp(20*i*x)", -200]]
    case = case_of(
        {"g": 0, "components": 2, "coupling": coupling},
        {"formula": ["exp(-x^2/2)", 0]},
        24,
        end=0.3,
        tolerance=1e-4,
    )
    last = quiet_run(case, tmp_path).snapshot(-1)
    k = np.linspace(-8, 8, 401)
    levels = [[[q * q / 2, 1e-6], [1e-6, (q + 20) ** 2 / 2 - 200]] for q in k]
    fed = expm(-0.3j * np.array(levels))[:, 1, 0] * np.exp(-k * k / 2) * 0.04 / np.sqrt(2 * np.pi)
    assert distance(last.phi[1], np.exp(1j * np.outer(last.x, k + 20)) @ fed) < 3e-4


@pytest.mark.slow
def test_a_figure_too_small_to_vouch_for_is_marked(tmp_path):
    (tmp_path / "case.toml").write_text(
        """
        equation = { epsilon = 1, g = 0, potential = "x^2/2" }
        initial = { formula = "exp(-x^2/2)", mass = 1 }
        grid = { box = [[-12, 12]] }
        time = { end = 1 }
        observables = { far = "rho*(x > 7)", near = "rho*(x > 3)", weak = "1e-30*rho" }
        """
    )
    printed = command("run", "case.toml", "-o", "out", "--no-plot", cwd=tmp_path).stdout
    marked = [line.split()[0] for line in printed.splitlines() if "too small" in line]
    floors = distnls.open_run(tmp_path / "out").summary["too_small"]
    assert marked == ["far"] and floors == pytest.approx({"observables/far": 1e-12}, rel=0.1)
    table = command("study", "case.toml", "--vary", "time.end=0.5,1", "-o", "s", cwd=tmp_path)
    assert table.stdout.count(": far is too small") == table.stdout.count("too small") == 2


def test_a_strong_coupling_on_a_right_field_is_no_drift_of_the_energy():
    strength = "1e4*pi/2*(t>.0199)"
    coupling = [[0, f"{strength}*exp(-20*i*x)"], [f"{strength}*exp(20*i*x)", "-20^2/2"]]
    terms = {"g": 0, "components": 2, "coupling": coupling}
    case = case_of(terms, {"formula": ["exp(-x^2/2)", "0"]}, 12, end=0.02)
    masses = quiet_run(changed(case, {"output.samples": 100})).summary["component_mass"]
    assert masses[1] == pytest.approx(np.sqrt(np.pi), rel=1e-6)
