"""The compiled sweeps against those through FFTW, and on several threads."""

import numpy as np
import pytest
from helpers import case_of, command, command_json
from trials.launch import python

import distnls
from distnls._case.case_file import changed
from distnls._dynamics.stepping import splitting
from distnls._dynamics.stepping.tile_sweeps import TileSweeps
from distnls._parallel.threads import thread_count

PULSE = "exp(i*(x - t) - y^2)"
TERMS = {
    "a table": {"g": 2, "p": 0.7, "potential": lambda x, y, *z: np.cos(x * y + sum(z))},
    "moving": {"g": "1 + sin(t)*exp(-r^2)", "p": 1, "potential": "r^2*t + exp(-(x - t)^2*y^2)"},
    "a mixture": {
        "components": 3,
        "particle_mass": [1, 2, 3],
        "potential": ["atan(x*y)", "x*y*t", "cos(r^2)"],
        "nonlinearity": "rho",
        "coupling": [[0, PULSE, 1], [PULSE.replace("i*", "-i*"), 0, 0], [1, 0, "x"]],
        "loss": ["rho^2", 0, "x*y/9"],
    },
}


def problem(name, points):
    case = case_of(
        TERMS[name],
        {"formula": "exp(-r^2/2 + i*x)"},
        6,
        points,
        0.1,
        len(points),
        step=0.025,
        method="blanes-moan-4",
    )
    return changed(case, {"grid.force": True})


def outcome(case, **options):
    *_, last = distnls.evolve(case, **options)
    return last.phi, last.diagnostics


@pytest.mark.mpi
@pytest.mark.parametrize("points", [(36, 20), (20, 28, 12), (640, 84)])
@pytest.mark.parametrize("name", [*TERMS, "absorbed"])
def test_tiles_equal_fftw(name, points, monkeypatch):
    case = problem(name if name in TERMS else "moving", points)
    case = changed(case, {"absorber": None if name in TERMS else {"speed": 3, "width": 4}})
    runs = []
    monkeypatch.setattr(
        TileSweeps, "take_sums", lambda self, own=TileSweeps.take_sums: runs.append(1) or own(self)
    )
    phi, row = outcome(case)
    assert runs
    monkeypatch.setattr(splitting, "suit_tiles", lambda *_: False)
    expected, expected_row = outcome(case)
    np.testing.assert_allclose(phi, expected, rtol=0, atol=1e-13)
    assert row.get("absorbed_mass", 0) == pytest.approx(
        expected_row.get("absorbed_mass", 0), rel=1e-10
    )


@pytest.mark.mpi
@pytest.mark.parametrize("points", [36, 1280], ids=["in one lane", "folded"])
def test_a_line_in_a_tile_equals_fftw(points, monkeypatch):
    terms = {"components": 2, "particle_mass": [1, 2], "nonlinearity": "rho", "loss": ["x^2", 0]}
    terms["potential"] = ["cos(x - t)", lambda x: np.interp(x, [-9, 9], [0, 1])]
    data = {"formula": "exp(-x^2/2 + i*x)"}
    case = case_of(terms, data, 6, (points,), 0.1, 1, step=0.025, method="blanes-moan-4")
    case = changed(case, {"grid.force": True})
    phi, row = outcome(case)
    monkeypatch.setattr(splitting, "suit_tiles", lambda *_: False)
    expected, expected_row = outcome(case)
    np.testing.assert_allclose(phi, expected, rtol=0, atol=1e-13)
    assert not phi.size or not np.array_equal(phi, expected)  # so they took different paths
    assert row["absorbed_mass"] == pytest.approx(expected_row["absorbed_mass"], rel=1e-10)


@pytest.mark.mpi
@pytest.mark.parametrize("points", [(36, 20), (20, 28, 12)])
def test_shared_memory_and_messages_give_the_same_bits(team, points, monkeypatch):
    if team.size == 1:
        pytest.skip("one rank exchanges nothing")
    case = problem("a mixture", points)
    phi, _ = outcome(case)
    monkeypatch.setattr("distnls._parallel.grid.shared_array", lambda *_: None)
    assert np.array_equal(outcome(case)[0], phi)


@pytest.mark.mpi
@pytest.mark.parametrize("points", [(640, 420), (84, 60, 64)])
@pytest.mark.slow
def test_the_result_does_not_depend_on_the_threads(points):
    case = changed(problem("a mixture", points), {"time.end": 0.025})
    (phi, row), (threaded, threaded_row) = outcome(case, threads=1), outcome(case, threads=3)
    assert np.array_equal(phi, threaded) and row["absorbed_mass"] == threaded_row["absorbed_mass"]


@pytest.mark.slow
def test_where_the_number_of_threads_comes_from(monkeypatch, tmp_path):
    for name in ("OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"):
        monkeypatch.delenv(name, raising=False)
    assert thread_count(None) == 1
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "6")
    monkeypatch.setenv("OMP_NUM_THREADS", "auto")
    assert thread_count(None) == 6
    monkeypatch.setenv("OMP_NUM_THREADS", "4,2")
    assert (thread_count(None), thread_count(2)) == (4, 2)
    with pytest.raises(distnls.InputError, match="threads: must be"):
        distnls.run("soliton", threads=0)
    flags = "--set", "time.end=0.01", "--no-plot", "-o", tmp_path, "--threads"
    assert command_json("run", "soliton", *flags, 2)["threads"] == 2
    assert command("run", "soliton", *flags, 0).returncode == 2


@pytest.mark.mpi
def test_a_compiled_potential_that_loses_its_value_is_named():
    case = case_of(
        {"g": 0, "potential": "sqrt(40 - x*y*t)"},
        {"formula": "exp(-r^2)"},
        6,
        (32, 32),
        2,
        2,
        step=0.1,
    )
    with pytest.raises(distnls.InputError, match=r"equation\.potential: is nan at .*t = 1\.1[1-5]"):
        distnls.run(case)


def test_a_nystrom_scheme_is_refused_with_terms_that_cost_it_its_order():
    with pytest.raises(distnls.InputError, match=r"time\.method: rkn-6 loses its order"):
        distnls.check(changed(problem("a mixture", (32, 32)), {"time.method": "rkn-6"}))


NARROW = """
import sys, pytest
from distnls._kernels.emit import LANES
assert LANES == 4
flags = ["-q", "--with-mpi", "-p", "no:cacheprovider", "-k", "equal_fftw and moving"]
sys.exit(pytest.main([*flags, sys.argv[1]]))
"""


@pytest.mark.system
def test_four_lanes_as_on_avx2_and_neon(tmp_path):
    plain = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    done = python("-c", NARROW, __file__, environment=plain)
    assert done.returncode == 0 and "3 passed" in done.stdout, done.stdout + done.stderr
