from pathlib import Path

import numpy as np
import pytest
from benchmarks import contestants
from helpers import noise
from mpi4py import MPI

from distnls._case.case_file import changed
from distnls._parallel.sending import pieces
from distnls._parallel.sending.wavefront import SweptLines, wavefront


def test_a_share_waits_for_the_planes_that_it_touches():
    planes, ends, shares = 7, (2, 4, 4, 7), 8
    sweeps = SweptLines(planes * 12, 32), SweptLines(planes * 20, 8), SweptLines(planes * 12, 32)
    swept = [np.zeros(lines.total, dtype=int) for lines in sweeps]
    orders = wavefront(sweeps, planes, ends, shares)
    for end, order in zip(ends, orders, strict=True):
        for index, share in order:
            own = np.arange(*(sweeps[index].before(s, shares) for s in (share, share + 1)))
            if index:
                touched = own // (sweeps[index].total // planes)
                assert swept[index - 1].reshape(planes, -1)[touched].all()
            swept[index][own] += 1
        assert swept[-1].reshape(planes, -1)[:end].all()
    assert all((counts == 1).all() for counts in swept) and all(orders[:2])


@pytest.mark.mpi
@pytest.mark.parametrize("points", [(40, 28), (20, 28, 16), (16, 16, 16)])
def test_steps_that_send_in_pieces_equal_those_of_one_rank(team, monkeypatch, points):
    monkeypatch.setattr("distnls._parallel.shared_memory.FOLDER", Path("/no/such/folder"))
    monkeypatch.setattr(pieces, "_LEAST_MESSAGE_POINTS", 16)
    monkeypatch.setattr(pieces, "_LEAST_PIECE_POINTS", 200)
    case = contestants.soliton_case(16, len(points))
    case = changed(case, {"grid.points": points, "equation.components": 2})
    shared, alone = (contestants.simulation(case, comm) for comm in (team.comm, MPI.COMM_SELF))
    with shared.grid as grid, alone.grid:
        alone.field[...] = noise(alone.field.shape)
        shared.field[...] = alone.field[:, *grid.region]
        for run in shared, alone:
            contestants.ours(run)(3)
        np.testing.assert_array_equal(shared.field, alone.field[:, *grid.region])
