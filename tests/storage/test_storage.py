import errno
import json
import os
import socket
import threading
import time

import h5py
import numpy as np
import pytest
from helpers import small_case
from mpi4py import MPI
from trials import leaks
from trials.compare import difference

import distnls
from distnls import InputError, StorageError
from distnls._storage import fields, lock
from distnls._storage.files import tables_in

TWO = [{"position": [-1, 0.3], "velocity": [0.3, 0]}, {"position": [1, -0.3], "mass": 1.5}]
CASES = {
    "1-D": small_case(1),
    "2-D": small_case(2, output__frames=2),
    "3-D": small_case(3, output__frames=1),
    "two solitons": small_case(soliton=TWO, equation__epsilon=0.1, grid__points=[77, 70]),
    "growing": distnls.load_case(
        "soliton", {"time.end": 0.3, "output": {"samples": 4, "snapshots": 2}}
    ),
    "trapped": small_case(soliton=[], initial={"ground_state": {"omega": [1, 1.3]}}, equation__g=1),
}


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("name", CASES)
def test_files_do_not_depend_on_the_rank_count(team, shared, name):
    many = distnls.run(CASES[name], shared / "many")
    if team.is_root:
        distnls.run(CASES[name], shared / "one", comm=MPI.COMM_SELF)
        assert difference(shared / "one", shared / "many") < 1e-11
    assert many.summary["ranks"] == team.size
    assert name != "growing" or many.summary["points"] != list(many.case.grid.points)


@pytest.mark.mpi
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.slow
def test_a_serial_h5py_and_small_blocks_write_the_same(team, shared, monkeypatch, dim):
    distnls.run(small_case(dim), shared / "plain")
    monkeypatch.setattr(
        fields, "_BLOCK_POINTS", 40
    )  # the ranks then need unequal numbers of rounds
    distnls.run(small_case(dim), shared / "blocks")
    monkeypatch.setattr(fields, "parallel_hdf5", lambda: False)
    distnls.run(small_case(dim), shared / "serial")
    assert max(difference(shared / "plain", shared / name) for name in ("blocks", "serial")) < 1e-13


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.slow_on_ranks
def test_a_folder_that_only_rank_0_sees(team, shared, node_local, caplog, dim):
    if not team.is_root:  # as an earlier job on this node leaves it
        (node_local / "snapshots").mkdir(parents=True)
    distnls.run(small_case(dim), shared / "seen")
    assert "out of reach" not in caplog.text
    distnls.run(small_case(dim), node_local)
    assert difference(shared / "seen", shared / "0/out") < 1e-13
    assert not list(shared.glob("0/**/*.tmp"))
    assert not team.is_root or "out is out of reach of rank 1 on" in caplog.text


@pytest.mark.mpi(min_size=2)
@pytest.mark.skipif(not fields.parallel_hdf5(), reason="h5py is serial")
def test_mpi_io_never_gets_the_same_name_twice(shared, monkeypatch):
    """Open MPI would wait for ever for the semaphore of that name, had a killed job held it."""
    names, fill = [], fields._fill_collectively
    monkeypatch.setattr(
        fields, "_fill_collectively", lambda *a: (names.append(a[1].name), fill(*a))
    )
    for folder in ("first", "second"):
        distnls.run(small_case(), shared / folder)
    assert len(names) == len(set(names)) == 8


def test_what_a_killed_write_left_is_removed(tmp_path):
    distnls.run(small_case(1), tmp_path)
    left = [".checkpoint.h5.tmp", ".0123456789ab.checkpoint.h5.tmp"]
    left += ["snapshots/.0123456789ab.000001.h5.tmp", ".0123456789ab.checkpoint.h5.tmp-7-8.lock"]
    for name in (*left, ".my.checkpoint.h5.tmp"):
        (tmp_path / name).touch()
    distnls.run(small_case(1, time__end=0.4), tmp_path, resume=True)
    assert [path.name for path in tmp_path.rglob("*.tmp*")] == [".my.checkpoint.h5.tmp"]


@pytest.mark.mpi(min_size=2)
def test_an_input_that_only_rank_0_sees(team, shared):
    team.on_root(lambda: np.save(shared / "v.npy", np.zeros(97)))
    name = "v.npy" if team.is_root else "unseen.npy"
    with pytest.raises(InputError, match=r"No such file.* that every node can read"):
        distnls.run(small_case(1, equation__potential={"file": shared / name}))


@pytest.mark.mpi(min_size=2)
def test_any_communicator(team, shared):
    half = team.comm.Split(team.rank % 2, -team.rank)
    ring = half.Create_cart([half.size])
    run = distnls.run(
        small_case(soliton__mass=1 + team.rank % 2), shared / str(team.rank % 2), comm=ring
    )
    assert run.summary["ranks"] == half.size
    assert run.diagnostics.mass[0] == pytest.approx(1 + team.rank % 2, rel=1e-4)
    ring.Free()
    half.Free()


