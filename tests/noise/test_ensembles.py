"""Means over paths, against exact laws and against the paths by themselves."""

from pathlib import Path

import numpy as np
import pytest
from benchmarks.ensembles import by_xmds, gas, means_of
from helpers import case_of, command_json, orders, quiet_run, stop_once
from in_process import command_here

import distnls
from distnls._case.case_file import case_text, changed
from distnls._dynamics.ensemble import ensemble as ensembles

BATH = {"g": 0, "potential": 1, "damping": 1, "cutoff": 3}
GAS = {"g": 1, "p": 1, "potential": "x^2/8 - 1", "damping": 0.3, "cutoff": 3}
OBSERVABLES = {
    "pairs": "rho^2",
    "right": "(x > 1)*rho",
    "current": "x*imag(conj(phi)*phi_x)",
    "slow": {"spectrum": "rho*(k < 1)"},
    "top": {"max": "x^2*rho"},
}


def ensemble(equation, noise, paths, formula=0, half=5, end=1, dim=1, tables=None, **time):
    case = case_of(equation, {"formula": formula}, half, None, end, dim, **time)
    return changed(case, {"noise": {"seed": 1, "paths": paths, **noise}, **(tables or {})})


def assert_covers(run, name, truth, deviations=3.5):
    rows = run.diagnostics
    error = np.hypot(rows[f"sampling_error/{name}"], rows[f"step_error/{name}"])[-1]
    assert np.all(np.abs(rows[name][-1] - truth) < deviations * error), (
        rows[name][-1],
        truth,
        error,
    )
    assert np.all(error < 0.1 * np.abs(truth))


def momenta(half, cutoff, dim, epsilon=1):
    k = epsilon * np.pi / half * np.arange(-50, 51)
    squares = sum(own**2 for own in np.ix_(*[k] * dim))
    return np.sqrt(squares[squares <= cutoff**2])


@pytest.mark.mpi
@pytest.mark.parametrize(("dim", "epsilon", "paths"), [(1, 1, 1000), (1, 0.4, 300), (2, 0.8, 12)])
def test_a_free_bath_has_its_occupations(shared, dim, epsilon, paths):
    equation = BATH | {"epsilon": epsilon}
    run = quiet_run(
        ensemble(equation, {"temperature": 0.7}, paths, end=4 * epsilon, dim=dim), shared
    )
    k = momenta(5, 3, dim, epsilon)
    assert_covers(run, "mass", np.sum(0.7 / (k**2 / 2 + 1)))
    assert_covers(run, "energy", 0.7 * len(k))
    if dim == 1:
        last, error = run.spectra[-1], run.sampling_error.spectra[-1]
        exact = 0.7 / (last.k**2 / 2 + 1) * (np.abs(last.k) <= 3) / np.diff(last.k)[0]
        assert np.all(np.abs(last.total - exact) < 4 * error.total + 1e-12)
        assert run.densities[-1].total.sum() * 10 / len(last.k) / epsilon == pytest.approx(
            run.summary["mass"]
        )


def test_walls_have_their_own_modes():
    case = ensemble(BATH, {"temperature": 1}, 200, end=4, tables={"grid.walls": "dirichlet"})
    assert_covers(
        quiet_run(case), "mass", np.sum(1 / ((np.pi / 10 * np.arange(1, 10)) ** 2 / 2 + 1))
    )


def test_any_gas_has_the_temperature_in_each_mode():
    virial = {"observables": {"h": "abs(phi_x)^2/2 + (x^2/8 - 1 + rho)*rho"}}
    run = quiet_run(
        ensemble(GAS | {"damping": 1}, {"temperature": 0.5}, 1000, end=5, tables=virial)
    )
    assert_covers(run, "observables/h", 0.5 * 9)


