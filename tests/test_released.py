"""Every name that a release has promised. Lines are added here, and never changed or removed."""

import inspect
import tomllib

import h5py
import numpy as np
import pytest
from helpers import command_json

import distnls
from distnls._cli.main import distnls as commands

SIGNATURES = {
    "run": "case folder=None comm=None * resume=False overwrite=False max_walltime=None "
    "verify=False profile=False",
    "evolve": "case comm=None",
    "ground_state": "dim p mass=None * eigenvalue=None g=-1.0 method=None comm=None",
    "load_case": "source overrides=None",
    "open_run": "path",
    "check": "case ranks=None comm=None",
    "stationary_state": "case path=None comm=None * verify=False overwrite=False method=None",
    "spectrum": "case modes=6 path=None comm=None * verify=False overwrite=False",
    "study": "case folder comm=None * vary=None epsilon=None of=run modes=6 verify=True "
    "overwrite=False max_walltime=None threads=None dry_run=False slurm=False ranks=None "
    "time=None site=None",
    "open_study": "path",
    "open_state": "path",
    "open_spectrum": "path",
}
SIGNATURES["run"] += " threads=None"
SIGNATURES["evolve"] += " * threads=None"
SIGNATURES |= {"built_in_cases": "", "doctor": ""}
MEMBERS = {
    "Case": "tables values dim",
    "Run": "snapshot snapshot_count to_xarray plot movie export",
    "Snapshot": "phi read vortices plot to_xarray",
    "StationaryState": "phi coordinates chemical_potential eigenvalue warnings export plot "
    "to_xarray",
    "Spectrum": "phi coordinates warnings mode export plot to_xarray __len__",
    "Study": "plot __len__ __getitem__",
}
FLAGS = {
    "run": "case -o --output --set --resume --overwrite --max-walltime --verify --force --profile "
    "--plot --no-plot --json",
    "check": "case --set -n --ranks --force --json",
    "ground-state": "case --dim -p --mass --lambda -g --method -o --output --verify --set "
    "--overwrite --force --json",
    "study": "case --epsilon --vary -o --output --set --overwrite --max-walltime --verify "
    "--no-verify --force --slurm --dry-run --ranks --time --site --json",
    "cases": "name --json",
    "report": "folder --json",
    "plot": "path --format --json",
    "movie": "folder --format --fps --json",
    "export": "folder --csv --xdmf --json",
    "doctor": "--json",
    "spectrum": "case --modes --dim -p --mass --lambda -g --method -o --output --verify --set "
    "--overwrite --force --json",
}
FLAGS["run"] += " --threads"
FLAGS["study"] += " --threads --of --modes"
FLAGS["movie"] += " --phase"
CASES = (
    "barrier collapse collision driven paper-ergodic paper-error paper-ground-state paper-periodic "
    "paper-two-solitons quartic quench soliton soliton-3d"
    " droplets mixture vector-soliton magnetic-soliton stirred vortex-lattice binary choquard"
    " dipolar-droplet dark-soliton double-vortex"
)
SOLITON = """
format_version = 1
equation = { epsilon = 0.25, p = 1, g = -1, omega = [0.5] }
soliton = [{ mass = 2, position = [0.1], velocity = [0.2], phase = 0.3 }]
grid = { frame = "lab", box = [[-9, 9]], points = [256], enlarge = [], force = false }
time = { end = 0.1, method = "blanes-moan-4", tolerance = 1e-4, stagger = false }
output = { samples = 2, snapshots = 1, frames = 1, checkpoint_interval = 900 }
absorber = { speed = 4, width = 2 }
"""
TRAPPED = """
equation = { epsilon = 1, p = 1, g = 1, potential = "x^2*(1 + t)" }
initial = { ground_state = { mass = 1, g = 2, potential = "x^2/2" } }
grid = { box = [[-8, 8]] }
time = { end = 0.1, step = 0.01, method = "strang" }
"""
ARRAY = {"file": "/a.csv", "dataset": "u", "box": [[0, 1]], "axes": "x", "columns": ["x", "value"]}


def lacking(names, present):
    return [name for name in names.split() if name not in present]


def written(folder, text):
    (folder / "given.toml").write_text(text)
    return folder / "given.toml"


