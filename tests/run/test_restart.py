import contextlib
import errno
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import command, slow, small_case, stop_once
from trials import kills
from trials.compare import difference
from trials.launch import ENVIRONMENT, command_line

import distnls
from distnls import InputError, RunStopped, StorageError
from distnls._case.case_file import changed

ADAPTIVE = {"end": 1, "tolerance": 1e-5}
CASES = {
    "lab, fixed": small_case(
        time={"end": 0.24, "step": 2e-4}, output={"samples": 3, "snapshots": 2, "frames": 2}
    ),
    "3-D, fixed": small_case(3, time__method="blanes-moan-4"),
    "comoving, adaptive": small_case(
        equation__p=0.3, equation__epsilon=0.05, grid={"frame": "comoving"}, time=ADAPTIVE
    ),
    "absorbing, adaptive": small_case(1, time=ADAPTIVE, absorber={"speed": 2, "width": 2}),
}


@pytest.mark.mpi
@pytest.mark.parametrize("name", [name if "lab" in name else slow(name) for name in CASES])
def test_stopping_after_every_leg_on_changing_ranks(team, shared, name):
    distnls.run(CASES[name], shared / "whole")
    jobs = 0
    while (
        not jobs
        or team.on_root(lambda: distnls.open_run(shared / "parts").summary["status"]) == "stopped"
    ):
        with team.first_ranks(1 + jobs % team.size) as some, contextlib.suppress(RunStopped):
            if some:
                distnls.run(CASES[name], shared / "parts", some.comm, resume=True, max_walltime=0)
        jobs += 1
    assert jobs >= 4
    assert difference(shared / "whole", shared / "parts") < 1e-11


def test_a_finished_run_is_left_alone_or_extended(tmp_path):
    case, longer = small_case(), {"time.end": 0.4, "output.samples": 8, "output.snapshots": 4}
    distnls.run(case, tmp_path / "run", verify=True)
    written = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("[a-z0-9]*.*")}
    distnls.run(case, tmp_path / "run", resume=True)
    assert written == {path: path.stat().st_mtime_ns for path in written}
    extended = distnls.run(changed(case, longer), tmp_path / "run", resume=True)
    distnls.run(changed(case, longer), tmp_path / "whole")
    assert difference(tmp_path / "run", tmp_path / "whole") < 1e-11
    assert "verification" not in extended.summary


def test_an_extended_run_outgrows_the_box_chosen_for_it(tmp_path):
    case = small_case(1, equation__potential="-x", grid={"frame": "lab"}, time={"end": 0.5})
    distnls.run(case, tmp_path)
    run = distnls.run(changed(case, {"time.end": 4}), tmp_path, resume=True)
    assert run.diagnostics.t.tolist() == [0, 0.125, 0.25, 0.375, 0.5, 1, 2, 3, 4]
    assert run.summary["max_error_full"] < 1e-4 and not run.summary["warnings"]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("equation.epsilon", 0.21),
        ("equation.potential", "x^2 + 1"),
        ("soliton[0].mass", 2),
        ("grid.points", [98]),
        ("time.step", 0.005),
        ("time.method", "blanes-moan-4"),
        ("time.end", 0.005),
    ],
)
def test_a_changed_case_is_refused_by_its_key(tmp_path, key, value):
    stop_once(small_case(1), tmp_path)
    with pytest.raises(InputError) as refusal:
        distnls.run(changed(small_case(1), {key: value}), tmp_path, resume=True)
    assert str(refusal.value).startswith(key)
    assert (
        distnls.run(small_case(1, equation__potential=" x ** 2"), tmp_path, resume=True).summary[
            "t"
        ]
        == 0.2
    )


def test_a_changed_function_is_refused(tmp_path):
    stop_once(small_case(1, equation__potential=lambda x: x * x), tmp_path / "a")
    with pytest.raises(InputError, match=r"^equation\.potential"):
        distnls.run(
            small_case(1, equation__potential=lambda x: 2 * x * x), tmp_path / "a", resume=True
        )
    with pytest.raises(InputError, match="was a Python function"):
        distnls.run(tmp_path / "a/case.toml")
    stop_once(small_case(1, equation__potential=lambda y: y**2), tmp_path / "a")


def flip_a_bit(name):
    def damage(path):
        with h5py.File(path) as file:
            offset = file[name].id.get_offset() + 9
        content = bytearray(path.read_bytes())
        content[offset] ^= 1
        path.write_bytes(content)

    return damage


