"""Any dispersion: formulas, matrices, tapers, filters and tables."""

import numpy as np
import pytest
from benchmarks import xmds
from helpers import case_of, distance, ends, quiet_run
from scipy import linalg, special

import distnls
from distnls._case.case_file import changed

GAUSSIAN = {"formula": "exp(-x^2/2)"}
QUARTIC = {"dispersion": "kx^4/24 + kx^2/2", "p": 1}


def by_modes(first, half, factor):
    """A linear run's end, from each mode's factor."""
    k = 2 * np.pi * np.fft.fftfreq(first.shape[-1], 2 * half / first.shape[-1])
    return np.fft.ifft(factor(k) * np.fft.fft(first))


def test_a_gaussian_spreads_as_airys_function_under_the_third_power():
    case = case_of({"dispersion": "kx^3/3", "g": 0}, GAUSSIAN, 40, end=0.5, tolerance=1e-9)
    (x,), _, phi = ends(case)
    scale = 0.5 ** (1 / 3)
    z = (0.5 - x) / scale
    exact = np.sqrt(2 * np.pi) / scale * np.exp(1 / 3 - x) * special.airy(z)[0]
    assert distance(phi, exact) < 1e-8


def test_a_soliton_of_the_second_and_fourth_powers_keeps_its_shape_in_a_splitting():
    data = {"formula": "sqrt(1.8)*sech(sqrt(0.6)*x)^2"}
    case = case_of(QUARTIC, data, 20, tolerance=1e-7)
    (x,), _, phi = ends(case)
    assert distance(phi, np.exp(0.96j) * 1.8**0.5 / np.cosh(0.6**0.5 * x) ** 2) < 3e-7
    assert distnls.check(case)["case"]["time"]["method"] in ("blanes-moan-4", "blanes-moan-6")


@pytest.mark.mpi
@pytest.mark.parametrize("epsilon", [1, 0.5])
def test_rashbas_bands_turn_a_plane_wave(epsilon, shared):
    matrix = [["k^2/2", "ky + i*kx"], ["ky - i*kx", "k^2/2"]]
    equation = {"epsilon": epsilon, "components": 2, "g": 0, "dispersion": matrix}
    case = case_of(equation, {"formula": ["exp(i*(x + 2*y))", 0]}, "pi", [12, 12], dim=2)
    snapshot = quiet_run(case, shared / "run").snapshot(-1)
    wave = np.exp(1j * (snapshot.x[:, None] + 2 * snapshot.y) - 2.5j * epsilon)
    angle = np.sqrt(5)
    exact = np.array([np.cos(angle) * wave, -1j * (2 - 1j) / angle * np.sin(angle) * wave])
    assert distance(snapshot.phi, exact) < 1e-12


@pytest.mark.parametrize(
    "matrix",
    [
        [["(kx - 1)**2/2", "0.7"], ["0.7", "(kx + 1)**2/2"]],  # Raman's bands
        [["kx**2/2 - 0.3*i*kx**2", "0.6"], ["0.6", "kx**2/2"]],  # with a Jordan block at kx = 2
    ],
)
def test_a_matrix_acts_on_each_mode_as_its_exponential(matrix):
    equation = {"components": 2, "g": 0, "dispersion": matrix}
    case = case_of(equation, {"formula": ["exp(-x^2/2)", 0]}, "6*pi", [144], tolerance=1e-9)
    _, first, phi = ends(case)
    modes = np.fft.fft(first)
    for j, k in enumerate(np.fft.fftfreq(144, 6 / 144)):
        symbol = [[eval(entry, {"kx": k, "i": 1j}) for entry in row] for row in matrix]
        modes[:, j] = linalg.expm(-1j * np.array(symbol)) @ modes[:, j]
    assert distance(phi, np.fft.ifft(modes)) < 1e-8


