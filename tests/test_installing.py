"""Installing without root, and advice that suits each way of installing."""

import json
import os
import pwd
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import psutil
import pytest
import yaml
from PIL import Image

from distnls import _installation

ROOT = Path(__file__).parents[1]
CONDA = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
# All that the user has beside conda: no Python, no compiler, no MPI, no pkg-config and no sudo.
TOOLS = "awk bash cat cksum dirname env grep head mktemp mv readlink rm setpriv setsid sh tail"
# What may be needed to reach a channel.
NETWORK = re.compile(r"_proxy$|^SSL_CERT_|_CA_BUNDLE$|^(CONDA|MAMBA)_(SSL_|CHANNEL_ALIAS)", re.I)
SECONDS = 900  # for a set-up over a slow line


def test_the_environment_has_every_dependency_from_conda_forge_alone():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    environment = yaml.safe_load((ROOT / "environment.yml").read_text())
    extras = project["optional-dependencies"]
    needed = {*project["dependencies"], *extras["plot"], *extras["xarray"]}
    needed.add(f"python{project['requires-python']}")
    listed = {spec.split()[0].replace("-base", "") for spec in environment["dependencies"]}
    assert needed - listed == set()
    assert environment["channels"] == ["conda-forge"]
    assert not any("mpich" in name for name in project["dependencies"])


@pytest.mark.parametrize("conda", [False, True], ids=["pip", "conda"])
@pytest.mark.parametrize("place", ["its .venv", "a clone", "a wheel"])
def test_advice_names_only_what_the_user_has(tmp_path, monkeypatch, place, conda):
    prefix = tmp_path / (".venv" if place == "its .venv" else "env")
    (prefix / ("conda-meta" if conda else "lib")).mkdir(parents=True)
    if place != "a wheel":
        shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    monkeypatch.setattr(sys, "prefix", str(prefix))
    monkeypatch.setattr(_installation, "_CHECKOUT", tmp_path)
    fixes = [_installation.library_fix(check) for check in ("MPI", "FFTW", "HDF5", "kernels")]
    fixes += [_installation.parallel_output_fix(), _installation.launcher_fix()]
    advice = " ".join([*fixes, _installation.install_command("matplotlib")])
    assert (
        ("scripts/" in advice) == (f"{tmp_path}/scripts/setup" in advice) == (place == "its .venv")
    )
    assert (f"install -p {prefix} -c conda-forge" in advice) == conda
    assert ("pip install" in advice) == ("Debian" in advice) == (not conda)


def test_no_other_message_tells_how_to_install():
    sources = (ROOT / "distnls").rglob("*.py")
    telling = [path.name for path in sources if re.search("scripts/|pip install", path.read_text())]
    assert telling == ["_installation.py"]


class User:
    """With a clone and a home. If the tests run as root, it is nobody."""

    def __init__(self, home):
        self.home = home
        self.clone = home / "clone"
        self.prefix = self.clone / ".venv"
        for name in ("distnls", "jobs", "scripts"):
            ignore = shutil.ignore_patterns("__pycache__")
            shutil.copytree(ROOT / name, self.clone / name, symlinks=True, ignore=ignore)
        for name in ("pyproject.toml", "environment.yml", "README.md"):
            shutil.copy(ROOT / name, self.clone)
        (home / "bin").mkdir()
        for tool in filter(None, map(shutil.which, TOOLS.split())):
            self.give(tool)
        environment = {name: value for name, value in os.environ.items() if NETWORK.search(name)}
        environment |= {"HOME": str(home), "PATH": str(home / "bin"), "LANG": "C.UTF-8"}
        self._options = {"cwd": self.clone, "env": environment, "text": True}
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            subprocess.run(["chown", "-hR", str(nobody.pw_uid), home], check=True)
            self._options |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}

    def give(self, program):
        (self.home / "bin" / Path(program).name).symlink_to(program)

    def start(self, *line):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        limit = shutil.which("timeout"), "--foreground", str(SECONDS)
        return subprocess.Popen([*limit, *map(str, line)], **pipes, **self._options)

    def run(self, *line, status=0):
        with self.start(*line) as child:
            said = child.communicate()[0]
        assert child.returncode == status, said
        return said


@pytest.fixture
def user():
    """Not in pytest's folder, which no other user may enter."""
    with tempfile.TemporaryDirectory() as home:
        yield User(Path(home))


def test_a_user_with_nothing_is_told_of_conda(user):
    said = user.run("scripts/run", status=1)
    assert "libopenmpi-dev" in said and "micromamba" in said and not user.prefix.exists()


@pytest.mark.parametrize("name", ["run", "check", "ground-state", "spectrum", "study", "doctor"])
def test_each_command_that_computes_gets_its_ranks(user, name):
    for program, body in {"clone/scripts/setup": "", "bin/mpirun": 'echo "mpirun $*"'}.items():
        (user.home / program).write_text(f"#!/bin/sh\n{body}\n")
        (user.home / program).chmod(0o755)
    assert user.run("scripts/run", "-n", 3, name).startswith("mpirun -n 3 ")


LIBRARIES = """
import distnls
distnls.check("soliton")
print(open("/proc/self/maps").read())
"""
LONG = "--set=time.end=100", "--set=output.samples=2000", "--no-plot"


def stopped(user, child, folder, number):
    """Signal the script, once its run is under way."""
    with child:
        while not (user.clone / folder / "snapshots/000000.h5").exists() and child.poll() is None:
            time.sleep(0.1)
        (script,) = psutil.Process(child.pid).children()
        script.send_signal(number)
        said = child.communicate()[0]
    assert child.returncode == 75, said
    assert (user.clone / folder / "checkpoint.h5").exists()
    return said


@pytest.mark.system
@pytest.mark.timeout(SECONDS)
@pytest.mark.skipif(CONDA is None, reason="no micromamba, mamba or conda was found")
def test_from_a_clone_to_the_picture_without_root_or_mpi(user):
    user.give(CONDA)
    user.run("scripts/run")
    folder = user.clone / "runs/soliton"
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["status"], summary["ranks"], summary["warnings"]) == ("finished", 2, [])
    assert summary["parallel_hdf5"] and "MPICH" in summary["versions"]["mpi"]
    assert (folder / "summary.json").stat().st_uid != 0
    with Image.open(folder / "overview.png") as picture:
        assert len(picture.getcolors(2**24)) > 100

    maps = user.run(user.prefix / "bin/python", "-c", LIBRARIES)
    for library in ("mpi", "fftw3", "hdf5", "openblas"):
        paths = set(re.findall(rf"/.*/lib{library}[^/\n]*$", maps, re.MULTILINE))
        assert paths and all(Path(path).is_relative_to(user.prefix) for path in paths), paths

    said = user.run("scripts/run", "doctor")
    assert "parallel: 2 rank(s)" in said and not re.search("limited|broken|Setting up", said)
    child = user.start("scripts/run", "run", "soliton", "-o", "by-hand", *LONG)
    stopped(user, child, "by-hand", signal.SIGINT)

    # As SLURM starts a job: with no mpirun on PATH, and with its warning to the script alone.
    with (user.clone / "jobs/site.sh").open("a") as site:
        site.write("LAUNCHER+=(-n 2)\nscontrol() { :; }\n")
    job = "env", f"DISTNLS_JOBS={user.clone}/jobs", "SLURM_JOB_ID=1", "bash", "jobs/run.sbatch"
    child = user.start(*job, "soliton", "job", *LONG)
    assert "Requeueing" in stopped(user, child, "job", signal.SIGUSR1)
