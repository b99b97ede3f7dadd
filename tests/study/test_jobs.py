import json
import os
import pty
import shutil
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from helpers import command, command_json
from in_process import command_here, json_here
from slurm import running_cluster, wait_until
from trials.compare import difference
from trials.launch import ENVIRONMENT

import distnls
from distnls import _launcher

JOBS = Path(__file__).parents[2] / "jobs"
AWKWARD = """a b'c"d $(touch injected) `e` %j"""


@pytest.fixture(scope="module")
def cluster():
    with running_cluster() as slurm:
        slurm.environment["DISTNLS_PYTHON"] = sys.executable
        yield slurm


def test_a_dry_run_sizes_each_member_and_keeps_text_as_text(tmp_path):
    folder = tmp_path / AWKWARD
    options = ["--set=grid.frame=lab", "--slurm", "--dry-run", "--time=90m", "-o", folder]
    assert json_here("study", "quartic", "--epsilon=0.04,0.03,0.0005", *options)["jobs"] == []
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
    json_here("study", "quartic", "--epsilon=0.04", *options)
    assert "--time=0:05:00 --signal=B:USR1@100\n" in (tmp_path / "submit.sh").read_text()


@pytest.mark.system
def test_a_branch_is_one_job(cluster, tmp_path):
    study = (
        "study",
        "quench",
        "--of=ground-state",
        "--vary=equation.g=0,12.5484",
        "-o",
        tmp_path / AWKWARD,
    )
    command_json(*study, "--slurm", "--ranks=2", environment=cluster.environment)
    cluster.drain()
    table = json.loads((tmp_path / AWKWARD / "study.json").read_text())
    assert table["chemical_potential"] == pytest.approx([1, 2.2558423])


@pytest.mark.system
def test_an_ensemble_as_an_array(cluster, tmp_path):
    folder = tmp_path / AWKWARD
    line = "run", "wigner-soliton", "--set=time.end=1", "--set=noise.paths=30", "-o"
    command_json(*line, folder, "--slurm", "--jobs=3", environment=cluster.environment)
    cluster.drain()
    logs = "".join(path.read_text() for path in tmp_path.rglob("*.out"))
    assert logs.count("Took a part") == 3, logs
    energy = command_json(*line, tmp_path / "alone")["energy"]
    assert distnls.open_run(folder).summary["energy"] == pytest.approx(energy, rel=1e-12)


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
def test_a_job_is_warned_requeued_and_finished(cluster, brake, tmp_path, launcher):
    jobs, folder = shutil.copytree(JOBS, tmp_path / "jobs"), tmp_path / AWKWARD
    with (jobs / "site.sh").open("a") as site:
        site.write(f"LAUNCHER=({launcher})\nPARTITION=main\n")
    flags = ["--set=equation.epsilon=1e-3", "--set=time.tolerance=1e-4", "--no-plot"]
    run = jobs / "run.sbatch", "quartic", folder, *flags
    job = cluster(jobs / "submit", "--ntasks=2", *run, cwd=tmp_path, environment=brake.environment)
    wait_until((folder / "diagnostics.h5").exists)
    cluster("scancel", "--batch", "--signal=USR1", job)  # as --signal=B:USR1 does at the limit
    wait_until(lambda: "Requeueing" in log_of(tmp_path, job))
    brake.release()
    cluster.drain()
    log = log_of(tmp_path, job)
    assert "stopped by SIGUSR1" in log and "Resuming from" in log
    assert distnls.open_run(folder).summary["status"] == "finished"
    assert command("run", "quartic", *flags, "-o", tmp_path / "whole").returncode == 0
    assert difference(folder, tmp_path / "whole") < 1e-11


@pytest.mark.system
def test_a_search_is_warned_requeued_and_finished(cluster, brake, tmp_path):
    file = tmp_path / "lattice.h5"
    search = JOBS / "state.sbatch", "ground-state", "vortex-lattice", file
    search += ("--set=output.checkpoint_interval=1",)
    job = cluster(
        JOBS / "submit", "--ntasks=2", *search, cwd=tmp_path, environment=brake.environment
    )
    wait_until(lambda: any(tmp_path.glob("lattice.h5.search/*.h5")))
    cluster("scancel", "--batch", "--signal=USR1", job)
    wait_until(lambda: "Requeueing" in log_of(tmp_path, job))
    brake.release()
    cluster.drain()
    log = log_of(tmp_path, job)
    assert "stopped by SIGUSR1" in log and "Resuming the search" in log
    assert len(distnls.open_state(file).vortices) > 5


def log_of(folder, job):
    log = folder / f"slurm-{job}.out"
    return log.read_text() if log.exists() else ""


@pytest.mark.system
def test_a_study_outlives_a_warning_a_crash_and_a_dead_node(cluster, brake, tmp_path):
    folder, member = tmp_path / "study", tmp_path / "study/epsilon-0.001"
    study = ("study", "quartic", "--epsilon=0.001", "--set=time.tolerance=1e-4", "--no-verify")
    study += ("--set=output.checkpoint_interval=0.2",)
    braked = cluster.environment | brake.environment
    array, report = command_json(*study, "-o", folder, "--slurm", "--ranks=2", environment=braked)[
        "jobs"
    ]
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
    brake.release()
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


