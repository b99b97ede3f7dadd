"""Several solitons, each in a window of its own."""

import contextlib
import itertools
import json
import signal

import numpy as np
import pytest
from helpers import command, distance, orders, quiet_run, slow, stop_once
from trials import plain
from trials import windows as trial
from trials.launch import python

import distnls
from distnls import InputError, RunStopped
from distnls._case.case_file import case_text, changed
from distnls._stopping import Stopper
from distnls._storage.checkpoint import read_checkpoint


def pair(epsilon=0.02, half=0.45, dim=1, **changes):
    """Two unequal cubic solitons, which meet in the middle of the run."""
    aside = [0] * (dim - 1)
    case = distnls.Case(
        equation={"epsilon": epsilon, "p": 1 / dim, "potential": "x^2/2 + x^3/10"},
        soliton=[
            {"mass": 2 * 3 ** (dim - 1), "position": [-half, *aside], "velocity": [3, *aside]},
            {"mass": 2.4 * 3 ** (dim - 1), "position": [half, *aside], "velocity": [-2, *aside]},
        ],
        grid={"frame": "comoving"},
        time={"end": half, "tolerance": 1e-4},
        output={"samples": 10, "snapshots": 5},
    )
    return changed(case, {key.replace("__", "."): value for key, value in changes.items()})


def in_the_lab(case):
    return changed(case, {"grid": {"frame": "lab"}, "time.tolerance": case.time.tolerance / 30})


def distance_from(lab, snapshot):
    """At each window's own points."""
    squares = np.zeros(2)
    for window in snapshot.windows:
        ends = zip(window.axes, lab.mesh.box, strict=True)
        inside = [(low <= x) & (x < high) for x, (low, high) in ends]
        points = [x[own] for x, own in zip(window.axes, inside, strict=True)]
        exact = np.array([plain.series_at(own, lab.axes, points) for own in lab.block(())])
        phi = window.block(())[:, *np.ix_(*inside)]
        squares += (
            window.mesh.cell * np.linalg.norm([(phi - exact).ravel(), exact.ravel()], axis=1) ** 2
        )
    return np.sqrt(squares[0] / squares[1])


def require_agreement(case, folder, counts):
    ours = quiet_run(case, folder / "windows")
    lab = quiet_run(in_the_lab(case), folder / "lab")
    snapshots = [ours.snapshot(j) for j in range(ours.snapshot_count)]
    assert [count for count, _ in itertools.groupby(len(s.windows) for s in snapshots)] == counts
    tolerance = case.time.tolerance
    for j, snapshot in enumerate(snapshots):
        assert distance_from(lab.snapshot(j), snapshot) < 3 * tolerance
    for name in ("mass", "energy", "center", "width", "momentum", "peak", "error_full"):
        exact = lab.diagnostics[name]
        limit = 10 * tolerance * max(np.abs(exact).max(), 1)
        np.testing.assert_allclose(ours.diagnostics[name], exact, rtol=0, atol=limit, err_msg=name)
    for name in ("sup_error", "sup_error_full"):
        assert ours.summary[name] == pytest.approx(lab.summary[name], rel=0.02)
    return ours, lab


@pytest.mark.mpi
@pytest.mark.slow_on_ranks
def test_windows_agree_with_the_lab_before_through_and_after_a_collision(shared):
    observables = {"right": "rho*(x > 0)", "top": {"max": "rho"}, "k": {"spectrum": "rho*kx^2"}}
    ours, lab = require_agreement(pair(half=0.6, observables=observables), shared, [2, 1, 2])
    for name, exact in lab.diagnostics.observables.items():
        np.testing.assert_allclose(ours.diagnostics.observables[name], exact, rtol=1e-3)
    assert [window["solitons"] for window in ours.summary["windows"]] == [[0], [1]]
    assert ours.summary["mass_drift"] < 1e-8 and ours.summary["fringes"]
    whole = ours.snapshot(-1)
    inside = (whole.x > lab.snapshot(-1).x[0]) & (whole.x < lab.snapshot(-1).x[-1])
    exact = plain.series_at(lab.snapshot(-1).phi, lab.snapshot(-1).axes, [whole.x[inside]])
    assert distance(whole.phi[inside], exact) < 3e-4


