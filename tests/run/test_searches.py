"""Searches for states and spectra show progress, stop, and go on."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from helpers import case_of, slow
from in_process import command_here, json_here
from mpi4py import MPI
from trials.launch import ENVIRONMENT

import distnls
from distnls import InputError, RunStopped
from distnls._case.case_file import case_text, changed
from distnls._states.journal import tasks
from distnls._stopping import Stopper

TRAP = {"g": 0, "potential": "(x^2 + 4*y^2)/2"}
OSCILLATOR = case_of(TRAP, {"ground_state": {}}, 7, [28, 40], dim=2, end=0.1)
EXCITED = changed(OSCILLATOR, {"initial.stationary": {"guess": "x*exp(-x^2/3 - y^2)"}})
TURNING = changed(OSCILLATOR, {"equation.potential": "r^2/2", "equation.rotation": 0.4})
# The soliton of mass 2 in each component has μ = −2, and together they have E = −8/3.
MANAKOV = case_of(
    {"components": 2, "nonlinearity": "-rho"}, {"ground_state": {"mass": 2}}, 8, [128]
)


@pytest.fixture
def stop_every(monkeypatch):
    """A job ends after so many steps of the solvers. It returns the count of all of them."""
    steps = []
    journal = tasks.Journal.__init__

    def impatient(self, *arguments, **keywords):
        journal(self, *arguments, **keywords)
        self.least_seconds = 0

    def install(count):
        def reason(_stopper, team, _needed):
            steps.append(1)  # ranks that have worked alone differ in this count
            return "the test" if team.max(len(steps) % count == 0) else None

        monkeypatch.setattr(Stopper, "reason", reason)
        monkeypatch.setattr(tasks.Journal, "__init__", impatient)
        monkeypatch.setattr(tasks, "WORTH_KEEPING_SECONDS", 0)
        steps.clear()
        return steps

    return install


def through_stops(job):
    for stops in range(100):
        try:
            return job(), stops
        except RunStopped:
            pass
    pytest.fail("the chain of jobs does not end")


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("case", "energy", "count"),
    [(OSCILLATOR, 1.5, 15), (EXCITED, 2.5, 2), slow(MANAKOV, -8 / 3, 20)],
    ids=["descent", "newton", "mixture"],
)
def test_a_chain_of_jobs_takes_each_step_once(shared, stop_every, case, energy, count):
    steps = stop_every(10**9)
    whole = distnls.stationary_state(case, shared / "whole.h5")
    needed = len(steps)
    steps = stop_every(count)
    state, stops = through_stops(lambda: distnls.stationary_state(case, shared / "state.h5"))
    assert stops > 0 and len(steps) <= 1.1 * needed + 2
    assert state.energy == pytest.approx(energy, abs=1e-8)
    np.testing.assert_allclose(state.phi, whole.phi, atol=1e-8)
    MPI.COMM_WORLD.Barrier()
    assert sorted(path.name for path in shared.iterdir()) == ["state.h5", "whole.h5"]


@pytest.mark.mpi
@pytest.mark.slow
def test_a_spectrum_goes_on_with_other_ranks_and_past_damage(team, shared, stop_every):
    path = shared / "modes.h5"
    stop_every(10)

    def begin():
        for _ in range(5):
            with pytest.raises(RunStopped):
                distnls.spectrum(OSCILLATOR, 3, path, MPI.COMM_SELF)
        first = min((shared / "modes.h5.search").glob("*.h5"), key=os.path.getmtime)
        first.write_bytes(first.read_bytes()[:-500] + bytes(range(250)) * 2)

    team.on_root(begin)
    stop_every(10)
    modes, _ = through_stops(lambda: distnls.spectrum(OSCILLATOR, 3, path, resume=True))
    np.testing.assert_allclose(modes.frequency, [1, 2, 2], atol=1e-7)


@pytest.mark.mpi
@pytest.mark.slow
def test_starts_that_each_rank_tries_alone_are_kept(shared, stop_every):
    stop_every(100)
    state, stops = through_stops(lambda: distnls.stationary_state(TURNING, shared / "state.h5"))
    assert stops > 0 and state.energy == pytest.approx(1, abs=1e-8)


def test_a_runs_initial_state_is_resumed(tmp_path, stop_every, monkeypatch):
    stop_every(20)
    with pytest.raises(RunStopped, match="in the search"):
        distnls.run(OSCILLATOR, tmp_path)
    assert any((tmp_path / "search").iterdir())
    monkeypatch.undo()
    assert distnls.run(OSCILLATOR, tmp_path, resume=True).diagnostics.energy == pytest.approx(1.5)
    assert not (tmp_path / "search").exists()


def test_a_branchs_member_is_resumed(tmp_path, stop_every):
    case = changed(OSCILLATOR, {"parameters.w": 2, "equation.potential": "(x^2 + w^2*y^2)/2"})
    options = {"vary": {"parameters.w": [2, 1.8]}, "of": "ground-state", "verify": False}
    stop_every(25)
    study, stops = through_stops(lambda: distnls.study(case, tmp_path, **options))
    assert stops > 1 and study.results["energy"] == pytest.approx([1.5, 1.4], abs=1e-8)
    assert not any(tmp_path.glob("*/search"))


def test_the_command_resumes_its_own_problem_alone(tmp_path, stop_every, monkeypatch):
    (tmp_path / "my.toml").write_text(case_text(OSCILLATOR))
    search = "ground-state", tmp_path / "my.toml", "-o", tmp_path / "state.h5"
    other = "--set=equation.g=1", "--set=equation.p=1"
    stop_every(10)
    assert command_here(*search).returncode == 75
    assert command_here("ground-state", "my.toml", cwd=tmp_path).returncode == 75
    monkeypatch.undo()
    refused = command_here(*search, "--resume", *other)
    assert refused.returncode == 2 and "equation.g: is 1.0, but 0.0" in refused.stderr
    figures = json_here(*search, "--resume")
    assert figures["energy"] == pytest.approx(1.5) and figures == json_here(*search, "--resume")
    for flags in (other, ["--verify"]):
        assert command_here(*search, "--resume", *flags).returncode == 2
    assert "Resuming" in command_here("ground-state", "my.toml", cwd=tmp_path).stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["my.toml", "state.h5"]


@pytest.mark.parametrize("name", ["file/state.h5", "/proc/state.h5", "new/" + "s" * 300])
@pytest.mark.parametrize("search", [distnls.stationary_state, distnls.spectrum])
def test_an_unwritable_path_is_found_first(tmp_path, monkeypatch, search, name):
    (tmp_path / "file").touch()
    monkeypatch.setattr(tasks.Task, "__init__", lambda *_: pytest.fail("the search began"))
    with pytest.raises(distnls.StorageError, match="cannot write"):
        search(OSCILLATOR, path=tmp_path / name)
    with pytest.raises(InputError, match="need a path"):
        search(OSCILLATOR, resume=True)


@pytest.mark.slow
def test_a_signal_stops_a_search_that_has_shown_its_progress(brake, tmp_path):
    search = "ground-state", "vortex-lattice", "--set=equation.rotation=0.9", "-o", "state.h5"
    line = [sys.executable, "-m", "distnls", *search]
    with subprocess.Popen(
        line, cwd=tmp_path, env=ENVIRONMENT | brake.environment, stderr=subprocess.PIPE, text=True
    ) as job:
        assert "descent on" in job.stderr.readline()
        job.send_signal(signal.SIGUSR1)
        assert "stopped by SIGUSR1" in job.stderr.read()
    assert job.returncode == 75 and any(tmp_path.glob("state.h5.search/*.h5"))
