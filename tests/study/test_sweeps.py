"""Sweeps of the step, and of several keys."""

import itertools
import json
import shutil
from pathlib import Path

import pytest
from benchmarks.states import trapped
from in_process import command_here

import distnls
from distnls._case.case_file import case_text
from distnls._study.members import MAX_MEMBERS, members_of

MOVING = distnls.Case(
    equation={"epsilon": 1, "p": 1},
    soliton={"mass": 2, "position": [0], "velocity": [1]},
    grid={"box": [[-32, 32]], "points": [320]},
    time={"end": 1, "step": 0.1},
    output={"snapshots": 3, "frames": 7},
)


def test_each_scheme_shows_its_order_in_the_steps_that_were_asked_for(tmp_path):
    (tmp_path / "my.toml").write_text(case_text(MOVING))
    lists = "--vary", "time.step=0.1,0.05", "--vary", "time.method=strang,rkn-4"
    done = command_here("study", "my.toml", *lists, "-o", "s", cwd=tmp_path)
    table = json.loads((tmp_path / "s/study.json").read_text())
    assert table["values"] == [[0.1, "strang"], [0.1, "rkn-4"], [0.05, "strang"], [0.05, "rkn-4"]]
    assert table["steps"] == [10, 10, 20, 20]
    second, fourth = table["orders"]["time.step"]["order_field"]
    assert second == pytest.approx(2, abs=0.02) and fourth > 3.8
    repeat = distnls.open_run(tmp_path / "s" / table["members"][0] / "verify")
    seconds = table["wall_seconds"][0] + repeat.summary["wall_seconds"]
    assert table["total_seconds"][0] == seconds and f" {seconds:.1f} " in done.stdout
    assert json.loads(command_here("study", "s", "--json", cwd=tmp_path).stdout) == table


@pytest.mark.mpi
def test_a_step_that_does_not_fit_is_named_and_the_order_is_against_the_true_one(shared):
    table = distnls.study(MOVING, shared, vary={"time.step": [0.15, 0.05]}).results
    assert table["steps"] == [7, 20] and table["order_field"] == pytest.approx([2], abs=0.04)
    said = [any("could not be taken" in text for text in own) for own in table["messages"]]
    assert said == [True, False]


def test_a_swept_step_or_grid_is_not_changed_with_epsilon():
    lists = [("epsilon", "1,0.5"), ("time.step", "0.25"), ("grid.points", "128")]
    for case in members_of(MOVING, lists).cases.values():
        assert (case.time.step, case.grid.points) == (0.25, (128,))


@pytest.mark.parametrize(
    ("lists", "cause"),
    [
        ({"time.step": [0.1], "time.tolerance": [1e-3]}, "undo the other"),
        ({"soliton.mass": [1], "soliton[0].mass": [2]}, "undo the other"),
        ({"epsilon": [1], "equation.epsilon": [2]}, "varied twice"),
        ({"time.end": range(1, 102), "soliton.mass": range(1, 101)}, f"{MAX_MEMBERS:,}"),
        ({"time.end": itertools.count(1)}, f"{MAX_MEMBERS:,}"),
    ],
)
def test_refusals_come_before_any_file(tmp_path, lists, cause):
    with pytest.raises(distnls.InputError, match=cause):
        distnls.study(MOVING, tmp_path / "s", vary=lists)
    assert not (tmp_path / "s").exists()


def test_jobs_for_every_combination(tmp_path):
    vary = {"soliton.mass": [1, 2], "equation.potential": ["0", "x/100"]}
    table = distnls.study(MOVING, tmp_path, vary=vary, slurm=True, dry_run=True).results
    assert f"members=({' '.join(table['members'])})" in (tmp_path / "submit.sh").read_text()
    last = distnls.load_case(tmp_path / "cases" / f"{table['members'][-1]}.toml")
    assert (last.soliton[0].mass, last.equation.potential) == (2, "x/100")


def test_a_branch_of_states_for_each_choice_of_the_other_keys(tmp_path):
    vary = {"equation.potential": ["x^2/2", "2*x^2"], "initial.ground_state.mass": [1, 3]}
    study = distnls.study(distnls.Case(**trapped(0, [8])), tmp_path, vary=vary, of="ground-state")
    assert study.results["energy"] == pytest.approx([0.5, 1.5, 1, 3])
    assert [line.get_ydata()[1] for line in study.plot().axes[0].lines] == pytest.approx([1.5, 3])
    assert r"$3.000000 \pm 0.000001$" in study.export()[1].read_text()


def test_a_released_study_is_left_as_it_is_and_resumes(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "data/1.1.0/study", tmp_path / "s")
    before = (folder / "study.json").read_text()
    assert distnls.open_study(folder).results.items() >= json.loads(before).items()
    assert (folder / "study.json").read_text() == before
    table = json.loads(command_here("study", folder, "--no-verify", "--json").stdout)
    assert table.items() >= json.loads(before).items()
