"""Studies of states and spectra."""

import csv

import numpy as np
import pytest
from benchmarks.states import trapped
from helpers import command, command_json, trap_case

import distnls
from distnls._case.case_file import case_text, changed


@pytest.mark.mpi
def test_a_mixture_loses_stability_where_it_stops_mixing(shared):
    """On a ring, uniform densities of 1 are stable while the cross term is below 1 + k²/4."""
    case = distnls.Case(
        parameters={"c": 1},
        equation={
            "epsilon": 1,
            "components": 2,
            "nonlinearity": ["rho1 + c*rho2", "c*rho1 + rho2"],
        },
        initial={"stationary": {"mass": "2*pi", "guess": "1"}},
        grid={"box": [["-pi", "pi"]]},
    )
    values = np.array([1.1, 1.2, 1.3])
    study = distnls.study(case, shared, vary={"parameters.c": values}, of="spectrum", modes=2)
    assert study.results["events"] == [{"event": "stability is lost", "between": [1.2, 1.3]}]
    assert study.results["energy"] == pytest.approx(2 * np.pi * (1 + values))
    assert study[2].growth_rate == pytest.approx([0.05**0.5] * 2)
    assert distnls.open_study(shared).results == study.results and len(study.plot().axes) == 5
    with pytest.raises(distnls.InputError, match="another case"):
        distnls.study(
            changed(case, {"initial.stationary.mass": 6}),
            shared,
            vary={"parameters.c": [1.1]},
            of="spectrum",
        )


@pytest.mark.slow
def test_a_branch_ends_at_the_critical_mass(tmp_path):
    case = distnls.Case(**trapped(-1, [7], p=2))  # the critical mass is π√(3/8) = 1.924
    (tmp_path / "my.toml").write_text(case_text(case))
    flags = "--of", "ground-state", "--vary", "initial.ground_state.mass=1,1.5,2", "-o", "s"
    assert command("study", "my.toml", *flags, "--max-walltime=0", cwd=tmp_path).returncode == 75
    done = command("study", "s", cwd=tmp_path)
    assert done.returncode == 0 and "= 1.5 and 2, the branch ends" in done.stdout
    table = command_json("report", tmp_path / "s")
    alone = distnls.stationary_state(changed(case, {"initial.ground_state.mass": 1.5}))
    assert table["chemical_potential"][1:] == [pytest.approx(alone.chemical_potential), None]
    with (tmp_path / "s/study.csv").open() as file:
        assert [row["status"] for row in csv.DictReader(file)] == ["finished"] * 2 + ["no state"]


def events_along(case, key, values, folder):
    study = distnls.study(case, folder, vary={key: values}, of="ground-state", verify=False)
    assert not list(folder.rglob("passing.h5"))
    return study.results["events"]


@pytest.mark.mpi
@pytest.mark.parametrize("values", [[0, 1000], [1000, 0], [-0.5, -30]])
def test_a_steady_change_in_one_long_step_is_no_jump(shared, values):
    """A harmonic trap has one ground state for each g."""
    assert events_along(trap_case("x^2/2", 20), "equation.g", values, shared) == []


@pytest.mark.parametrize("values", [[-0.1, 0, 0.1], [-0.5, 0.7]])
def test_an_avoided_crossing_is_no_jump(tmp_path, values):
    case = changed(
        trap_case("0", 9), {"parameters.a": 0, "equation.potential": "(x^2 - 4)^2/4 + a*x"}
    )
    assert events_along(case, "parameters.a", values, tmp_path) == []


@pytest.mark.parametrize("values", [[-0.1, 0.3], [-1e-6, 0.3]])
def test_a_soliton_jumps_to_the_well_that_becomes_the_lower(tmp_path, values):
    case = trap_case("(x^2 - 9)^2/16", 9, g=-4)
    case = changed(case, {"parameters.a": 0, "equation.potential": "(x^2 - 9)^2/16 + a*x"})
    events = events_along(case, "parameters.a", values, tmp_path)
    assert events == [{"event": "the state jumps", "between": values}]


def test_each_member_starts_from_its_neighbour(tmp_path):
    """The guess has two nodes only where the nonlinearity is weak."""
    start = {"initial.stationary": {"guess": "(2*x^2 - 1)*exp(-x^2/2)"}}
    case = changed(distnls.Case(**trapped(0, [14])), start)
    study = distnls.study(
        case, tmp_path, vary={"equation.g": [0, 20, 60, 200]}, of="ground-state", verify=False
    )
    phi = study[3].phi.real
    bulk = phi[np.abs(phi) > 1e-4]
    assert np.count_nonzero(bulk[1:] * bulk[:-1] < 0) == 2 and not study.results["events"]


@pytest.mark.slow
def test_solitons_of_rising_mass(tmp_path):
    case = distnls.Case(equation={"epsilon": 1, "p": 1}, soliton={"position": [0]})
    study = distnls.study(case, tmp_path, vary={"soliton.mass": [1, 2]}, of="spectrum")
    assert study.results["lambda"] == pytest.approx([1 / 8, 1 / 2]) == study.results["continuum"]
