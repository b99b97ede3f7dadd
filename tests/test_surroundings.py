"""Other people's open files, paths, caches and MPIs."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import pytest
from helpers import command, command_json, small_case, stop_once
from trials.compare import difference
from trials.launch import ENVIRONMENT, python

import distnls
from distnls import StorageError
from distnls._case.case_file import case_text

ROOT = Path(__file__).parents[1]
MPICH = Path(sys.prefix, "mpich")  # from `scripts/setup ci`


@pytest.fixture
def case_file(tmp_path):
    (tmp_path / "my.toml").write_text(case_text(small_case()))
    return tmp_path / "my.toml"


@pytest.mark.parametrize("options", [{}, {"mode": "r+"}, {"swmr": True}], ids=str)
def test_files_that_a_notebook_holds_open(tmp_path, options):
    run = distnls.run(small_case(1), tmp_path / "a")
    held = [h5py.File(path, **options) for path in (tmp_path / "a").rglob("*.h5")]
    assert run.snapshot(0).phi.shape == (97,) and len(distnls.open_run(run.path).diagnostics.t) == 5
    onward = small_case(1, soliton=[], initial={"file": run.snapshot(-1).path})
    assert distnls.run(onward).diagnostics.mass[0] == pytest.approx(1)
    extended = distnls.run(small_case(1, time__end=0.4), run.path, resume=True, verify=True)
    assert extended.summary["t"] == 0.4 and not list(tmp_path.rglob("*.damaged"))
    for file in held:
        file.close()


@pytest.mark.parametrize("error", [OSError("no reason"), MemoryError(), RuntimeError("a plugin")])
def test_a_failure_of_the_reader_is_no_evidence_of_damage(tmp_path, monkeypatch, error):
    def refuse(*_arguments, **_options):
        raise error

    stop_once(small_case(1), tmp_path)
    monkeypatch.setattr(h5py, "File", refuse)
    with pytest.raises(StorageError, match="cannot read"):
        distnls.run(small_case(1), tmp_path, resume=True)
    assert (tmp_path / "checkpoint.h5").exists()


@pytest.mark.parametrize("io", ["ompio", "romio321"])
@pytest.mark.parametrize(
    "name", ["runs/2026-12-20T18:05", "/".join(["é" * 120] * 5)], ids=["colon", "long"]
)
@pytest.mark.slow
def test_any_legal_path(case_file, tmp_path, io, name):
    options = {"ranks": 2, "cwd": tmp_path, "environment": {"OMPI_MCA_io": io}, "seconds": 60}
    assert command_json("run", case_file, "-o", name, "--no-plot", **options)["parallel_hdf5"]
    distnls.run(case_file, tmp_path / "plain")
    assert difference(tmp_path / name, tmp_path / "plain") < 1e-12
    state = f"{name}/ufs:{'s' * 248}.h5"
    command_json("ground-state", "quench", "-o", state, **options)
    assert h5py.is_hdf5(tmp_path / state)


EXITING = """
import sys, distnls
from mpi4py import MPI

def potential(x, y, t):
    if t > {after} and MPI.COMM_WORLD.rank == 1:
        sys.exit(7)
    return x * y

