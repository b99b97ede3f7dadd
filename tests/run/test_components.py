"""Several components through folders, restarts, studies, pictures and exports."""

import csv

import h5py
import numpy as np
import pytest
from helpers import command, command_json, distance, stop_once
from mpi4py import MPI

import distnls
from distnls._case.case_file import case_text, changed


def mixture(dim, **changes):
    case = distnls.Case(
        parameters={"k": 1.5, "half": 6},
        equation={
            "epsilon": 1,
            "components": 3,
            "potential": ["r^2/2", "r^2*(1 + sin(t)/4) + x*r^2/50", "r^2/2"],
            "nonlinearity": "rho + rho^2/9",
            "coupling": [[0, "exp(i*k*x)", 0], ["exp(-i*k*x)", 0, "t"], [0, "t", 1]],
            "loss": ["rho/10", 0, 0],
        },
        initial={"formula": ["exp(-r^2/2)", "exp(-r^2)", 0]},
        grid={"box": [["-half", "half"]] * dim, "points": [(97,), (45, 39), (27, 25, 29)][dim - 1]},
        time={"start": -0.1, "end": 0.1, "tolerance": 1e-3 if dim < 3 else 0.03},
        output={"samples": 4, "snapshots": 1, "frames": 2},
        observables={"right": "rho1*(x > 0)", "mass": "rho3"},
    )
    return changed(case, changes)


@pytest.mark.mpi
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.slow_on_ranks
def test_a_run_resumed_on_other_ranks_equals_one_rank(dim, team, shared):
    case = mixture(dim)
    stop_once(case, shared / "run")

    def alone():
        with pytest.raises(distnls.RunStopped):
            distnls.run(case, shared / "run", MPI.COMM_SELF, resume=True, max_walltime=0)
        distnls.run(case, shared / "alone", MPI.COMM_SELF)

    team.on_root(alone)
    run, whole = distnls.run(case, shared / "run", resume=True), distnls.open_run(shared / "alone")
    assert run.snapshot(-1).phi.shape == (3, *case.grid.points)
    assert distance(run.snapshot(-1).phi, whole.snapshot(-1).phi) < 1e-12
    for name, rows in whole.diagnostics.items():
        np.testing.assert_allclose(run.diagnostics[name], rows, atol=1e-11)
    with pytest.raises(distnls.InputError, match=r"parameters\.k: is 2"):
        distnls.run(changed(case, {"parameters.k": 2}), shared / "run", resume=True)


@pytest.mark.mpi
@pytest.mark.slow
def test_a_snapshot_starts_a_run_on_another_grid_and_verifies(shared):
    first = distnls.run(mixture(2, **{"grid.points": None, "time.tolerance": 1e-6}), shared / "a")
    start = {"initial.file": first.snapshot(-1).path, "time": {"start": 0.1, "end": 0.2}}
    later = distnls.run(mixture(2, **start, **{"grid.points": [90, 96]}), shared / "b", verify=True)
    np.testing.assert_allclose(
        later.diagnostics.component_mass[0], first.diagnostics.component_mass[-1]
    )
    errors = later.summary["verification"]
    assert 0 < errors["field"] < 1e-5 and 0 < errors["observables"]["right"] < 1e-5


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.slow
def test_files_pictures_and_exports(dim, tmp_path):
    (tmp_path / "case.toml").write_text(case_text(mixture(dim)))
    done = command("run", tmp_path / "case.toml", "-o", out := tmp_path / "run")
    assert done.returncode == 0 and "right" in done.stdout and (out / "overview.png").exists()
    run = distnls.open_run(out)
    with h5py.File(out / "diagnostics.h5") as file:
        assert file["observables/right"][-1] == run.summary["observables"]["right"]
        assert file["component_mass"][:].sum(axis=1) == pytest.approx(file["mass"][:])
    assert run.to_xarray().component_mass.sel(component=3).values == pytest.approx(
        run.to_xarray().observables_mass.values
    )
    command_json("export", out)
    last = list(csv.DictReader((out / "diagnostics.csv").read_text().splitlines()))[-1]
    assert float(last["right"]) == run.summary["observables"]["right"]
    assert float(last["component_mass_3"]) == pytest.approx(float(last["observables_mass"]))
    with h5py.File(out / "fields.h5") as file:
        rho = np.abs(run.snapshot(-1).phi) ** 2
        np.testing.assert_allclose(file["000001/density_2"][:].squeeze().T, rho[1])
        np.testing.assert_allclose(file["000001/density"][:].squeeze().T, rho.sum(axis=0))
    assert command_json("movie", out, "--format", "gif")["files"]


@pytest.mark.slow
def test_a_transmission_curve_is_one_command(tmp_path):
    """The barrier sech² transmits sinh²(πk)/(sinh²(πk) + cosh²(π√7/2)) of each wave."""
    case = distnls.Case(
        parameters={"speed": 1},
        equation={"epsilon": 1, "g": 0, "potential": "sech(x)^2"},
        initial={"formula": "exp(-(x + 45)^2/100 + i*speed*x)", "mass": 1},
        grid={"box": [[-160, 160]]},
        time={"end": "120/speed", "tolerance": 1e-4},
        output={"samples": 2},
        observables={"passed": "rho*(x > 0)"},
    )
    (tmp_path / "case.toml").write_text(case_text(case))
    study = command_json(
        "study", tmp_path / "case.toml", "--vary", "parameters.speed=1.3,1.6", "-o", tmp_path / "s"
    )
    k = np.linspace(0, 3, 3001)
    shares = np.sinh(np.pi * k) ** 2 / (np.sinh(np.pi * k) ** 2 + np.cosh(np.pi * 7**0.5 / 2) ** 2)
    exact = [np.average(shares, weights=np.exp(-50 * (k - speed) ** 2)) for speed in (1.3, 1.6)]
    assert study["observables"]["passed"] == pytest.approx(exact, abs=1e-4)
    assert max(study["observable_errors"]["passed"]) < 1e-4 and study["messages"] == [[], []]
    assert "passed" in (tmp_path / "s/study.csv").read_text() and command_json(
        "plot", tmp_path / "s"
    )
    assert "passed" in command("report", tmp_path / "s").stdout
