"""The projected equation, and single paths with noise."""

import numba
import numpy as np
import pytest
from helpers import case_of, distance, ends, orders, quiet_run, stop_once
from scipy import integrate, linalg

import distnls
from distnls._case.case_file import changed
from distnls._dynamics.stepping.noise.bridge import Bridge, Normals, Stream
from distnls._kernels.philox import philox

GAS = {"g": 1, "p": 1, "potential": "x^2/8 - 1", "damping": 0.3, "cutoff": 4}
KINDS = {
    "thermal": {"temperature": "0.3*(1 + t)"},
    "additive": {"additive": "0.5*exp(-r^2/4 + i*t)"},
    "potential": {"potential": "0.4*x"},
    "initial": {"initial": 0.5},
}


def noisy(noise, equation=GAS, dim=1, points=None, end=1, **time):
    case = case_of(equation, {"formula": "exp(-r^2/2)"}, 8, points, end, dim, **time)
    return changed(case, {"noise": noise and {"seed": 3, **noise}})


def modes_of(phi, count):
    numbers = np.arange(-count, count + 1)
    return np.fft.fftn(phi)[np.ix_(*[numbers] * phi.ndim)] / phi.size


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ([0] * 4, [0] * 2, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([2**32 - 1] * 4, [2**32 - 1] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xA4093822, 0x299F31D0],
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox_has_its_published_vectors(counter, key, expected):
    """Those of Random123's kat_vectors."""
    compiled = numba.njit("UniTuple(u8, 2)(u8, u8, u8, u8)")(lambda a, b, c, d: philox(a, b, c, d))
    words = compiled(*np.array(counter, np.uint32).view(np.uint64), *key)
    assert np.array(words, np.uint64).view(np.uint32).tolist() == expected


def test_a_bridge_has_the_law_of_brownian_motion_whatever_its_length():
    paths = np.arange(40000, dtype=np.uint64)
    short, long = (Bridge(Normals(1, Stream.THERMAL, 0 * paths, paths), end) for end in (3, 700))
    times = [0.013, 0.3, 1.0, 2.7]
    values = np.cumsum(list(short.increments([0, *times], 1e-3)), axis=0)
    assert values @ values.T.conj() / len(paths) == pytest.approx(
        np.minimum.outer(times, times), rel=0.03, abs=4e-3
    )
    assert np.abs(values @ values.T / len(paths)).max() < 0.05
    assert distance(next(long.increments([0, 2.7], 1)), next(short.increments([0, 2.7], 1))) < 1e-12
    assert distance(next(long.increments([0, 2.7], 1)), values[3]) < 0.02


@pytest.mark.parametrize(("law", "degree"), [("rho", 3), ("rho^2 - rho", 5)])
def test_the_projected_equation_is_galerkins(law, degree):
    """Its matrix of x²/2 is in closed form, and its products are convolutions."""
    numbers = np.arange(-6, 7)
    k = np.pi / 8 * numbers
    gaps = np.pi / 8 * np.arange(1, 13)
    energy = np.diag(k**2 / 2) + linalg.toeplitz(
        np.append(32 / 3, (-1.0) ** np.arange(1, 13) / gaps**2)
    )
    x = np.linspace(-8, 8, 256, endpoint=False)
    waves = np.exp(1j * np.outer(x, k))

    def rate(_t, c):
        rho = np.abs(waves @ c) ** 2
        heights = rho if degree == 3 else rho**2 - rho
        return -1j * (energy @ c + waves.T.conj() @ (heights * (waves @ c)) / 256)

    first = np.sqrt(2 * np.pi) * np.exp(-(k**2) / 2) / 16 + 0j
    exact = integrate.solve_ivp(rate, (0, 1), first, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    equation = {"nonlinearity": law, "potential": "x^2/2", "cutoff": 2.5}
    for points in None, [6 * (degree + 1) + 1], [90]:
        (x,), _, phi = ends(noisy(None, equation, points=points, tolerance=1e-9))
        assert distance(phi, np.exp(1j * np.outer(x, k)) @ exact) < 1e-8


@pytest.mark.mpi
@pytest.mark.parametrize("kind", KINDS)
def test_a_path_is_the_same_on_any_points_and_ranks(shared, team, kind):
    from mpi4py import MPI

    case = noisy(KINDS[kind], dim=2, end=0.2, step=0.02)
    ours = distnls.run(changed(case, {"grid.points": [70, 56]}), shared).snapshot(-1).phi
    *_, state = distnls.evolve(changed(case, {"grid.points": [64, 96]}), MPI.COMM_SELF)
    assert distance(modes_of(ours, 12), modes_of(state.phi, 12)) < 1e-6
    *_, other = distnls.evolve(changed(case, {"noise.seed": 4}), MPI.COMM_SELF)
    assert distance(modes_of(ours, 12), modes_of(other.phi, 12)) > 1e-3


@pytest.mark.mpi
@pytest.mark.parametrize(("time", "force"), [({"step": 0.01}, "x/3"), ({"tolerance": 3e-2}, None)])
def test_a_path_goes_on_after_a_stop(shared, time, force):
    case = changed(noisy(KINDS["thermal"] | {"potential": force}, **time), {"output.samples": 4})
    stop_once(case, shared)
    assert quiet_run(case, shared, resume=True).diagnostics.mass == pytest.approx(
        quiet_run(case).diagnostics.mass, rel=1e-10
    )


@pytest.mark.parametrize("kind", ["thermal", "additive", "potential"])
def test_a_path_has_the_first_order_in_any_steps(kind):
    errors = np.zeros(2)
    for seed in range(4):
        fine, *others = (
            ends(noisy(KINDS[kind] | {"seed": seed}, end=0.5, step=0.5 / n))[2]
            for n in (601, 19, 76)
        )
        errors += [distance(own, fine) ** 2 for own in others]
    assert 0.8 < orders(np.sqrt(errors))[0] / 2 < 1.6


def test_a_noisy_force_moves_a_free_packet_by_its_own_walk():
    """Its momentum is −W(t), and so tells of the sense and the size of the noise."""
    case = changed(
        noisy({"potential": "x"}, {"g": 0}), {"grid.box": [[-14, 14]], "output.samples": 4}
    )
    rows = quiet_run(case).diagnostics
    path = np.zeros(1, dtype=np.uint64)
    bridge = Bridge(Normals(3, Stream.POTENTIAL, path, path), 1)
    walk = np.sqrt(2) * np.cumsum([[0], *bridge.increments(rows.t, 1e-9)]).real
    assert rows.momentum[:, 0] / rows.mass == pytest.approx(-np.array(walk), abs=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_a_path_meets_its_tolerance(kind):
    fine = ends(noisy(KINDS[kind], end=0.1, step=4e-5 if kind != "initial" else 1e-3))[2]
    assert distance(ends(noisy(KINDS[kind], end=0.1))[2], fine) < 3e-3


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"equation.cutoff": None}, "noise.temperature: is white in space"),
        ({"equation.damping": None}, "Give a damping above 0"),
        ({"grid.points": [32]}, r"too few for equation.cutoff = 4.*Give \[41\]"),
        ({"noise.paths": 10**8}, "noise.paths: must be a whole number from 1 to 10,000,000"),
        ({"noise.temperature": "1 - 2*t"}, "is negative"),
        ({"noise.potential": "i*x"}, "noise.potential: is complex"),
        ({"noise.temperature": None}, "has no noise"),
        ({"noise.temperature": [1, 2]}, "equation.components is 1"),
        ({"time.method": "strang"}, "cannot take equation.cutoff"),
        ({"equation.cutoff": 1e9}, "the limit is"),
    ],
)
def test_bad_noise_is_refused(changes, cause):
    with pytest.raises(distnls.InputError, match=cause):
        distnls.run(changed(noisy({"temperature": 1}), changes))


def test_a_path_grows_from_nothing_to_its_tolerance():
    case = changed(noisy({"temperature": 1}, end=0.05), {"initial.formula": 0})
    assert distance(ends(case)[2], ends(changed(case, {"time.step": 2e-5}))[2]) < 3e-3
