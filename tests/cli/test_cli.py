import json
import os
import pty
import resource
import subprocess
from functools import partial

import pytest
from helpers import command, command_json, small_case
from in_process import command_here, json_here
from trials.launch import ENVIRONMENT, command_line, python

import distnls
from distnls._case.case_file import built_in_cases, case_text

WITHOUT_MPI = "import sys; sys.modules['mpi4py'] = None; from distnls.__main__ import main; main()"
WITHOUT_COMPILER = "import sys; sys.modules.update(numba=None, llvmlite=None); "


@pytest.fixture
def case_file(tmp_path):
    (tmp_path / "my.toml").write_text(case_text(small_case()))
    return tmp_path / "my.toml"


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_run_prints_one_json_object_and_never_overwrites(case_file, tmp_path, ranks):
    run = json_here if ranks == 1 else partial(command_json, ranks=ranks)
    first = run("run", case_file, "--set", "time.end=0.1", "--profile", cwd=tmp_path)
    assert (first["folder"], first["t"], first["ranks"]) == ("runs/my", 0.1, ranks)
    parts = ["ffts", "kernels", "diagnostics", "io", *(["transposes"] if ranks > 1 else [])]
    assert min(first["profile"][part] for part in parts) > 0
    assert (tmp_path / "runs/my/overview.png").exists()
    again = command_here if ranks == 1 else command
    second = again("run", case_file, "--no-plot", "--verify", cwd=tmp_path)
    assert "runs/my-2" in second.stdout and "±" in second.stdout and "\x1b" not in second.stderr


@pytest.mark.parametrize("line", ["--help", "run --help", "report out", "export out"])
def test_help_and_readers_need_neither_mpi_nor_the_compiler(tmp_path, line):
    if "out" in line:
        distnls.run(small_case(), tmp_path / "out")
    done = python("-c", WITHOUT_COMPILER + WITHOUT_MPI, *line.split(), cwd=tmp_path)
    assert done.returncode == 0 and done.stdout, done.stderr


@pytest.mark.slow
def test_a_terminal_gets_a_bar(case_file, tmp_path):
    reader, terminal = pty.openpty()
    line = command_line("-m", "distnls", "run", case_file, "--no-plot", ranks=2)
    environment = ENVIRONMENT | {"TERM": "xterm"}
    subprocess.run(line, env=environment, stderr=terminal, cwd=tmp_path, timeout=200, check=True)
    shown = os.read(reader, 2**16).decode()
    os.close(reader)
    os.close(terminal)
    assert "━" in shown and "left" in shown


ERRORS = [
    (["run", "soliton", "--set", "equation.epsilom=1"], 2, "Did you mean 'epsilon'"),
    (["run", "soliton", "--resum"], 2, "No such option"),
    (["run", "soliton", "-o", "/proc/out"], 1, "cannot write /proc/out"),
    (["ground-state", "--dim", "2", "-p", "1"], 2, "--lambda"),
]
TOO_MANY_RANKS = ["run", "soliton", "--set", "grid.points=[2,64]", "--force"], 2, "among 3 ranks"


def require_one_message(done, status, message):
    assert (done.returncode, done.stderr.count(message), done.stdout) == (status, 1, "")
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(("arguments", "status", "message"), ERRORS)
def test_errors_have_a_message_and_a_status(tmp_path, arguments, status, message):
    require_one_message(command_here(*arguments, cwd=tmp_path), status, message)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [TOO_MANY_RANKS, *ERRORS],
)
@pytest.mark.slow
def test_errors_are_printed_once(tmp_path, arguments, status, message):
    require_one_message(command(*arguments, ranks=3, cwd=tmp_path), status, message)


def test_collapse_and_the_time_limit_have_their_statuses(tmp_path):
    for flag, status, word in (
        ("--set=grid.points=[64,64]", 3, "failed"),
        ("--max-walltime=0", 75, "stopped"),
    ):
        done = command_here("run", "collapse", flag, "--json", cwd=tmp_path)
        assert (done.returncode, json.loads(done.stdout)["status"]) == (status, word)


FAULT = """
from mpi4py import MPI
from distnls._dynamics.stepping.splitting import Splitting
if MPI.COMM_WORLD.rank == 1:
    Splitting.advance = None
"""


@pytest.mark.parametrize(
    "start", ["from distnls.__main__ import main; main()", "import distnls; distnls.run('soliton')"]
)
@pytest.mark.slow
def test_an_exception_on_one_rank_ends_the_job(tmp_path, start):
    done = python("-c", FAULT + start, "run", "soliton", ranks=2, cwd=tmp_path, seconds=60)
    assert done.returncode == 1 and "TypeError" in done.stderr


def test_a_launcher_mismatch_is_explained(tmp_path):
    done = command("run", "soliton", environment={"SLURM_STEP_NUM_TASKS": "4"}, cwd=tmp_path)
    assert done.returncode == 2 and "each is rank 0 of 1" in done.stderr
    assert not list(tmp_path.iterdir())


def test_the_systems_own_refusal_to_write(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**24, 2**24))

    grid = ["--set=grid.frame=lab", "--set=grid.points=[1280,1024]", "--set=time.step=1"]
    done = command("run", "soliton", *grid, "-o", tmp_path, preexec_fn=limit)
    assert (
        done.returncode == 1 and "File too large" in done.stderr and "Traceback" not in done.stderr
    )
    assert distnls.open_run(tmp_path).summary["status"] == "failed"


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.slow)])
def test_ground_state(ranks):
    run = json_here if ranks == 1 else partial(command_json, ranks=ranks)
    figures = run("ground-state", "paper-ground-state")
    assert figures["lambda"] == pytest.approx(0.379191871670, rel=1e-10)
    assert {"energy", "mass", "peak", "residual"} < figures.keys()
    assert json_here("ground-state", "quench")["chemical_potential"] == pytest.approx(
        4.6098332, abs=1e-6
    )


def test_check_foretells_the_run(case_file, tmp_path):
    sizes = json_here("check", case_file)
    run = distnls.run(case_file, tmp_path / "run")
    assert (sizes["steps"], sizes["points"], sizes["max_ranks"]) == (
        run.summary["steps"],
        [45, 38],
        38,
    )
    huge = command_here(
        "check",
        "soliton-3d",
        "--set=grid.frame=lab",
        "--set=grid.points=[4096,4096,4096]",
        "-n",
        4096,
    )
    assert huge.returncode == 0 and "GB on 4096" in huge.stdout


def test_cases(tmp_path):
    assert json_here("cases")["cases"].keys() == built_in_cases().keys()
    (tmp_path / "my.toml").write_text(command_here("cases", "quench").stdout)
    assert distnls.load_case(tmp_path / "my.toml") == distnls.load_case("quench")


@pytest.mark.slow
def test_doctor():
    assert command_json("doctor", ranks=2)["ok"]
    broken = python("-c", WITHOUT_MPI, "doctor")
    assert broken.returncode == 1 and "Install Open MPI" in broken.stdout