@pytest.mark.parametrize(
    ("limit", "flag", "warning"),
    [
        ("1-12", "36:00:00", None),
        ("1-00:30", "24:30:00", None),
        ("2-0:0:5", "48:00:05", None),
        ("UNLIMITED", "UNLIMITED", None),
        ("240", "0:04:00", "240 seconds (0:04:00), but sbatch would read 240 minutes (4:00:00)"),
    ],
)
def test_time_limits_as_sbatch_has_them(tmp_path, limit, flag, warning):
    options = ("--slurm", "--dry-run", f"--time={limit}", "-o", tmp_path)
    done = command_here("study", "paper-error", "--epsilon=0.01", *options)
    assert f"--time={flag}" in (tmp_path / "submit.sh").read_text()
    assert warning in done.stderr if warning else "warning" not in done.stderr


def test_a_job_gets_the_users_settings_and_not_the_launchers(tmp_path, monkeypatch):
    kept = {"SLURM_CONF", "OMPI_MCA_btl", "OMPI_ALLOW_RUN_AS_ROOT", "PMIX_MCA_gds", "SBATCH_QOS"}
    dropped = {"SLURM_MEM_PER_NODE", "SLURM_ARRAY_JOB_ID", "SLURMD_NODENAME", "PMIX_RANK", "PMI_FD"}
    dropped |= {"OMPI_COMM_WORLD_SIZE", "OMPI_MCA_orte_hnp_uri", "OMPI_UNIVERSE_SIZE"}
    for name in kept | dropped:
        monkeypatch.setenv(name, "1")
    (tmp_path / "sbatch").write_text("#!/bin/sh\nenv -0 >seen\n")
    (tmp_path / "sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    subprocess.run([JOBS / "submit"], cwd=tmp_path, env=dict(os.environ), check=True)
    seen = {entry.partition("=")[0] for entry in (tmp_path / "seen").read_text().split("\0")}
    assert seen & (kept | dropped) == kept == _launcher.own_environment().keys() & (kept | dropped)


DISTNLS = (sys.executable, "-m", "distnls")
SHORT = ("paper-error", "--set=time.end=0.05", "--set=output.samples=2")


@pytest.mark.system
@pytest.mark.parametrize(
    "around",
    [("salloc", "--mem=1G"), ("mpirun", "--timeout", "50", "-n", "1")],
    ids=["salloc", "mpirun"],
)
def test_a_study_submitted_from_inside_a_job_in_arrays_of_two(cluster, tmp_path, around):
    jobs = shutil.copytree(JOBS, tmp_path / "site")
    with (jobs / "site.sh").open("a") as site:
        site.write(f"LAUNCHER=({'srun --mpi=pmix' if 'salloc' in around else 'mpirun'})\n")
    study = ("study", *SHORT, "--epsilon=0.01,0.005,0.0025", "--no-verify", "-o", tmp_path / "s")
    cluster(*around, *DISTNLS, *study, "--slurm", "--site", jobs / "site.sh")
    cluster.drain()
    table = json.loads((tmp_path / "s/study.json").read_text())
    assert table["status"] == ["finished"] * 3, [p.read_text() for p in tmp_path.rglob("*.out")]


@pytest.mark.system
def test_a_job_submitted_by_an_array_task_is_no_part_of_that_array(cluster, tmp_path):
    (tmp_path / "outer").write_text(f"#!/bin/sh\n{JOBS / 'submit'} inner.sh\n")
    (tmp_path / "inner.sh").write_text('#!/bin/sh\necho "[$SLURM_ARRAY_JOB_ID]" >said\n')
    cluster("sbatch", "--array=1", "outer", cwd=tmp_path)
    cluster.drain()
    assert (tmp_path / "said").read_text() == "[]\n"


@pytest.mark.system
def test_plain_srun(cluster, tmp_path):
    def srun(tasks, *arguments):
        line = ["srun", f"-n{tasks}", *DISTNLS, *map(str, arguments)]
        environment = ENVIRONMENT | cluster.environment
        return subprocess.run(line, env=environment, capture_output=True, text=True, timeout=100)

    assert srun(1, "run", *SHORT, "-o", tmp_path, "--no-plot").returncode == 0
    refused = srun(2, "run", *SHORT, "-o", tmp_path / "two")
    assert refused.returncode == 2 and refused.stderr.count("srun --mpi=pmix") == 1
    assert json.loads(srun(2, "report", tmp_path, "--json").stdout)["status"] == "finished"
    assert srun(2, "export", tmp_path).stdout.count("fields.xdmf") == 1
    checks = json.loads(srun(2, "doctor", "--json").stdout)["checks"]
    assert [c["name"] for c in checks if c["state"] != "ok"] == ["MPI"]
    pmix = cluster("srun", "-n2", "--mpi=pmix", *DISTNLS, "doctor", "--json")
    assert "2 rank(s)" in json.loads(pmix)["checks"][0]["found"] and json.loads(pmix)["ok"]


@pytest.mark.system
@pytest.mark.parametrize("plugin", ["none", "pmix"])
def test_a_shell_of_srun_is_one_rank(cluster, tmp_path, plugin):
    reader, terminal = pty.openpty()
    check = f"{sys.executable} -m distnls check paper-error --json"
    line = ["srun", "-n2", f"--mpi={plugin}", "--pty", "bash", "-c", f"[ -t 0 ] && {check} >said"]
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    subprocess.run(line, env=ENVIRONMENT | cluster.environment, cwd=tmp_path, timeout=60, **streams)
    os.close(reader)
    os.close(terminal)
    assert json.loads((tmp_path / "said").read_text())["ranks"] == 1
