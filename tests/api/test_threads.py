"""BLAS's threads inside our calls, and our calls inside Python's threads."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg  # noqa: F401  # its BLAS is to be watched too
from helpers import open_case, small_case, trap_case
from mpi4py import MPI
from threadpoolctl import ThreadpoolController
from trials.launch import ENVIRONMENT, json_from

import distnls

BLAS = ThreadpoolController().select(user_api="blas")
USERS = 3  # threads
PATIENCE = 60  # seconds for another thread, which only a failing test spends


def blas_threads():
    return {library["num_threads"] for library in BLAS.info()}


@pytest.fixture(autouse=True)
def users_setting():
    with BLAS.limit(limits=USERS):
        yield
        assert blas_threads() == {USERS}


def watching(look):
    """A potential that calls `look`."""

    def potential(x):
        look()
        return x * x

    return potential


CALLS = {
    "run": lambda v, _: distnls.run(open_case(v, "exp(-x^2)", 8, 0.01)),
    "check": lambda v, _: distnls.check(open_case(v, "exp(-x^2)", 8, 0.01)),
    "state": lambda v, _: distnls.stationary_state(trap_case(v, 8)),
    "spectrum": lambda v, _: distnls.spectrum(trap_case(v, 8), 1),
    "study": lambda v, folder: distnls.study(trap_case(v, 8), folder, epsilon=[1], of="spectrum"),
}


@pytest.mark.parametrize("call", CALLS)
def test_blas_has_one_thread_in_a_call(call, tmp_path):
    seen = []
    CALLS[call](watching(lambda: seen.append(blas_threads())), tmp_path)
    assert seen[-1] == {1}


def test_the_users_setting_holds_between_yields_and_after_an_error():
    seen = []
    case = open_case(watching(lambda: seen.append(blas_threads())), "exp(-x^2)", 8, 0.01)
    states = distnls.evolve(case)
    assert [blas_threads() for _ in zip(range(3), states, strict=False)] == [{USERS}] * 3
    assert seen[-1] == {1}
    states.close()
    with pytest.raises(distnls.InputError):
        distnls.run("no-such-case")


class Held:
    """A call in a thread, which waits inside distnls until it is let go."""

    def __init__(self, pool, call):
        self.seen = None
        self._inside = threading.Event()
        self._go = threading.Event()
        self._is_armed = False
        case = open_case(watching(self._look), "exp(-x^2)", 8, 0.01)
        self._is_armed = True
        self._future = pool.submit(call, case)
        if MPI.COMM_WORLD.rank == 0:  # the other ranks' threads wait for this one's
            assert self._inside.wait(PATIENCE)
        MPI.COMM_WORLD.Barrier()

    def _look(self):
        if self._is_armed:
            self._inside.set()
            self._go.wait(PATIENCE)
            self.seen = blas_threads()

    def finish(self):
        self._go.set()
        return self._future.result()


def test_the_last_thread_to_leave_restores_the_setting():
    with ThreadPoolExecutor(2) as pool:
        first = Held(pool, distnls.run)
        second = Held(pool, distnls.run)
        first.finish()
        second.finish()
        assert (first.seen, second.seen, blas_threads()) == ({1}, {1}, {USERS})


LATE = """
import json, distnls, threadpoolctl

def threads():
    return [x["num_threads"] for x in threadpoolctl.threadpool_info() if x["user_api"] == "blas"]

def potential(x):
    import scipy.linalg
    seen[:] = threads()
    return x * x

seen = []
distnls.spectrum(distnls.load_case("quench", {
    "equation.potential": potential, "initial": {"ground_state": {"mass": 1}},
    "grid": {"box": [[-15, 15]]}, "observables": {},
}), 1)
print(json.dumps([seen, threads()]))
"""


@pytest.mark.slow
def test_libraries_that_the_first_call_loads_are_limited():
    inside, after = json_from("-c", LATE, environment={"OPENBLAS_NUM_THREADS": "2"})
    assert inside == [1] * len(after) and after


AT_ONCE = """
import json, sys, threading, distnls
from concurrent.futures import ThreadPoolExecutor

def short(name, **more):
    return distnls.load_case(name, {"time.end": 0.02, "output": {"samples": 1}, **more})

def energy(name, comm, folder=None):
    return distnls.run(short(name), folder, comm).diagnostics.energy[-1]

WORK = [
    lambda comm: energy("soliton", comm),
    lambda comm: energy("soliton", comm),
    lambda comm: energy("vector-soliton", comm),
    lambda comm: [s.energy() for s in distnls.evolve(short("dark-soliton"), comm)][-1],
    lambda comm: distnls.stationary_state("quench", comm=comm).energy,
    lambda comm: distnls.spectrum(distnls.ground_state(1, 1, comm=comm), 1, comm=comm).energy,
]
comms = [None] * len(WORK)
if sys.argv[1] == "own":
    from mpi4py import MPI
    comms = [MPI.COMM_WORLD.Dup() for _ in WORK]
start = threading.Barrier(len(WORK))

def started(work, comm):
    start.wait()
    return work(comm)

with ThreadPoolExecutor(len(WORK)) as pool:
    together = list(pool.map(started, WORK, comms))
in_turn = [work(None) for work in WORK]
if comms[0] is None or comms[0].rank == 0:
    print(json.dumps([together, in_turn]))
"""


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "comms"), [(1, "default"), (2, "own")])
def test_first_calls_from_several_threads_give_the_same_results(ranks, comms):
    together, in_turn = json_from("-c", AT_ONCE, comms, ranks=ranks)
    np.testing.assert_allclose(together, in_turn, rtol=1e-9)


several_ranks = pytest.mark.skipif(
    "OMPI_COMM_WORLD_SIZE" not in ENVIRONMENT and "PMI_SIZE" not in ENVIRONMENT,
    reason="one rank refuses none of these",
)


@pytest.mark.mpi
@several_ranks
def test_a_lone_thread_may_use_all_ranks():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(distnls.run, small_case(1)).result().summary["status"] == "finished"


@pytest.mark.mpi
@pytest.mark.slow
@several_ranks
def test_threads_may_share_neither_a_communicator_nor_hdf5(shared):
    own = MPI.COMM_WORLD.Dup()
    with ThreadPoolExecutor(1) as pool:
        held = Held(pool, lambda case: distnls.run(case, shared / "held", own))
        with pytest.raises(distnls.InputError, match="another thread is using"):
            distnls.run(small_case(1), comm=own)
        with pytest.raises(distnls.InputError, match="writing files"):
            distnls.run(small_case(1), shared / "other")
        assert distnls.run(small_case(1)).summary["status"] == "finished"
        assert held.finish().summary["status"] == "finished"
    assert distnls.run(small_case(1), shared / "other", own).summary["status"] == "finished"
    own.Free()


def test_an_mpi_without_threads_takes_one_call_at_a_time(monkeypatch):
    monkeypatch.setattr(MPI, "Query_thread", lambda: MPI.THREAD_SERIALIZED)
    with ThreadPoolExecutor(1) as pool:
        held = Held(pool, distnls.run)
        try:
            with pytest.raises(distnls.InputError, match="MPI_THREAD_MULTIPLE"):
                distnls.run(small_case(1))
        finally:
            held.finish()
