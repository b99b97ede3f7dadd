import shutil
import sys
import tempfile
from pathlib import Path

import pytest
from mpi4py import MPI

from distnls._parallel.team import Team

WORLD = MPI.COMM_WORLD


@pytest.hookimpl(trylast=True)
def pytest_configure(config):
    if WORLD.rank:  # one rank's report is enough; a failure elsewhere is printed below
        config.pluginmanager.get_plugin("terminalreporter")._tw._file = tempfile.TemporaryFile("w")  # noqa: SIM115


def pytest_runtest_logreport(report):
    """A failure on one rank would leave the others waiting."""
    if report.failed and WORLD.size > 1:
        print(
            f"\nrank {WORLD.rank}: {report.nodeid}\n{report.longreprtext}",
            file=sys.stderr,
            flush=True,
        )
        WORLD.Abort(1)


@pytest.fixture
def team():
    return Team()


@pytest.fixture
def shared(team):
    """A temporary folder that is the same on every rank."""
    folder = Path(team.on_root(tempfile.mkdtemp))
    yield folder
    WORLD.Barrier()
    team.on_root(lambda: shutil.rmtree(folder))
