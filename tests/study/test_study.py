import csv
import json

import numpy as np
import pytest
from helpers import command, command_json, small_case
from in_process import command_here

import distnls
from distnls import InputError
from distnls._case.case_file import case_text
from distnls._storage.export import write_csv
from distnls._study.members import members_of


@pytest.mark.slow
def test_the_quartic_orders_after_a_stop(tmp_path):
    study = (
        "study",
        "quartic",
        "--epsilon",
        "0.02,0.01,0.005",
        "--set=time.tolerance=1e-4",
        "-o",
        tmp_path,
    )
    assert command(*study, "--max-walltime=0").returncode == 75
    half = command_json("report", tmp_path)
    assert half["status"] == ["stopped", "pending", "pending"] and half["max_error"] == [None] * 3

    table = command_json(*study, ranks=2)
    expected = np.array([0.110890, 0.055527, 0.027025])
    np.testing.assert_allclose(table["max_error"], expected, rtol=1e-3)
    np.testing.assert_allclose(table["order"], np.log2(expected[:-1] / expected[1:]), atol=2e-3)
    assert table["order_doubtful"] == [False, False] and max(table["numerical_error"]) < 1e-4
    assert table["order_field"] == [None, None]
    assert table == json.loads((tmp_path / "study.json").read_text())
    with (tmp_path / "study.csv").open() as file:
        assert [float(row["max_error"]) for row in csv.DictReader(file)] == table["max_error"]

    assert command_json(*study)["wall_seconds"] == table["wall_seconds"]  # nothing runs again
    other = command(*study, "--set=equation.p=0.3")
    assert other.returncode == 2 and "equation.p" in other.stderr
    assert command_json("report", tmp_path) == table
    assert command_json("plot", tmp_path, "--format=png")["files"] == [str(tmp_path / "study.png")]


def test_one_failure_does_not_lose_the_rest(tmp_path):
    (tmp_path / "my.toml").write_text(case_text(small_case(1)))
    done = command_here(
        "study", "my.toml", "--vary", "grid.points=4,64,96", "-o", "s", "--json", cwd=tmp_path
    )
    table = json.loads(done.stdout)
    assert done.returncode == 2 and table["status"] == ["failed", "finished", "finished"]
    assert "too few" in table["messages"][0][0]


def test_a_step_sweep_shows_the_schemes_order_and_doubts_the_others(tmp_path):
    (tmp_path / "my.toml").write_text(case_text(small_case(1, equation__potential="x", grid={})))
    done = command_here(
        "study", "my.toml", "--vary", "time.step=0.025,0.0125", "-o", "s", cwd=tmp_path
    )
    table = json.loads((tmp_path / "s/study.json").read_text())
    assert table["order_field"] == pytest.approx([2], abs=0.1)
    assert table["order_doubtful"] == [True] and "too large to trust" in done.stdout


def test_each_epsilon_gets_its_own_grid_and_step():
    sweep = members_of(small_case(), [("epsilon", "0.2, 1/10")])
    coarse, fine = sweep.cases.values()
    assert (coarse.time.step, fine.time.step) == pytest.approx((0.01, 0.005))
    assert (fine.grid.frame, fine.grid.box, fine.grid.points) == ("lab", None, None)


def test_relative_velocity():
    (case,) = members_of(
        distnls.load_case("collision"), [("relative_velocity", "5")]
    ).cases.values()
    assert [soliton.velocity for soliton in case.soliton] == [(2.5, 0), (-2.5, 0)]


@pytest.mark.parametrize(
    ("listed", "message"),
    [("0.1,0.10", "twice"), ("0,04", "positive|not a formula"), ("", "not a formula")],
)
def test_bad_lists(listed, message):
    with pytest.raises(InputError, match=message):
        members_of(small_case(), [("epsilon", listed)])


def test_no_csv_cell_becomes_a_formula(tmp_path):
    write_csv(tmp_path / "t.csv", ["=a", "b", "c"], [["-x^2", -1.5, " @b"]])
    assert (tmp_path / "t.csv").read_text().splitlines() == [
        "'=a,b,c,format_version",
        "'-x^2,-1.5,' @b,1",
    ]


@pytest.mark.slow
def test_a_vector_soliton_in_a_quartic_potential_has_an_error_of_first_order(tmp_path):
    study = command_json("study", "vector-soliton", "--epsilon", "0.004,0.002", "-o", tmp_path)
    assert study["order"] == pytest.approx([1], abs=0.02) and study["order_doubtful"] == [False]
    assert study["order_newton"] == pytest.approx([2], abs=0.02) and study["messages"] == [[], []]