GLANCING = {"soliton__1__position": [0.6, 0.25], "time__tolerance": 1e-3, "half": 0.6, "dim": 2}
BEND = {"equation__vector_potential": ["-y/4", "x/4 + x^2/20"], "equation__potential": "r^2/2"}
TERMS = {
    "a kick": ({"equation__potential": "x^2/2*(1 + (t > 0.21)) - x*(t > 0.5)"}, [2, 1, 2]),
    "a loss": ({"equation__loss": "0.3 + 0.1*x"}, [2, 1]),
    "a heavy particle": (
        {"equation__particle_mass": 1.5, "time__start": 1, "time__end": 1.6},
        [2, 1, 2],
    ),
    "one component each": (
        {"equation__components": 2, "soliton__0__mass": [2, 0], "soliton__1__mass": [0, 2.4]},
        [2, 1, 2],
    ),
    "a short kernel": ({"interaction": {"kernel": "exp(-4*r^2)", "strength": -0.02}}, [2, 1, 2]),
    "a long kernel": ({"interaction": {"kernel": "1/sqrt(1 + r^2)", "strength": -0.02}}, [1]),
    "a plane": (GLANCING, [2, 1, 2]),
    "a rotation": (
        GLANCING | {"equation__rotation": 0.2, "equation__potential": "r^2/2"},
        [2, 1, 2],
    ),
    "an uneven magnetic field": (GLANCING | BEND, [2, 1, 2]),
}


@pytest.mark.slow
@pytest.mark.mpi
@pytest.mark.parametrize("name", TERMS)
def test_windows_agree_with_the_lab_under_each_term(shared, name):
    changes, counts = TERMS[name]
    ours, lab = require_agreement(pair(**{"half": 0.6} | changes), shared, counts)
    assert ours.summary.get("work", 0) == pytest.approx(lab.summary.get("work", 0), rel=1e-3)


@pytest.mark.slow
def test_a_soliton_that_a_barrier_has_split_meets_another_with_its_mass_once(tmp_path):
    """The window that holds both halves has a wide gap, which the second soliton enters."""
    solitons = [{"mass": 2, "position": [x], "velocity": [1]} for x in (-0.5, -1.5)]
    barrier = "2*exp(-(x/0.005)^2)"
    case = pair(soliton=solitons, equation__potential=barrier, time__end=0.7)
    ours, _ = require_agreement(case, tmp_path, [2, 1])
    np.testing.assert_allclose(ours.diagnostics.mass, 4, rtol=1e-8)


@pytest.mark.slow
def test_three_solitons_that_close_in_on_one_point_are_joined_once(tmp_path, caplog):
    caplog.set_level("INFO", "distnls")
    solitons = [{"mass": 2, "position": [0.8 * j], "velocity": [-2 * j]} for j in (-1, 0, 1)]
    case = pair(soliton=solitons, equation__potential="0", time__end=0.8)
    require_agreement(case, tmp_path, [3, 1])
    assert caplog.text.count("are joined") == 1


@pytest.mark.slow
def test_a_near_miss_in_space_keeps_each_soliton_on_its_orbit():
    solitons = [
        {"mass": 1, "position": [-0.3, 0, 0.065], "velocity": [0.5, 0, 0]},
        {"mass": 1, "position": [0.3, 0, -0.065], "velocity": [-0.5, 0, 0]},
    ]
    case = distnls.Case(
        equation={"epsilon": 0.004, "p": 0.1, "omega": [0.2, 0.2, 0.2]},
        soliton=solitons,
        grid={"frame": "comoving"},
        time={"end": 1.2, "tolerance": 1e-3},
        output={"samples": 4},
    )
    states = [(len(state.windows), state.diagnostics) for state in distnls.evolve(case)]
    assert [count for count, _ in states] == [2, 2, 1, 2, 2]
    last = states[-1][1]
    assert np.abs(last["soliton_center"] - last["newton"]).max() < 0.01 * 0.004
    assert last["mass"] == pytest.approx(2, rel=1e-7)


@pytest.mark.parametrize("seed", [2431, *map(slow, [2433, 2435, 2437, 2439, 2472])])
@pytest.mark.slow
def test_against_a_separate_solver(tmp_path, seed):
    verdict = trial.trial(seed, tmp_path)
    assert verdict.passes and not verdict.warnings, verdict


