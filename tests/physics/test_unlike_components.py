"""Solitons whose components have their own potentials or particle masses."""

import numpy as np
import pytest
from helpers import distance, ends, quiet_run

import distnls
from distnls._case.case_file import changed

ATTRACTION = np.array([[1, 2], [2, 1]])


def pair(**changes):
    case = distnls.Case(
        equation={
            "epsilon": 0.02,
            "components": 2,
            "potential": ["x^2/2", "(x - 0.3)^2"],
            "nonlinearity": ["-rho1 - 2*rho2", "-rho2 - 2*rho1"],
        },
        soliton={"mass": [1, 1], "position": [-0.5]},
        time={"end": 3, "tolerance": 1e-4},
        output={"samples": 6},
    )
    return changed(case, {key.replace("__", "."): value for key, value in changes.items()})


def plain_soliton(y, masses, particle_masses):
    """By a preconditioned gradient flow on a Fourier grid."""
    dy = y[1] - y[0]
    kinetic = (2 * np.pi * np.fft.fftfreq(len(y), dy)) ** 2 / 2 / particle_masses
    r = np.exp(-(y**2)) * np.ones((2, 1))
    for _ in range(400):
        r *= np.sqrt(masses / (dy * np.sum(r**2, axis=1, keepdims=True)))
        action = np.fft.ifft(kinetic * np.fft.fft(r)).real - ATTRACTION @ r**2 * r
        defect = action - r * dy * np.sum(r * action, axis=1, keepdims=True) / masses
        r -= np.fft.ifft(np.fft.fft(defect) / (kinetic + 6)).real
    return r


def plain_run(x, phi, potentials, particle_masses, epsilon, end, steps):
    kinetic = (2 * np.pi * np.fft.fftfreq(len(x), x[1] - x[0])) ** 2 / 2 / particle_masses
    half = np.exp(-0.5j * end / steps * epsilon * kinetic)
    for _ in range(steps):
        phi = np.fft.ifft(half * np.fft.fft(phi))
        phi *= np.exp(-1j * end / steps / epsilon * (potentials - ATTRACTION @ abs(phi) ** 2))
        phi = np.fft.ifft(half * np.fft.fft(phi))
    return phi


def test_unlike_components_agree_with_a_plain_solver():
    masses = np.array([[1.2], [0.6]])
    particle_masses = np.array([[1], [2]])
    case = pair(
        equation__particle_mass=[1, 2],
        soliton={"mass": [1.2, 0.6], "position": [-0.5], "velocity": [0.4]},
        grid={"box": [[-1, 0.2]], "points": [512]},
        time={"end": 0.2, "tolerance": 1e-6},
    )
    (x,), first, last = ends(case)
    start = plain_soliton((x + 0.5) / 0.02, masses, particle_masses)
    start = start * np.exp(1j * particle_masses * 0.4 * x / 0.02)
    assert distance(first, start) < 1e-7
    potentials = np.array([x**2 / 2, (x - 0.3) ** 2])
    coarse, fine = (
        plain_run(x, start, potentials, particle_masses, 0.02, 0.2, n) for n in (1000, 2000)
    )
    assert distance(last, (4 * fine - coarse) / 3) < 3e-6


@pytest.mark.parametrize("frame", ["lab", "comoving"])
@pytest.mark.slow
def test_bound_components_follow_the_weighted_potential(frame):
    rows = quiet_run(pair(grid__frame=frame)).diagnostics
    exact = 0.2 - 0.7 * np.cos(np.sqrt(1.5) * rows.t)
    assert rows.newton[:, 0, 0] == pytest.approx(exact, abs=1e-10)
    assert rows.center[:, 0] == pytest.approx(exact, abs=1e-4)
    assert rows.center[-1, 0] == pytest.approx(0.803, abs=1e-3)
    assert rows.error_full.max() < 0.05


def test_each_soliton_has_its_own_weights_and_inertia():
    solitons = [{"mass": [1, 0.5], "position": [-0.5]}, {"mass": [0, 2], "position": [0.6]}]
    case = pair(equation__particle_mass=[1, 2], soliton=solitons, time__end=0.5)
    rows = quiet_run(case).diagnostics
    first = 0.15 - 0.65 * np.cos(rows.t)  # 2q'' = −q − (q − 0.3)
    second = 0.3 + 0.3 * np.cos(rows.t)
    assert rows.newton[..., 0] == pytest.approx(np.transpose([first, second]), abs=1e-10)
    assert rows.soliton_center == pytest.approx(rows.newton, abs=1e-4)
    assert rows.error_full[0] < 1e-5
    assert rows.error_full.max() < 0.05


@pytest.mark.slow
def test_the_frames_agree_where_one_potential_is_driven():
    case = pair(
        equation__potential=["x^2/2", "x^2 + x*sin(3*t)"], time={"end": 0.5, "tolerance": 1e-5}
    )
    lab, moving = (quiet_run(changed(case, {"grid.frame": f})) for f in ("lab", "comoving"))
    for name in ("energy", "center", "momentum", "error_full"):
        assert moving.diagnostics[name] == pytest.approx(lab.diagnostics[name], abs=1e-4)
    assert moving.summary["work"] == pytest.approx(lab.summary["work"], abs=1e-4)


def test_a_run_says_when_the_components_part():
    case = pair(
        equation__potential=["-8*x", "8*x"],
        equation__nonlinearity=["-rho1 - 0.02*rho2", "-rho2 - 0.02*rho1"],
        soliton__0__mass=[2, 2],
        time={"end": 0.2, "tolerance": 1e-3},
    )
    assert "components of soliton[0] have parted" in distnls.run(case).summary["warnings"][0]


@pytest.mark.slow
def test_unlike_particle_masses_keep_the_solitons_zero_modes():
    spectrum = distnls.spectrum(pair(equation__particle_mass=[1, 2]), 2)
    assert spectrum.stable
    assert spectrum.warnings == []