@pytest.mark.parametrize(
    ("formula", "integral"),
    [
        ("cos(2*t)*k^2", lambda k: np.sin(2) / 2 * k**2),
        ("where(t < 0.3, 1, -0.5)*k^2", lambda k: -0.05 * k**2),
        ("exp(-((t - 0.4)/0.001)^2)*300*k^2", lambda k: 0.3 * np.sqrt(np.pi) * k**2),
        ("(0.5 - 0.2*i)*k^2 + 0.4*i", lambda k: (0.5 - 0.2j) * k**2 + 0.4j),
        (lambda kx, t: np.hypot(1, kx) * 2 * t, lambda k: np.hypot(1, k)),
    ],
)
def test_tapers_switches_pulses_and_filters(formula, integral):
    _, first, phi = ends(case_of({"dispersion": formula, "g": 0}, GAUSSIAN, 24, [144]))
    assert distance(phi, by_modes(first, 24, lambda k: np.exp(-1j * integral(k)))) < 3e-6


def test_an_infinite_mass_does_not_disperse(tmp_path):
    equation = {"components": 2, "particle_mass": [1, float("inf")], "nonlinearity": [0, "rho2"]}
    run = quiet_run(case_of(equation, GAUSSIAN, 14), tmp_path)
    last = distnls.open_run(tmp_path).snapshot(-1)
    assert distance(last.phi[1], np.exp(-(last.x**2) / 2 - 1j * np.exp(-(last.x**2)))) < 3e-6
    assert run.case.equation.particle_mass == (1, np.inf)


def table_case(path, reach, rows):
    k = np.linspace(-reach, reach, rows)
    np.savetxt(path, np.column_stack([k, k**2 / 2 + 0.3 * np.sin(k)]), header="k D")
    return case_of({"dispersion": {"file": path}, "g": 0}, GAUSSIAN, 16, [96])


def test_a_table_gives_what_its_formula_does(tmp_path):
    run = quiet_run(table_case(tmp_path / "d.txt", 7, 281), tmp_path / "run")
    exact = by_modes(run.snapshot(0).phi, 16, lambda k: np.exp(-1j * (k**2 / 2 + 0.3 * np.sin(k))))
    assert distance(run.snapshot(-1).phi, exact) < 1e-6
    longer = changed(table_case(tmp_path / "d.txt", 8, 281), {"time.end": 2})
    with pytest.raises(distnls.InputError, match=r"equation.dispersion: its file has changed"):
        distnls.run(longer, tmp_path / "run", resume=True)


def test_a_short_table_is_refused_and_a_coarse_one_warned_of(tmp_path):
    with pytest.raises(distnls.InputError, match=r"covers kx from -3 to 3, but .* lies beyond"):
        distnls.run(table_case(tmp_path / "d.txt", 3, 100))
    (warning,) = distnls.run(table_case(tmp_path / "d.txt", 7, 15)).summary["warnings"]
    assert "too coarse" in warning


@pytest.mark.parametrize(("header", "power"), [("", 2), ("D,kx", 3)])
def test_a_table_with_its_columns_swapped_is_refused(tmp_path, header, power):
    case = table_case(tmp_path / "d.txt", 7, 50)
    k = np.linspace(-7, 7.1, 50)
    np.savetxt(tmp_path / "d.txt", np.c_[k**power, k], delimiter=",", header=header, comments="")
    with pytest.raises(distnls.InputError, match="seems to have kx in a later column"):
        distnls.run(case)