def test_two_cubic_solitons_meet_their_exact_shifts_at_a_small_epsilon():
    epsilon = 1e-4
    case = pair(epsilon, 0.005, equation__potential="0", output__samples=1, time__tolerance=1e-6)
    rows = quiet_run(case).diagnostics
    first, second, speed = 1.0, 1.2, 5.0  # the amplitudes are half the masses
    jump = np.log((speed**2 + (first + second) ** 2) / (speed**2 + (first - second) ** 2))
    shifts = (rows.soliton_center - rows.newton)[-1, :, 0] / epsilon
    np.testing.assert_allclose(shifts, [jump / first, -jump / second], atol=1e-5)


@pytest.mark.slow
def test_a_fixed_step_keeps_its_order_through_a_collision():
    def last_phase(step):
        case = pair(0.01, 0.3, time__step=step, grid__radiation="absorb", output={"samples": 1})
        summary = (run := distnls.run(case)).summary
        assert len(summary["windows"]) == 2
        assert summary["steps"] == pytest.approx(0.3 / step, rel=0.02)
        return run.diagnostics["fit/phase"][-1, 0]

    changes = np.abs(np.diff([last_phase(step) for step in (2e-4, 1e-4, 5e-5)]))
    assert orders(changes) == pytest.approx([2], abs=0.15)


@pytest.mark.slow
def test_solitons_that_have_left_newtons_orbits_keep_their_whole_error(tmp_path):
    """After an inelastic collision each is far from its orbit, and from any window."""
    solitons = [
        {"mass": 2.3, "position": [-0.12], "velocity": [1]},
        {"mass": 2.3, "position": [0.12], "velocity": [-1]},
    ]
    changes = {"equation__p": 1.3, "equation__potential": "0", "grid__radiation": "absorb"}
    case = pair(0.004, soliton=solitons, time={"end": 1, "tolerance": 1e-3}, **changes)
    run = distnls.run(case, tmp_path)
    rows = run.diagnostics
    assert np.abs(rows["fit/position"] - rows.newton)[-1].min() > 10 * 0.004
    # By Pohozaev's identity, ∫r'² is 2λp/(2 + p) times the mass.
    square = 2 * 2.3 * (1 + 2 * run.summary["lambda"][0] * 1.3 / 3.3)
    for window in run.snapshot(-1).windows:
        k = 0.004 * window.mesh.wavenumbers(0)
        spectrum = np.abs(np.fft.fft(np.abs(window.phi), norm="ortho")) ** 2
        square += (1 + k**2) @ spectrum * window.mesh.cell / 0.004
    assert rows.error[-1] ** 2 == pytest.approx(square + run.summary["radiated_mass"], rel=1e-4)


@pytest.mark.mpi
@pytest.mark.parametrize("changes", [{}, {"grid__radiation": "absorb"}, GLANCING])
@pytest.mark.slow
def test_stopping_in_and_between_meetings_on_changing_ranks(team, shared, monkeypatch, changes):
    case = pair(**{"half": 0.6} | changes)
    whole = distnls.run(case, shared / "whole")
    for jobs in itertools.count():
        legs = itertools.count()
        monkeypatch.setattr(Stopper, "reason", lambda *_, n=legs: next(n) == 12 and "test")
        with team.first_ranks(1 + jobs % team.size) as some, contextlib.suppress(RunStopped):
            if some:
                distnls.run(case, shared / "parts", some.comm, resume=True)
        parts = team.on_root(lambda: distnls.open_run(shared / "parts").summary)
        if parts["status"] == "finished":
            break
    assert jobs >= 3 and parts["steps"] == whole.summary["steps"]
    assert parts["sup_error"] == pytest.approx(whole.summary["sup_error"], rel=1e-8)
    lasts = [run.snapshot(-1).windows for run in (whole, distnls.open_run(shared / "parts"))]
    assert max(distance(a.phi, b.phi) for a, b in zip(*lasts, strict=True)) < 1e-8


KILLED_WHILE_JOINED = """
import signal
from distnls.__main__ import main
from distnls._dynamics.windows.convoy import Convoy

advance = Convoy.advance
joined_legs = 0

def fatal_advance(convoy, latest):
    global joined_legs
    restart = advance(convoy, latest)
    joined_legs += len(convoy.windows) == 1
    if joined_legs == 2:  # the first has its checkpoint, and this one is lost
        signal.raise_signal(signal.SIGKILL)
    return restart

Convoy.advance = fatal_advance
main()
"""


