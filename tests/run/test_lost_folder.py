"""A folder that goes while it is being written is not made again."""

import shutil

import pytest
from helpers import small_case

import distnls
from distnls._dynamics.evolution import Evolution


def emptied(folder):
    for path in folder.glob("[!.]*"):
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def replaced(folder):
    shutil.rmtree(folder)
    folder.mkdir()
    (folder / "case.toml").write_text("another run's")


def moved(folder):
    folder.rename(folder.with_name("moved"))


def midway(monkeypatch, team, mishap):
    advance = Evolution.advance
    legs = iter(range(10**6))

    def advance_and_lose(self):
        if next(legs) == 2:
            team.on_root(mishap)
        return advance(self)

    monkeypatch.setattr(Evolution, "advance", advance_and_lose)


@pytest.mark.mpi
@pytest.mark.parametrize("mishap", [shutil.rmtree, emptied, replaced, moved])
def test_a_run_ends_with_the_cause(team, shared, monkeypatch, mishap):
    folder = shared / "run"
    midway(monkeypatch, team, lambda: mishap(folder))
    with pytest.raises(distnls.StorageError, match="was removed, emptied or moved"):
        distnls.run(small_case(1), folder)
    team.comm.Barrier()
    assert [path.name for path in folder.glob("[!.]*")] == ["case.toml"] * (mishap is replaced)
    assert folder.exists() == (mishap is replaced)
    team.comm.Barrier()
    if mishap is moved:
        assert distnls.run(small_case(1), shared / "moved", resume=True).summary["t"] == 0.2


@pytest.mark.parametrize("mishap", [shutil.rmtree, emptied])
def test_so_does_a_study(team, tmp_path, monkeypatch, mishap):
    folder = tmp_path / "study"
    midway(monkeypatch, team, lambda: mishap(folder))
    with pytest.raises(distnls.StorageError, match="was removed, emptied or moved"):
        distnls.study(small_case(1), folder, vary={"time.end": [0.2, 0.3]}, verify=False)
    assert not any(folder.glob("[!.]*"))