def test_a_cutoff_gas_approaches_the_endless_line():
    """The transfer integral gives the density 0.651478 at μ = 0 and T = 1."""
    gaps = []
    for cutoff in 2, 8:
        equation = {"g": 1, "p": 1, "damping": 1, "cutoff": cutoff}
        case = ensemble(equation, {"temperature": 1}, 128, half=20, end=4, tolerance=1e-2)
        gaps.append(0.651478 - quiet_run(case).summary["mass"] / 40)
    assert 0 < gaps[1] < gaps[0] / 2.5 and gaps[1] < 2 / (8 * np.pi)


def test_each_mode_gains_its_initial_and_its_additive_mass():
    noise = {"initial": 0.5, "additive": "t*exp(-x^2/2)"}
    run = quiet_run(ensemble({"g": 0, "cutoff": 6, "epsilon": 0.5}, noise, 500, "exp(-x^2)", end=2))
    count = len(momenta(5, 6, 1, 0.5))
    first = np.sqrt(np.pi / 2) / 0.5 + count / 2
    assert abs(run.diagnostics.mass[0] - first) < 3.5 * run.diagnostics.sampling_error.mass[0]
    assert_covers(run, "mass", first + 8 / 3 * np.sqrt(np.pi) * count / 10 / 0.5)


@pytest.mark.mpi
@pytest.mark.parametrize("cutoff", [None, 8])
def test_a_shaken_trap_heats_at_a_steady_rate(cutoff):
    equation = {"g": 2, "p": 1, "potential": "x^2/2", "cutoff": cutoff}
    case = ensemble(
        equation, {"potential": "0.6*x"}, 400, "exp(-x^2/2)", 8, tables={"initial.mass": 1}
    )
    run = quiet_run(case)
    assert_covers(run, "energy", run.diagnostics.energy[0] + 0.36 / 2)
    assert run.summary["mass"] == pytest.approx(1, abs=1e-4)


def test_means_have_the_second_order():
    """On the same paths. The damping's explicit part, V, is all that the steps get wrong."""

    def mass(step):
        case = ensemble(BATH | {"cutoff": 2}, {"temperature": 1}, 2000, end=2, step=step)
        return distnls.run(case).summary["mass"]

    fine, *others = map(mass, (1 / 64, 1 / 2, 1 / 4))
    assert orders(np.abs(np.subtract(others, fine))) == pytest.approx([2], abs=0.4)


@pytest.mark.mpi
@pytest.mark.parametrize("dim", [1, 2])
def test_an_ensemble_is_the_mean_of_its_paths_alone(dim):
    noise = {"temperature": 0.3, "initial": 0.1}
    tables = {"observables": OBSERVABLES, "output.samples": 2}
    case = ensemble(GAS, noise, 3, "exp(-r^2/2)", end=0.5, dim=dim, tables=tables)
    run = distnls.run(case)
    fixed = {"noise.paths": 1, "time.step": run.summary["step"]}
    alone = [distnls.run(changed(case, fixed | {"noise.path": j})).diagnostics for j in range(3)]
    for name in alone[0].keys() - {"t"}:
        values = np.array([rows[name] for rows in alone])
        assert run.diagnostics[name] == pytest.approx(values.mean(axis=0), abs=2e-6), name
        error = values.std(axis=0, ddof=1) / np.sqrt(3)
        assert run.diagnostics.sampling_error[name] == pytest.approx(error, abs=2e-6), name


@pytest.mark.mpi
def test_it_resumes_and_grows(shared):
    case = ensemble(GAS, {"temperature": 0.3}, 1000, tables={"observables": {"pairs": "rho^2"}})
    straight = quiet_run(case)
    stop_once(changed(case, {"noise.paths": 901}), shared)
    quiet_run(changed(case, {"noise.paths": 901}), shared, resume=True)
    grown = quiet_run(case, shared, resume=True)
    for name, rows in straight.diagnostics.items():
        assert distnls.open_run(shared).diagnostics[name] == pytest.approx(
            rows, rel=1e-7, abs=1e-12
        )
    assert grown.summary["paths"] == 1000 and "paths would bring it" in grown.summary["advice"][0]
    assert grown.summary["sampling_error"]["observables"]["pairs"] > 0
    with pytest.raises(distnls.InputError, match="the folder has 1000"):
        distnls.run(changed(case, {"noise.paths": 5}), shared, resume=True)