@pytest.mark.slow
def test_a_run_that_is_killed_in_a_collision_resumes_on_three_ranks(tmp_path):
    case = pair(**GLANCING, output__checkpoint_interval=0)
    (tmp_path / "pair.toml").write_text(case_text(case))
    arguments = "run", tmp_path / "pair.toml", "-o", tmp_path / "killed", "--resume", "--no-plot"
    killed = python("-c", KILLED_WHILE_JOINED, *arguments)
    assert killed.returncode == -signal.SIGKILL, killed.stderr
    assert len(read_checkpoint(tmp_path / "killed/checkpoint.h5").windows) == 1
    done = command(*arguments, ranks=3)
    assert done.returncode == 0 and "Resuming" in done.stderr, done.stderr
    runs = distnls.run(case, tmp_path / "whole"), distnls.open_run(tmp_path / "killed")
    lasts = [run.snapshot(-1).windows for run in runs]
    assert max(distance(a.phi, b.phi) for a, b in zip(*lasts, strict=True)) < 1e-8


@pytest.mark.slow
def test_verification_finds_the_true_error(tmp_path):
    case = pair(half=0.6)
    run = quiet_run(case, tmp_path / "windows", verify=True)
    lab = quiet_run(changed(in_the_lab(case), {"time.tolerance": 1e-8}), tmp_path / "lab")
    true = distance_from(lab.snapshot(-1), run.snapshot(-1))
    assert true / 2 < run.summary["verification"]["field"] < 3 * true


def test_auto_keeps_the_lab_and_says_when_windows_are_much_cheaper(caplog):
    caplog.set_level("INFO", "distnls")
    assert distnls.check(pair(0.2, grid={}))["frame"] == "lab"
    assert "window" not in caplog.text
    assert distnls.check(pair(0.001, grid={}))["frame"] == "lab"
    assert "A window for each soliton would be much cheaper" in caplog.text


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"equation__potential": np.zeros(64), "grid__box": [[-9, 9]]}, "not a file"),
        ({"absorber": {"speed": 1}, "grid__box": [[-9, 9]]}, "no absorbing layer"),
        ({"soliton": [{"position": [j]} for j in range(251)]}, "up to 250 solitons"),
        ({"observables": {"gap": "abs(phi - exp(-x^2))^2"}}, r"observables\.gap: is not 0 where"),
        ({"observables": {"slow": {"spectrum": "rho*exp(-k^2)"}}}, "no polynomial"),
        ({"grid": {"box": [[-9, 9]], "radiation": "absorb"}}, "in units of ε"),
    ],
)
def test_what_windows_cannot_serve_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        distnls.run(pair(**changes))


def test_the_square_of_the_momentum_in_a_plane_adds_up_over_windows():
    observables = {"whole": {"spectrum": "rho*k^2"}, "parts": {"spectrum": "rho*(kx^2 + ky^2)"}}
    found = distnls.run(pair(**GLANCING, time__end=0.001, observables=observables)).diagnostics
    np.testing.assert_allclose(found.observables["whole"], found.observables["parts"], rtol=1e-12)


def test_a_snapshot_in_windows_is_no_file_to_start_from(tmp_path):
    distnls.run(pair(time__end=0.01), tmp_path)
    start = {"file": tmp_path / "snapshots/000000.h5", "dataset": "windows/0/phi"}
    with pytest.raises(InputError, match="holds several windows"):
        distnls.run(pair(soliton=None, initial=start, grid={"box": [[-1, 1]]}))


def test_check_counts_the_joined_window(caplog):
    caplog.set_level("INFO", "distnls")
    apart = distnls.check(pair(1e-3, time__end=0.1))
    assert "joined" not in caplog.text
    meeting = distnls.check(pair(1e-3))
    assert "Near t = 0.1" in caplog.text and meeting["disk"] > 2 * apart["disk"]


def test_a_run_in_the_lab_from_before_windows_goes_on_there(tmp_path):
    case = pair(time__end=0.05)
    stop_once(changed(case, {"grid": {}}), tmp_path)
    with pytest.raises(InputError, match=r"grid\.frame"):
        distnls.run(case, tmp_path, resume=True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    del summary["sup_error"]
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert distnls.run(case, tmp_path, resume=True).summary["frame"] == "lab"