@pytest.mark.parametrize("name", SIGNATURES)
def test_functions_keep_their_arguments(name):
    positional, _, named = SIGNATURES[name].partition("*")
    parameters = inspect.signature(getattr(distnls, name)).parameters.values()
    shown = {p.name + f"={p.default}" * (p.default is not p.empty): p for p in parameters}
    in_order = [text for text, p in shown.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    assert in_order[: len(positional.split())] == positional.split()
    assert not lacking(named, shown)
    assert all("=" in text for text in shown if text not in SIGNATURES[name].split())


@pytest.mark.parametrize("name", MEMBERS)
def test_classes_keep_their_members(name):
    assert not lacking(MEMBERS[name], dir(getattr(distnls, name)))


def test_errors_keep_their_statuses():
    statuses = {"StorageError": 1, "InputError": 2, "NumericalError": 3, "RunStopped": 75}
    for name, status in statuses.items():
        assert issubclass(getattr(distnls, name), distnls.DistnlsError)
        assert getattr(distnls, name).exit_status == status


@pytest.mark.parametrize("name", FLAGS)
def test_commands_keep_their_flags(name):
    flags = [flag for p in commands.commands[name].params for flag in p.opts + p.secondary_opts]
    assert not lacking(FLAGS[name], flags)


def test_cases_keep_their_keys_and_defaults():
    assert all(distnls.load_case(name).dim for name in CASES.split())
    tables = tomllib.loads(SOLITON)
    assert distnls.Case(**tables).tables() == tables
    starts = [ARRAY, {"formula": "exp(-x^2)"}, {"ground_state": {"mass": 2, "omega": [1]}}]
    for start in starts:
        equation = {"epsilon": 1, "p": 2, "potential": ARRAY}
        case = distnls.Case(equation=equation, initial=start, grid={"box": [[0, 1]]})
        assert case.tables()["initial"] == start and case.equation.potential.file == "/a.csv"
    assert (case.equation.g, case.equation.p, case.initial.ground_state.mass) == (-1, 2, 2)
    assert (case.output.samples, case.output.snapshots, case.output.frames) == (100, 10, 0)


def test_cases_keep_the_keys_of_further_terms():
    terms = {"nonlinearity": ["rho", "rho"], "coupling": [["0", "1"], ["1", "0"]], "rotation": 0.1}
    terms |= {"vector_potential": ["y", "w", "0"], "potential": "r^2"}
    tables = {
        "parameters": {"w": 2},
        "equation": {
            "epsilon": 1,
            "components": 2,
            "particle_mass": [1, 2],
            "loss": "rho",
            **terms,
        },
        "interaction": {"kernel": "dipolar", "strength": 2, "axis": [0, 0, 1], "periodic": True},
        "observables": {"right": "rho*(x > 0)"},
    }
    for state in (
        {"stationary": {"chemical_potential": 1, "guess": "x", "strength": 1, **terms}},
        {"ground_state": {"mass": [1, 2], "guess": "x"}},
    ):
        initial = state | {"factor": "x", "mass": 1}
        case = distnls.Case(
            **tables, initial=initial, grid={"box": [[0, 1]] * 3}, time={"start": -1}
        )
        assert {name: case.tables()[name] for name in tables} == tables
        assert case.tables()["initial"] == initial


def test_a_run_keeps_its_files_and_attributes(tmp_path):
    run = distnls.run(written(tmp_path, SOLITON), tmp_path / "run", verify=True, profile=True)
    files = "case.toml summary.json diagnostics.h5 checkpoint.h5 snapshots frames verify"
    assert not lacking(files, [path.name for path in run.path.iterdir()])
    shapes = dict.fromkeys(["t", "mass", "energy", "error", "error_full", "absorbed_mass"], (3,))
    shapes |= dict.fromkeys(["center", "width", "momentum"], (3, 1))
    shapes |= dict.fromkeys(["newton", "soliton_center"], (3, 1, 1))
    with h5py.File(run.path / "diagnostics.h5") as file:
        assert {name: file[name].shape for name in shapes} == shapes
    with h5py.File(run.path / "snapshots/000001.h5") as file:
        assert file["phi"].shape == file["x"].shape == (256,)
        assert not lacking("format_version t epsilon box carrier", file.attrs)
    with h5py.File(run.path / "checkpoint.h5") as file:
        assert file["psi"].shape == file["shadow"].shape == (256,)
        assert not lacking("state diagnostics", file)
    with h5py.File(run.path / "frames/000001.h5") as file:
        assert not lacking("axes extent close_up", file["0"].attrs)
    assert not lacking(
        "format_version status t end epsilon lambda frame box points method steps max_error "
        "max_error_full max_newton_distance mass_drift energy_drift energy_scale conserves_energy "
        "absorbed_mass time_error boundary_level spectral_tail verification warnings advice inputs "
        "stepping_seconds wall_seconds profile ranks process_grid parallel_hdf5 versions",
        run.summary,
    )
    assert np.shape(run.summary["lambda"]) == (1,)
    assert not lacking(
        "field mass energy center width momentum absorbed_mass max_error max_error_full "
        "max_newton_distance",
        run.summary["verification"],
    )
    assert not lacking("summary diagnostics snapshot_count case path", dir(run))
    assert not lacking("t x phi read", dir(run.snapshot(-1)))
    assert run.to_xarray().attrs == {"epsilon": 0.25, "p": 1, "g": -1}
    assert run.to_xarray().newton.dims == ("t", "soliton", "axis")
    state = next(distnls.evolve(run.case))
    assert not lacking("t mass energy center momentum error error_full diagnostics", dir(state))
    assert state.phi.shape == state.coordinates[0].shape == (256,)
    assert not lacking("work energy_imbalance", distnls.run(written(tmp_path, TRAPPED)).summary)


def test_ground_states_keep_their_figures(tmp_path):
    assert not lacking("eigenvalue energy mass peak residual", dir(distnls.ground_state(1, 1)))
    assert not lacking("energy lambda mass step residual", distnls.ground_state(1, 1).history)
    free = command_json("ground-state", "--dim", 1, "-p", 1, "-o", tmp_path / "free.h5")
    assert not lacking("dim p g lambda energy mass peak residual", free)
    with h5py.File(tmp_path / "free.h5") as file:
        assert file["r"].shape == file["radius"].shape and not lacking(" ".join(free), file.attrs)
    trapped = command_json("ground-state", written(tmp_path, TRAPPED), "-o", tmp_path / "trap.h5")
    assert not lacking("energy residual mass peak dim points minima warnings", trapped)
    assert isinstance(trapped["chemical_potential"], float) and isinstance(free["lambda"], float)
    with h5py.File(tmp_path / "trap.h5") as file:
        assert list(file["phi"].shape) == trapped["points"]
        assert file["history/chemical_potential"].shape == file["history/energy"].shape


def test_studies_and_checks_keep_their_keys(tmp_path):
    case = written(tmp_path, SOLITON)
    assert not lacking(
        "format_version key values members epsilon status messages max_error max_error_full "
        "max_newton_distance numerical_error numerical_error_full numerical_error_newton "
        "field_error frame points steps ranks wall_seconds order order_full order_newton "
        "order_field order_doubtful order_full_doubtful order_newton_doubtful",
        command_json("study", case, "--epsilon", "0.25,0.2", "-o", tmp_path / "s", "--dry-run"),
    )
    assert not lacking(
        "format_version frame box points method steps steps_are ranks memory_per_rank disk "
        "max_ranks fitting_ranks warnings case",
        command_json("check", case),
    )


def test_mixtures_and_spectra_keep_their_keys():
    case = distnls.Case(
        equation={"epsilon": 1, "g": 0, "components": 2, "potential": "r^2/2"},
        initial={"ground_state": {"mass": [1, 2]}},
        grid={"box": [[-6, 6]] * 2},
        time={"start": 1, "end": 1.1, "tolerance": 1e-3},
        output={"samples": 1},
        observables={"first": "rho1"},
    )
    run = distnls.run(case)
    assert not lacking("start observables component_mass threads", run.summary)
    assert not lacking("angular_momentum component_mass observables/first", run.diagnostics)
    assert not lacking(
        "frequency growth_rate residual signature kind continuum stable zero_modes energy mass "
        "component_mass chemical_potential peak minima points",
        dir(distnls.spectrum(case, 1)),
    )