def test_paths_that_fail_are_counted():
    """A gain beats the damping only where the noise starts high."""
    equation = {"g": 0, "term": "i*(rho - 1)*phi", "cutoff": 0.1}
    run = distnls.run(ensemble(equation, {"initial": 5}, 100, end=3, step=0.01))
    summary = run.summary
    assert 5 < summary["failures"] < 25 and summary["paths"] + summary["failures"] == 100
    assert f"noise.path={summary['failed_paths'][0]}" in "".join(summary["warnings"])
    assert np.isfinite(run.diagnostics.mass).all()


def test_too_long_a_step_is_warned_of():
    case = ensemble({"g": 1, "p": 1, "cutoff": 5}, {"initial": 0.01}, 50, "2*exp(-x^2)", step=0.25)
    assert "steps" in "".join(distnls.run(case).summary["warnings"])


@pytest.mark.slow
def test_standard_errors_cover_the_truth_as_often_as_they_should():
    """For 32 paths, 67.5% and 94.6% lie within one and two."""
    case = ensemble(BATH, {"temperature": 1}, 32, step=0.05)
    energies = momenta(5, 3, 1) ** 2 / 2 + 1
    truth = np.sum(-np.expm1(-2 * energies) / energies)
    summaries = [distnls.run(changed(case, {"noise.seed": seed})).summary for seed in range(200)]
    scores = np.abs([(own["mass"] - truth) / own["sampling_error"]["mass"] for own in summaries])
    assert 0.58 < np.mean(scores < 1) < 0.77 and 0.9 < np.mean(scores < 2) < 0.99


@pytest.mark.parametrize("dim", [1, 2])
def test_an_ensemble_is_drawn_exported_and_studied(tmp_path, dim):
    case = ensemble(
        GAS, {"temperature": 0.3}, 4, dim=dim, end=0.2, tables={"observables": {"n": "rho"}}
    )
    study = distnls.study(case, tmp_path, vary={"noise.temperature": [0.1, 0.2]})
    run = study[1]
    assert run.plot().axes and study.plot().axes and study.export()
    header = run.export(csv=True)[0].read_text().partition("\n")[0].split(",")
    assert {"n", "n_sampling_error", "center_x_step_error"} <= set(header)
    assert run.to_xarray().n_sampling_error.shape == (2,) and "sampling error" in run._repr_html_()


def test_a_solitons_errors_have_their_means():
    case = distnls.Case(
        equation={"epsilon": 0.3, "p": 1, "omega": [1]},
        soliton={"position": [1]},
        noise={"potential": "0.2*x", "paths": 20},
        time={"end": 1},
        output={"samples": 2},
    )
    rows = quiet_run(case).diagnostics
    assert (
        abs(rows.center[-1, 0] - np.cos(np.sqrt(2))) < 4 * rows.sampling_error.center[-1, 0] < 0.2
    )
    assert rows.error[0] < 1e-5 < rows.error[-1]


@pytest.mark.system
def test_a_warm_gas_in_2d_agrees_with_xmds(tmp_path):
    _, theirs = by_xmds(2, 200, 'algorithm="RK4" steps="200"', tmp_path / "xmds")()
    for name, (mean, error) in means_of(quiet_run(gas(2, 60)).summary).items():
        assert abs(mean - theirs[name][0]) < 3 * np.hypot(error, theirs[name][1]) < 0.15 * mean


