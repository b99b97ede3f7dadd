"""MPI starts late here: pytest-xdist's workers must not inherit its environment."""

import shutil
import sys
import tempfile
from pathlib import Path

import pytest
from brake import Brake


def world():
    from mpi4py import MPI

    return MPI.COMM_WORLD


@pytest.hookimpl(trylast=True)
def pytest_configure(config):
    """One rank's report is enough; a failure elsewhere is printed below."""
    if not config.getoption("numprocesses", None) and world().rank:
        config.pluginmanager.get_plugin("terminalreporter")._tw._file = tempfile.TemporaryFile("w")  # noqa: SIM115


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "cluster" in item.fixturenames:
            item.add_marker("cluster")


def pytest_runtest_logreport(report):
    """A failure on one rank would leave the others waiting."""
    if report.failed and world().size > 1:
        print(
            f"\nrank {world().rank}: {report.nodeid}\n{report.longreprtext}",
            file=sys.stderr,
            flush=True,
        )
        world().Abort(1)


@pytest.fixture
def team():
    from distnls._parallel.team import Team

    return Team()


@pytest.fixture
def shared(team):
    """A temporary folder that is the same on every rank."""
    folder = Path(team.on_root(tempfile.mkdtemp))
    yield folder
    world().Barrier()
    team.on_root(lambda: shutil.rmtree(folder))


@pytest.fixture
def brake(tmp_path_factory):
    return Brake(tmp_path_factory.mktemp("brake"))


@pytest.fixture(params=["shared memory", "messages"])
def either_exchange(request, team, monkeypatch):
    """The second is as between nodes, or where no memory can be shared."""
    if request.param == "messages" and team.size == 1:
        pytest.skip("one rank exchanges nothing")
    if request.param == "messages":
        monkeypatch.setattr("distnls._parallel.shared_memory.FOLDER", Path("/no/such/folder"))


@pytest.fixture
def node_local(team, shared, monkeypatch):
    """A relative path that is `shared / "0/out"` on rank 0, and another folder on each other."""
    (shared / str(team.rank)).mkdir()
    monkeypatch.chdir(shared / str(team.rank))
    yield Path("out")
    monkeypatch.undo()
