import json
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from helpers import command, command_json
from slurm import running_cluster, wait_until
from trials.compare import difference

import distnls

JOBS = Path(__file__).parents[1] / "jobs"
AWKWARD = """a b'c"d $(touch injected) `e` %j"""


@pytest.fixture(scope="module")
def cluster():
    with running_cluster() as slurm:
        slurm.environment["DISTNLS_PYTHON"] = sys.executable
        yield slurm


def test_a_dry_run_sizes_each_member_and_keeps_text_as_text(tmp_path):
    folder = tmp_path / AWKWARD
    options = ["--set=grid.frame=lab", "--slurm", "--dry-run", "--time=90m", "-o", folder]
    assert command_json("study", "quartic", "--epsilon=0.04,0.03,0.0005", *options)["jobs"] == []
    subprocess.run(["shellcheck", folder / "submit.sh"], check=True)

    recorder = tmp_path / "sbatch"
    recorder.write_text('#!/bin/sh\necho "$*" >>submitted\necho "7;cluster"\n')
    recorder.chmod(0o755)
    subprocess.run([folder / "submit.sh"], env={"PATH": f"{tmp_path}:/usr/bin:/bin"}, check=True)
    small, large, report = (folder / "submitted").read_text().splitlines()
    assert "--array=0,1 --ntasks=1 " in small and "--time=1:30:00" in small
    assert "--signal" not in small
    assert "--array=2 " in large and "--ntasks=1 " not in large
    assert "--dependency=afterany:7:7" in report
    assert not list(tmp_path.rglob("injected"))


def test_a_short_job_is_not_warned_as_it_starts(tmp_path):
    options = ("--slurm", "--dry-run", "--time=5m", "-o", tmp_path)
    command_json("study", "quartic", "--epsilon=0.04", *options)
    assert "--time=0:05:00 --signal=B:USR1@100 " in (tmp_path / "submit.sh").read_text()


@pytest.mark.system
def test_an_array_study_and_its_report(cluster, tmp_path):
    folder = tmp_path / AWKWARD
    study = ("study", "quartic", "--epsilon=0.02,0.01", "--set=time.tolerance=1e-4", "-o", folder)
    assert (
        len(command_json(*study, "--slurm", "--ranks=2", environment=cluster.environment)["jobs"])
        == 2
    )
    cluster.drain()
    table = json.loads((folder / "study.json").read_text())
    logs = [path.read_text() for path in tmp_path.rglob("*.out")]
    assert table["status"] == ["finished"] * 2 and table["ranks"] == [2, 2], logs
    assert table["max_error"] == pytest.approx([0.110890, 0.055527], rel=1e-3)
    assert None not in table["numerical_error"] and (folder / "study.png").exists()
    assert len(logs) == 3 and not list(tmp_path.rglob("injected"))


@pytest.mark.system
@pytest.mark.parametrize("launcher", ["mpirun", "srun --mpi=pmix"])
def test_a_job_is_warned_requeued_and_finished(cluster, tmp_path, launcher):
    jobs, folder = shutil.copytree(JOBS, tmp_path / "jobs"), tmp_path / AWKWARD
    with (jobs / "site.sh").open("a") as site:
        site.write(f"LAUNCHER=({launcher})\nPARTITION=main\n")
    flags = ["--set=equation.epsilon=1e-3", "--set=time.tolerance=1e-4", "--no-plot"]
    job = cluster(
        jobs / "submit", "--ntasks=2", jobs / "run.sbatch", "quartic", folder, *flags, cwd=tmp_path
    )
    wait_until((folder / "diagnostics.h5").exists)
    cluster("scancel", "--batch", "--signal=USR1", job)  # as --signal=B:USR1 does at the limit
    cluster.drain()
    log = log_of(tmp_path, job)
    assert "stopped by SIGUSR1" in log and "Requeueing" in log and "Resuming from" in log
    assert distnls.open_run(folder).summary["status"] == "finished"
    assert command("run", "quartic", *flags, "-o", tmp_path / "whole").returncode == 0
    assert difference(folder, tmp_path / "whole") < 1e-11


def log_of(folder, job):
    log = folder / f"slurm-{job}.out"
    return log.read_text() if log.exists() else ""


@pytest.mark.system
def test_a_study_outlives_a_warning_a_crash_and_a_dead_node(cluster, tmp_path):
    folder, member = tmp_path / "study", tmp_path / "study/epsilon-0.001"
    study = ("study", "quartic", "--epsilon=0.001", "--set=time.tolerance=1e-4", "--no-verify")
    study += ("--set=output.checkpoint_interval=0.2",)
    array, report = command_json(
        *study, "-o", folder, "--slurm", "--ranks=2", environment=cluster.environment
    )["jobs"]
    task = f"{array}_0"

    def crash():
        psutil.Process(int((member / ".lock").read_text().split()[2])).kill()

    def lose_the_node():
        cluster("scontrol", "update", "nodename=ALL", "state=down", "reason=test")
        cluster("scontrol", "update", "nodename=ALL", "state=resume")

    wait_until((member / "checkpoint.h5").exists)
    mishaps = (lambda: cluster("scancel", "--batch", "--signal=USR1", task), crash, lose_the_node)
    for count, mishap in enumerate(mishaps, 1):
        mishap()
        wait_until(lambda n=count: log_of(folder, task).count("Resuming from") == n, 120)
        assert cluster("squeue", "--noheader", "--format=%T", "--job", report) == "PENDING"
    cluster.drain()
    assert json.loads((folder / "study.json").read_text())["status"] == ["finished"]
    command_json(*study, "-o", tmp_path / "calm")
    assert difference(member, tmp_path / "calm" / member.name) < 1e-11


@pytest.mark.system
@pytest.mark.parametrize(
    ("ending", "starts"),
    [
        ("exit 1", 2),
        ("exit 3", 1),
        ('scancel "$SLURM_JOB_ID"; exit 143', 1),
    ],
    ids=["crash", "numerical failure", "scancel"],
)
def test_which_endings_are_tried_again(cluster, tmp_path, ending, starts):
    jobs = shutil.copytree(JOBS, tmp_path / "jobs")
    with (jobs / "site.sh").open("a") as site:
        # The job's shell outlasts scancel's signal here, as it does when the launcher dies first.
        site.write(f"trap '' TERM\nLAUNCHER=(bash -c 'echo started; {ending}')\nMOST_RETRIES=1\n")
    job = cluster(jobs / "submit", jobs / "run.sbatch", "quartic", "out", cwd=tmp_path)
    cluster.drain()
    assert log_of(tmp_path, job).count("started") == starts


@pytest.mark.system
def test_the_scaling_jobs(cluster, tmp_path):
    for kind in ("strong", "weak"):
        cluster(JOBS / "scaling", kind, 24, tmp_path / kind, 1, 2, cwd=tmp_path)
    cluster.drain()
    strong, weak = (distnls.open_run(tmp_path / kind / "2").summary for kind in ("strong", "weak"))
    assert (strong["points"], weak["points"]) == ([24, 24, 24], [48, 24, 24])
    assert weak["ranks"] == 2 and weak["profile"]["transposes"] > 0