def test_an_array_of_jobs_gives_the_same_means(tmp_path):
    """The jobs are run here as their scripts would run them."""
    case = changed(gas(1, 9), {"time.end": 0.5})
    (tmp_path / "gas.toml").write_text(case_text(case))
    flags = "--slurm", "--dry-run", "--jobs", 2
    script = Path(
        command_json("run", tmp_path / "gas.toml", "-o", tmp_path / "out", *flags)["script"]
    )
    assert "jobs/run.sbatch cases/whole.toml .." in script.read_text()
    for name in "from-0", "from-4":
        distnls.run(script.parent / f"cases/{name}.toml", script.parent / name, resume=True)
    joined = distnls.run(script.parent / "cases/whole.toml", tmp_path / "out", resume=True)
    parts = [distnls.open_run(script.parent / name).summary for name in ("from-0", "from-4")]
    assert joined.summary["stepping_seconds"] == sum(own["stepping_seconds"] for own in parts)
    assert joined.diagnostics.mass == pytest.approx(distnls.run(case).diagnostics.mass, rel=1e-12)
    assert distnls.check(case)["paths"] == 9


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--jobs=3"], "Add --slurm"),
        (["--dry-run"], "Add --slurm"),
        (["--slurm", "--overwrite"], "another folder"),
    ],
)
def test_the_flags_of_an_array_are_never_ignored(tmp_path, flags, cause):
    done = command_here("run", "wigner-soliton", "-o", tmp_path / "out", *flags)
    assert done.returncode == 2 and cause in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_narrow_noise_has_its_power_or_a_warning():
    case = ensemble({"g": 0, "cutoff": 3}, {"additive": "exp(-(x/0.1)^2)"}, 1000, half=6)
    assert_covers(quiet_run(case), "mass", 11 / 12 * 0.1 * np.sqrt(np.pi / 2))
    coarse = changed(case, {"grid.points": [80], "noise.paths": 2})
    assert "its power errs" in "".join(distnls.run(coarse).summary["warnings"])


def test_a_step_that_stability_shortens_still_shows_its_error():
    trap = {"g": 0, "potential": "x^2/2", "damping": 0.3, "cutoff": 4}
    summary = distnls.run(ensemble(trap, {"temperature": 1}, 500, half=6, end=3, step=0.25)).summary
    assert summary["step"] == pytest.approx(3 / summary["steps"]) and summary["warnings"]
    assert summary["step_error"]["energy"] > 0.3


@pytest.mark.parametrize("cutoff", [None, 0.1])
def test_damping_acts_on_a_noisy_potential(cutoff):
    """The mass is exp(−2γuW/ε)."""
    equation = {"g": 0, "damping": 0.3, "epsilon": 0.5, "cutoff": cutoff}
    run = quiet_run(ensemble(equation, {"potential": 0.5}, 500, 1, half=20, end=2))
    assert_covers(run, "mass", 80 * np.exp(2 * 0.3**2 * 2))


def test_paths_that_collapse_end_the_run():
    case = ensemble({"g": -1, "p": 2}, {"potential": "x^2/2"}, 8, "1.6*exp(-x^2/2)", 10, end=0.3)
    with pytest.raises(distnls.NumericalError, match="may collapse"):
        distnls.run(case)


def test_a_finished_ensemble_still_warns_of_aliasing(tmp_path):
    equation = {"nonlinearity": "30*sqrt(rho)", "cutoff": 3}
    case = ensemble(equation, {"initial": 0.5}, 4, tables={"grid.points": [18]}, step=0.002)
    warnings = distnls.run(case, tmp_path).summary["warnings"]
    assert "does not resolve" in "".join(warnings)
    assert distnls.run(case, tmp_path, resume=True).summary["warnings"] == warnings


@pytest.mark.mpi
def test_paths_that_all_ranks_share_give_the_same_means(shared, monkeypatch):
    noise = {"temperature": 0.3, "potential": "x*y/20"}
    tables = {"observables": {"pairs": "rho^2"}, "output.samples": 2}
    case = ensemble(GAS, noise, 3, "exp(-r^2/2)", end=0.2, dim=2, tables=tables, step=0.01)
    dealt = distnls.run(case).diagnostics
    monkeypatch.setattr(ensembles, "_MOST_POINTS_ALONE", 0)
    stop_once(case, shared)
    for name, rows in distnls.run(case, shared, resume=True).diagnostics.items():
        assert rows == pytest.approx(dealt[name], rel=1e-7, abs=1e-12), name
    chosen = distnls.run(changed(case, {"time.tolerance": 1e-3})).summary
    assert chosen["mass"] == pytest.approx(dealt.mass[-1], rel=1e-2)