def test_the_usual_term_written_out_keeps_solitons():
    case = distnls.Case(equation={"epsilon": 1, "p": 1}, soliton={"position": 0}, time={"end": 1})
    written = changed(case, {"equation.dispersion": "0.5*kx*kx"})
    assert distnls.check(written)["points"] == distnls.check(case)["points"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"equation.dispersion": "(1 + 0.01*i)*k^2"}, "ill-posed: its imaginary part is a gain"),
        ({"equation.dispersion": "k^2 + i*t*abs(kx)"}, "ill-posed"),
        ({"equation.dispersion": [["k^2", "kx"], ["-kx", "k^2"]]}, "ill-posed: the matrix"),
        ({"equation.dispersion": "k^2 + kx^3", "equation.damping": 0.1}, "ill-posed: it falls"),
        ({"equation.damping": -0.1}, "equation.damping: .* ill-posed"),
        ({"equation.dispersion": "k^4", "equation.rotation": 1}, "needs the usual kinetic term"),
        ({"equation.particle_mass": "inf", "equation.rotation": 1}, "finite equation.particle_m"),
        ({"equation.dispersion": "tanh(k)/k"}, "is nan at kx = 0, ky = 0"),
        ({"equation.dispersion": "k^2*x"}, "unknown name 'x'"),
        ({"equation.dispersion": [["k^2", 0], [0]]}, "is not 2 × 2"),
        ({"equation.dispersion": "k^4", "equation.particle_mass": 2}, "excludes particle_mass"),
        ({"parameters.k": 2, "equation.dispersion": "k^2"}, "is a parameter too"),
        ({"equation.dispersion": {"file": "d.txt"}}, "serves 1-D only"),
        ({"equation.dispersion": "kx*ky", "time.method": "strang"}, "use one of exponential-4"),
    ],
)
def test_refusals(changes, cause):
    case = case_of({"components": 2, "g": 0}, {"formula": "exp(-r^2)"}, 8, [32, 32], dim=2)
    with pytest.raises(distnls.InputError, match=cause):
        distnls.check(changed(case, changes))


@pytest.mark.parametrize(
    "change",
    [{"dispersion": "k^4"}, {"damping": 0.1}, {"steepening": 0.1}, {"term": "conj(phi)"}],
)
def test_a_newtons_orbit_needs_galilean_invariance(change):
    equation = {"epsilon": 1, "p": 1, **change}
    case = distnls.Case(equation=equation, soliton={"position": 0}, time={"end": 1})
    with pytest.raises(distnls.InputError, match=f"{next(iter(change))}: breaks Galilean"):
        distnls.check(case)


def test_a_wave_that_the_group_velocity_carries_round_the_box_is_seen():
    case = case_of({"dispersion": "40*kx", "g": 0}, GAUSSIAN, 20)
    (warning,) = distnls.run(case).summary["warnings"]
    assert "reaches the boundary" in warning


@pytest.mark.system
def test_a_rashba_run_against_xmds2(tmp_path):
    theirs = xmds.xmds('algorithm="RK9" steps="150"', tmp_path / "xmds", "rashba")()[1]
    assert distance(xmds.ours("rashba", tolerance=1e-8)()[1], theirs) < 1e-7


@pytest.mark.mpi
def test_a_fractional_power_reaches_the_images_of_a_small_box():
    """|k| + x² has the level |a₁′|, of Airy's function."""
    equation = {"dispersion": "k", "g": 0, "potential": "x^2"}
    small, large = (
        case_of(equation, {"ground_state": {}}, half, tolerance=1e-3) for half in (12, 80)
    )
    level = -special.ai_zeros(1)[1][0]
    state = distnls.stationary_state(small)
    (warning,) = state.warnings
    assert "feels its periodic images, which may cost 8e-03" in warning
    assert abs(state.chemical_potential / level - 1) > 5e-3
    assert any("periodic images" in text for text in distnls.run(small).summary["warnings"])
    state = distnls.stationary_state(large)
    assert state.warnings == [] and state.chemical_potential == pytest.approx(level, rel=1e-3)


@pytest.mark.parametrize("line", ["5*i*exp(-((kx - 0.59)/0.003)^2)", "3*(abs(kx - 0.59) < 0.002)"])
def test_a_line_between_the_modes_is_warned_of(line):
    case = case_of({"dispersion": f"k^2/2 + {line}", "g": 0}, GAUSSIAN, 20)
    (warning,) = distnls.run(case).summary["warnings"]
    assert "a narrow band" in warning