@pytest.mark.mpi
@pytest.mark.parametrize(
    "damage",
    [
        flip_a_bit("psi"),
        flip_a_bit("state"),
        flip_a_bit("diagnostics/mass"),
        lambda path: os.truncate(path, 3000),
    ],
    ids=["field", "record", "diagnostics", "truncated"],
)
@pytest.mark.slow_on_ranks
def test_a_damaged_checkpoint_gives_way_to_the_one_before(team, shared, damage, caplog):
    caplog.set_level("INFO")
    distnls.run(small_case(), shared / "whole")
    for _ in range(2):
        stop_once(small_case(), shared / "run")
    team.on_root(lambda: damage(shared / "run/checkpoint.h5"))
    distnls.run(small_case(), shared / "run", resume=True)
    assert difference(shared / "whole", shared / "run") < 1e-11
    assert not team.is_root or (
        "damaged" in caplog.text and "from checkpoint.previous.h5" in caplog.text
    )


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("[a-z0-9]*.*")}


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("there", ["nothing", "an older checkpoint"])
def test_a_checkpoint_that_one_rank_does_not_see_is_kept(team, shared, node_local, there):
    folder = shared / "0/out"
    stop_once(small_case(), folder)
    if there != "nothing" and not team.is_root:
        shutil.copytree(folder, node_local)
    stop_once(small_case(), folder)
    before = contents(folder)
    with pytest.raises(StorageError, match=r"^rank 1 on .* cannot read out/checkpoint\.h5"):
        distnls.run(small_case(), node_local, resume=True)
    assert contents(folder) == before


@pytest.mark.parametrize("code", [errno.EIO, errno.EACCES, errno.ESHUTDOWN])
def test_a_failing_file_system_is_not_taken_for_damage(tmp_path, monkeypatch, code):
    def refuse(*_arguments, **_options):
        raise OSError(code, "Unable to open file")

    stop_once(small_case(1), tmp_path)
    before = contents(tmp_path)
    monkeypatch.setattr(h5py, "File", refuse)
    with pytest.raises(StorageError, match=f"cannot read .*: {os.strerror(code)}"):
        distnls.run(small_case(1), tmp_path, resume=True)
    assert contents(tmp_path) == before


def test_a_checkpoint_whose_case_was_moved_away_is_kept(tmp_path):
    stop_once(small_case(1), tmp_path / "out")
    case = (tmp_path / "out/case.toml").rename(tmp_path / "mine.toml")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"case\.toml is missing"):
        distnls.run(case, tmp_path / "out", resume=True)
    assert contents(tmp_path) == before
    assert distnls.run(case, tmp_path / "out", overwrite=True).summary["status"] == "finished"


def test_a_finished_run_without_a_checkpoint_is_not_restarted(tmp_path):
    distnls.run(small_case(1), tmp_path)
    (tmp_path / "checkpoint.h5").unlink()
    with pytest.raises(StorageError, match="no intact checkpoint"):
        distnls.run(small_case(1, time__end=1), tmp_path, resume=True)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    return folder, kills.undisturbed(folder)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.slow
def test_sigkill(undisturbed, tmp_path, seed):
    kills.kill_and_resume(seed, tmp_path, undisturbed[1])
    assert difference(undisturbed[0], tmp_path) < 1e-11
    assert not list(tmp_path.rglob("*.tmp*"))


@pytest.mark.parametrize(
    ("number", "ranks"), [(signal.SIGUSR1, 2), (signal.SIGTERM, 1), (signal.SIGINT, 1)]
)
@pytest.mark.slow
def test_a_signal_stops_the_run_with_status_75(brake, tmp_path, number, ranks):
    arguments = ("run", "quartic", "--set", "equation.epsilon=1e-4", "-o", tmp_path)
    line = command_line("-m", "distnls", *arguments, ranks=ranks)
    braked = ENVIRONMENT | brake.environment
    with subprocess.Popen(line, env=braked, stderr=subprocess.PIPE, text=True) as job:
        while not (tmp_path / "diagnostics.h5").exists() and job.poll() is None:
            time.sleep(0.02)
        job.send_signal(number)
        try:
            said = job.communicate(timeout=60)[1]
        finally:
            job.terminate()
    assert job.returncode == 75 and said.count(f"stopped by {number.name}") == 1
    assert distnls.open_run(tmp_path).summary["status"] == "stopped"
    assert (tmp_path / "checkpoint.h5").exists()


@pytest.mark.parametrize("name", ["fixed", "adaptive"])
def test_a_format_1_folder_opens_and_resumes(tmp_path, name):
    """The stored folders must never be regenerated."""
    folder = shutil.copytree(Path(__file__).parents[1] / "data/format-1" / name, tmp_path / "run")
    stored = distnls.open_run(folder)
    assert stored.summary["status"] == "stopped" and stored.snapshot(0).phi.shape == (48,)
    assert (
        command("run", folder / "case.toml", "-o", folder, "--resume", "--no-plot").returncode == 0
    )
    rows = distnls.open_run(folder).diagnostics
    np.testing.assert_array_equal(rows.energy[:2], stored.diagnostics.energy)
    np.testing.assert_allclose(rows.center[:, 0], 0.5 * np.cos(rows.t), atol=1e-5)
    np.testing.assert_allclose(rows.error, distnls.run(stored.case).diagnostics.error, atol=1e-5)