def test_the_folder_has_its_documented_form(tmp_path):
    distnls.run(small_case(), tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    keys = "status frame points steps stepping_seconds wall_seconds mass_drift energy_drift"
    keys += " max_error warnings ranks versions"
    assert set(keys.split()) < summary.keys() and summary["format_version"] == 1
    assert "format_version = 1" in (tmp_path / "case.toml").read_text()
    for path in tmp_path.rglob("*.h5"):
        with h5py.File(path) as file:
            assert file.attrs["format_version"] == 1
    with h5py.File(tmp_path / "diagnostics.h5") as file:
        shapes = {name: rows.shape for name, rows in tables_in(file).items()}
    assert shapes == {
        "angular_momentum": (5,),
        **dict.fromkeys(["t", "mass", "energy", "peak", "error", "error_full"], (5,)),
        **dict.fromkeys(["center", "width", "momentum"], (5, 2)),
        **dict.fromkeys(["newton", "soliton_center", "effective"], (5, 1, 2)),
        **dict.fromkeys(["fit/position", "fit/velocity"], (5, 1, 2)),
        **dict.fromkeys(["fit/phase", "fit/mass", "fit/misfit"], (5, 1)),
        "fit/remainder": (5,),
    }
    with h5py.File(tmp_path / "snapshots/000002.h5") as file:
        assert (file["phi"].dtype, file["phi"].shape, file.attrs["t"]) == (complex, (45, 38), 0.2)
        np.testing.assert_allclose(
            file["phi"].dims[1][0], -2.9 + np.arange(38) * 5.6 / 38, atol=1e-15
        )
    assert not list(tmp_path.rglob("*.tmp"))


@pytest.mark.mpi
def test_nothing_is_lost_unasked(team, shared):
    distnls.run(small_case(1), shared)
    team.on_root((shared / "notes.txt").touch)
    with pytest.raises(InputError, match="--overwrite"):
        distnls.run(small_case(1), shared)
    with pytest.raises(InputError, match="potential"):
        distnls.run(small_case(1, equation__potential="log(x + 1)"), shared, overwrite=True)
    own_input = small_case(1, soliton=[], initial={"file": shared / "snapshots/000001.h5"})
    with pytest.raises(InputError, match="would replace"):
        distnls.run(own_input, shared, overwrite=True)
    assert distnls.open_run(shared).snapshot_count == 3
    assert (
        distnls.run(small_case(1, output__snapshots=0), shared, overwrite=True).snapshot_count == 0
    )
    assert (shared / "notes.txt").exists()


@pytest.mark.parametrize(
    ("name", "flag"), [("case.toml", "resume"), ("case.toml", "overwrite"), ("fields.h5", "resume")]
)
def test_a_users_file_is_not_replaced(tmp_path, name, flag):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="not a run's folder"):
        distnls.run(small_case(1), tmp_path, **{flag: True})
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_bad_input_leaves_no_folder(tmp_path):
    with pytest.raises(InputError):
        distnls.run(small_case(grid__points=[4, 4]), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.mpi
def test_a_full_disk_ends_all_ranks_and_keeps_earlier_output(team, shared, monkeypatch):
    reserve = fields.reserve

    def fill_up(path, size):
        reserve(path, size)
        if "000002" in path.name:
            raise OSError(errno.ENOSPC, "")

    with monkeypatch.context() as patch, pytest.raises(StorageError, match="No space left"):
        patch.setattr(fields, "reserve", fill_up)
        distnls.run(small_case(output__checkpoint_interval=0), shared / "full")
    team.comm.Barrier()
    run = distnls.open_run(shared / "full")
    assert (run.summary["status"], run.snapshot_count, run.snapshot(-1).t) == ("failed", 2, 0.1)
    assert not list(shared.rglob("*.tmp"))
    team.comm.Barrier()
    distnls.run(small_case(), shared / "full", resume=True)
    distnls.run(small_case(), shared / "whole")
    assert difference(shared / "full", shared / "whole") < 1e-12


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.02)
    monkeypatch.setattr(lock, "_DYING_SECONDS", 0.1)


def test_two_jobs_cannot_write_one_folder(tmp_path, impatient):
    held = lock.FolderLock(tmp_path)
    with pytest.raises(InputError, match=f"another job.*process {os.getpid()}"):
        distnls.run(small_case(1), tmp_path, resume=True)
    held.release()
    assert distnls.run(small_case(1), tmp_path).summary["status"] == "finished"


@pytest.mark.parametrize("host", [socket.gethostname(), "another-node"])
def test_a_dead_jobs_lock_blocks_nobody(tmp_path, impatient, host):
    (tmp_path / ".lock").write_text(f"{host} process 1 at 5")
    assert distnls.run(small_case(1), tmp_path).summary["status"] == "finished"


def test_a_live_job_is_seen_where_flock_does_not_reach(tmp_path):
    done = threading.Event()

    def beat():
        while not done.wait(0.01):
            with (tmp_path / ".lock").open("r+") as file:
                file.write(f"another-node process 1 at {time.time():.6f}")

    (tmp_path / ".lock").write_text("another-node process 1 at 0")
    threading.Thread(target=beat).start()
    try:
        with pytest.raises(InputError, match="another-node"):
            lock.FolderLock(tmp_path)
    finally:
        done.set()


@pytest.mark.mpi
@pytest.mark.slow
def test_runs_leak_nothing(shared):
    grown = leaks.growth(24, shared, warm_up=4)
    assert max(grown[name] for name in ("communicators", "plans", "files")) <= 0
