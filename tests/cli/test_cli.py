import json
import os
import pty
import resource
import subprocess

import pytest
from helpers import command, command_json, small_case
from trials.launch import ENVIRONMENT, command_line, python

import distnls
from distnls._case.case_file import built_in_cases, case_text

WITHOUT_MPI = "import sys; sys.modules['mpi4py'] = None; from distnls.__main__ import main; main()"


@pytest.fixture
def case_file(tmp_path):
    (tmp_path / "my.toml").write_text(case_text(small_case()))
    return tmp_path / "my.toml"


def test_run_prints_one_json_object_and_never_overwrites(case_file, tmp_path):
    first = command_json(
        "run", case_file, "--set", "time.end=0.1", "--profile", ranks=2, cwd=tmp_path
    )
    assert (first["folder"], first["t"], first["ranks"]) == ("runs/my", 0.1, 2)
    assert (
        min(
            first["profile"][part]
            for part in ("ffts", "kernels", "transposes", "diagnostics", "io")
        )
        > 0
    )
    assert (tmp_path / "runs/my/overview.png").exists()
    second = command("run", case_file, "--no-plot", "--verify", cwd=tmp_path)
    assert "runs/my-2" in second.stdout and "±" in second.stdout and "\x1b" not in second.stderr

    for arguments in (["--help"], ["run", "--help"], ["report", "runs/my"], ["export", "runs/my"]):
        done = python("-c", WITHOUT_MPI, *arguments, cwd=tmp_path)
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


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["run", "soliton", "--set", "equation.epsilom=1"], 2, "Did you mean 'epsilon'"),
        (["run", "soliton", "--resum"], 2, "No such option"),
        (["run", "soliton", "--set", "grid.points=[2,64]", "--force"], 2, "among 3 ranks"),
        (["run", "soliton", "-o", "/proc/out"], 1, "cannot write /proc/out"),
        (["ground-state", "--dim", "2", "-p", "1"], 2, "--lambda"),
    ],
)
def test_errors_are_printed_once(tmp_path, arguments, status, message):
    done = command(*arguments, ranks=3, cwd=tmp_path)
    assert (done.returncode, done.stderr.count(message), done.stdout) == (status, 1, "")
    assert "Traceback" not in done.stderr


def test_collapse_and_the_time_limit_have_their_statuses(tmp_path):
    for flag, status, word in (
        ("--set=grid.points=[64,64]", 3, "failed"),
        ("--max-walltime=0", 75, "stopped"),
    ):
        done = command("run", "collapse", flag, "--json", cwd=tmp_path)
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


def test_ground_state():
    figures = command_json("ground-state", "paper-ground-state", ranks=3)
    assert figures["lambda"] == pytest.approx(0.379191871670, rel=1e-10)
    assert {"energy", "mass", "peak", "residual"} < figures.keys()
    assert command_json("ground-state", "quench")["chemical_potential"] == pytest.approx(
        4.6098332, abs=1e-6
    )


@pytest.mark.slow
def test_check_foretells_the_run(case_file, tmp_path):
    sizes = command_json("check", case_file)
    run = distnls.run(case_file, tmp_path / "run")
    assert (sizes["steps"], sizes["points"], sizes["max_ranks"]) == (
        run.summary["steps"],
        [45, 38],
        38,
    )
    huge = command(
        "check",
        "soliton-3d",
        "--set=grid.frame=lab",
        "--set=grid.points=[4096,4096,4096]",
        "-n",
        4096,
    )
    assert huge.returncode == 0 and "GB on 4096" in huge.stdout


@pytest.mark.slow
def test_cases_and_doctor(tmp_path):
    assert command_json("cases")["cases"].keys() == built_in_cases().keys()
    (tmp_path / "my.toml").write_text(command("cases", "quench").stdout)
    assert distnls.load_case(tmp_path / "my.toml") == distnls.load_case("quench")
    assert command_json("doctor", ranks=2)["ok"]
    broken = python("-c", WITHOUT_MPI, "doctor")
    assert broken.returncode == 1 and "Install Open MPI" in broken.stdout