distnls.run(distnls.load_case("my.toml", {{"equation.potential": potential, {more}}}))
"""


@pytest.mark.parametrize(
    ("after", "more"),
    [(-1, ""), (0.1, '"soliton": [], "initial.formula": "exp(-4*x^2 - 4*y^2)"')],
    ids=["in the orbit", "in a step"],
)
@pytest.mark.slow
def test_an_exit_from_a_potential_on_one_rank_ends_all(case_file, after, more):
    program = EXITING.format(after=after, more=more)
    assert python("-c", program, ranks=2, cwd=case_file.parent, seconds=40).returncode == 7


LOAD = """
from distnls._kernels import jit
from distnls._kernels import lines
import numpy as np
jit.compile_kernels()
block = np.ones((1, 5), complex)
lines.multiply(block, np.full(5, 2j))
print(int(block.imag.sum()), sum(lines.multiply.stats.cache_hits.values()))
"""


@pytest.mark.slow
def test_a_cache_is_never_a_reason_to_fail(tmp_path):
    def load(program=LOAD, **more):
        done = python("-c", program, environment={"NUMBA_CACHE_DIR": str(tmp_path), **more})
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    assert load(full + LOAD) == load() == ["10", "0"]
    for index, path in enumerate(sorted(tmp_path.rglob("*.nbi"))):
        os.truncate(path, 0 if index % 2 else 30)
    assert (load(), load()) == (["10", "0"], ["10", "1"])
    ours = set(tmp_path.rglob("*.nbi"))
    load(NUMBA_CPU_NAME="generic")
    assert len(set(tmp_path.rglob("*.nbi"))) == 2 * len(ours)  # no index to race for


@pytest.mark.parametrize(("module", "name"), [("h5py", "HDF5"), ("llvmlite", "kernels")])
@pytest.mark.slow
def test_the_doctor_outlives_a_crash(tmp_path, module, name):
    (tmp_path / f"{module}.py").write_text("import os; os.abort()")
    done = command("doctor", "--json", environment={"PYTHONPATH": str(tmp_path)})
    states = {check["name"]: check["state"] for check in json.loads(done.stdout)["checks"]}
    assert (done.returncode, states[name], states["MPI"]) == (1, "broken", "ok")


@pytest.mark.slow
def test_the_doctor_really_writes_in_parallel():
    done = command("doctor", environment={"OMPI_MCA_io": "^ompio,romio321"})
    assert done.returncode == 1 and "HDF5      broken" in done.stdout


def under_mpich(*line, environment=(), **options):
    found = {"PATH": f"{MPICH / 'bin'}:{os.environ['PATH']}", "MPIEXEC_TIMEOUT": "100"}
    done = subprocess.run(
        list(map(str, line)),
        env=ENVIRONMENT | found | dict(environment),
        capture_output=True,
        text=True,
        timeout=1000,
        **options,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.system
def test_an_h5py_of_another_mpi_is_used_serially(case_file, tmp_path):
    library = {"MPI4PY_LIBMPI": str(MPICH / "lib/libmpi.so.12")}
    ours = (sys.executable, "-m", "distnls")
    line = ("mpirun", "-n", 2, *ours, "run", case_file, "-o", tmp_path / "a", "--json")
    summary = json.loads(under_mpich(*line, environment=library))
    assert "MPICH" in summary["versions"]["mpi"] and not summary["parallel_hdf5"]
    assert "built with another MPI" in under_mpich(*ours, "doctor", environment=library)


@pytest.fixture
def checkout(tmp_path):
    tree = tmp_path / "tree"
    for name in ("distnls", "jobs", "scripts"):
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / name, tree / name, symlinks=True, ignore=ignore)
    for name in ("pyproject.toml", "environment.yml", "README.md"):
        shutil.copy(ROOT / name, tree)
    return tree


@pytest.mark.system
@pytest.mark.timeout(1200)
def test_set_up_with_mpich_first_on_the_path(checkout, case_file, tmp_path):
    flags = ("-o", tmp_path / "mpich", "--json")
    summary = json.loads(under_mpich(checkout / "scripts/run", "run", case_file, *flags))
    assert "MPICH" in summary["versions"]["mpi"] and summary["ranks"] == 2
    distnls.run(case_file, tmp_path / "ours")
    assert difference(tmp_path / "mpich", tmp_path / "ours") < 1e-12
    assert "another MPI" not in under_mpich(checkout / ".venv/bin/distnls", "doctor")


def test_set_up_wants_fftws_threads(checkout, tmp_path):
    (tmp_path / "fftw/include").mkdir(parents=True)
    (tmp_path / "fftw/include/fftw3.h").touch()
    environment = ENVIRONMENT | {"FFTW_ROOT": str(tmp_path / "fftw"), "LOADEDMODULES": "fftw"}
    done = subprocess.run(
        [checkout / "scripts/setup"], env=environment, capture_output=True, text=True, timeout=10
    )
    assert done.returncode == 1 and "--enable-threads" in done.stderr
